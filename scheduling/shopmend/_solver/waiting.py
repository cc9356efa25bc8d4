"""The search's second phase where waiting can pay: from a schedule that starts all work early, to the cheapest."""

from functools import cached_property

import numpy as np

from shopmend._kernels.problem import Flags, last_operations
from shopmend._rules.objective_scales import scales
from shopmend._solver.budget import Budget
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.search import Report, Search
from shopmend._solver.solution import Solution, lateness_of
from shopmend._solver.subproblem import Rates, Subproblem
from shopmend._solver.tie_break import TIE, SearchResult
from shopmend._solver.timed_annealer import descended_in_time, tidied
from shopmend._solver.timed_problem import TimedProblem, timed_problem

_SIZES = 10, 50, 1000  # operations
_SHARES = 0.95, 0.75, 0.25  # of the budget, at those sizes
_STAKE = 5  # where energy is less than one part in so many of the value, the share falls
# A running shop keeps its sequences, and soon chooses its times again. So there, lateness counts this many times over.
_LATENESS_STAKE = 5
_TIDYING_COST = 2  # in times that it takes to finish a schedule


class Waiting:
    """All solutions that it gives have the true value."""

    def __init__(self, subproblem: Subproblem, rates: Rates, *, is_repair: bool = False) -> None:
        self._subproblem, self._rates, self._is_repair = subproblem, rates, is_repair

    def share(self, start: Solution) -> float:
        """Of a budget. In a book that is large or behind its due dates, the first phase has more to gain."""
        return max(_SHARES[-1] / 2, self._at_stake(start) * float(np.interp(len(start.order), _SIZES, _SHARES)))

    def _at_stake(self, start: Solution) -> float:
        """How much energy matters, from 0 to 1."""
        subproblem, problem = self._subproblem, self._subproblem.problem
        energy = self._rates.energy * float(subproblem.sizes[1][subproblem.options[start.choice]].sum())
        if not energy:
            return 0.0
        if problem.delay_scale:
            late = float(problem.due_dates.rate @ lateness_of(problem, start.timing.end[last_operations(problem)]))
            return energy / (energy + _LATENESS_STAKE * late)
        return 1.0 if len(start.order) <= _SIZES[1] else min(1.0, _STAKE * energy / max(energy, start.value, 1e-9))

    @cached_property
    def _problem(self) -> TimedProblem:
        """Where energy has no weight it breaks ties. A repair moves nothing for that."""
        tie = 0.0 if self._is_repair else TIE / scales(self._subproblem.shop).energy
        return timed_problem(self._subproblem, self._rates._replace(energy=self._rates.energy or tie))

    def valued(self, solution: Solution) -> Solution:
        return self._problem.valued(solution)

    def mended(self, start: Solution, is_movable: Flags) -> Solution:
        """With no search, and all other operations in their slots."""
        found = descended_in_time(self._problem, start, is_movable)
        return tidied(self._problem, found, self._subproblem, is_movable)

    def without_idle_waits(self, solution: Solution) -> Solution:
        return tidied(self._problem, solution)

    def searched(
        self, relaxation: Relaxation, start: Solution, budget: Budget, report: Report | None = None
    ) -> SearchResult:
        budget = budget.part(reserve=_TIDYING_COST * self._subproblem.seconds_to_finish)
        search = Search(relaxation, start, budget, is_polished=True, report=report, timed_problem=self._problem)
        best = tidied(self._problem, search.run(), self._subproblem if self._is_repair else None)
        return SearchResult(best, search.iterations)
