"""The time that a running shop keeps in hand: before its due dates, and between the operations of each job.

A plan in which parts arrive just in time leaves a machine idle after each slow run. So the search sees a wait behind
each operation. Only its sequences are taken, so no schedule holds those waits.
"""

import math

from shopmend._solver.annealer import descended
from shopmend._solver.budget import Budget
from shopmend._solver.due_buffers import usual_run
from shopmend._solver.latest_starts import starts_late
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded, value_of
from shopmend._solver.subproblem import Subproblem

_TRANSFER_BUFFER = 0.3  # in mean runs, for a buffer of 1


class Buffers:
    """`searched` has the waits, unless the right shift would then miss a pin or pass the horizon."""

    def __init__(self, subproblem: Subproblem, shifted: Solution, transfer_buffer: float) -> None:
        self._subproblem = self.searched = subproblem
        if subproblem.has_buffers and (wait := round(transfer_buffer * _TRANSFER_BUFFER * usual_run(subproblem.problem))):
            buffered = subproblem.with_extra_wait(wait)
            delayed = decoded(buffered.problem, shifted.order, shifted.choice)
            if math.isfinite(delayed.value) and not starts_late(buffered.problem, delayed):
                self.searched = buffered

    def valued(self, solution: Solution) -> Solution:
        """Of one that has its true times. With shared resources, they can by chance be worse than those with waits."""
        if self.searched is self._subproblem:
            return solution
        delayed = decoded(self.searched.problem, solution.order, solution.choice)
        return solution._replace(value=max(solution.value, delayed.value))

    def without_waits(self, found: Solution) -> Solution:
        """A solution of `searched` with its true times."""
        if self.searched is self._subproblem:
            return found
        return self.valued(decoded(self._subproblem.problem, found.order, found.choice))

    def costs(self, solution: Solution) -> tuple[float, float]:
        """The parts of its value for time past the promised dates, and for the buffers."""
        late, inside = self._subproblem.lateness_costs(solution)
        if self.searched is not self._subproblem:
            inside += solution.value - value_of(self._subproblem.problem, solution.choice, solution.timing)
        return late, inside

    def are_bought(self, solution: Solution, shifted: Solution) -> bool:
        """Whether it pays for buffers with lateness: it has more than the right shift, and a worse objective."""
        if not self._subproblem.has_buffers:
            return False
        (late, inside), (old_late, old_inside) = self.costs(solution), self.costs(shifted)
        return inside < old_inside and late > old_late and solution.value - inside > shifted.value - old_inside

    def given_up(self, solution: Solution, seed: int) -> Solution:
        """A short descent by the promised dates gives up the buffers that were bought, and keeps the true gains."""
        problem = self._subproblem.problem
        plain = problem._replace(due_dates=problem.due_dates._replace(due=self._subproblem.promised))
        start = decoded(plain, solution.order, solution.choice)
        found = descended(Relaxation(plain, Budget(None, 0, seed, 1)), start)
        return decoded(problem, found.order, found.choice)
