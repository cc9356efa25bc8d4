"""First solutions, placed greedily into gaps."""

from collections.abc import Iterator

import numpy as np

from shopmend._kernels.insertion import InsertionRule, place
from shopmend._kernels.problem import Floats, Indexes, Problem
from shopmend._kernels.timeline import new_timeline
from shopmend._solver.relaxation import Relaxation, remaining_work
from shopmend._solver.solution import Solution, decoded, new_placing, order_by, taken_from

_FORBIDDEN = 1e30


def placed(problem: Problem, order: Indexes, penalty: Floats) -> Solution:
    """Each operation in turn takes the gap with the least end plus penalty."""
    result = new_placing(problem)
    value = place(
        problem,
        new_timeline(problem),
        result,
        InsertionRule(order[:0], order, penalty, np.ones(1), problem.due_dates.due),
        result,
    )
    return decoded(problem, taken_from(problem, result, value).order, result.choice)


def sequenced(problem: Problem, choice: Indexes, rng: np.random.Generator) -> Solution:
    """A solution with these options, in which jobs with much work left go first, give or take some chance."""
    remaining = remaining_work(problem, problem.duration[choice])
    lead = rng.random(len(problem.release)) * remaining.mean() * rng.random()
    penalty = np.full(len(problem.machine), _FORBIDDEN)
    penalty[choice] = 0
    return placed(problem, order_by(lead[problem.job] - remaining), penalty)


def greedy_starts(relaxation: Relaxation) -> Iterator[Solution]:
    """Solutions by several rules, the most promising first."""
    problem, remaining = relaxation.problem, relaxation.remaining
    keys = [-remaining.astype(np.float64)]
    if problem.due_dates.rate.any():
        due = np.minimum(problem.due_dates.due, 2 * relaxation.least_makespan)[problem.job].astype(np.float64)
        work = remaining[problem.first_operation[:-1]]
        worth = problem.due_dates.rate + problem.time_rate / len(work) + 1e-300
        keys = [due - remaining, (work / worth)[problem.job], due, *keys]
    cost = relaxation.extra_cost / (problem.time_rate + problem.due_dates.rate.mean() or 1)
    for cost_weight in (4, 16, 1, 64):
        penalty = cost_weight * (cost + relaxation.price * problem.duration / len(problem.ready)) + problem.duration
        for key in keys:
            yield placed(problem, order_by(key), penalty)
