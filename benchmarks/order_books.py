"""Shops with shifts, setups and due dates, beside a tuned dispatching rule and CP-SAT."""

import csv
import multiprocessing
import random
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import mean, median

import shopmend
from benchmarks.generated_books import generate_book, varied_books
from benchmarks.quality import cp_sat, ours
from benchmarks.scaling import peak_mebibytes
from benchmarks.verdicts import THREADS, Bench, checked, print_table
from shopmend import Failure, Schedule, Shop
from shopmend_simulation.dispatching_rule import best_of_atcs

_WEIGHT = _FLOW = 0.5
_NO_TIME = 0.001


def _objective(shop: Shop, schedule: Schedule) -> float:
    return shopmend.objective(shop, checked(shop, schedule), _WEIGHT, flow=_FLOW)


def _book(bench: Bench, name: str) -> Shop:
    return replace(shopmend.read_shop(bench.data / "order-books" / f"{name}.json"), name=name)


def given_books(bench: Bench) -> None:
    """Order books: F, and weighted lateness in minutes"""
    found = {}

    def rows() -> Iterator[list[object]]:
        for name in ("small", "medium", "large"):
            shop = _book(bench, name)
            groups = [[best_of_atcs(shop, _WEIGHT, _FLOW)]]
            groups += [[ours(seconds)(shop, _WEIGHT, seed) for seed in bench.seeds] for seconds in (1, 60)]
            values = found[name] = [mean(_objective(shop, plan) for plan in group) for group in groups]
            late = (mean(shopmend.measure(shop, plan).tardiness for plan in group) for group in groups)
            cells = (f"{value:.2f}; {minutes:,.0f}" for value, minutes in zip(values, late, strict=True))
            yield [name, f"{len(shop._operations):,}", *cells]

    print_table(["book", "operations", "best of nine ATCS rules", "shopmend, 1 s", "shopmend, 60 s"], rows())
    for name, (rule, quick, slow) in found.items():
        bench.verdict(f"{name}: F at 1 s is {quick / rule:.3f} of the rule's, at most 0.8", quick <= 0.8 * rule)
        bench.verdict(f"{name}: F at 1 s is {quick / slow:.3f} of that at 60 s, at most 1.1", quick <= 1.1 * slow)


def generated_books(bench: Bench) -> None:
    """Generated books: F over that of the best of nine ATCS rules"""
    limits, ratios = (_NO_TIME, 0.1, 1), []

    def rows() -> Iterator[list[object]]:
        for seed in bench.seeds:
            for shop in varied_books(1000 + seed):  # the parameters were chosen on the seeds 0 and 1
                rule = _objective(shop, best_of_atcs(shop, _WEIGHT, _FLOW))
                ratios.append([_objective(shop, ours(limit)(shop, _WEIGHT, seed)) / rule for limit in limits])
                yield [shop.name, *(f"{ratio:.3f}" for ratio in ratios[-1])]

    print_table(["book", *(f"{limit:g} s" for limit in limits)], rows())
    for limit, own in zip(limits, zip(*ratios, strict=True), strict=True):
        bench.verdict(f"at {limit:g} s: mean {mean(own):.3f}, worst {max(own):.3f}, at most 1", max(own) <= 1)


def tardiness(bench: Bench) -> None:
    """Lawrence's job shops with due dates: the gap of weighted tardiness to the best known"""
    with (bench.data / "tardiness" / "best-known.csv").open(encoding="utf-8") as file:
        known = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(file)}
    runs, gaps = ((ours(1), bench.seeds), (ours(10), bench.seeds), (cp_sat(10), bench.seeds[:1])), []

    def rows() -> Iterator[list[object]]:
        for name, best in known.items():
            shop = shopmend.read_shop(bench.data / "tardiness" / f"{name}.json")
            plans = ([checked(shop, solver(shop, 0, seed)) for seed in seeds] for solver, seeds in runs)
            gaps.append([mean(shopmend.measure(shop, plan).tardiness for plan in own) / best - 1 for own in plans])
            yield [name, best, *(f"{gap:.1%}" for gap in gaps[-1])]

    print_table(["shop", "best known", "shopmend, 1 s", "shopmend, 10 s", "CP-SAT, 10 s"], rows())
    quick, slow, peer = map(mean, zip(*gaps, strict=True))
    bench.verdict(f"mean gap at 1 s {quick:.1%}, at most 4%", quick <= 0.04)
    bench.verdict(f"mean gap at 10 s {slow:.1%}, at most 1.5%; CP-SAT's is {peer:.1%}", slow <= 0.015)


