"""Constraint weighting as an engine: which deadlines it tries, and what becomes of the schedules that it finds."""

import math

import numpy as np

from shopmend._kernels.constraint_weighting import Forgetting
from shopmend._kernels.problem import Problem
from shopmend._kernels.tabu import Best
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import TINY, OnRecord, cooled
from shopmend._solver.justifier import can_be_justified
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded, is_better
from shopmend._solver.timed_annealer import by_timed_annealing, has_few_paths, polished
from shopmend._solver.timed_problem import TimedProblem
from shopmend._solver.weighting import Tuning, Weighting, sweeps_per_iteration

FLAT_TUNING = Tuning(
    rest_chance=0.75,
    forgetting=Forgetting(0.0027, 0.032, 0.084),
    price_step=0.18,
    mean_cost=0.048,
    option_noise=0.014,
    time_noise=0.0007,
    reach=2.9,
    span=1.1,
    least_sweeps=750,
    task_length=25,
    first_share=0.15,
)
_DEADLINE_STEP = 0.12  # in mean runs
_DEADLINES = -1, -1, -1, 1, -1, -1, -1, 0  # in steps, for equal parts of a task. A later one can pay by energy

# Where waiting can pay
_TIMED_TUNING = Tuning(
    rest_chance=0.88,
    forgetting=Forgetting(0.0015, 0.054, 0.115),
    price_step=0.35,
    mean_cost=0.15,
    option_noise=0.011,
    time_noise=0.0009,
    reach=5.0,
    span=1.5,
    least_sweeps=3000,
    task_length=25,
    first_share=0.15,
)
# A tiny shop's few valleys are far apart, so it gains most from many short tasks.
_TINY_TIMED_TUNING = _TIMED_TUNING._replace(least_sweeps=300, task_length=7, first_share=0.4)
_SWEEPS_PER_DEADLINE = 85  # on average
_DIRECTIONS = -1, 0, 1  # of a deadline from the best makespan
_DIRECTION_SHARES = 0.38, 0.47, 0.15
_DISTANCES = 0.2, 0.125  # its mean distance at the start and at the end of a task, in mean runs
_NEAR = 0.9  # a schedule is polished if it is worse than the best by less than this, in the mean run's cost of energy
_WEIGHTING_SHARE = 0.94  # of a task is spent when it ends; cool annealing takes the rest
_LAST_HEAT = 0.1
_LEAST_SLICES = 100


def tuning_for(problem: Problem, *, is_timed: bool) -> Tuning | None:
    """None where weighting gains nothing, however much time there is."""
    if not is_timed:
        return FLAT_TUNING if can_be_justified(problem) and not has_few_paths(problem) else None
    return _TINY_TIMED_TUNING if len(problem.job) <= TINY else _TIMED_TUNING


def by_weighting(
    relaxation: Relaxation, start: Solution, task_budget: TaskBudget, rng: np.random.Generator, watch: OnRecord
) -> Solution:
    weighting, best = Weighting(relaxation, FLAT_TUNING, start, rng), start
    step, shifts = max(1, round(_DEADLINE_STEP * relaxation.mean_run)), _DEADLINES if relaxation.has_costs else (-1,)
    for sweeps, done in task_budget.slices(1.0, sweeps_per_iteration(relaxation, FLAT_TUNING, start), 3 * len(shifts)):
        best = weighting.sweep(sweeps, best.value, best.end, step * shifts[int(done * len(shifts) - 1e-9)]) or best
        watch(Best(best.order, best.choice, np.full(1, best.value)), best.value)
    return min(start, decoded(relaxation.problem, best.order, best.choice), key=lambda each: each.value)


def by_timed_weighting(
    relaxation: Relaxation,
    timed_problem: TimedProblem,
    start: Solution,
    tuning: Tuning,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
) -> Solution:
    """Weighting finds good orders but only rough times, so annealing polishes each schedule that is near the best."""
    weighting, best = Weighting(relaxation, tuning, start, rng, timed_problem), start
    margin, shift, sweeps_left = _NEAR * timed_problem.mean_energy_cost(start.choice), 0, 0.0
    speed = sweeps_per_iteration(relaxation, tuning, start)
    for sweeps, done in task_budget.slices(_WEIGHTING_SHARE, speed, _LEAST_SLICES):
        if sweeps_left <= 0:
            distance = math.ceil(rng.exponential(cooled(*_DISTANCES, done) * relaxation.mean_run))
            shift = distance * int(rng.choice(_DIRECTIONS, p=_DIRECTION_SHARES))
            sweeps_left = rng.exponential(_SWEEPS_PER_DEADLINE)
        sweeps_left -= sweeps
        if found := weighting.sweep(sweeps, best.value + margin, best.end, shift):
            found = polished(timed_problem, found, rng)
            best = found if is_better(found.value, best.value) else best
        watch(Best(start.order, start.choice, np.full(1, math.inf)), math.inf)  # only a finished task is shown
    return by_timed_annealing(timed_problem, best, _LAST_HEAT, task_budget, rng, watch)
