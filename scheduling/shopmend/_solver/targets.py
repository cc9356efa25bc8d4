"""The search over the jobs' target ends, with the dispatcher as its decoder.

Each round prices the machines' time in the last schedule. A job whose delay costs more than its work costs the others
gets an earlier target, and any other a later one. That is a subgradient step.

In an overloaded book, prices fall about evenly with time. A job then does best either on time or at the very end,
and small steps never take it from one to the other. So some rounds also defer one job, or recall one.
"""

import numpy as np

from shopmend._kernels.problem import Floats, last_operations
from shopmend._solver.priorities import Beginning, Priorities, Weights
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution
from shopmend._solver.time_prices import TimePrices

_LEAST_UPDATE = 0.04  # the share of a price that a round decides
_FIRST_UPDATE = 1.25  # over the schedules so far. The first are poor, so their prices must soon be forgotten
_LATE_STEP = 1.5  # of a job's lateness. Far from its due date, only large steps change what a job costs
# In mean runs
_STEPS = 4.3, 0.06
_DUE_BLUR = 2.2
_PROBES = np.array([-1.5, -0.5, 0.5, 1.5])  # in due blurs
_MOST_OFFSET = 11.0  # of a target from its job's end and due date
_LEAST_WAIT = 2.0  # of a job that is recalled
_MADE_UP = 3.2  # the lateness that annealing may take away from a job

_LASTING_WEIGHT = 0.7  # lateness beyond that counts so much more

_SETTLING_ROUNDS = 4
_OFFSET_UPDATE = 0.15
_NEIGHBOURS = 16  # on each side of a job, by their ends
_MOST_SHARED = 2.0  # in mean runs: a job that is further off has reasons of its own

_ROUNDS_PER_DEFERRAL = 2
_DEFERRING_SHARE = 0.9  # of the search; in the rest, the targets settle
# In periods
_LEAST_JUMP = 3.0
_DEFERRED_LEAD = 0.7  # before the last end
# A job's yield is what being late spares the others, over what that costs itself.
_DEFERRED_YIELD = 1.25  # or more
_RECALLED_YIELD = 0.87  # or less
_EXCHANGED_YIELDS = 1.4  # a ratio of two. An exchange keeps the load, so it can trust prices whose level is wrong


