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
from shopmend._solver.tie_break import as_phase, optimise
from shopmend._solver.waiting import Waiting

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
    waiting = Waiting(subproblem, rates) if shop._has_timed_energy else None
    # The bound is that of an estimate, in which waiting never pays.
    bound = -math.inf if waiting and rates.energy else max(0.0, relaxation.bound)

    def report(best: Solution, done: float) -> bool:
        objective = waiting.valued(best).value if waiting else value_of(subproblem.problem, best.choice, best.timing)
        now = Progress(time.perf_counter() - began, done, objective, min(bound, objective), best.end)
        return progress is not None and bool(progress(now))

    rest = budget.part(reserve=subproblem.seconds_to_finish)
    later_share, was_stopped = waiting.share(start) if waiting and preset != "paper" else 0.0, False
    if preset == "paper":
        from shopmend._solver.chromosome import evolved

        best, iterations = evolved(subproblem.problem, None, rest, progress and report), 0.0
        best = best if math.isfinite(best.value) else start
    else:
        shown = as_phase(progress and report, 0, 1 - later_share)
        best, iterations, was_stopped = optimise(
            subproblem, relaxation, rates, start, rest.part(1 - later_share), shown
        )
    for more in _RESCUE_ITERATIONS:  # a plan that comes late is better than a refusal
        if starts_late(subproblem.problem, best):
            further = Budget(None, min(more, int(_RESCUE_WORK / len(best.order))), budget.seed + more, budget.threads)
            best = optimise(
                subproblem, relaxation, rates, min(best, start, key=lambda each: each.value), further
            ).solution
    lower_bound = None if bound < 0 else min(bound, max(0.0, best.value))
    if waiting and later_share and not was_stopped:
        shown, rest = as_phase(progress and report, 1 - later_share, later_share), rest.last_part(later_share)
        best, more_iterations, _ = waiting.searched(relaxation, waiting.valued(best), rest, shown)
        iterations += more_iterations
    schedule = subproblem.schedule(best, began=began, lower_bound=lower_bound)
    if starts_late(subproblem.problem, best) and (refusal := unkept_pin(shop, schedule.operations)):
        raise refusal
    return schedule, iterations
