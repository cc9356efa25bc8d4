"""The engine for shops whose runs share resources or power, where no run pauses and only the makespan's time counts."""

import numpy as np

from shopmend._kernels.justification import JustificationParameters, Kept, Pools, Trial, anneal_justified
from shopmend._kernels.problem import FREE, HELD, RESOURCE, TIME, UNITS, Feature, Floats, Problem
from shopmend._kernels.tabu import Best
from shopmend._solver.arrays import offsets
from shopmend._solver.budget import TaskBudget
from shopmend._solver.condition_arrays import has_absences, option_needs
from shopmend._solver.engines import COOLING_STEPS, OnRecord, cooled, new_rng_state, spread
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded

# One set of parameters serves all shops.
_HEAT = 0.15  # in what a mean run of makespan costs
_COOLING = 6
_NOISE = 4.0  # mean runs
_FREE_SHARE = 0.03  # of the operations, which choose their option anew in a pass
_REACH = 4.0  # times the number of machines
_POOL_PRICE = 0.6  # for the time for which an option keeps a whole pool busy, in time units
_GUIDE = 6.0  # how much more an option's cost counts than its end
_TAIL = 0.7  # of the makespan's cost, if all machines work in the tail
_TAIL_LENGTH = 1.5  # mean runs
_TRIALS_PER_ITERATION = 0.1


def can_be_justified(problem: Problem) -> bool:
    features = Feature(problem.features) & ~Feature.PRECEDENCE_GRAPH
    return (
        features == Feature.RESOURCES and len(problem.idle_savings.time) <= 1 and not has_absences(problem.conditions)
    )


def _pools(problem: Problem) -> Pools:
    conditions, machines = problem.conditions, len(problem.ready)
    steps = np.delete(conditions.steps, conditions.first_step[1:] - 1, axis=0)
    counts = np.concatenate((np.diff(conditions.first_step) - 1, np.full(machines, 2)))
    time = np.concatenate((steps[:, TIME], np.column_stack((0 * problem.ready, problem.ready)).ravel()))
    free = np.concatenate((steps[:, FREE], np.tile((0, 1), machines)))
    uses = np.bincount(conditions.needs[:, RESOURCE], minlength=len(counts) - machines)
    first = offsets(counts + 2 * np.concatenate((uses, np.bincount(problem.machine, minlength=machines))) + 2)
    rows = np.zeros((2, first[-1]), np.int64)
    return Pools(offsets(counts), time, free, first[:-1], first[:-1].copy(), *rows)


def _pool_time(problem: Problem) -> Floats:
    """By option: for how long it would keep the whole of its pools busy."""
    conditions, (option, needs) = problem.conditions, option_needs(problem.conditions)
    units = np.maximum(1, conditions.steps[conditions.first_step[:-1], FREE])
    share = needs[:, UNITS] / np.maximum(needs[:, UNITS], units[needs[:, RESOURCE]])
    busy = share * np.minimum(needs[:, HELD], problem.duration[option])
    return np.bincount(option, busy, len(problem.machine)).astype(np.float64)


def by_justification(
    relaxation: Relaxation,
    start: Solution,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
    until: float = 1.0,
) -> Solution:
    """It ends when the share `until` of the task is spent."""
    problem, count, run = relaxation.problem, len(start.order), relaxation.mean_run
    best = Best(start.order.copy(), start.choice.copy(), np.full(1, np.inf))
    kept = Kept(start.order.copy(), start.choice.copy(), np.zeros(count, np.int64), np.zeros(1, np.int64), np.zeros(2))
    trial = Trial(start.order.copy(), start.choice.copy(), *np.array((*start.timing, np.zeros(count, np.int64))))
    pools, rng_state, machines = _pools(problem), new_rng_state(rng), len(problem.ready)
    guide = spread(rng, _GUIDE, 1.5) * (relaxation.extra_cost / problem.time_rate + _POOL_PRICE * _pool_time(problem))
    hot = max(1e-12, spread(rng, _HEAT, 1.3) * run * problem.time_rate)
    tail, free = _TAIL * problem.time_rate / machines, _FREE_SHARE * count
    parameters = JustificationParameters(
        0.0, guide, free, int(_REACH * machines), _NOISE * run, tail, int(_TAIL_LENGTH * run)
    )
    for steps, done in task_budget.slices(until, _TRIALS_PER_ITERATION, COOLING_STEPS):
        parameters = parameters._replace(temperature=cooled(hot, hot / _COOLING, done))
        anneal_justified(problem, pools, kept, trial, parameters, rng_state, best, steps)
        watch(best, float(best.value[0]))
    return min(start, decoded(problem, best.order, best.choice), key=lambda each: each.value)
