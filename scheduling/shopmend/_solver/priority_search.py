"""The first phase of a task that anneals: rounds of the dispatcher, which decide which jobs go first."""

import math

import numpy as np

from shopmend._kernels.tabu import Best
from shopmend._solver import rough_cut
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import OnRecord, is_pooled, spread
from shopmend._solver.priorities import TARGET_WEIGHTS, Beginning, Weights
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution
from shopmend._solver.targets import Targets

_ITERATIONS_PER_ROUND = 150  # a round of the priority search takes about as long as so many
_ROUNDS = 10, 150
_OPERATIONS_PER_ROUND = 20  # between those limits; annealing soon overtakes it in a small shop
_PRIORITY_SHARE = 0.38  # of a task, at most
_WEIGHT_SPREAD = 1.04
_ROUGH_QUEUE = 40  # operations for each machine, at the least
_ROUGHLY_DONE = 0.3  # the share of the priority search that a rough-cut plan stands in for
_POOLED_ROUNDS = 20  # times as many, since a move of annealing takes longer there
# Rounds differ much by chance, and seldom is one lucky throughout. So the last ones keep the beginning of the best.
_KEEPING_SHARE = 0.38  # of the rounds
_MOST_KEPT = 0.75  # of the operations
_KEPT_POWER = 0.6


def _suits_rough_cut(relaxation: Relaxation) -> bool:
    """Its periods must hold several runs."""
    problem = relaxation.problem
    is_long = len(problem.job) >= _ROUGH_QUEUE * len(problem.ready)
    return is_long and bool(problem.due_dates.rate.any()) and rough_cut.has_only_chains(relaxation)


def _kept(best: Solution, done: float) -> Beginning | None:
    progress = 1 - (1 - done) / _KEEPING_SHARE
    return Beginning(best, int(_MOST_KEPT * progress**_KEPT_POWER * len(best.order))) if progress > 0 else None


def by_priorities(
    relaxation: Relaxation,
    start: Solution,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
    *,
    may_cut_roughly: bool,
) -> Solution:
    """The best rated of `start` and the schedules that targets lead to, from it or from a rough-cut capacity plan."""
    most = min(max(len(start.order) // _OPERATIONS_PER_ROUND, _ROUNDS[0]), _ROUNDS[1])
    most *= _POOLED_ROUNDS if is_pooled(relaxation.problem) else 1
    share = min(_PRIORITY_SHARE, most * _ITERATIONS_PER_ROUND / max(1, task_budget.expected_iterations))
    targets, best, least, job_ends = None, start, math.inf, None
    rough_share = rough_cut.ROUNDS * rough_cut.ITERATIONS_PER_ROUND / max(1, task_budget.expected_iterations)
    if may_cut_roughly and rough_share < share / 2 and _suits_rough_cut(relaxation):
        job_ends = rough_cut.rough_job_ends(relaxation, start, task_budget, rough_share, rng)
    begun = 0.0 if job_ends is None else _ROUGHLY_DONE
    for rounds, done in task_budget.slices(share, 1 / _ITERATIONS_PER_ROUND):
        if targets is None:
            weights = Weights(*(spread(rng, weight, _WEIGHT_SPREAD) for weight in TARGET_WEIGHTS))
            targets = Targets(relaxation, start, weights, job_ends)
            least = targets.rating(start)
        for _ in range(rounds):
            found = targets.next_schedule(begun + (1 - begun) * done, _kept(best, done))
            if (rating := targets.rating(found)) < least:
                best, least = found, rating
        watch(Best(best.order, best.choice, np.full(1, best.value)), best.value)
    return best
