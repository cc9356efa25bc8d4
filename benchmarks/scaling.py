"""How the time and memory of the search grow with the shop, and with the number of threads."""

import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean, median

import shopmend
from benchmarks.dispatching import best_dispatched
from benchmarks.generated import generate_shop
from benchmarks.verdicts import THREADS, Bench, checked, print_table
from shopmend import Failure, Schedule, Shop
from shopmend._solver.budget import new_budget
from shopmend._solver.planning import search_plan
from shopmend._solver.subproblem import rates_at
from shopmend_cli.simulation.broker import embedded_broker

# Operations, machines, and the time limits of a plan and of a total repair
_SIZES = ((100, 10, 1, 0.05), (1_000, 20, 1, 0.05), (10_000, 200, 1, 0.2), (100_000, 200, 5, 5))
_TIMED = ("reading", "checking", "RSR", "PR")


def _seconds(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)


def _on_a_copy(action: Callable[[Schedule], object], schedule: Schedule) -> float:
    """The seconds taken on a schedule that has not been converted to arrays yet, like one just read."""
    return _seconds(partial(action, replace(schedule)), 1)


def _failure(shop: Shop, plan: Schedule, number: int) -> Failure:
    return Failure(shop.machines[number % len(shop.machines)].id, plan.makespan // 5, plan.makespan // 3)


def quick_repairs(bench: Bench) -> None:
    """Partial rescheduling and right shift on mk10"""
    shop = shopmend.read_shop(bench.data / "energy" / "mk10.json")
    plan = shopmend.plan(shop, threads=THREADS)
    print()
    for strategy in ("rsr", "pr"):
        calls = [partial(shopmend.repair, shop, failure=_failure(shop, plan, k), strategy=strategy) for k in range(15)]
        for call in calls:
            checked(shop, call(plan))
        taken = 1000 * mean(median(_on_a_copy(call, plan) for _ in range(31)) for call in calls)
        bench.verdict(
            f"{strategy.upper()} takes {taken:.2f} ms, its check of the input included; at most 2", taken <= 2
        )


def peak_mebibytes() -> float:
    """Linux only. `ru_maxrss` would not do: a new process inherits its parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _timers(path: Path, shop: Shop, plan: Schedule, failure: Failure) -> dict[str, Callable[[], float]]:
    """For each of _TIMED, a function that does it once and gives the seconds."""
    repair = partial(shopmend.repair, shop, failure=failure, weight=1, threads=THREADS)
    return {
        "reading": partial(_seconds, partial(shopmend.read_shop, path), 1),
        "checking": partial(_seconds, partial(shopmend.check, shop, plan), 1),
        **{name: partial(_on_a_copy, partial(repair, strategy=name.lower()), plan) for name in ("RSR", "PR")},
    }


def _case(path: Path, operations: int, machines: int, limit: float, seed: int) -> tuple[Shop, Schedule, Failure]:
    shopmend.write_shop(generate_shop(operations, machines, seed=seed, energy=False), path)
    shop = shopmend.read_shop(path)
    plan = checked(shop, shopmend.plan(shop, weight=1, time_limit=limit, seed=seed, threads=THREADS))
    return shop, plan, _failure(shop, plan, seed)


def _measure_size(operations: int, machines: int, limit: float, repair_limit: float, seed: int) -> dict[str, float]:
    """Runs in a process of its own, so that the peak memory is this size's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shop.json")
        shop, plan, failure = _case(path, operations, machines, limit, seed)
        repair = partial(shopmend.repair, shop, plan, failure, weight=1, threads=THREADS)
        for strategy in ("rsr", "pr"):
            checked(shop, repair(strategy=strategy))
        total = checked(shop, repair(strategy="tr", time_limit=repair_limit))
        found = {"overrun": max(plan.seconds / limit, total.seconds / repair_limit), "memory": peak_mebibytes()}
        for name, timer in _timers(path, shop, plan, failure).items():
            found[name] = median(timer() for _ in range(9 if operations < 50_000 else 1))
    found["to rule"] = plan.makespan / checked(shop, best_dispatched(shop)).makespan
    return found


def _growth(seed: int) -> dict[str, float]:
    """From 1,000 operations to 10,000. The sizes take turns, so that a change in the computer's speed meets both."""
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "small.json"), Path(folder, "large.json")
        cases = zip(paths, _SIZES[1:3], strict=True)
        small, large = (_timers(path, *_case(path, *size[:3], seed)) for path, size in cases)
        return {
            name: median(
                median(large[name]() for _ in range(3)) / median(small[name]() for _ in range(3)) for _ in range(7)
            )
            for name in _TIMED
        }


