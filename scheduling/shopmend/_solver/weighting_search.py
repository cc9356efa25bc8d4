"""Constraint weighting, which follows justification where jobs are plain chains and there is time for many sweeps."""

import numpy as np

from shopmend._kernels.constraint_weighting import Record, WeightingParameters, sweep_jobs, take_all
from shopmend._kernels.overloads import NOISE_OFFSETS, Overloads, Paths, Runs, Singles, Uses
from shopmend._kernels.problem import FREE, HELD, RESOURCE, TIME, UNITS, Feature, Integers, Problem
from shopmend._kernels.tabu import Best
from shopmend._solver.arrays import offsets
from shopmend._solver.budget import TaskBudget
from shopmend._solver.condition_arrays import option_needs
from shopmend._solver.engines import COOLING_STEPS, OnRecord, new_rng_state
from shopmend._solver.justifier import can_be_justified
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded, order_by

# One set of parameters serves all shops. The search does not depend on the common scale of these costs.
_RISE = 0.044  # of the weight of a machine's time unit
_RESOURCE_RISE = 0.3  # times that, for a resource's mean need
_PRICE_STEP = 0.15  # in rises
# In mean runs
_MEAN_COST = 0.035  # of an option, beyond the cheapest
_OPTION_NOISE = 0.014
_TIME_NOISE = 0.0007
_REACH = 2.2
_DEADLINE_STEP = 0.12

# Steps from the best makespan, for equal parts of a task. A later deadline can pay by cheaper options.
_DEADLINES = -1, -1, -1, 1, -1, -1, -1, 0
_SPAN = 1.1  # times that of the start
_MOST_UNITS = 2**14  # of one need; larger ones are counted more coarsely
_EXACT_UNITS = 2**23
_MOST_CELLS = 4e6  # time units, times the pools and the operations of a job
_LEAST_SWEEPS = 750  # of a task; with fewer, justification does better


def _begin(problem: Problem) -> int:
    return int(problem.release.min())


def _sweeps_per_iteration(relaxation: Relaxation, span: float) -> float:
    """Fitted to timings. An option costs the time units that it tries, and 40 more; weights cost a quarter each."""
    problem = relaxation.problem
    pools = len(problem.ready) + len(problem.conditions.first_step) - 1
    work = len(problem.machine) * (40 + min(span, 4 * _REACH * relaxation.mean_run)) + pools * span / 4
    return 9 * (len(problem.job) + 50) / work


def suits_weighting(relaxation: Relaxation, start: Solution, iterations: float) -> bool:
    """For tasks of so many iterations. Its time and its memory grow with the number of time units."""
    problem = relaxation.problem
    if not can_be_justified(problem) or Feature.PRECEDENCE_GRAPH in Feature(problem.features):
        return False
    span = _SPAN * (start.end - _begin(problem))
    rows = len(problem.ready) + len(problem.conditions.first_step) + np.diff(problem.first_operation).max()
    return bool(span * rows <= _MOST_CELLS) and iterations * _sweeps_per_iteration(relaxation, span) >= _LEAST_SWEEPS


