"""First solutions, dispatched or placed greedily into gaps."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from shopmend._kernels.problem import Indexes, Problem
from shopmend._solver.annealer import briefly_annealed, moves_per_iteration
from shopmend._solver.budget import Budget
from shopmend._solver.engines import is_order_book
from shopmend._solver.latest_starts import in_time
from shopmend._solver.precedence import remaining_work
from shopmend._solver.priorities import RULES, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import FORBIDDEN, Solution, order_by, placed

_LEAST_RULES = 4
_AMPLE_ITERATIONS = 3000
_AMPLE_MOVES = 30_000  # in a small book, a search of fewer may not make up for the brief annealing


def sequenced(problem: Problem, choice: Indexes, rng: np.random.Generator) -> Solution:
    """A solution with these options, in which jobs with much work left go first, give or take some chance."""
    remaining = remaining_work(problem, problem.duration[choice])
    lead = rng.random(len(problem.release)) * remaining.mean() * rng.random()
    penalty = np.full(len(problem.machine), FORBIDDEN)
    penalty[choice] = 0
    return placed(problem, order_by(problem, lead[problem.job] - remaining), penalty)


def greedy_starts(relaxation: Relaxation) -> Iterator[Solution]:
    """Jobs with most work left go first, at several weights of the options' costs."""
    problem = relaxation.problem
    order = order_by(problem, -relaxation.remaining)
    cost = relaxation.extra_cost / (problem.time_rate or 1)
    for cost_weight in (4, 16, 1, 64):
        penalty = cost_weight * (cost + relaxation.price * problem.duration / len(problem.ready)) + problem.duration
        yield in_time(problem, placed(problem, order, penalty))


def first_solution(relaxation: Relaxation, budget: Budget) -> Solution:
    """The best of those that the budget allows.

    However small that is, an order book gets several rules and some annealing: in a small one, the best of many
    dispatching rules is largely luck, which only a search makes up for. With time for the search over priorities,
    one rule will do, since that search soon leaves them all behind.
    """
    problem = relaxation.problem
    if not is_order_book(problem):
        return _best_of(greedy_starts(relaxation), 1, budget)
    iterations = budget.expected_iterations(len(problem.job))
    if iterations >= _AMPLE_ITERATIONS and iterations * moves_per_iteration(relaxation) >= _AMPLE_MOVES:
        return Priorities(relaxation).by_rule(RULES[0])
    best = _best_of(map(Priorities(relaxation).by_rule, RULES), _LEAST_RULES, budget)
    return briefly_annealed(relaxation, best)


def _best_of(starts: Iterator[Solution], least: int, budget: Budget) -> Solution:
    best = min(islice(starts, least), key=lambda start: start.value)
    while budget.seconds_left() > 0 and (other := next(starts, None)):
        best = other if other.value < best.value else best
    return best
