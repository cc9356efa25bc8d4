"""Schedules from the dispatcher: first by rules of apparent tardiness cost, and then by a target end for each job.

Each round prices the machines' time in the last schedule. A job whose delay costs more than its work costs the others
gets an earlier target, and any other a later one. That is a subgradient step, with the dispatcher as its decoder.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shopmend._kernels.decoded_times import new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.dispatching import DispatchRule, dispatch, new_queues
from shopmend._kernels.problem import (
    FREE,
    HELD,
    NEVER,
    RESOURCE,
    UNITS,
    Floats,
    Integers,
    last_operations,
    new_frontier,
    new_timing,
)
from shopmend._kernels.sequences import new_sequences
from shopmend._solver.latest_starts import in_time
from shopmend._solver.precedence import products, remaining_work
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, timed


class Weights(NamedTuple):
    """How much slack each of these outweighs."""

    worth: float  # in mean runs: a priority that is e times as high
    work_left: float  # in units of `worth`: e times less work left in the job
    lead: float  # a time unit of the job's remaining work
    setup: float  # a time unit of setup
    slower: float  # a time unit that the option takes beyond the best, where each machine's usual speed is allowed for
    wait: float  # a time unit for which the machine must wait
    short: float = 0.3  # in units of `worth`: an operation that is e times as short
    queue: float = 0.0  # in mean runs: one more operation left in the job


# The best of them varies from book to book by a tenth or more.
RULES = (
    Weights(5.0, 0.5, 1.3, 20, 7, 18),
    Weights(6.0, 0.1, 1.0, 20, 15, 50),
    Weights(4.5, 0.3, 1.2, 25, 20, 35),
    Weights(3.5, 0.2, 1.4, 30, 20, 50),
    Weights(7.0, 0.5, 1.7, 45, 35, 40),
    Weights(2.5, 0.3, 1.3, 15, 10, 30),
)
TARGET_WEIGHTS = Weights(1.6, 0.1, 1.0, 47.0, 52.0, 48.0, 0.8, 0.9)

_PATIENCE = 0.3, 0.5  # for each time unit that an option is slower, and for each that its extra cost would pay for
_USUAL_QUEUE = 100  # runs of the busiest machine; longer queues need larger steps
_PERIODS = 24
_LATE_STEP = 2.0  # of a job's lateness. Far from its due date, only large steps change what a job costs
_HASTE_SHARE = 0.85  # the dispatcher's schedules are later than annealing's, so their prices are too high
_MEMORY = 0.9  # the share of a price that is kept from one round to the next
# In mean runs
_FORESIGHT = 10.0
_STEPS = 3.0, 0.2
_DUE_BLUR = 1.5
_PROBES = np.array([-1.5, -0.5, 0.5, 1.5])  # in due blurs
_PRICE_BLUR = 1.1
_MOST_OFFSET = 12.0  # of a target from its job's end and due date


class Priorities:
    """One thread's dispatcher. Targets and prices are on the shop's clock. Parts follow the target of their product."""

    def __init__(self, relaxation: Relaxation) -> None:
        problem = self._problem = relaxation.problem
        clock = self._clock = relaxation.clock
        self._relaxation, self._queues, self._last = relaxation, new_queues(problem), last_operations(problem)
        self._sequences, self._times = new_sequences(problem, clock.calendar_pace), new_decoded_times(problem)
        self._product, behind = products(problem, relaxation.lead)
        self._lead = relaxation.lead - behind[problem.job]
        self._job = self._product[problem.job][relaxation.operation]  # by option
        self._slower = problem.duration - relaxation.shortest[relaxation.operation]
        self._run = relaxation.mean_run
        self._steps_left = remaining_work(problem, np.ones(len(problem.job), np.int64), 0.0)
        self._scale = float(clock.busy.max() / clock.pace / self._run / _USUAL_QUEUE) ** 0.5
        self._rate = problem.due_dates.rate + problem.flow_rate + problem.time_rate / len(problem.release) + 1e-300
        self._job_price = clock.pace * self._by_product(self._rate - problem.due_dates.rate / 2)
        self._rate = self._by_product(self._rate)
        self._has_due = problem.due_dates.rate > 0
        self._due = clock.reading(problem.due_dates.due)

    def by_rule(self, weights: Weights) -> Solution:
        """A job with no due date counts as due when the work of the busiest machine can be done."""
        problem = self._problem
        all_done = int(problem.release.min() + self._clock.busy.max())
        due = np.where(self._has_due, np.minimum(problem.due_dates.due, NEVER // 2), all_done)
        return self._dispatched(weights, self._keys(weights, self._scale**0.6), due[self._product])

    def follow(self, solution: Solution, weights: Weights) -> None:
        """Sets the first targets and prices from a schedule."""
        start, end = self._readings(solution)
        self._target = np.maximum(end, self._due * self._has_due)
        self._begin, self._period = start.min(), 1.1 * (end.max() - start.min() + 1) / _PERIODS
        self._time_price = self._time_prices(solution, self._periods(start))
        lead = self._leads(weights)[self._relaxation.operation]
        self._weights, self._key = weights, self._keys(weights, 1.0) - lead

    def aim_at(self, job_ends: Floats) -> None:
        """After `follow`."""
        self._target = np.maximum(job_ends, self._due * self._has_due)

    def by_targets(self, done: float) -> Solution:
        """One round after `follow`. The steps shrink as `done` goes from 0 to 1."""
        no_slack = np.zeros(len(self._target), np.int64)
        solution = self._dispatched(self._weights, self._key + self._target[self._job], no_slack)
        start, end = self._readings(solution)
        period = self._periods(start)
        self._time_price += (1 - _MEMORY) * (self._time_prices(solution, period) - self._time_price)
        cost, gain = map(self._by_product, (self._cost_of_haste(solution, period), self._gain_of_haste(end)))
        self._job_price += (1 - _MEMORY) * (gain - self._job_price)
        due, room = np.where(self._has_due, self._due, end), _MOST_OFFSET * self._run * self._scale
        step = _LATE_STEP * (1 - done) * np.maximum(0, np.minimum(self._target, end) - due)
        step += self._run * self._scale * (_STEPS[0] + done * (_STEPS[1] - _STEPS[0]))
        # The divisor must not follow the gain, or a dear job would be late in every other round.
        self._target += step * (cost - gain) / np.maximum(cost, self._rate * self._clock.pace)
        self._target.clip(np.minimum(due, end) - room, np.maximum(due, end) + room, out=self._target)
        return solution

    def _by_product(self, values: Floats) -> Floats:
        """For each job, the sum over all jobs of its product."""
        sums: Floats = np.bincount(self._product, values)[self._product].astype(np.float64)
        return sums

    def _leads(self, weights: Weights) -> Floats:
        leads: Floats = float(weights.lead) * self._lead + weights.queue * self._run * self._steps_left
        return leads

    def _keys(self, weights: Weights, scale: float) -> Floats:
        relaxation, setup = self._relaxation, self._relaxation.mean_setup + 1
        burden = weights.short * np.log(relaxation.shortest + setup) - np.log(self._rate)[self._problem.job]
        burden += weights.work_left * np.log(relaxation.remaining + setup)
        keys: Floats = (weights.worth * self._run * scale * burden)[relaxation.operation]
        return keys + weights.slower * relaxation.disadvantage

    def _dispatched(self, weights: Weights, key: Floats, due: Integers) -> Solution:
        problem, relaxation = self._problem, self._relaxation
        patience = _PATIENCE[0] * self._slower + _PATIENCE[1] * relaxation.extra_cost / self._job_price[self._job]
        waits = np.minimum(patience, 1e12).astype(np.int64)
        foresight = int(min(_FORESIGHT * self._run * self._clock.pace, NEVER // 4))
        rule = DispatchRule(key, due, self._leads(weights), waits, float(weights.setup), float(weights.wait), foresight)
        (order, choice), timing = np.zeros((2, len(problem.job)), np.uint32), new_timing(problem)
        value = dispatch(problem, new_frontier(problem), self._queues, rule, order, choice, timing)
        return in_time(problem, timed(value, order, choice, timing))

    def _readings(self, solution: Solution) -> tuple[Floats, Floats]:
        """Each operation's start, and each job's end."""
        start = np.empty(len(solution.order))
        start[solution.order] = self._clock.reading(solution.timing.start[solution.order])  # quicker in order
        return start, self._clock.reading(solution.timing.end[self._last])

    def _periods(self, start: Floats) -> Integers:
        periods: Integers = ((start - self._begin) / self._period).clip(0, _PERIODS - 1).astype(np.int64)
        return periods

    def _time_prices(self, solution: Solution, period: Integers) -> Floats:
        """What one more unit of work would cost, by period, on each machine and then on each resource."""
        problem, sequences, clock = self._problem, self._sequences, self._clock
        sequences.order[:], sequences.choice[:] = solution.order, solution.choice
        price_delays(problem, sequences, self._times, _PRICE_BLUR * self._run)
        operation, row, amount = self._uses(solution)
        price, count = sequences.price[: len(period)], len(period)
        if len(operation) > count:
            price = np.concatenate((price - self._times.pool_price, self._times.pool_price[operation[count:]]))
        pace = np.concatenate((clock.machine_pace / clock.pace, 1 / self._units))
        total = np.bincount(row * _PERIODS + period[operation], price * amount, len(pace) * _PERIODS)
        prices: Floats = total.reshape(-1, _PERIODS) * (pace / self._period)[:, None]
        return prices

    def _uses(self, solution: Solution) -> tuple[Integers, Integers, Floats]:
        """Each use of a machine, and then of a resource: the operation, the row of the price, and the time."""
        problem, duration = self._problem, self._problem.duration[solution.choice]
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
        conditions = self._problem.conditions
        free = (conditions.steps[first:end, FREE] for first, end in pairwise(conditions.first_step))
        return np.array([np.median(own[own > 0]) if (own > 0).any() else 1 for own in free], np.float64)

    def _cost_of_haste(self, solution: Solution, period: Integers) -> Floats:
        """What it costs the others if a job runs one unit earlier, where machines and resources are dearer."""
        falling = np.maximum.accumulate(self._time_price[:, ::-1], 1)[:, ::-1]
        padded = falling[:, np.arange(-2, _PERIODS + 2).clip(0, _PERIODS - 1)]
        slope = (padded[:, :-4] + padded[:, 1:-3] - padded[:, 3:-1] - padded[:, 4:]) / (6 * self._period)
        operation, row, amount = self._uses(solution)
        cost = np.bincount(self._problem.job[operation], slope[row, period[operation]] * amount)
        return _HASTE_SHARE * np.maximum(cost, 0.0)

    def _gain_of_haste(self, end: Floats) -> Floats:
        """Near its due date, a job's gain follows the calendar: just before a weekend, a small delay is very dear."""
        problem, blur, (due, due_rate) = self._problem, self._run * _DUE_BLUR, self._problem.due_dates
        ends = self._clock.time(end + blur * _PROBES[:, None])
        late = np.maximum(0, ends - due)
        slope = (late[2] + late[3] - late[0] - late[1]) / (blur * np.abs(_PROBES).sum() * self._clock.pace)
        near_the_end = np.exp(np.maximum(-50, (end - end.max()) / blur))
        rate = problem.flow_rate + due_rate * np.where(end < self._due + 2 * blur, slope, 1.0)
        gain: Floats = self._clock.pace * (rate + problem.time_rate * near_the_end / near_the_end.sum()) + 1e-290
        return gain
