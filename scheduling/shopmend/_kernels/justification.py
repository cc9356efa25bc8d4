"""Annealing with forward-backward justification, where runs share resources and only the makespan's time counts.

Each trial places all runs as late as they can go, and then as early, which packs the gaps.
No run pauses here, and a machine is a pool of one. So a profile is two plain arrays, which can be mirrored in time.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import last_at_most
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.precedence import lag, least_start, predecessors, successors
from shopmend._kernels.problem import (
    FIRST_NEED,
    HELD,
    LAST_NEED,
    NEVER,
    RESOURCE,
    TOTAL,
    UNITS,
    Floats,
    Indexes,
    Integers,
    Problem,
)
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.tabu import Best


class Pools(NamedTuple):
    """The free units of each resource and then of each machine: as they are given, and while a pass takes them."""

    given_first: Integers  # by pool, with one more entry. Each pool's steps begin at time 0
    given_time: Integers
    given_free: Integers
    first: Integers  # by pool: its first row below
    last: Integers  # its row at NEVER
    time: Integers
    free: Integers


class Trial(NamedTuple):
    order: Indexes
    choice: Indexes
    start: Integers
    end: Integers  # in a backward pass, the time from its start to the makespan
    is_free: Integers  # by operation: whether the next pass chooses its option


class Kept(NamedTuple):
    order: Indexes  # for a backward pass
    choice: Indexes
    end: Integers
    makespan: Integers  # one cell, which is 0 at first
    value: Floats  # two cells: the value, and the time in the tail


class JustificationParameters(NamedTuple):
    temperature: float
    guide: Floats  # by option: its cost in time units, with a price for the machine and the units that it takes up
    free_options: float  # operations that choose anew in a pass
    reach: int  # how far a run moves in the order
    noise: float  # by how much the guide of an option that is tried may usually be worse
    # What ends in the last stretch of a schedule has a cost too, which tells schedules of one makespan apart.
    tail_rate: float
    tail_length: int


@inline
def _fill(pools: Pools, mirror: int) -> None:
    """With a `mirror` above 0, time runs backwards from there. Before time 0 all is free."""
    for pool in range(len(pools.first)):
        low, high, row = pools.given_first[pool], pools.given_first[pool + 1], pools.first[pool]
        most = 0
        for step in range(low, high):
            given = high - 1 - (step - low) if mirror else step
            most = max(most, pools.given_free[given])
            if not mirror or pools.given_time[given] < mirror:
                ends = pools.given_time[given + 1] if given + 1 < high else NEVER
                pools.time[row] = max(0, mirror - ends) if mirror else pools.given_time[given]
                pools.free[row], row = pools.given_free[given], row + 1
        if mirror:
            pools.time[row], pools.free[row], row = mirror, most, row + 1
        pools.time[row], pools.last[pool] = NEVER, row


@inline
def _row_at(pools: Pools, pool: int, time: int) -> int:
    return last_at_most(pools.time, pools.first[pool], pools.last[pool], time)


@inline
def _first_fit(pools: Pools, pool: int, units: int, start: int, length: int) -> int:
    row, one = np.uint64(_row_at(pools, pool, start)), np.uint64(1)  # unsigned, as `Indexes` are
    while pools.time[row] < start + length:
        is_short, row = pools.free[row] < units, row + one
        start = pools.time[row] if is_short else start
    return start


@inline
def _take(pools: Pools, pool: int, units: int, start: int, end: int) -> None:
    time, free, row = pools.time, pools.free, _row_at(pools, pool, end)
    first = row
    while time[first] > start:
        first -= 1
    before = int(time[first] != start)
    both = before + int(time[row] != end)
    for moved in range(pools.last[pool], row - 1, -1):
        time[moved + both], free[moved + both] = time[moved], free[moved]
    time[row + both], pools.last[pool] = end, pools.last[pool] + both
    for moved in range(row - 1 + both - before, first - 1, -1):
        time[moved + before], free[moved + before] = max(start, time[moved]), free[moved] - units


@inline
def _earliest(problem: Problem, pools: Pools, option: int, start: int, backwards: bool) -> int:
    table, needs, duration = problem.conditions.options, problem.conditions.needs, problem.duration[option]
    machine, tried = len(problem.conditions.first_step) - 1 + problem.machine[option], -1
    while tried != start and duration:
        given = start
        for need in range(table[option, FIRST_NEED], table[option, LAST_NEED]):
            held = min(duration, needs[need, HELD])
            lead = duration - held if backwards else 0
            start = _first_fit(pools, needs[need, RESOURCE], needs[need, TOTAL], start + lead, held) - lead
        tried = start if table[option, LAST_NEED] - table[option, FIRST_NEED] <= 1 else given
        start = _first_fit(pools, machine, 1, start, duration)
    return start


@inline
def _place_all(problem: Problem, pools: Pools, trial: Trial, guide: Floats, mirror: int) -> None:
    """One pass, which is a backward one if there is a `mirror`."""
    conditions, order, choice = problem.conditions, trial.order, trial.choice
    _fill(pools, mirror)
    for operation in order:
        low, high = problem.first_option[operation], problem.first_option[operation + 1]
        if not trial.is_free[operation]:
            low, high = choice[operation] + 0, choice[operation] + 1
        least, best, begins, trial.is_free[operation] = math.inf, low, 0, 0
        for option in range(low, high):
            start = 0 if mirror else least_start(conditions, option)
            for other in successors(conditions, operation) if mirror else predecessors(conditions, operation):
                way = (
                    lag(conditions, operation, option, choice[other])
                    if mirror
                    else lag(conditions, other, choice[other], option)
                )
                start = max(start, trial.end[other] + way)
            start = _earliest(problem, pools, option, start, mirror > 0)
            if start + problem.duration[option] + guide[option] < least:
                least, best, begins = start + problem.duration[option] + guide[option], option, start
        duration = problem.duration[best]
        choice[operation], trial.end[operation] = best, begins + duration
        if duration:
            _take(pools, len(conditions.first_step) - 1 + problem.machine[best], 1, begins, begins + duration)
        for need in range(conditions.options[best, FIRST_NEED], conditions.options[best, LAST_NEED]):
            held = min(duration, conditions.needs[need, HELD])
            start = begins + duration - held if mirror else begins
            _take(pools, conditions.needs[need, RESOURCE], conditions.needs[need, UNITS], start, start + held)


@inline
def _sort(order: Indexes, key: Integers) -> None:
    for index in range(1, len(order)):
        operation = order[index]
        while index and key[order[index - 1]] > key[operation]:
            order[index], index = order[index - 1], index - 1
        order[index] = operation


@inline
def _turn(trial: Trial) -> None:
    """The run that ends last comes first."""
    order = trial.order
    _sort(order, trial.end)
    for index in range(len(order) // 2):
        order[index], order[len(order) - 1 - index] = order[len(order) - 1 - index], order[index]


@inline
def _is_arc(problem: Problem, one: int, other: int) -> bool:
    is_arc = False
    for part in predecessors(problem.conditions, one):
        is_arc |= part == other
    for later in successors(problem.conditions, one):
        is_arc |= later == other
    return is_arc


@inline
def _disturb(problem: Problem, trial: Trial, parameters: JustificationParameters, rng_state: RngState) -> None:
    """One run moves in the order, as far as its job allows, and may take another option."""
    order, index = trial.order, below(rng_state, len(trial.order))
    operation, step = order[index] + 0, 2 * below(rng_state, 2) - 1
    if below(rng_state, 2):
        first = problem.first_option[operation]
        option, guide = first + below(rng_state, problem.first_option[operation + 1] - first), parameters.guide
        if guide[option] - guide[trial.choice[operation]] < -parameters.noise * math.log(uniform(rng_state)):
            trial.choice[operation] = option
    for _ in range(1 + below(rng_state, parameters.reach)):
        if not 0 <= index + step < len(order) or _is_arc(problem, operation, order[index + step]):
            break
        order[index], index = order[index + step], index + step
    order[index] = operation


@inline
def _tail(end: Integers, target: int) -> int:
    total = 0
    for time in end:
        total += max(0, time - target)
    return total


@kernel
def anneal_justified(
    problem: Problem,
    pools: Pools,
    kept: Kept,
    trial: Trial,
    parameters: JustificationParameters,
    rng_state: RngState,
    best: Best,
    steps: int,
) -> None:
    """Tries `steps` more moves. The first call finds the start in `trial`, with its ends."""
    count, target = len(kept.order), 0
    for step in range(steps + 1):
        if step:
            for index in range(count):
                trial.order[index], trial.choice[index] = kept.order[index], kept.choice[index]
            for _ in range(1 + below(rng_state, 2)):
                _disturb(problem, trial, parameters, rng_state)
            for mirror in (kept.makespan[0], 0):
                for _ in range(int(parameters.free_options * 2 * uniform(rng_state) + 0.5)):
                    trial.is_free[below(rng_state, count)] = 1
                _place_all(problem, pools, trial, parameters.guide, mirror)
                if mirror:
                    _turn(trial)
        elif kept.makespan[0]:
            target = kept.makespan[0] - parameters.tail_length
            kept.value[1] = _tail(kept.end, target)
            continue
        value, makespan = 0.0, 1
        for operation in range(count):
            value, makespan = value + problem.cost[trial.choice[operation]], max(makespan, trial.end[operation])
        target = target if step else makespan - parameters.tail_length
        value, tail = value + problem.time_rate * max(makespan, problem.least_makespan), _tail(trial.end, target)
        if value < best.value[0]:
            best.value[0] = value
            for index in range(count):
                best.order[index], best.choice[index] = trial.order[index], trial.choice[index]
                trial.start[index] = trial.end[index] - problem.duration[trial.choice[index]]
            _sort(best.order, trial.start)
        rise = value - kept.value[0] + parameters.tail_rate * (tail - kept.value[1])
        if not step or rise <= -parameters.temperature * math.log(uniform(rng_state)):
            _turn(trial)
            kept.value[0], kept.value[1], kept.makespan[0] = value, tail, makespan
            for index in range(count):
                kept.order[index], kept.choice[index] = trial.order[index], trial.choice[index]
                kept.end[index] = trial.end[index]
