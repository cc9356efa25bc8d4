"""A search among schedules that keep a deadline but may overload machines, resources and the power limit.

Each job in turn takes its cheapest runs. A time that stays overloaded weighs more and more, until some job gives way.
So the search passes between tight schedules that no series of feasible ones would join.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import makespan_cost, runs_cost
from shopmend._kernels.energy_tables import EnergyTables, Singles, gaps_cost, run_energy_cost
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.overloads import Overloads, Paths, Runs, Uses, is_overloaded, replan_job, take
from shopmend._kernels.problem import TOLERANCE, Floats, Integers, Problem
from shopmend._kernels.rng import RngState, below, uniform

_LEAST_WEIGHT = 0.19  # in rises


class Forgetting(NamedTuple):
    """The shares of a weight that a sweep forgets. Forgetting lets the runs' costs count more."""

    if_cheap: float  # enough for a record
    if_dear: float
    if_feasible: float  # in addition


class WeightingParameters(NamedTuple):
    begin: int  # the time from which all others count
    least_deadline: int
    deadline_shift: int  # from the record's makespan
    reach: float  # the least by which a run may move
    rest_chance: float  # of a job that overloads nothing
    forgetting: Forgetting
    rise: Singles  # by pool: of a weight, in each sweep that leaves its time overloaded
    price_step: Singles  # by pool: for each unit of excess


class Record(NamedTuple):
    runs: Runs
    makespan: Integers  # one cell
    value: Floats  # one cell


@kernel
def take_all(uses: Uses, overloads: Overloads, runs: Runs) -> None:
    for operation in range(len(runs.start)):
        take(uses, overloads, runs.choice[operation], runs.start[operation], 1)


@inline
def _may_rest(problem: Problem, uses: Uses, overloads: Overloads, runs: Runs, job: int) -> bool:
    for operation in range(problem.first_operation[job], problem.first_operation[job + 1]):
        if is_overloaded(uses, overloads, runs.choice[operation], runs.start[operation]):
            return False
    return True


@inline
def _is_feasible(overloads: Overloads, deadline: int) -> bool:
    for pool in range(len(overloads.excess)):
        is_over, excess = False, overloads.excess[pool]
        for time in range(deadline):
            is_over |= excess[time] > 0
        if is_over:
            return False
    return True


@inline
def _reweigh(overloads: Overloads, parameters: WeightingParameters, deadline: int, forgotten: float) -> None:
    kept, nothing = np.float32(1 - forgotten), np.float32(0)
    for pool in range(len(overloads.excess)):
        excess, weight, price = overloads.excess[pool], overloads.weight[pool], overloads.price[pool]
        rise, price_step = parameters.rise[pool], parameters.price_step[pool]
        least = np.float32(_LEAST_WEIGHT * forgotten * rise)
        for time in range(deadline):
            weight[time] = kept * weight[time] + least + (rise if excess[time] > 0 else nothing)
            price[time] = max(nothing, price[time] + price_step * excess[time])


@inline
def _cost(problem: Problem, overloads: Overloads, energy: EnergyTables, runs: Runs, deadline: int) -> float:
    cost = runs_cost(problem, runs.choice) + gaps_cost(energy, overloads.excess, deadline)
    for operation in range(len(runs.start) if len(energy.rate) else 0):
        cost += run_energy_cost(problem, energy, runs.choice[operation], runs.start[operation])
    return cost


@inline
def _value(problem: Problem, parameters: WeightingParameters, cost: float, makespan: int) -> float:
    return cost + makespan_cost(problem, max(parameters.begin + makespan, problem.least_makespan))


@kernel
def sweep_jobs(
    problem: Problem,
    uses: Uses,
    overloads: Overloads,
    paths: Paths,
    runs: Runs,
    jobs: Integers,
    parameters: WeightingParameters,
    rng_state: RngState,
    record: Record,
    sweeps: int,
) -> None:
    """Each sweep takes the `jobs` in a new order."""
    for _ in range(sweeps):
        deadline = max(parameters.least_deadline, record.makespan[0] + parameters.deadline_shift)
        deadline = min(deadline, overloads.excess.shape[1])
        for turn in range(len(jobs)):
            drawn = turn + below(rng_state, len(jobs) - turn)
            jobs[turn], jobs[drawn] = jobs[drawn], jobs[turn]
            job, last = jobs[turn], problem.first_operation[jobs[turn] + 1] - 1
            lateness = max(0, runs.start[last] + problem.duration[runs.choice[last]] - deadline)
            is_drawn = lateness > 0 or uniform(rng_state) > parameters.rest_chance
            if is_drawn or not _may_rest(problem, uses, overloads, runs, job):
                reach = 1 + lateness + int(parameters.reach / math.sqrt(uniform(rng_state)))
                replan_job(problem, uses, overloads, paths, runs, job, reach, deadline, rng_state)
        cost, makespan = _cost(problem, overloads, paths.energy, runs, deadline), 0
        for operation in range(len(runs.start)):
            makespan = max(makespan, runs.start[operation] + problem.duration[runs.choice[operation]])
        to_beat, is_feasible = record.value[0] - TOLERANCE * abs(record.value[0]), _is_feasible(overloads, deadline)
        if_cheap, if_dear, if_feasible = parameters.forgetting
        forgotten = if_cheap if _value(problem, parameters, cost, deadline) < to_beat else if_dear
        _reweigh(overloads, parameters, deadline, forgotten + if_feasible * is_feasible)
        if is_feasible and _value(problem, parameters, cost, makespan) < to_beat:
            record.value[0], record.makespan[0] = _value(problem, parameters, cost, makespan), makespan
            for operation in range(len(runs.start)):
                record.runs.choice[operation] = runs.choice[operation]
                record.runs.start[operation] = runs.start[operation]
