"""What one more unit of work would cost all other jobs, on each machine and each resource, and in each period."""

from itertools import pairwise

import numpy as np

from shopmend._kernels.decoded_times import new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.period_prices import PeriodPrices, add_cost_of_haste, add_cost_of_work, follow_prices, note_uses
from shopmend._kernels.problem import FREE, NEVER, Conditions, Floats
from shopmend._kernels.sequences import new_sequences
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution

_PERIODS = 32
_SPAN = 1.1  # times that of the first schedule
_PRICE_BLUR = 0.3  # in mean runs
_PRICE_SHARE = 0.77  # the dispatcher's schedules are later than annealing's, so their prices are too high


class TimePrices:
    """They follow a series of schedules, of which `solution` is the first. Times are on the shop's clock."""

    def __init__(self, relaxation: Relaxation, solution: Solution) -> None:
        self._relaxation, problem, clock = relaxation, relaxation.problem, relaxation.clock
        self._sequences, self._times = new_sequences(problem, clock.calendar_pace), new_decoded_times(problem)
        self._begin, end = clock.reading(np.array([solution.timing.start.min(), solution.end]))
        self.period = float(_SPAN * (end - self._begin + 1) / _PERIODS)
        self._prices = self._new_prices()
        self.follow(solution, 1.0)

    def follow(self, solution: Solution, update: float) -> None:
        """`update` is the share of the prices that this schedule decides."""
        relaxation, problem, sequences = self._relaxation, self._relaxation.problem, self._sequences
        sequences.order[:], sequences.choice[:] = solution.order, solution.choice
        price_delays(problem, sequences, self._times, _PRICE_BLUR * relaxation.mean_run)
        note_uses(problem, self._prices, sequences.choice, solution.timing, relaxation.mean_setup)
        follow_prices(self._prices, sequences.price, self._times.pool_price, update)

    def cost_of_haste(self) -> Floats:
        """By job: what it costs the others if it runs one unit earlier than in the last schedule."""
        cost = np.zeros(len(self._relaxation.problem.release))
        add_cost_of_haste(self._prices, cost)
        return np.maximum(0, cost / self.period)

    def cost_of_work(self, time: Floats) -> Floats:
        """What each job costs the others if all its work runs about then. `time` has a column for each job."""
        cost = np.zeros(time.shape)
        add_cost_of_work(self._prices, np.ascontiguousarray((time - self._begin) / self.period - 0.5), cost)
        return cost

    def _new_prices(self) -> PeriodPrices:
        problem, clock = self._relaxation.problem, self._relaxation.clock
        operation, need = np.arange(len(problem.job)), np.full(len(problem.job), -1)
        if len(problem.conditions.needs):
            holder, held = self._relaxation.needs
            operation, need = np.concatenate((operation, holder)), np.concatenate((need, held))
        pace = np.concatenate((clock.machine_pace / clock.pace, 1 / _usual_units(problem.conditions)))
        begins = np.ceil(clock.time(self._begin + self.period * np.arange(_PERIODS))).clip(0, NEVER).astype(np.int64)
        (price, smoothed), (row, period) = np.zeros((2, len(pace), _PERIODS)), np.zeros((2, len(need)), np.uint32)
        rate, job = _PRICE_SHARE * pace / self.period, problem.job[operation]
        return PeriodPrices(price, smoothed, rate, begins, operation, need, job, row, period, np.zeros(len(need)))


def _usual_units(conditions: Conditions) -> Floats:
    """About how many each resource has when it has any."""
    free = (conditions.steps[first:end, FREE] for first, end in pairwise(conditions.first_step))
    return np.array([np.median(own[own > 0]) if (own > 0).any() else 1 for own in free], np.float64)
