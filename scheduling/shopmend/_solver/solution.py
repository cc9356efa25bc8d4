"""A timed solution of a problem, and the two ways to make one: by decoding an order, or by placing."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.decoding import appraise, decode
from shopmend._kernels.insertion import InsertionRule, Placing, place
from shopmend._kernels.lateness import note_lateness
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
from shopmend._kernels.timeline import new_timeline
from shopmend._solver.precedence import in_job_order, topological
from shopmend._solver.sorting import sorted_by

FORBIDDEN = 1e30  # as the penalty of an option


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


def order_by(problem: Problem, key: Floats | Integers) -> Indexes:
    """The order of a key that never falls along a job."""
    return topological(problem, key.argsort(kind="stable").astype(np.uint32))


def decoded(problem: Problem, order: Indexes, choice: Indexes, not_before: Integers | None = None) -> Solution:
    timing, limits = new_timing(problem), np.zeros(len(order), np.int64) if not_before is None else not_before
    return timed(decode(problem, new_frontier(problem), order, choice, limits, timing), order, choice.copy(), timing)


def timed(value: float, order: Indexes, choice: Indexes, timing: Timing) -> Solution:
    listed, wide = np.empty(len(order), np.int64), order.astype(np.intp)  # numpy is slow with narrow indexes
    listed[wide] = np.arange(len(order))
    return Solution(value, choice, timing, listed, order[timing.start[wide].argsort(kind="stable")])


def value_of(problem: Problem, choice: Indexes, timing: Timing) -> float:
    return appraise(problem, choice, timing.start, timing.end[last_operations(problem)])


def lateness_of(problem: Problem, job_end: Integers) -> Floats:
    """By job, with the delays that the problem allows for."""
    late = np.empty(len(job_end))
    note_lateness(problem, job_end, late)
    return late


def placing_of(solution: Solution) -> Placing:
    return Placing(solution.choice, *solution.timing, solution.listed)


def new_placing(problem: Problem) -> Placing:
    return Placing(np.zeros(len(problem.job), np.uint32), *np.zeros((3, len(problem.job)), np.int64))


def taken_from(problem: Problem, placing: Placing, value: float) -> Solution:
    order = in_job_order(problem, sorted_by(placing.start, placing.end, placing.stamp))
    return Solution(value, placing.choice, Timing(placing.start, placing.end), placing.stamp, order)


def placed(problem: Problem, order: Indexes, penalty: Floats) -> Solution:
    """Each operation in turn takes the gap with the least end plus penalty."""
    result, rule = new_placing(problem), InsertionRule(order[:0], order, penalty, np.ones(1), problem.due_dates.due)
    value = place(problem, new_timeline(problem), result, rule, result)
    return decoded(problem, taken_from(problem, result, value).order, result.choice)
