"""First solutions, dispatched or placed greedily into gaps."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from shopmend._kernels.insertion import InsertionRule, place
from shopmend._kernels.problem import Floats, Indexes, Problem
from shopmend._kernels.timeline import new_timeline
from shopmend._solver.budget import Budget
from shopmend._solver.engines import is_order_book
from shopmend._solver.priorities import RULES, TARGET_WEIGHTS, Priorities
from shopmend._solver.relaxation import Relaxation, remaining_work
from shopmend._solver.solution import Solution, decoded, new_placing, order_by, taken_from

_FORBIDDEN = 1e30
_LEAST_DISPATCHED = 16_000  # operations, over all first schedules
_LEAST_DISPATCHES = 4, 20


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
    """Jobs with most work left go first, at several weights of the options' costs."""
    problem, order = relaxation.problem, order_by(-relaxation.remaining)
    cost = relaxation.extra_cost / (problem.time_rate or 1)
    for cost_weight in (4, 16, 1, 64):
        penalty = cost_weight * (cost + relaxation.price * problem.duration / len(problem.ready)) + problem.duration
        yield placed(problem, order, penalty)


def first_solution(relaxation: Relaxation, budget: Budget) -> Solution:
    """The best of those that the budget allows. An order book always gets enough to beat a tuned dispatching rule."""
    problem = relaxation.problem
    if is_order_book(problem):
        least = min(max(_LEAST_DISPATCHED // len(problem.job), _LEAST_DISPATCHES[0]), _LEAST_DISPATCHES[1])
        starts = _dispatched_starts(relaxation, least - len(RULES))
    else:
        least, starts = 1, greedy_starts(relaxation)
    best = min(islice(starts, least), key=lambda start: start.value)
    while budget.seconds_left() > 0 and (other := next(starts, None)):
        best = other if other.value < best.value else best
    return best


def _dispatched_starts(relaxation: Relaxation, rounds: int) -> Iterator[Solution]:
    priorities, found = Priorities(relaxation), []
    for weights in RULES:
        found.append(priorities.by_rule(weights))
        yield found[-1]
    if rounds > 0:
        priorities.follow(min(found, key=lambda start: start.value), TARGET_WEIGHTS)
        yield from (priorities.by_targets(done / rounds) for done in range(rounds))
