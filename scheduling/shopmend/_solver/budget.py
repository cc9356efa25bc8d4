"""How much a search may spend, and how one task spends its share."""

import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from shopmend._model.errors import InputError, require_amount, require_whole, shown

Limits = tuple[float | None, int | None, int, int | None]  # as callers give them: seconds, iterations, seed, threads

_SLICE_SECONDS = 0.003  # between two looks at the clock
_SWEPT_PER_SECOND = 5e7  # operations times iterations
_SLICE_WORK = 2 * _SLICE_SECONDS * _SWEPT_PER_SECOND


@dataclass(frozen=True, slots=True)
class Progress:
    """The best plan so far. `done` is the share of the budget that is spent, from 0 to 1.

    `lower_bound` is minus infinity where none is known.
    """

    seconds: float
    done: float
    objective: float
    lower_bound: float
    makespan: int


@dataclass(frozen=True)
class Budget:
    """Either a deadline on `time.perf_counter`, or a number of iterations; the paper's preset needs neither."""

    deadline: float | None
    iterations: int | None
    seed: int
    threads: int
    began: float = field(default_factory=time.perf_counter)
    interrupt: Callable[[], None] = lambda: None  # it may raise an exception, which ends the search

    def seconds_left(self) -> float:
        self.interrupt()
        return math.inf if self.deadline is None else self.deadline - time.perf_counter()

    def expected_iterations(self, operations: int) -> int:
        """A rough guess under a time limit. It only decides how the time is divided."""
        if self.deadline is None:
            return self.iterations or 0
        return _iterations_in(max(0.0, self.seconds_left()) * self.threads, operations)

    def part(self, share: float = 1.0, reserve: float = 0.0) -> "Budget":
        """A share of what is left, after `reserve` seconds are kept back."""
        if self.deadline is None:
            iterations = self.iterations and math.ceil(self.iterations * share)
            return replace(self, iterations=iterations, began=time.perf_counter())
        now = time.perf_counter()
        return replace(self, deadline=now + (self.seconds_left() - reserve) * share, iterations=None, began=now)

    def last_part(self, share: float) -> "Budget":
        """All the time that is left, or this share of the iterations."""
        return self if self.deadline else self.part(share)


def _iterations_in(seconds: float, operations: int) -> int:
    return int(seconds * _SWEPT_PER_SECOND / (operations + 50))


def thread_count(threads: int | None) -> int:
    """All cores, unless a number is given."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    require_whole(threads, "the number of threads", 1024, least=1)
    return threads


def new_budget(limits: Limits, default_seconds: float | None) -> Budget:
    time_limit, iterations, seed, threads = limits
    require_whole(seed, "the seed", 2**63 - 1)
    threads, began = thread_count(threads), time.perf_counter()
    if iterations is not None:
        if time_limit is not None:
            raise InputError("give a time limit or a number of iterations, not both")
        require_whole(iterations, "the number of iterations")
        return Budget(None, iterations, seed, threads)
    if time_limit is not None:
        require_amount(time_limit, "the time limit", 1e7)
        if time_limit == 0:
            raise InputError(f"the time limit must be above 0 seconds, not {shown(time_limit)}")
    seconds = default_seconds if time_limit is None else time_limit
    return Budget(None if seconds is None else began + seconds, None, seed, threads, began)


@dataclass
class TaskBudget:
    """One task's share of a budget: so many iterations, or so many seconds."""

    operations: int
    iterations: int | None
    seconds: float
    should_stop: Callable[[], bool]
    steps_taken: float = 0.0  # in iterations
    _spent: float = 0.0  # the share that earlier phases were given
    _began: float | None = None

    @property
    def expected_iterations(self) -> int:
        return _iterations_in(self.seconds, self.operations) if self.iterations is None else self.iterations

    @property
    def is_spent(self) -> bool:
        return self._spent >= 1

    def slices(
        self, until: float = 1.0, steps_per_iteration: float = 1.0, least: int = 1
    ) -> Iterator[tuple[int, float]]:
        """The steps to take in each call of a kernel, with the share of this phase that is then done.

        The phase ends when the share `until` of the budget is spent. It has `least` slices or more, unless it is tiny.
        """
        share, self._spent = until - self._spent, until
        largest = max(1, int(_SLICE_WORK * steps_per_iteration / (self.operations + 50)))
        if self.iterations is not None:
            slices = self._counted(round(self.iterations * share * steps_per_iteration), largest, least)
        else:
            slices = self._timed(until, largest, least)
        for steps, done in slices:
            if self.should_stop():
                return
            yield steps, done
            self.steps_taken += steps / steps_per_iteration

    def _counted(self, total: int, largest: int, least: int) -> Iterator[tuple[int, float]]:
        size = max(1, min(largest, max(total // least, largest // 16)))
        for taken in range(0, total, size):
            yield min(size, total - taken), min(1.0, (taken + size) / total)

    def _timed(self, until: float, largest: int, least: int) -> Iterator[tuple[int, float]]:
        began = now = time.perf_counter()
        if self._began is None:
            self._began = began
        end = self._began + self.seconds * until
        aim = min(_SLICE_SECONDS, max(_SLICE_SECONDS / 8, (end - began) / least))
        steps = max(1, largest // 16)
        while now < end:
            yield steps, min(1.0, (now + aim - began) / (end - began))
            earlier, now = now, time.perf_counter()
            # A slice grows by steps, since its first timings are mostly overhead.
            steps = max(1, min(4 * steps, math.ceil(steps * min(aim, end - now) / max(now - earlier, 1e-6))))
