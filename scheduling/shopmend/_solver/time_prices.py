"""What one more unit of work would cost all other jobs, on each machine and each resource, and in each period."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from shopmend._kernels.decoded_times import new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.problem import FREE, HELD, RESOURCE, UNITS, Floats, Integers
from shopmend._kernels.sequences import new_sequences
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution

_PERIODS = 32
_SPAN = 1.1  # times that of the first schedule
_PRICE_BLUR = 1.0  # in mean runs
_PRICE_SHARE = 0.82  # the dispatcher's schedules are later than annealing's, so their prices are too high


class TimePrices:
    """They follow a series of schedules, of which `solution` is the first. Times are on the shop's clock."""

    def __init__(self, relaxation: Relaxation, solution: Solution) -> None:
        self._relaxation, problem, clock = relaxation, relaxation.problem, relaxation.clock
        self._sequences, self._times = new_sequences(problem, clock.calendar_pace), new_decoded_times(problem)
        self._begin, end = clock.reading(np.array([solution.timing.start.min(), solution.end]))
        self.period = float(_SPAN * (end - self._begin + 1) / _PERIODS)
        self._price = self._measured(solution)

    def follow(self, solution: Solution, update: float) -> None:
        """`update` is the share of the prices that this schedule decides."""
        self._price += update * (self._measured(solution) - self._price)

    def cost_of_haste(self) -> Floats:
        """By job: what it costs the others if it runs one unit earlier than in the last schedule."""
        falling = np.maximum.accumulate(self._price[:, ::-1], 1)[:, ::-1]
        padded = falling[:, np.arange(-2, _PERIODS + 2).clip(0, _PERIODS - 1)]
        slope = (padded[:, :-4] + padded[:, 1:-3] - padded[:, 3:-1] - padded[:, 4:]) / (6 * self.period)
        cost: Floats = np.bincount(self._job, slope.ravel()[self._cell] * self._amount).clip(0)
        return cost

    def cost_of_work(self, time: Floats) -> Floats:
        """What each job costs the others if all its work runs about then. `time` has a column for each job."""
        padded = self._price[:, np.arange(-1, _PERIODS + 1).clip(0, _PERIODS - 1)]
        smooth = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4
        place = ((time - self._begin) / self.period - 0.5).clip(0, _PERIODS - 1)[:, self._job]
        period = np.minimum(place.astype(np.int64), _PERIODS - 2)
        row = self._cell // _PERIODS
        price = smooth[row, period] * (1 + period - place) + smooth[row, period + 1] * (place - period)
        return np.array([np.bincount(self._job, own * self._amount) for own in price])

    def _measured(self, solution: Solution) -> Floats:
        """By machine and then by resource, and by period. It also notes what the schedule uses."""
        problem, sequences, clock = self._relaxation.problem, self._sequences, self._relaxation.clock
        sequences.order[:], sequences.choice[:] = solution.order, solution.choice
        price_delays(problem, sequences, self._times, _PRICE_BLUR * self._relaxation.mean_run)
        count, (operation, row, self._amount) = len(solution.order), self._uses(solution)
        self._job, self._cell = problem.job[operation], row * _PERIODS + self._periods(solution)[operation]
        price = sequences.price[:count]
        if len(operation) > count:
            price = np.concatenate((price - self._times.pool_price, self._times.pool_price[operation[count:]]))
        pace = np.concatenate((clock.machine_pace / clock.pace, 1 / self._units))
        total = np.bincount(self._cell, price * self._amount, len(pace) * _PERIODS)
        prices: Floats = total.reshape(-1, _PERIODS) * (_PRICE_SHARE * pace / self.period)[:, None]
        return prices

    def _periods(self, solution: Solution) -> Integers:
        """In which each operation starts."""
        borders = self._relaxation.clock.time(self._begin + self.period * np.arange(1, _PERIODS))
        firsts = solution.timing.start[solution.order].searchsorted(np.ceil(borders).astype(np.int64))
        periods = np.empty(len(solution.order), np.int64)
        periods[solution.order] = np.arange(_PERIODS).repeat(np.diff(firsts, prepend=0, append=len(periods)))
        return periods

    def _uses(self, solution: Solution) -> tuple[Integers, Integers, Floats]:
        """Each use of a machine, and then of a resource: the operation, the row of the price, and the time."""
        problem, duration = self._relaxation.problem, self._relaxation.problem.duration[solution.choice]
        operation, row = np.arange(len(duration), dtype=np.int64), problem.machine[solution.choice].astype(np.int64)
        amount: Floats = duration.astype(np.float64) + self._relaxation.mean_setup
        if not len(problem.conditions.needs):
            return operation, row, amount
        holder, rows = self._relaxation.needs
        needs = problem.conditions.needs[rows]
        held = needs[:, UNITS] * np.minimum(needs[:, HELD], duration[holder])
        return (
            np.concatenate((operation, holder)),
            np.concatenate((row, len(problem.ready) + needs[:, RESOURCE])),
            np.concatenate((amount, held)),
        )

    @cached_property
    def _units(self) -> Floats:
        """About how many each resource has when it has any."""
        conditions = self._relaxation.problem.conditions
        free = (conditions.steps[first:end, FREE] for first, end in pairwise(conditions.first_step))
        return np.array([np.median(own[own > 0]) if (own > 0).any() else 1 for own in free], np.float64)
