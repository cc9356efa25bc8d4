"""Shops with assemblies, operators, waits and pins, beside the best known, CP-SAT and the dispatching rule."""

from collections.abc import Iterator
from statistics import mean

import shopmend
from benchmarks.generated_conditions import mixed_shop, short_staffed_shops
from benchmarks.quality import best_known, count_optima, cp_sat, objective_of, ours, solved
from benchmarks.verdicts import Bench, checked, print_table
from shopmend._rules import flow_share
from shopmend_simulation.dispatching_rule import best_of_atcs


def assemblies(bench: Bench) -> None:
    """Makespans of precedence graphs"""
    known, gaps = best_known(bench.data / "assembly"), []

    def rows() -> Iterator[list[object]]:
        for name, best in known.items():
            shop = shopmend.read_shop(bench.data / "assembly" / f"{name}.json")
            makespan = mean(plan.makespan for plan in solved(bench, ours(1), shop, 1))
            gaps.append(100 * (makespan / best - 1))
            yield [name, len(shop._operations), best, f"{makespan:.1f}", f"{gaps[-1]:.2f}%"]

    print_table(["shop", "operations", "best known", "shopmend, 1 s", "gap"], rows())
    above = mean(max(0, gap) for gap in gaps)
    bench.verdict(f"mean gap {mean(gaps):.2f}% ({above:.2f}% if none counts below 0), at most 0.5%", above <= 0.5)


def scarce_operators(bench: Bench) -> None:
    """Shops with scarce operators"""
    ratios: list[tuple[float, float]] = []

    def rows() -> Iterator[list[object]]:
        for shop in short_staffed_shops(seed=50):
            own = mean(objective_of(shop, plan, 0.5) for plan in solved(bench, ours(1), shop, 0.5))
            peers = cp_sat(60)(shop, 0.5, 0), best_of_atcs(shop, 0.5, flow_share(shop))
            peer, rule = (objective_of(shop, checked(shop, plan), 0.5) for plan in peers)
            ratios.append((own / peer, own / rule))
            yield [shop.name, len(shop._operations), *(f"{value:.3f}" for value in (own, peer, rule, *ratios[-1]))]

    print_table(["shop", "operations", "F, 1 s", "CP-SAT, 60 s", "best rule", "over CP-SAT", "over the rule"], rows())
    for peer, own in zip(("CP-SAT at 60 s", "the rule"), zip(*ratios, strict=True), strict=True):
        bench.verdict(f"over {peer}: mean {mean(own):.3f}, worst {max(own):.3f}, at most 1", max(own) <= 1)


def exactness(bench: Bench) -> None:
    """Small shops with operators, assemblies, waits and pins, against a proved optimum"""
    count_optima(bench, lambda seed: mixed_shop(8 + seed % 7, 2 + seed % 3, seed), limits=(0.1, 1))
