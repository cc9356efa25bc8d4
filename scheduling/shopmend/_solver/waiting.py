"""The search's second phase where waiting can pay: from a schedule that starts all work early, to the cheapest."""

from functools import cached_property

import numpy as np

from shopmend._kernels.problem import Flags
from shopmend._rules.objective_scales import scales
from shopmend._solver.budget import Budget
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.search import Report, Search
from shopmend._solver.solution import Solution
from shopmend._solver.subproblem import Rates, Subproblem
from shopmend._solver.tie_break import TIE, SearchResult
from shopmend._solver.timed_annealer import descended_in_time, tidied
from shopmend._solver.timed_problem import TimedProblem, timed_problem

_SIZES = 10, 50, 1000  # operations
_SHARES = 0.95, 0.75, 0.25  # of the budget, at those sizes
_STAKE = 5  # where energy is less than one part in so many of the value, the share falls
_TIDYING_COST = 2  # in times that it takes to finish a schedule


class Waiting:
    """All solutions that it gives have the true value."""

    def __init__(self, subproblem: Subproblem, rates: Rates, *, is_repair: bool = False) -> None:
        self._subproblem, self._rates, self._is_repair = subproblem, rates, is_repair

    def share(self, start: Solution) -> float:
        """Of a budget. In a large book that is far behind its due dates, the first phase has more to gain."""
        count, least = len(start.order), _SHARES[-1] / 2
        energy = self._rates.energy * float(self._subproblem.sizes[1][self._subproblem.options[start.choice]].sum())
        at_stake = 1.0 if count <= _SIZES[1] and energy else min(1.0, _STAKE * energy / max(energy, start.value, 1e-9))
        return max(least, at_stake * float(np.interp(count, _SIZES, _SHARES)))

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
