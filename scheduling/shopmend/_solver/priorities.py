"""Schedules from the dispatcher: by rules of apparent tardiness cost, or by a target end for each job."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shopmend._kernels.dispatching import DispatchRule, dispatch, new_queues
from shopmend._kernels.problem import (
    NEVER,
    Floats,
    Integers,
    new_frontier,
    new_timing,
)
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
    patience: float = 1.0  # a factor on how long a part waits for a better option


# The best of them varies from book to book by a tenth or more.
RULES = (
    Weights(5.0, 0.5, 1.3, 20, 7, 18),
    Weights(6.0, 0.1, 1.0, 20, 15, 50),
    Weights(4.5, 0.3, 1.2, 25, 20, 35),
    Weights(3.5, 0.2, 1.4, 30, 20, 50),
    Weights(7.0, 0.5, 1.7, 45, 35, 40),
    Weights(2.5, 0.3, 1.3, 15, 10, 30),
)
TARGET_WEIGHTS = Weights(1.3, 0.1, 0.85, 45.0, 72.0, 62.0, 1.55, 0.75, 0.4)

_PATIENCE = 0.3, 0.5  # for each time unit that an option is slower, and for each that its extra cost would pay for
_USUAL_QUEUE = 100  # runs of the busiest machine; longer queues need larger steps
_FORESIGHT = 4.0  # in mean runs


class Beginning(NamedTuple):
    """The first operations of a solution, which the dispatcher keeps as they are."""

    solution: Solution
    operations: int


class Priorities:
    """One thread's dispatcher. Targets and prices are on the shop's clock. Parts follow the target of their product."""

    def __init__(self, relaxation: Relaxation) -> None:
        problem = self._problem = relaxation.problem
        clock = self._clock = relaxation.clock
        self._relaxation, self._queues, self._run = relaxation, new_queues(problem), relaxation.mean_run
        self.product, behind = products(problem, relaxation.lead)
        self._lead = relaxation.lead - behind[problem.job]
        self._patience = _PATIENCE[0] * (problem.duration - relaxation.shortest[relaxation.operation]).astype(float)
        self._cost = _PATIENCE[1] * relaxation.extra_cost
        self._steps_left = remaining_work(problem, np.ones(len(problem.job), np.int64), 0.0)
        self.scale = float(clock.busy.max() / clock.pace / self._run / _USUAL_QUEUE) ** 0.5
        rate = problem.due_dates.rate + problem.flow_rate + problem.time_rate / len(problem.release) + 1e-300
        self.job_price = clock.pace * self.by_product(rate - problem.due_dates.rate / 2)
        self.rate = self.by_product(rate)

    def by_rule(self, weights: Weights) -> Solution:
        """A job with no due date counts as due when the work of the busiest machine can be done."""
        problem = self._problem
        all_done = int(problem.release.min() + self._clock.busy.max())
        due = np.where(problem.due_dates.rate > 0, np.minimum(problem.due_dates.due, NEVER // 2), all_done)
        return self._dispatched(self._rule(weights, due[self.product]))

    def by_targets(self, weights: Weights) -> Callable[[Floats, Beginning | None], Solution]:
        """The dispatcher with these weights, as a function of the jobs' targets."""
        rule = self._rule(weights, np.zeros(len(self.product), np.int64))
        rule = rule._replace(key=rule.key - rule.lead[self._relaxation.operation])
        return lambda targets, kept: self._dispatched(rule._replace(target=targets[self.product]), kept)

    def by_product(self, values: Floats) -> Floats:
        """For each job, the sum over all jobs of its product."""
        sums: Floats = np.bincount(self.product, values)[self.product].astype(np.float64)
        return sums

    def _rule(self, weights: Weights, due: Integers) -> DispatchRule:
        return DispatchRule(
            key=self._keys(weights),
            target=np.zeros(len(due)),
            due=due,
            lead=float(weights.lead) * self._lead + weights.queue * self._run * self._steps_left,
            patience=weights.patience * self._patience,
            cost=weights.patience * self._cost,
            job_price=self.job_price,
            setup_rate=float(weights.setup),
            wait_rate=float(weights.wait),
            foresight=int(min(_FORESIGHT * self._run * self._clock.pace, NEVER // 4)),
        )

    def _keys(self, weights: Weights) -> Floats:
        relaxation, setup = self._relaxation, self._relaxation.mean_setup + 1
        burden = weights.short * np.log(relaxation.shortest + setup) - np.log(self.rate)[self._problem.job]
        burden += weights.work_left * np.log(relaxation.remaining + setup)
        keys: Floats = (weights.worth * self._run * self.scale**0.6 * burden)[relaxation.operation]
        return keys + weights.slower * relaxation.disadvantage

    def _dispatched(self, rule: DispatchRule, kept: Beginning | None = None) -> Solution:
        problem = self._problem
        (order, choice), timing = np.zeros((2, len(problem.job)), np.uint32), new_timing(problem)
        if kept:
            order[:], choice[:] = kept.solution.order, kept.solution.choice
            timing.start[:], timing.end[:] = kept.solution.timing
        count = kept.operations if kept else 0
        value = dispatch(problem, new_frontier(problem), self._queues, rule, order, choice, timing, count)
        return in_time(problem, timed(value, order, choice, timing))
