"""The time that a running shop keeps in hand: before its due dates, and between the operations of each job.

The first comes from the problem's expected lateness. For the second, the search sees a wait behind each operation:
a part that arrives just in time leaves a machine idle after each slow run. No schedule holds those waits.
"""

import math

import numpy as np

from shopmend._kernels.problem import last_operations
from shopmend._solver.annealer import descended
from shopmend._solver.budget import Budget
from shopmend._solver.latest_starts import starts_late
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded, lateness_of, value_of
from shopmend._solver.subproblem import Subproblem

_WAIT = 0.3  # in mean runs, for a buffer of 1


class Buffers:
    """`searched` has the waits, unless the right shift would then miss a pin or pass the horizon."""

    def __init__(self, subproblem: Subproblem, shifted: Solution, transfer_buffer: float) -> None:
        self._problem, self.searched = subproblem.problem, subproblem
        if self._problem.delay_scale and (wait := round(transfer_buffer * _WAIT * subproblem.mean_run)):
            buffered = subproblem.with_extra_wait(wait)
            delayed = decoded(buffered.problem, shifted.order, shifted.choice)
            if math.isfinite(delayed.value) and not starts_late(buffered.problem, delayed):
                self.searched = buffered
        self._has_waits = self.searched is not subproblem

    def valued(self, solution: Solution) -> Solution:
        """Of one that has its true times. With shared resources, they can by chance be worse than those with waits."""
        if not self._has_waits:
            return solution
        delayed = decoded(self.searched.problem, solution.order, solution.choice)
        return solution._replace(value=max(solution.value, delayed.value))

    def without_waits(self, found: Solution) -> Solution:
        """A solution of `searched` with its true times."""
        return self.valued(decoded(self._problem, found.order, found.choice)) if self._has_waits else found

    def costs(self, solution: Solution) -> tuple[float, float]:
        """The parts of its value for its planned lateness, and for what chance delays are expected to add."""
        (due, rate), end = self._problem.due_dates, solution.timing.end[last_operations(self._problem)]
        late = np.maximum(0, end - due)
        added = float(rate @ (lateness_of(self._problem, end) - late))
        if self._has_waits:
            added += solution.value - value_of(self._problem, solution.choice, solution.timing)
        return float(rate @ late), added

    def are_bought(self, solution: Solution, shifted: Solution) -> bool:
        """Whether it pays for buffers with lateness: it has more than the right shift, and a worse objective."""
        if not self._problem.delay_scale:
            return False
        (late, added), (old_late, old_added) = self.costs(solution), self.costs(shifted)
        return added < old_added and late > old_late and solution.value - added > shifted.value - old_added

    def given_up(self, solution: Solution, seed: int) -> Solution:
        """A short descent by the planned lateness gives up the buffers that were bought, and keeps the true gains."""
        plain = self._problem._replace(delay_scale=0.0)
        found = descended(Relaxation(plain, Budget(None, 0, seed, 1)), decoded(plain, solution.order, solution.choice))
        return decoded(self._problem, found.order, found.choice)
