"""A timed solution of a problem, and the two ways to make one: by decoding an order, or by placing."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.decoding import appraise, decode
from shopmend._kernels.insertion import Placing
from shopmend._kernels.problem import (
    TOLERANCE,
    Floats,
    Indexes,
    Integers,
    Problem,
    Timing,
    last_operations,
    new_frontier,
    new_timing,
)


class Solution(NamedTuple):
    value: float
    choice: Indexes
    timing: Timing
    listed: Integers  # orders runs of no duration that share an instant
    order: Indexes  # by start; each job's operations are in their order

    @property
    def end(self) -> int:
        return int(self.timing.end.max())


def is_better(value: float, other: float, tolerance: float = TOLERANCE) -> bool:
    return value + tolerance * abs(value) < other


def in_job_order(problem: Problem, order: Integers) -> Indexes:
    """The same sequence of jobs, with each job's operations in their own order."""
    sorted_order = np.empty(len(order), np.uint32)
    sorted_order[problem.job[order].argsort(kind="stable")] = np.arange(len(order))
    return sorted_order


def order_by(key: Floats | Integers) -> Indexes:
    """The order of a key that never falls along a job."""
    return key.argsort(kind="stable").astype(np.uint32)


def decoded(problem: Problem, order: Indexes, choice: Indexes, not_before: Integers | None = None) -> Solution:
    timing, limits = new_timing(problem), np.zeros(len(order), np.int64) if not_before is None else not_before
    return timed(decode(problem, new_frontier(problem), order, choice, limits, timing), order, choice.copy(), timing)


def timed(value: float, order: Indexes, choice: Indexes, timing: Timing) -> Solution:
    listed = np.empty(len(order), np.int64)
    listed[order] = np.arange(len(order))
    return Solution(value, choice, timing, listed, order[timing.start[order].argsort(kind="stable")])


def value_of(problem: Problem, choice: Indexes, end: Integers) -> float:
    return appraise(problem, choice, end[last_operations(problem)])


def placing_of(solution: Solution) -> Placing:
    return Placing(solution.choice, *solution.timing, solution.listed)


def new_placing(problem: Problem) -> Placing:
    return Placing(np.zeros(len(problem.job), np.uint32), *np.zeros((3, len(problem.job)), np.int64))


def taken_from(problem: Problem, placing: Placing, value: float) -> Solution:
    order = in_job_order(problem, np.lexsort((placing.stamp, placing.end, placing.start)))
    return Solution(value, placing.choice, Timing(placing.start, placing.end), placing.stamp, order)
