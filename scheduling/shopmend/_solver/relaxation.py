"""What a problem tells without any sequence: a lower bound, the price of each machine, and balanced choices."""

import math
from functools import cached_property

import numpy as np

from shopmend._kernels.decoding import appraise, earliest_times
from shopmend._kernels.lagrangian import Balance, Choices, Loads, priced_bound
from shopmend._kernels.problem import (
    FIRST_NEED,
    HELD,
    LAST_NEED,
    RESOURCE,
    UNITS,
    Floats,
    Indexes,
    Integers,
    Problem,
    last_operations,
    mean_setup,
    new_timing,
)
from shopmend._kernels.rng import RngState
from shopmend._solver.budget import Budget
from shopmend._solver.condition_arrays import need_rows_of
from shopmend._solver.engines import is_order_book
from shopmend._solver.precedence import parts_first, remaining_work
from shopmend._solver.shop_clock import ShopClock

_ITERATIONS_PER_ROUND = 300  # of pricing, which then takes about a hundredth of the budget
_SPEED_ROUNDS = 3  # of fitting a size to each operation and a speed to each machine, in turn


class Relaxation:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        firsts = problem.first_option[:-1]
        option_count = np.diff(problem.first_option)
        self.operation = np.repeat(np.arange(len(firsts)), option_count)
        self.is_flexible = option_count[self.operation] > 1
        self.shortest = np.minimum.reduceat(problem.duration, firsts)
        self.mean_duration = max(1.0, float(self.shortest.mean()))
        self.mean_setup = mean_setup(problem)
        self.mean_run = self.mean_duration + self.mean_setup
        self.remaining = remaining_work(problem, self.shortest)
        self.extra_cost = problem.cost - np.minimum.reduceat(problem.cost, firsts)[self.operation]
        self.has_costs = bool(self.extra_cost.any())

        earliest = new_timing(problem)
        earliest_times(problem, parts_first(problem), earliest)
        self.earliest_job_end = earliest.end[last_operations(problem)]
        self._head = np.maximum(earliest.start[self.operation], problem.ready[problem.machine])
        self._tail = (self.remaining - self.shortest)[self.operation]
        self.least_makespan = max(problem.least_makespan, int(self.earliest_job_end.max()), self._bottleneck_bound())
        self.least_makespan = max(self.least_makespan, self._resource_bound())
        self._offset = self._offsets()
        self.price, self.bound = self._price(budget)

    @cached_property
    def clock(self) -> ShopClock:
        """By the loads that the machines have if each operation is spread evenly over its options."""
        problem = self.problem
        share = (problem.duration + self.mean_setup / 2) / np.diff(problem.first_option)[self.operation]
        return ShopClock(problem, np.bincount(problem.machine, share, len(problem.ready)).astype(np.float64))

    @cached_property
    def lead(self) -> Integers:
        """`remaining` on the shop's clock, on which waits pass more quickly."""
        problem = self.problem
        return (
            remaining_work(problem, self.shortest, 1 / self.clock.pace)
            if len(problem.conditions.operations)
            else self.remaining
        )

    @cached_property
    def disadvantage(self) -> Floats:
        """By option: its time beyond the operation's best, once each machine's usual speed is allowed for.

        A machine that is slow at everything loses no more on a long operation than on several short ones.
        """
        problem, firsts = self.problem, self.problem.first_option[:-1]
        size, slowness = np.log1p(problem.duration), np.zeros(len(problem.machine))
        compared = 1 + np.bincount(problem.machine, self.is_flexible)
        for _ in range(_SPEED_ROUNDS):
            usual = np.add.reduceat(size - slowness, firsts) / np.diff(problem.first_option)
            slowness = (np.bincount(problem.machine, (size - usual[self.operation]) * self.is_flexible) / compared)[
                problem.machine
            ]
        factor = np.exp(slowness)
        best = np.minimum.reduceat(problem.duration / factor, firsts)
        beyond: Floats = problem.duration - factor * best[self.operation]
        return beyond

    @cached_property
    def needs(self) -> tuple[Integers, Integers]:
        """The operation and the row of each need. Options differ only in power, and the least is taken."""
        (_, options, _, _, needs, *_), firsts = self.problem.conditions, self.problem.first_option[:-1]
        first, counts = options[:, FIRST_NEED], options[:, LAST_NEED] - options[:, FIRST_NEED]
        least = np.lexsort((needs[first * (counts > 0), UNITS], counts == 0, self.operation))[firsts]
        return need_rows_of(options[least])

    def _resource_bound(self) -> int:
        """No resource can do its work sooner than its free units allow."""
        conditions, best = self.problem.conditions, 0
        if not len(conditions.needs):
            return best
        operation, rows = self.needs
        needs, begin = conditions.needs[rows], int(self._head.min())
        work = needs[:, UNITS] * np.minimum(needs[:, HELD], self.shortest[operation]).astype(np.float64)
        for resource, total in enumerate(np.bincount(needs[:, RESOURCE], work)):
            times, free = conditions.steps[conditions.first_step[resource] : conditions.first_step[resource + 1]].T
            times, free = np.maximum(times, begin), np.maximum(free, 0)
            done = np.concatenate(([0.0], (np.diff(times).astype(np.float64) * free[:-1]).cumsum()))
            if 0 < total <= done[-1]:
                step = done.searchsorted(total) - 1
                best = max(best, int(times[step]) + math.ceil((total - done[step]) / free[step] * (1 - 1e-9)))
        return best

    def _bottleneck_bound(self) -> int:
        """Of the work that only one machine can do, any part needs its least head, its sum and its least tail."""
        (bound,) = np.nonzero(~self.is_flexible)
        machine, best = self.problem.machine[bound].astype(np.int64), 0
        if not len(bound):
            return best
        for near, far in ((self._head[bound], self._tail[bound]), (self._tail[bound], self._head[bound])):
            order = np.lexsort((-near, machine))
            total = np.cumsum(self.problem.duration[bound][order])
            before = np.concatenate(([0], total))[np.searchsorted(machine[order], machine[order])]
            # Lowering each machine below the one before keeps the running minimum from crossing between them.
            drop = machine[order] * (int(far.max()) + 1)
            least_far = np.minimum.accumulate(far[order] - drop) + drop
            best = max(best, int((near[order] + total - before + least_far).max()))
        return best

    def _offsets(self) -> Floats:
        problem = self.problem
        head, tail = np.full((2, len(problem.ready)), self.least_makespan, np.int64)
        np.minimum.at(head, problem.machine, self._head)
        np.minimum.at(tail, problem.machine, self._tail)
        # A machine may stay unused, so its offset must not pass the bound.
        return np.concatenate((np.minimum(head + tail, self.least_makespan), problem.release)).astype(np.float64)

    def loads(self) -> Loads:
        return Loads(self._offset, self._offset.copy(), self._offset.copy())

    def _price(self, budget: Budget) -> tuple[Floats, float]:
        """The price of each option's time, which averages 1 over the machines; and a bound on the value."""
        problem = self.problem
        rounds = budget.expected_iterations(len(problem.job)) // _ITERATIONS_PER_ROUND
        # The loads say little about the ends of single jobs.
        rounds = min(300, 1 + rounds // 20 if is_order_book(problem) else max(5, rounds))
        prices = np.zeros(len(self._offset))
        loaded = self._priced_bound(np.zeros(len(problem.cost)), prices, rounds)
        self.least_makespan = max(self.least_makespan, math.ceil(loaded * (1 - 1e-9)))

        cheapest = np.lexsort((problem.cost, self.operation))[problem.first_option[:-1]].astype(np.uint32)
        bound = appraise(
            problem._replace(least_makespan=self.least_makespan),
            cheapest,
            np.zeros(len(cheapest), np.int64),
            self.earliest_job_end,
        )
        # Off windows save idling, so at the least a time unit costs `time_rate` less the steepest saving.
        times, saving = problem.idle_savings
        rate = problem.time_rate - float((np.diff(saving) / np.diff(times)).max(initial=0))
        if self.has_costs and rate > 1e-9 * problem.time_rate:
            joint = self._priced_bound(self.extra_cost / rate, prices, rounds)
            bound += rate * max(0.0, joint * (1 - 1e-9) - self.least_makespan)
        return prices[problem.machine] * len(problem.ready), bound

    def _priced_bound(self, cost: Floats, prices: Floats, rounds: int) -> float:
        problem = self.problem
        choices = Choices(
            problem.job, problem.first_option, problem.machine, problem.duration, cost, len(problem.ready)
        )
        return priced_bound(choices, np.arange(len(problem.job), dtype=np.uint32), self.loads(), prices, rounds)

    def balance(self, choice: Indexes, cost: Floats, rng_state: RngState) -> Balance:
        (flexible,) = np.nonzero(self.is_flexible)
        by_machine = flexible[np.argsort(self.problem.machine[flexible], kind="stable")]
        first = np.searchsorted(self.problem.machine[by_machine], np.arange(len(self.problem.ready) + 1))
        return Balance(choice, cost, self.operation.astype(np.uint32), by_machine.astype(np.uint32), first, rng_state)
