"""The quality of plans and repairs, beside CP-SAT and the paper's genetic algorithm."""

import csv
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

import shopmend
from benchmarks.cpsat import solve_plan, solve_repair
from benchmarks.generated import generate_shop
from benchmarks.verdicts import THREADS, Bench, checked, print_table
from shopmend import Failure, Schedule, Shop
from shopmend._rules import flow_share

BRANDIMARTE = [f"mk{number:02}" for number in range(1, 11)]
_EVERY_FEATURE = {"shifts": True, "setups": True, "due_dates": True}
_EQUAL = 1e-9

Solver = Callable[[Shop, float, int], Schedule]  # shop, weight, seed


def ours(seconds: float) -> Solver:
    return lambda shop, weight, seed: shopmend.plan(shop, weight=weight, time_limit=seconds, seed=seed, threads=THREADS)


def cp_sat(seconds: float) -> Solver:
    return lambda shop, weight, seed: (
        solve_plan(shop, weight=weight, time_limit=seconds, workers=THREADS, seed=seed).schedule
    )


def genetic(shop: Shop, weight: float, seed: int) -> Schedule:
    return shopmend.plan(shop, weight=weight, seed=seed, preset="paper")


def solved(bench: Bench, solver: Solver, shop: Shop, weight: float) -> list[Schedule]:
    return [checked(shop, solver(shop, weight, seed)) for seed in bench.seeds]


def best_known(folder: Path) -> dict[str, int]:
    with (folder / "best-known.csv").open(encoding="utf-8") as rows:
        return {row["instance"]: int(row["best_known"]) for row in csv.DictReader(rows)}


def classic_makespans(bench: Bench) -> None:
    """Makespans of mk01 to mk10"""
    known = best_known(bench.data)
    shops = {name: shopmend.read_shop(bench.data / "fjsp" / f"{name}.fjs") for name in BRANDIMARTE}
    curves: dict[str, dict[float, float]] = {"shopmend": {}, "CP-SAT": {}, "genetic algorithm": {}}
    runs: list[tuple[str, float | None, Solver]] = [("shopmend", s, ours(s)) for s in (0.01, 0.1, 1, 10)]
    runs += [("CP-SAT", seconds, cp_sat(seconds)) for seconds in (0.1, 1, 10)] + [("genetic algorithm", None, genetic)]

    def rows() -> Iterator[list[object]]:
        yield ["best known", "", *(known[name] for name in shops), ""]
        for label, limit, solver in runs:
            plans = {name: solved(bench, solver, shop, 1) for name, shop in shops.items()}
            makespans = {name: mean(plan.makespan for plan in own) for name, own in plans.items()}
            seconds = limit or mean(plan.seconds for own in plans.values() for plan in own)
            gap = curves[label][seconds] = 100 * mean(makespans[name] / known[name] - 1 for name in shops)
            yield [label, f"{seconds:.2g}", *(f"{round(value, 1):g}" for value in makespans.values()), f"{gap:.2f}%"]

    print_table(["solver", "seconds", *shops, "mean gap"], rows())
    _draw(curves, bench)
    own, peer = curves["shopmend"], curves["CP-SAT"]
    bench.verdict(f"gap at 0.1 s {own[0.1]:.2f}%, no worse than CP-SAT's {peer[10]:.2f}% at 10 s", own[0.1] <= peer[10])
    bench.verdict(f"gap at 10 s {own[10]:.2f}%, at most 0.5%", own[10] <= 0.5)


def _draw(curves: dict[str, dict[float, float]], bench: Bench) -> None:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for (label, curve), marker in zip(curves.items(), "os^", strict=True):
        axes.plot(list(curve), list(curve.values()), marker=marker, label=label)
    axes.set(xscale="log", xlabel="seconds on two cores", ylabel="mean gap to the best known (%)", ylim=(0, None))
    axes.set_title("Makespan on mk01 to mk10")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    bench.chart.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(bench.chart, dpi=110)


def other_makespans(bench: Bench) -> None:
    """Makespans of the other public shops"""
    known, ratios = best_known(bench.data), []

    def rows() -> Iterator[list[object]]:
        for path in sorted((bench.data / "fjsp").glob("*.fjs")):
            if path.stem not in BRANDIMARTE:
                shop = shopmend.read_shop(path)
                own, peer = (mean(p.makespan for p in solved(bench, by, shop, 1)) for by in (ours(1), cp_sat(10)))
                ratios.append(own / peer)
                yield [path.stem, known.get(path.stem, ""), f"{own:.1f}", f"{peer:.1f}", f"{own / peer:.3f}"]

    print_table(["shop", "best known", "shopmend, 1 s", "CP-SAT, 10 s", "ratio"], rows())
    bench.verdict(f"mean ratio {mean(ratios):.3f}, at most 0.97", mean(ratios) <= 0.97)
    bench.verdict(f"worst ratio {max(ratios):.3f}, at most 1.02", max(ratios) <= 1.02)


def with_energy(bench: Bench) -> None:
    """The objective with energy"""
    shops = [shopmend.read_shop(bench.data / "energy" / f"{name}.json") for name in BRANDIMARTE]
    _beside_cp_sat(bench, [(f"mk01 to mk10 with energy, weight {weight}", shops, weight) for weight in (0.5, 0.2, 0)])


