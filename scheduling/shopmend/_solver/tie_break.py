"""Minimising the objective in a subproblem, with its ties broken as the method asks."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.problem import Problem
from shopmend._rules.objective_scales import scales
from shopmend._solver.budget import Budget
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.replacing import moved_by
from shopmend._solver.search import Report, Search
from shopmend._solver.solution import Solution, decoded
from shopmend._solver.subproblem import Rates, Subproblem
from shopmend._solver.sweep import can_be_swept

TIE = 1e-7  # the weight of what only breaks ties
_ENERGY_TIE_SHARE = 0.15  # of the budget, at weight 1


class SearchResult(NamedTuple):
    solution: Solution  # valued without the tie-break
    iterations: float
    was_stopped: bool = False


def optimise(
    subproblem: Subproblem,
    relaxation: Relaxation,
    rates: Rates,
    start: Solution,
    budget: Budget,
    report: Report | None = None,
    *,
    shifted: Solution | None = None,
) -> SearchResult:
    """Ties go to less energy where energy has no weight, and otherwise to the shorter makespan.

    A repair gives its right shift as `shifted`. It moves nothing to break a tie on energy.
    """
    time_scale, energy_scale = scales(subproblem.shop)
    problem, is_repair = subproblem.problem, shifted is not None
    # Idling that is off costs nothing, so a later end can be free even where time has a rate.
    if rates.time == 0 and (problem.time_rate == 0 or len(problem.windows.off_start) > 1):
        relaxation = Relaxation(subproblem.priced(rates._replace(time=TIE / time_scale)), budget)
    tied = subproblem.priced(rates._replace(energy=TIE / energy_scale)) if not is_repair and rates.energy == 0 else None
    share = _ENERGY_TIE_SHARE if tied and tied.cost.any() and not subproblem.shop._has_timed_energy else 0.0
    kept_back = share * budget.seconds_left() if budget.deadline else 0.0

    start = _valued(relaxation.problem, start)
    shown = as_phase(report, 0, 1 - share)
    swept = _swept(subproblem, relaxation, start, shifted) if shifted and can_be_swept(relaxation) else None
    search = Search(relaxation, start, budget.part(1 - share), is_polished=is_repair, report=shown, swept=swept)
    best, iterations = search.run(), search.iterations
    if tied and share and not search.was_stopped and (left := budget.seconds_left()) > 0:
        # The first phase may have ended early. This one still takes only its share.
        rest = budget.part(min(1.0, kept_back / left) if budget.deadline else share)
        report = as_phase(report, 1 - share, share)
        search = Search(
            Relaxation(tied, rest), _valued(tied, best), rest, is_polished=True, magnify=_tie_magnifier, report=report
        )
        best, iterations = search.run(), iterations + search.iterations
    return SearchResult(_valued(problem, best), iterations, search.was_stopped)


def _swept(
    subproblem: Subproblem, relaxation: Relaxation, start: Solution, shifted: Solution
) -> tuple[Solution, Solution]:
    """After a mere delay the right shift is the better start, however bad its value: it keeps the old sequences."""
    is_delay = subproblem.old_choice.min() >= 0 and moved_by(subproblem, shifted).any()
    shifted = _valued(relaxation.problem, shifted)
    return shifted if is_delay else start, shifted


def _valued(problem: Problem, solution: Solution) -> Solution:
    return decoded(problem, solution.order, solution.choice)


def as_phase(report: Report | None, begin: float, share: float) -> Report | None:
    return report and (lambda best, done: report(best, begin + done * share))


def _tie_magnifier(rng: np.random.Generator) -> float:
    """Steers as if energy had a weight of 1% to 30%: enough to save, and often little enough to hold the makespan."""
    return float(0.01 * 30 ** rng.random() / TIE)
