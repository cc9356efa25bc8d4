"""Simulated months: the table against the dispatch list, the best of three and each fixed strategy."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import shopmend
from benchmarks.generated_books import generate_book
from benchmarks.q_learning import learn_with_discount
from benchmarks.verdicts import Bench, checked, print_table
from shopmend import Failure, QTable, Shop
from shopmend_simulation.coordinated import Coordination
from shopmend_simulation.policies import POLICIES, play_policies
from shopmend_simulation.report import POLICY_NAMES, Results, figure_of, ratio_of
from shopmend_simulation.scenario import Scenario
from shopmend_training import train

BOOKS = "small", "medium", "large", "generated"
_LOADS = 0.7, 0.8, 0.95
_DISCOUNT = 0.9
_BACKGROUND = 20_000  # iterations of a round. No verdict counts this row


def _books(data: Path, names: list[str]) -> Iterator[tuple[str, Shop]]:
    for name in names:
        if name != "generated":
            yield name, shopmend.read_shop(data / "order-books" / f"{name}.json")
    for number, load in enumerate(_LOADS if "generated" in names else ()):
        varied = {"families": (4, 12, 8)[number], "unlike_calendars": number == 1, "unpausable": 0.15 * (number == 2)}
        yield f"load {load:.0%}", generate_book(600, 12, seed=900 + number, load=load, **varied)


def _ratio(results: Results, policy: str, peer: str, name: str) -> str:
    found = ratio_of(results[policy], results[peer], name)
    return "" if found is None else f"{found.mean:.3f}" + ("" if found.margin is None else f" ± {found.margin:.3f}")


def _rows(results: Results) -> Iterator[list[str]]:
    for policy, own in results.items():
        lateness, on_time, disturbed, searches = (
            figure_of(own, name).mean for name in ("lateness", "on_time", "disturbed", "searches")
        )
        yield [
            POLICY_NAMES.get(policy, policy),
            f"{lateness:,.0f}",
            *(_ratio(results, policy, "rule", name) for name in ("lateness", "energy")),
            f"{on_time:.0%}",
            _ratio(results, policy, "best", "total_cost"),
            f"{disturbed:,.0f}",
            f"{searches:,.0f}",
        ]


def _judge(bench: Bench, name: str, results: Results) -> None:
    def mean(policy: str, figure: str) -> float:
        return figure_of(results[policy], figure).mean

    cost = mean("table", "total_cost")
    bench.verdict(
        f"{name}: at most 0.7 of the rule's lateness", mean("table", "lateness") <= 0.7 * mean("rule", "lateness")
    )
    bench.verdict(f"{name}: no more energy than the rule", mean("table", "energy") <= mean("rule", "energy"))
    bench.verdict(f"{name}: within 1% of the best of three", cost <= 1.01 * mean("best", "total_cost"))
    fixed = min(mean(policy, "total_cost") for policy in ("tr", "pr", "rsr"))
    bench.verdict(f"{name}: no worse than any fixed strategy", cost <= fixed)
    bench.verdict(
        f"{name}: a third of the searches spared", mean("table", "searches") <= 2 / 3 * mean("best", "searches")
    )


def report_months(bench: Bench, options: argparse.Namespace) -> None:
    for name, shop in _books(bench.data, options.books):
        began = time.perf_counter()
        table = train(shop, seed=options.seed, threads=options.threads)
        print(f"\n## {name}: {len(shop._operations):,} operations, trained in {time.perf_counter() - began:.0f} s")
        scenarios = [Scenario.usual(shop, seed=f"benchmark {options.seed}").of_run(run) for run in range(options.runs)]
        results = dict(play_policies(scenarios, Coordination(table=table), POLICIES, threads=options.threads))
        improved = play_policies(scenarios, Coordination(background=_BACKGROUND), ["best"], threads=options.threads)
        results["with background search"] = improved["best"]
        if name.startswith("load"):
            farsighted = Coordination(table=learn_with_discount(shop, _DISCOUNT, options.threads))
            results["Q-learning"] = play_policies(scenarios, farsighted, ["table"], threads=options.threads)["table"]
        for own in results.values():
            checked(shop, own[0].executed)
        headers = "lateness", "over the rule's", "kWh over the rule's", "on time", "cost over the best of three's"
        print_table(["policy", *headers, "operations disturbed", "searches"], _rows(results))
        _judge(bench, name, results)


def report_lookups(bench: Bench) -> None:
    """Each failure meets a schedule whose arrays the repair needs anyway."""
    shops = {
        "mk10": shopmend.read_shop(bench.data / "energy" / "mk10.json"),
        "2,000 operations": generate_book(2000, 30),
    }
    for (name, shop), limit in zip(shops.items(), (0.1, 1.0), strict=True):
        table, plan = train(shop, months=True, episodes=400), shopmend.plan(shop)
        starts = range(0, plan.makespan, max(1, plan.makespan // 100))
        failures = [Failure(machine.id, at, plan.makespan // 20) for at in starts for machine in shop.machines[:5]]
        times = [_milliseconds(table, shop, plan, failure) for failure in failures]
        print(f"\nLookup in {name}: median {median(times):.3f} ms, mean {fmean(times):.3f} ms")
        bench.verdict(f"a lookup in {name} takes under {limit:g} ms", median(times) < limit)


def _milliseconds(table: QTable, shop: Shop, plan: shopmend.Schedule, failure: Failure) -> float:
    began = time.perf_counter()
    decision = table.choose(shop, plan, failure)
    seconds = time.perf_counter() - began
    if decision.strategy is None:
        raise SystemExit("the table has met too few failures to look one up")
    return 1000 * seconds
