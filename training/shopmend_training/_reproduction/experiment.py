"""For each instance and weight: a plan, the three repairs of each published failure, and both Q-tables."""

import random
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import shopmend
from shopmend import Failure, QTable, Schedule, Shop
from shopmend._model import Strategy, located
from shopmend._solver import repair_each
from shopmend_training._episodes import Simulation
from shopmend_training._paper_rule import tables_while_learning
from shopmend_training._reproduction.appendix import Case
from shopmend_training._workers import Progress, simulate

_CURVE_POINTS = 20


@dataclass(frozen=True)
class Effort:
    """The episodes are drawn from a pool of simulated failures, since a genetic search for each would take a day."""

    generations: int
    episodes: int
    pool: int
    pool_generations: int
    seed: int

    @property
    def stops(self) -> list[int]:
        """The counts of episodes after which the learning curves have a point."""
        return sorted({round(self.episodes * (point / _CURVE_POINTS) ** 2) for point in range(_CURVE_POINTS + 1)})


@dataclass
class Results:
    """The lists run in step with `cases`. A curve holds a case's regret at each of the stops."""

    cases: list[Case] = field(default_factory=list)
    single_curves: list[list[float]] = field(default_factory=list)
    multi_curves: list[list[float]] = field(default_factory=list)
    lookup_seconds: list[float] = field(default_factory=list)
    repair_seconds: list[float] = field(default_factory=list)


def read_shops(folder: Path, cases: Sequence[Case]) -> dict[str, Shop]:
    shops = {name: shopmend.read_shop(folder / f"{name}.json") for name in dict.fromkeys(c.instance for c in cases)}
    for case in cases:
        with located(f"a failure of {case.instance}"):
            shops[case.instance].machine(case.failure.machine)
    return shops


def run_experiment(shops: Mapping[str, Shop], published: Sequence[Case], effort: Effort, progress: Progress) -> Results:
    failures = defaultdict(list)
    for case in published:
        failures[case.instance, case.weight].append(case.failure)
    results = Results()
    for (instance, weight), some in failures.items():
        progress(len(results.cases), len(published))
        _run_one(instance, shops[instance], weight, some, effort, results)
    return results


def _run_one(
    instance: str, shop: Shop, weight: float, failures: Sequence[Failure], effort: Effort, results: Results
) -> None:
    seed, generations = effort.seed, effort.generations
    plan = shopmend.plan(shop, weight=weight, iterations=generations, seed=seed, preset="paper")
    simulation = Simulation(shop, plan, weight, effort.pool_generations, f"training {seed}", "paper")
    episodes = simulate(simulation, min(effort.pool, effort.episodes), threads=1)
    episodes += random.Random(f"pool {seed}").choices(episodes, k=effort.episodes - len(episodes))
    single, multi = (list(tables_while_learning(shop, episodes, w, 0.0, seed, effort.stops)) for w in (1.0, weight))
    for failure in failures:
        began = time.perf_counter()
        repairs = repair_each(shop, plan, failure, weight=weight, iterations=generations, seed=seed, preset="paper")
        repaired = time.perf_counter()
        multi_choice = _choice(multi[-1], shop, plan, failure)
        results.lookup_seconds.append(time.perf_counter() - repaired)
        results.repair_seconds.append(repaired - began)
        figures = {action: (repair.makespan, repair.energy) for action, repair in repairs.items()}
        single_choice = _choice(single[-1], shop, plan, failure)
        case = Case(instance, weight, failure, (plan.makespan, plan.energy), figures, single_choice, multi_choice)
        results.cases.append(case)
        for curves, tables in ((results.single_curves, single), (results.multi_curves, multi)):
            curves.append([case.regret(_choice(table, shop, plan, failure), table.weight) for table in tables])


def _choice(table: QTable, shop: Shop, plan: Schedule, failure: Failure) -> Strategy:
    """The paper's table has no way to decline, so a state that it never saw gets its first action."""
    return table.choose(shop, plan, failure).strategy or "pr"