def _failure(shop: Shop, plan: Schedule, seed: int) -> Failure:
    """It cuts a run in the first quarter of the plan, so that it matters and most work is still open."""
    chance = random.Random(f"{shop.name} {seed}")
    slot = chance.choice(plan.operations[: len(plan.operations) // 4])
    return Failure(slot.machine, slot.start + 1, chance.choice((120, 600, 2400)))


def _partial_seconds(shop: Shop, plan: Schedule, failure: Failure, repeats: int) -> float:
    """On copies that have not been converted to arrays yet, like a plan just read."""
    return median(shopmend.repair(shop, replace(plan), failure, strategy="pr").seconds for _ in range(repeats))


def book_repairs(bench: Bench) -> None:
    """Repairs in books of about 1,200 operations: F over that of TR at 5 s"""
    shops = [_book(bench, "medium"), *(shop for shop in varied_books(1000) if len(shop._operations) == 1200)]
    found: list[list[float]] = []

    def measured(shop: Shop, seed: int) -> list[float]:
        plan = ours(1)(shop, _WEIGHT, seed)
        case = shop, plan, _failure(shop, plan, seed)
        *quick, slow = (
            _objective(shop, shopmend.repair(*case, strategy=strategy, time_limit=limit, seed=seed, threads=THREADS))
            for strategy, limit in (("rsr", None), ("pr", None), ("tr", 0.05), ("tr", 5))
        )
        return [*(value / slow for value in quick), 1000 * _partial_seconds(*case, 15)]

    def rows() -> Iterator[list[object]]:
        for shop in shops:
            found.append(list(map(mean, zip(*(measured(shop, seed) for seed in bench.seeds), strict=True))))
            yield [shop.name, *(f"{value:.2f}" for value in found[-1])]

    print_table(["book", "RSR", "PR", "TR, 50 ms", "PR takes, ms"], rows())
    *_, total, taken = map(mean, zip(*found, strict=True))
    bench.verdict(f"TR at 50 ms has {total:.3f} of its F at 5 s, at most 1.15", total <= 1.15)
    bench.verdict(f"PR takes {taken:.1f} ms, its check of the input included; under 10", taken < 10)


def _large_book(seed: int) -> tuple[float, float, float]:
    """Runs in a process of its own, so that the peak memory is this book's."""
    shop = generate_book(50_000, 200, seed=seed, load=1.0, families=12)
    plan = ours(10)(shop, _WEIGHT, seed)
    memory = peak_mebibytes()
    return _objective(shop, plan) / _objective(shop, best_of_atcs(shop, _WEIGHT, _FLOW)), plan.seconds, memory


def _growth(seed: int) -> tuple[float, float]:
    """Of the first plan and of PR. The sizes take turns, so that a change in the computer's speed meets both."""
    shops = [generate_book(*size, seed=seed, load=1.0, families=12) for size in ((5000, 50), (50_000, 200))]

    def seconds(shop: Shop) -> tuple[float, float]:
        plan = ours(_NO_TIME)(fresh := replace(shop), _WEIGHT, seed)
        return plan.seconds, _partial_seconds(fresh, plan, _failure(shop, plan, seed), 3)

    turns = [[large / small for small, large in zip(*map(seconds, shops), strict=True)] for _ in range(3)]
    first_plan, partial = map(median, zip(*turns, strict=True))
    return first_plan, partial


def book_sizes(bench: Bench) -> None:
    """A book of 50,000 operations on 200 machines"""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        ratio, seconds, memory = map(max, zip(*pool.map(_large_book, bench.seeds), strict=True))
        growths = list(pool.map(_growth, bench.seeds))
    print()
    bench.verdict(f"a plan of {seconds:.1f} s has at worst {ratio:.3f} of the rule's F, under 1", ratio < 1)
    bench.verdict(f"it takes {memory:,.0f} MiB, at most 1,024", memory <= 1024)
    for name, growth in zip(("the first plan", "PR"), map(mean, zip(*growths, strict=True)), strict=True):
        bench.verdict(f"{name} grows {growth:.1f} times from 5,000 operations, at most 15", growth <= 15)