def _uses_and_capacity(problem: Problem, times: Integers) -> tuple[Uses, Singles]:
    """The pools are the machines and then the resources. Coarse counting never allows more than there is."""
    conditions, machines, options = problem.conditions, len(problem.ready), len(problem.machine)
    option, needs = option_needs(conditions)
    largest = np.ones(len(conditions.first_step) - 1, np.int64)
    np.maximum.at(largest, needs[:, RESOURCE], needs[:, UNITS])
    grain = -(-largest // _MOST_UNITS)
    capacity = [*(times >= problem.ready[:, None])]
    for resource, steps in enumerate(np.split(conditions.steps, conditions.first_step[1:-1])):
        free = steps[steps[:, TIME].searchsorted(times, "right") - 1, FREE]
        capacity.append((free // grain[resource]).clip(0, _EXACT_UNITS))
    owner = np.concatenate((np.arange(options), option))
    pool: Integers = np.concatenate((problem.machine, machines + needs[:, RESOURCE]), dtype=np.int64)
    units = np.concatenate((np.ones(options), -(-needs[:, UNITS] // grain[needs[:, RESOURCE]])))
    held = np.concatenate((problem.duration, np.minimum(needs[:, HELD], problem.duration[option])))
    rows = owner.argsort(kind="stable")
    uses = Uses(offsets(np.bincount(owner)), pool[rows], units[rows].astype(np.float32), held[rows])
    return uses, np.array(capacity, np.float32)


def _new_paths(relaxation: Relaxation, span: int, rng: np.random.Generator) -> Paths:
    problem, run = relaxation.problem, relaxation.mean_run
    longest_job = int(np.diff(problem.first_operation).max())
    cost = relaxation.extra_cost / (relaxation.extra_cost.mean() or 1) * _MEAN_COST * run
    unit_cost, summed, before, start_cost = np.zeros((4, span + 1), np.float32)
    return Paths(
        release=problem.release - _begin(problem),
        shortest=relaxation.shortest,
        cost=cost.astype(np.float32),
        option_noise=_OPTION_NOISE * run,
        time_noise=(_TIME_NOISE * run * rng.random(span + 1 + NOISE_OFFSETS)).astype(np.float32),
        unit_cost=unit_cost,
        summed=summed,
        before=before,
        start_cost=start_cost,
        window=np.zeros((longest_job, 2), np.int64),
        least=np.zeros((longest_job, span + 1), np.float32),
        option=np.zeros((longest_job, span + 1), np.int32),
    )


def _parameters(relaxation: Relaxation, uses: Uses, pools: int) -> WeightingParameters:
    problem, begin = relaxation.problem, _begin(relaxation.problem)
    mean_use = np.maximum(1, np.bincount(uses.pool, uses.units, pools) / np.bincount(uses.pool, None, pools).clip(1))
    rise = _RISE * np.where(np.arange(pools) < len(problem.ready), 1, _RESOURCE_RISE) / mean_use
    return WeightingParameters(
        begin=begin,
        least_deadline=relaxation.least_makespan - begin,
        deadline_shift=0,
        reach=_REACH * relaxation.mean_run,
        rise=rise.astype(np.float32),
        price_step=(_PRICE_STEP * _RISE / mean_use**2).astype(np.float32),
    )


def by_weighting(
    relaxation: Relaxation, start: Solution, task_budget: TaskBudget, rng: np.random.Generator, watch: OnRecord
) -> Solution:
    problem, begin, rng_state = relaxation.problem, _begin(relaxation.problem), new_rng_state(rng)
    span, step = 1 + int(_SPAN * (start.end - begin)), max(1, round(_DEADLINE_STEP * relaxation.mean_run))
    uses, capacity = _uses_and_capacity(problem, np.arange(begin, begin + span))
    parameters, paths = _parameters(relaxation, uses, len(capacity)), _new_paths(relaxation, span, rng)
    overloads = Overloads(-capacity, parameters.rise[:, None].repeat(span, 1), np.zeros_like(capacity))
    runs, best_runs = (Runs(start.choice.copy(), start.timing.start - begin) for _ in range(2))
    record = Record(best_runs, np.full(1, start.end - begin), np.full(1, start.value))
    take_all(uses, overloads, runs)
    jobs, order, ordered_at = np.arange(len(problem.release)), start.order, start.value
    for sweeps, done in task_budget.slices(1.0, _sweeps_per_iteration(relaxation, span), COOLING_STEPS):
        shift = _DEADLINES[int(done * len(_DEADLINES) - 1e-9)] if relaxation.has_costs else -1
        parameters = parameters._replace(deadline_shift=step * shift)
        sweep_jobs(problem, uses, overloads, paths, runs, jobs, parameters, rng_state, record, sweeps)
        if record.value[0] < ordered_at:
            order, ordered_at = order_by(problem, best_runs.start), record.value[0]
        watch(Best(order, best_runs.choice, record.value), ordered_at)
    return min(start, decoded(problem, order, best_runs.choice), key=lambda each: each.value)
