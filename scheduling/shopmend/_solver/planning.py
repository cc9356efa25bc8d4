"""The steps of planning: pose the problem, find a first solution, search, and keep time to write the result."""

import math
import time
from collections.abc import Callable

import numpy as np

from shopmend._model.cache import derived
from shopmend._model.schedule import Preset, Schedule
from shopmend._model.shop import Shop
from shopmend._rules.pins import require_plannable, unkept_pin
from shopmend._solver.budget import Budget, Progress
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.latest_starts import starts_late
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, value_of
from shopmend._solver.starts import first_solution
from shopmend._solver.subproblem import Rates, Subproblem, within_horizon
from shopmend._solver.tie_break import optimise

_STARTS_SHARE = 0.3  # of a time limit, at most
_RESCUE_ITERATIONS = 2_000, 20_000, 100_000
_RESCUE_WORK = 2e7  # iterations times operations, at most


def search_plan(
    shop: Shop, rates: Rates, budget: Budget, preset: Preset, progress: Callable[[Progress], bool | None] | None
) -> tuple[Schedule, float]:
    """A plan, and the iterations that went into it."""
    began = budget.began
    derived(shop, require_plannable)

    def begin(subproblem: Subproblem) -> tuple[tuple[Relaxation, Solution], int]:
        subproblem.keep_pins(np.ones(len(subproblem.operations), np.bool_))
        relaxation = Relaxation(subproblem.problem, budget)
        best = first_solution(relaxation, budget.part(_STARTS_SHARE))
        return (relaxation, best), best.end

    subproblem, (relaxation, start) = within_horizon(shop, no_fixed_work(shop), rates, begin)
    bound = max(0.0, relaxation.bound)

    def report(best: Solution, done: float) -> bool:
        objective = value_of(subproblem.problem, best.choice, best.timing)
        now = Progress(time.perf_counter() - began, done, objective, min(bound, objective), best.end)
        return progress is not None and bool(progress(now))

    rest = budget.part(reserve=subproblem.seconds_to_finish)
    if preset == "paper":
        from shopmend._solver.chromosome import evolved

        best, iterations = evolved(subproblem.problem, None, rest, progress and report), 0.0
        best = best if math.isfinite(best.value) else start
    else:
        best, iterations = optimise(subproblem, relaxation, rates, start, rest, progress and report)
    for more in _RESCUE_ITERATIONS:  # a plan that comes late is better than a refusal
        if starts_late(subproblem.problem, best):
            further = Budget(None, min(more, int(_RESCUE_WORK / len(best.order))), budget.seed + more, budget.threads)
            best = optimise(
                subproblem, relaxation, rates, min(best, start, key=lambda each: each.value), further
            ).solution
    schedule = subproblem.schedule(best, began=began, lower_bound=min(bound, max(0.0, best.value)))
    if starts_late(subproblem.problem, best) and (refusal := unkept_pin(shop, schedule.operations)):
        raise refusal
    return schedule, iterations
