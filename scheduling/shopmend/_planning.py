"""The steps of planning: frame the shop, start greedily, search, and keep time to write the result."""

import math
import time
from collections.abc import Callable

from shopmend._compile import compile_kernels
from shopmend._frame import Frame, no_past, rates_at, within_horizon
from shopmend._plan import Progress
from shopmend._schedule import Preset, Schedule
from shopmend._search.budget import Limits, new_budget
from shopmend._search.optimise import optimise
from shopmend._search.relaxation import Relaxation
from shopmend._search.solution import Solution, value_of
from shopmend._search.starts import greedy_starts
from shopmend._shop import Shop

_DEFAULT_SECONDS = 1.0
_STARTS_SHARE = 0.3  # of a time limit, at most


def search_plan(
    shop: Shop, weight: float, limits: Limits, preset: Preset, progress: Callable[[Progress], bool | None] | None
) -> tuple[Schedule, float]:
    """A plan, and the iterations that went into it."""
    compile_kernels(for_repairs=False)
    if preset == "paper":
        from shopmend._decoder import evolved
    began = time.perf_counter()
    budget = new_budget(began, limits, _DEFAULT_SECONDS if preset == "default" else None)
    rates = rates_at(shop, weight)

    def begin(frame: Frame) -> tuple[tuple[Relaxation, Solution], int]:
        relaxation = Relaxation(frame.problem, budget)
        part, starts = budget.part(_STARTS_SHARE), greedy_starts(relaxation)
        best = next(starts)
        while part.seconds_left() > 0 and (other := next(starts, None)):
            best = other if other.value < best.value else best
        return (relaxation, best), best.end

    frame, (relaxation, start) = within_horizon(shop, no_past(shop), rates, begin)
    bound = max(0.0, relaxation.bound)

    def report(best: Solution, done: float) -> bool:
        objective = value_of(frame.problem, best.choice, best.timing.end)
        now = Progress(time.perf_counter() - began, done, objective, min(bound, objective), best.end)
        return progress is not None and bool(progress(now))

    rest = budget.part(reserve=frame.seconds_to_finish)
    if preset == "paper":
        best, iterations = evolved(frame.problem, None, rest, progress and report), 0.0
        best = best if math.isfinite(best.value) else start
    else:
        best, iterations = optimise(frame, relaxation, rates, start, rest, progress and report)
    schedule = frame.schedule(best, began=began, lower_bound=min(bound, max(0.0, best.value)))
    return schedule, iterations