class Targets:
    """Times are on the shop's clock. The first targets are `job_ends`, or else the ends in `start`."""

    def __init__(
        self, relaxation: Relaxation, start: Solution, weights: Weights, job_ends: Floats | None = None
    ) -> None:
        self._relaxation, self._problem, self._clock = relaxation, relaxation.problem, relaxation.clock
        self._priorities, self._prices = Priorities(relaxation), TimePrices(relaxation, start)
        self._dispatched, self._last = self._priorities.by_targets(weights), last_operations(self._problem)
        self._has_due, self._due = self._problem.due_dates.rate > 0, self._clock.reading(self._problem.due_dates.due)
        self._target = np.maximum(self._job_ends(start) if job_ends is None else job_ends, self._due * self._has_due)
        self._soonest = self._clock.reading(relaxation.earliest_job_end) + _LEAST_WAIT * relaxation.mean_run
        self._usual_offset, self._rounds = np.zeros(len(self._due)), 0  # of each job's end from its target

    def next_schedule(self, done: float, kept: Beginning | None = None) -> Solution:
        """One round. The steps shrink as `done` goes from 0 to 1."""
        solution = self._dispatched(self._target, kept)
        end, self._rounds = self._job_ends(solution), self._rounds + 1
        update = max(_LEAST_UPDATE, _FIRST_UPDATE / (self._rounds + 2))
        self._prices.follow(solution, update)
        self._step(end - self._shared_delay(end), done, update)
        if self._rounds % _ROUNDS_PER_DEFERRAL == 0 and done < _DEFERRING_SHARE:
            self._defer(end)
        return solution

    def rating(self, solution: Solution) -> float:
        """Its worth as a start for annealing, which cures small delays but seldom recalls a job. Less is better."""
        lasting = np.maximum(0, self._job_ends(solution) - self._due - _MADE_UP * self._relaxation.mean_run)
        cost = self._clock.pace * float((self._problem.due_dates.rate * lasting).sum())
        return solution.value + _LASTING_WEIGHT * cost

    def _job_ends(self, solution: Solution) -> Floats:
        return self._clock.reading(solution.timing.end[self._last])

    def _shared_delay(self, end: Floats) -> Floats:
        """By job: how much later than usual the jobs that end about then are, with their targets allowed for.

        A few setups more on a bottleneck delay them all in one round. That is chance, which no target should follow.
        """
        delay = end - self._target - self._usual_offset
        is_settling = self._rounds <= _SETTLING_ROUNDS
        self._usual_offset += delay * (1 if is_settling else _OFFSET_UPDATE)
        shared = np.zeros(len(end))
        if not is_settling:
            order, most = end.argsort(), _MOST_SHARED * self._relaxation.mean_run * self._priorities.scale
            own = delay[order].clip(-most, most)
            around = np.convolve(own, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
            shared[order] = (around - own) / (2 * _NEIGHBOURS)
        return shared

    def _step(self, end: Floats, done: float, update: float) -> None:
        priorities, run = self._priorities, self._relaxation.mean_run * self._priorities.scale
        cost, gain = map(priorities.by_product, (self._prices.cost_of_haste(), self._gain_of_haste(end)))
        priorities.job_price += update * (gain - priorities.job_price)
        due, room = np.where(self._has_due, self._due, end), _MOST_OFFSET * run
        step = _LATE_STEP * (1 - done) * np.maximum(0, np.minimum(self._target, end) - due)
        step += run * (_STEPS[1] + (1 - done) ** 2 * (_STEPS[0] - _STEPS[1]))
        # The divisor must not follow the gain, or a dear job would be late in every other round.
        self._target += step * (cost - gain) / np.maximum(cost, priorities.rate * self._clock.pace)
        self._target.clip(np.minimum(due, end) - room, np.maximum(due, end) + room, out=self._target)

    def _gain_of_haste(self, end: Floats) -> Floats:
        """Near its due date, a job's gain follows the calendar: just before a weekend, a small delay is very dear."""
        problem, blur, (due, due_rate) = self._problem, self._relaxation.mean_run * _DUE_BLUR, self._problem.due_dates
        ends = self._clock.time(end + blur * _PROBES[:, None])
        late = np.maximum(0, ends - due)
        slope = (late[2] + late[3] - late[0] - late[1]) / (blur * np.abs(_PROBES).sum() * self._clock.pace)
        near_the_end = np.exp(np.maximum(-50, (end - end.max()) / blur))
        rate = problem.flow_rate + due_rate * np.where(end < self._due + 2 * blur, slope, 1.0)
        gain: Floats = self._clock.pace * (rate + problem.time_rate * near_the_end / near_the_end.sum()) + 1e-290
        return gain

    def _defer(self, end: Floats) -> None:
        """Sends the job with the best yield to the end, or brings back the late one with the worst, or does both."""
        on_time = np.maximum(self._soonest, np.where(self._has_due, self._due, end))
        last = np.full(len(end), end.max() - _DEFERRED_LEAD * self._prices.period)
        recalled, deferred = self._yields(np.array([on_time, np.maximum(on_time, np.minimum(end, self._target)), last]))
        recalled, deferred = np.fmin(recalled, np.inf), np.fmax(deferred, -np.inf)  # in place of NaN
        worst, best = recalled.argmin(), deferred.argmax()
        is_recalled, is_deferred = recalled[worst] < _RECALLED_YIELD, deferred[best] > _DEFERRED_YIELD
        if not (is_recalled or is_deferred):
            is_recalled = is_deferred = deferred[best] / _EXCHANGED_YIELDS > recalled[worst]
        if is_deferred:
            self._target[best] = last[best]
        if is_recalled:
            self._target[worst] = on_time[worst]

    def _yields(self, ends: Floats) -> Floats:
        """Of going from each row of `ends` to the next. It is NaN where that is no jump, and for a product's parts."""
        problem, priorities, (due, rate) = self._problem, self._priorities, self._problem.due_dates
        ends, lead = ends[:, priorities.product], self._relaxation.lead[problem.first_operation[:-1]]
        others, own = self._prices.cost_of_work(ends - lead), rate * np.maximum(0, self._clock.time(ends) - due)
        spared, cost = (np.array([*map(priorities.by_product, each[1:] - each[:-1])]) for each in (-others, own))
        is_jump = (ends[1:] - ends[:-1] > _LEAST_JUMP * self._prices.period) & (cost > 0)
        is_jump &= priorities.product == np.arange(len(due))
        yields: Floats = np.divide(spared, cost, out=np.full(cost.shape, np.nan), where=is_jump)
        return yields