def features(bench: Bench) -> None:
    """Small shops with shifts, setups and due dates"""
    shops = [generate_shop(*size, seed=7, **_EVERY_FEATURE) for size in ((30, 4), (60, 5), (120, 8), (250, 12))]
    _beside_cp_sat(bench, [("30 to 250 operations with shifts, setups and due dates, weight 0.5", shops, 0.5)])


def objective_of(shop: Shop, schedule: Schedule, weight: float) -> float:
    return shopmend.objective(shop, schedule, weight, flow=flow_share(shop))


def _beside_cp_sat(bench: Bench, groups: list[tuple[str, list[Shop], float]]) -> None:
    means = {}

    def rows() -> Iterator[list[object]]:
        for label, shops, weight in groups:
            ratios = []
            for shop in shops:
                own, peer = (
                    mean(objective_of(shop, plan, weight) for plan in solved(bench, solver, shop, weight))
                    for solver in (ours(1), cp_sat(10))
                )
                ratios.append(own / peer)
            means[label] = mean(ratios)
            yield [label, " ".join(f"{ratio:.4f}" for ratio in ratios), f"{mean(ratios):.4f}"]

    print_table(["shops", "F of shopmend at 1 s over F of CP-SAT at 10 s, by shop", "mean"], rows())
    for label, ratio in means.items():
        bench.verdict(f"{label}: mean ratio {ratio:.4f}, at most 1", ratio <= 1 + _EQUAL)


def repairs(bench: Bench) -> None:
    """Total rescheduling"""
    shops = [shopmend.read_shop(bench.data / "energy" / "mk10.json"), generate_shop(350, 15), generate_shop(500, 20)]
    found: list[tuple[float, float]] = []

    def ratios(shop: Shop, weight: float, seed: int) -> tuple[float, float]:
        plan, chance = ours(1)(shop, weight, seed), random.Random(f"{shop.name} {weight} {seed}")
        # In the first half, so that most of the shop is still open.
        at, duration = chance.randrange(plan.makespan // 2), chance.randint(plan.makespan // 4, plan.makespan // 2)
        case = shop, plan, Failure(chance.choice(shop.machines).id, at, duration)
        made = [
            shopmend.repair(*case, strategy="tr", weight=weight, time_limit=seconds, seed=seed, threads=THREADS)
            for seconds in (0.05, 5)
        ]
        made.append(solve_repair(*case, weight=weight, time_limit=5, workers=THREADS, seed=seed).schedule)
        quick, slow, peer = (shopmend.objective(shop, checked(shop, repaired), weight) for repaired in made)
        return quick / peer, quick / slow

    def rows() -> Iterator[list[object]]:
        for shop in shops:
            for weight in (1, 0.5, 0.2):
                to_peer, to_own = map(mean, zip(*(ratios(shop, weight, seed) for seed in bench.seeds), strict=True))
                found.append((to_peer, to_own))
                yield [shop.name, weight, f"{to_peer:.4f}", f"{to_own:.4f}"]

    print_table(["shop", "weight", "F at 50 ms over CP-SAT's at 5 s", "over our own at 5 s"], rows())
    to_peer, to_own = zip(*found, strict=True)
    bench.verdict(f"against CP-SAT: mean {mean(to_peer):.4f} (worst {max(to_peer):.4f}), at most 1", mean(to_peer) <= 1)
    bench.verdict(f"against 5 s: mean {mean(to_own):.4f} (worst {max(to_own):.4f}), at most 1.01", mean(to_own) <= 1.01)


def exactness(bench: Bench) -> None:
    """Small shops with every feature, against a proved optimum"""
    count_optima(
        bench, lambda seed: generate_shop(8 + seed % 7, 2 + seed % 3, seed=seed, job_length=3, **_EVERY_FEATURE)
    )


def count_optima(bench: Bench, shop_of: Callable[[int], Shop], limits: Sequence[float] = (0.1,)) -> None:
    """A shop counts only if CP-SAT proves its optimum."""
    equal, no_worse, proved = Counter[float](), Counter[float](), 0
    for seed in range(100):
        shop, weight = shop_of(seed), (1, 0.5, 0.2, 0)[seed % 4]
        exact = solve_plan(shop, weight=weight, time_limit=30, workers=THREADS)
        peer, proved = objective_of(shop, checked(shop, exact.schedule), weight), proved + exact.optimal
        for limit in limits:
            own = objective_of(shop, checked(shop, ours(limit)(shop, weight, seed)), weight)
            equal[limit] += exact.optimal and abs(own - peer) <= _EQUAL * max(1, peer)
            no_worse[limit] += own - peer <= _EQUAL * max(1, peer)
        if not exact.optimal or abs(own - peer) > _EQUAL * max(1, peer):
            print(f"- shop {seed}: {own:.6f} against {peer:.6f}{'' if exact.optimal else ', not proved'}", flush=True)
    print()
    for limit in limits:
        counts = (
            f"{equal[limit]} of 100 equal the optimum ({proved} proved, {no_worse[limit]} no worse than CP-SAT's best)"
        )
        bench.verdict(f"at {limit:g} s, {counts}, at least 95", equal[limit] >= 95)