def sizes(bench: Bench) -> None:
    """Scale"""
    found: dict[int, dict[str, float]] = {}
    rows = []
    for size in _SIZES:
        seeds = bench.seeds if size[0] < 50_000 else bench.seeds[:1]  # the largest takes a minute for each
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            runs = [pool.submit(_measure_size, *size, seed).result() for seed in seeds]
        own = found[size[0]] = {name: (mean if name in _TIMED else max)(run[name] for run in runs) for name in runs[0]}
        times = (f"{1000 * own[name]:,.1f}" for name in _TIMED)
        limits = f"{size[2]} and {size[3]} s: {own['overrun']:.2f}"
        rows.append([f"{size[0]:,} x {size[1]}", *times, f"{own['memory']:.0f}", limits, f"{own['to rule']:.3f}"])
    header = [f"{name}, ms" for name in _TIMED] + ["MiB", "limits of plan and TR: most used", "over the best rule"]
    print_table(["operations x machines", *header], rows)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        growths = list(pool.map(_growth, bench.seeds))
    for name in _TIMED:
        growth = mean(each[name] for each in growths)
        bench.verdict(f"{name} grows {growth:.1f} times from 1,000 to 10,000 operations, at most 20", growth <= 20)
    bench.verdict(f"{found[10_000]['memory']:.0f} MiB at 10,000 operations, under 500", found[10_000]["memory"] < 500)
    overrun, to_rule = (max(own[name] for own in found.values()) for name in ("overrun", "to rule"))
    bench.verdict(f"the longest search takes {overrun:.2f} of its limit, at most 1.1", overrun <= 1.1)
    bench.verdict(f"the makespan is at worst {to_rule:.3f} of the best dispatching rule's, under 1", to_rule < 1)


def threads_and_start_up(bench: Bench) -> None:
    """Threads and start-up"""
    shop = shopmend.read_shop(bench.data / "fjsp" / "mk10.fjs")
    counts = [
        [search_plan(shop, rates_at(shop, 1), new_budget((2, None, seed, n), None), "default", None)[1] for n in (1, 2)]
        for seed in bench.seeds
    ]
    one, two = map(mean, zip(*counts, strict=True))
    print()
    claim = (
        f"two threads make {two / one:.2f} times the {one / 2:,.0f} iterations a second of one on mk10, at least 1.7"
    )
    bench.verdict(claim, two / one >= 1.7)

    command = [sys.executable, str(Path(sys.executable).with_name("shopmend"))]
    overheads = []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "plan.json")
        plan = [*command, "plan", bench.data / "energy" / "mk01.json", "-o", output, "--time-limit", "0.2"]
        for _ in range(7):
            whole = _seconds(partial(subprocess.run, plan, check=True, capture_output=True), 1)
            overheads.append(whole - shopmend.read_schedule(output).seconds)
    bench.verdict(f"shopmend plan takes {median(overheads):.2f} s beyond its search, at most 1", median(overheads) <= 1)

    with embedded_broker() as broker:
        for words in (["--help"], ["status", "--broker", broker.settings.url]):
            traced = subprocess.run(
                [command[0], "-X", "importtime", command[1], *words], capture_output=True, text=True
            )
            is_light = "typer" in traced.stderr and "numba" not in traced.stderr
            bench.verdict(f"shopmend {words[0]} does not load numba", is_light)
