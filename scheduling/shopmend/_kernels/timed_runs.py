"""A schedule in which a run may wait on purpose, and trials of changes to it.

A trial times only the runs that it marks, and those that follow one which moves. All others keep their units.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import (
    arrival,
    end_of_setup,
    fit_run,
    hold_needs,
    job_cost,
    makespan_cost,
    run_cost,
    setup_time,
    start_cost,
    successor,
)
from shopmend._kernels.energy_costs import EnergyCosts, energy_cost
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.precedence import forks, successors
from shopmend._kernels.problem import Flags, Floats, Indexes, Integers, Problem, Profile, new_profile
from shopmend._kernels.resources import clear
from shopmend._kernels.sequences import Sequences, keep_order, link, load, unlink

MOST_RELINKS = 12  # in one trial
UNTOUCHED, STALE, MOVED, TIMED = range(4)  # an operation in a trial; one that is MOVED has been given its `not_before`
OLD_OPTION, OLD_START, OLD_END, OLD_NOT_BEFORE = range(4)  # the columns of `saved`
# The cells of `counts`. The first of the marked have given their units back. The order has changed from LOW up to HIGH.
MARKED, GIVEN_BACK, PENDING, RELINKS, LOW, HIGH, MAKESPAN, NEW_MAKESPAN = range(8)


class TimedRuns(NamedTuple):
    """The machines' lists, the options and the order are those of the `Sequences` that go with it."""

    # By operation
    start: Integers
    end: Integers
    not_before: Integers  # 0 unless it waits on purpose
    cost: Floats  # of all that depends on its times, but for the makespan
    is_movable: Flags
    profile: Profile
    # The trial
    status: Integers
    marked: Integers
    saved: Integers
    saved_cost: Floats
    saved_order: Indexes
    relinks: Integers  # each is an operation, its old option, and the node that it followed
    counts: Integers


def new_timed_runs(problem: Problem, start: Integers, is_movable: Flags) -> TimedRuns:
    """They wait until `start`, and are timed by `load_runs`."""
    count = len(start)
    end, status, marked = np.zeros((3, count), np.int64)
    return TimedRuns(
        start.copy(),
        end,
        start.copy(),
        np.zeros(count),
        is_movable,
        new_profile(problem),
        status,
        marked,
        saved=np.zeros((count, 4), np.int64),
        saved_cost=np.zeros(count),
        saved_order=np.zeros(count, np.uint32),
        relinks=np.zeros((MOST_RELINKS, 3), np.int64),
        counts=np.zeros(8, np.int64),
    )


@inline
def _hold_as_saved(problem: Problem, runs: TimedRuns, operation: int, sign: int) -> None:
    option, start, end = (
        runs.saved[operation, OLD_OPTION],
        runs.saved[operation, OLD_START],
        runs.saved[operation, OLD_END],
    )
    hold_needs(problem, runs.profile, operation, option, start, end, sign)


@inline
def _hold(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int, sign: int) -> None:
    option = sequences.choice[operation]
    hold_needs(problem, runs.profile, operation, option, runs.start[operation], runs.end[operation], sign)


@inline
def mark(sequences: Sequences, runs: TimedRuns, node: int) -> None:
    """The trial will time this node anew, if it is an operation."""
    if node < len(runs.start) and runs.status[node] == UNTOUCHED:
        runs.status[node], runs.marked[runs.counts[MARKED]], runs.saved_cost[node] = STALE, node, runs.cost[node]
        runs.saved[node, OLD_START], runs.saved[node, OLD_END] = runs.start[node], runs.end[node]
        runs.saved[node, OLD_OPTION], runs.saved[node, OLD_NOT_BEFORE] = sequences.choice[node], runs.not_before[node]
        runs.counts[MARKED] += 1
        runs.counts[PENDING] += 1


@inline
def _mark_successors(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int) -> None:
    mark(sequences, runs, sequences.after[operation])
    if forks(problem.conditions, operation):
        for later in successors(problem.conditions, operation):
            mark(sequences, runs, later)
    elif successor(problem, operation) >= 0:
        mark(sequences, runs, operation + 1)


@inline
def ready_time(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int) -> int:
    """When its parts are there, and its machine is set up."""
    option, earlier = sequences.choice[operation], sequences.before[operation]
    machine = problem.machine[option]
    free = runs.end[earlier] if earlier < len(runs.end) else problem.free_since[machine]
    time: int = max(
        arrival(problem, runs.end, sequences.choice, operation, option),
        end_of_setup(problem, free, sequences.state[earlier], option),
        problem.ready[machine],
    )
    return time


@inline
def _cost_of(problem: Problem, costs: EnergyCosts, sequences: Sequences, runs: TimedRuns, operation: int) -> float:
    option, earlier = sequences.choice[operation], sequences.before[operation]
    start, end = runs.start[operation], runs.end[operation]
    cost = run_cost(problem, option) + start_cost(problem, option, start)
    if len(costs.rate):
        free = runs.end[earlier] if earlier < len(runs.end) else costs.last_end[problem.machine[option]]
        setup = setup_time(problem, sequences.state[earlier], option)
        cost += energy_cost(problem, costs, runs.profile, option, start, end, free, setup)
    return cost + job_cost(problem, problem.job[operation], end) if successor(problem, operation) < 0 else cost


@inline
def _time(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int, follows: bool) -> None:
    """Unless it `follows`, a run that the trial has not moved starts no earlier than it did."""
    ready, not_before = ready_time(problem, sequences, runs, operation), runs.not_before[operation]
    if not runs.is_movable[operation] or not (follows or runs.status[operation] == MOVED):
        not_before = runs.saved[operation, OLD_START]
    shares_units = len(problem.conditions.needs) > 0
    if shares_units and max(ready, not_before) > runs.saved[operation, OLD_START]:
        _mark_successors(problem, sequences, runs, operation)  # or it would wait for units that they hold
    while shares_units and runs.counts[GIVEN_BACK] < runs.counts[MARKED]:
        _hold_as_saved(problem, runs, runs.marked[runs.counts[GIVEN_BACK]], -1)
        runs.counts[GIVEN_BACK] += 1
    earliest, start, end = -1, 0, 0
    for time in (ready, not_before):
        start, end = fit_run(problem, runs.profile, operation, sequences.choice[operation], time)
        earliest = start if earliest < 0 else earliest
        if not_before <= ready or not_before == start:
            break
    runs.not_before[operation] = 0 if start == earliest else not_before
    runs.start[operation], runs.end[operation], runs.status[operation] = start, end, TIMED
    if shares_units:
        _hold(problem, sequences, runs, operation, 1)


@inline
def time_trial(
    problem: Problem,
    costs: EnergyCosts,
    sequences: Sequences,
    runs: TimedRuns,
    follows: bool,
    allowed: float,
    patience: int,
) -> float:
    """Gives by how much the value rises. It gives up when that is more than `allowed` after so many runs."""
    counts, count, rise = runs.counts, len(runs.start), 0.0
    index, makespan, may_be_shorter = count, counts[MAKESPAN], False
    for operation in runs.marked[: counts[MARKED]]:
        index = min(index, sequences.position[operation])
    while counts[PENDING]:
        operation, index = sequences.order[index] + 0, index + 1
        if runs.status[operation] == UNTOUCHED:
            continue
        was_moved, old_end = runs.status[operation] == MOVED, runs.saved[operation, OLD_END]
        _time(problem, sequences, runs, operation, follows)
        counts[PENDING] -= 1
        if not runs.is_movable[operation] and runs.start[operation] != runs.saved[operation, OLD_START]:
            return math.inf
        if was_moved or runs.end[operation] != old_end:
            _mark_successors(problem, sequences, runs, operation)
            makespan, may_be_shorter = max(makespan, runs.end[operation]), may_be_shorter or old_end == counts[MAKESPAN]
        runs.cost[operation] = _cost_of(problem, costs, sequences, runs, operation)
        rise, patience = rise + runs.cost[operation] - runs.saved_cost[operation], patience - 1
        if patience < 0 and rise > allowed:
            return math.inf
    if may_be_shorter:
        makespan = problem.least_makespan
        for last in sequences.before[count : count + len(problem.ready)]:
            makespan = max(makespan, runs.end[last]) if last < count else makespan
    counts[NEW_MAKESPAN] = makespan
    if makespan != counts[MAKESPAN]:
        rise += makespan_cost(problem, makespan) - makespan_cost(problem, counts[MAKESPAN])
    return rise


@inline
def _end_trial(runs: TimedRuns) -> None:
    for operation in runs.marked[: runs.counts[MARKED]]:
        runs.status[operation] = UNTOUCHED
    runs.counts[MARKED] = runs.counts[GIVEN_BACK] = runs.counts[PENDING] = runs.counts[RELINKS] = runs.counts[HIGH] = 0
    runs.counts[LOW] = len(runs.start)


@inline
def keep_trial(sequences: Sequences, runs: TimedRuns) -> None:
    for index in range(runs.counts[LOW], runs.counts[HIGH]):
        runs.saved_order[index] = sequences.order[index]
    runs.counts[MAKESPAN] = runs.counts[NEW_MAKESPAN]
    _end_trial(runs)


@inline
def drop_trial(problem: Problem, sequences: Sequences, runs: TimedRuns) -> None:
    marked, shares_units = runs.marked[: runs.counts[MARKED]], len(problem.conditions.needs) > 0
    for operation in marked:
        if shares_units and runs.status[operation] == TIMED:
            _hold(problem, sequences, runs, operation, -1)
    for row in range(runs.counts[RELINKS] - 1, -1, -1):
        unlink(problem, sequences, runs.relinks[row, 0])
        link(problem, sequences, runs.relinks[row, 0], runs.relinks[row, 1], runs.relinks[row, 2])
    for operation in marked:
        runs.start[operation], runs.end[operation] = runs.saved[operation, OLD_START], runs.saved[operation, OLD_END]
        runs.not_before[operation] = runs.saved[operation, OLD_NOT_BEFORE]
        runs.cost[operation] = runs.saved_cost[operation]
    for operation in runs.marked[: runs.counts[GIVEN_BACK]]:
        _hold_as_saved(problem, runs, operation, 1)
    for index in range(runs.counts[LOW], runs.counts[HIGH]):
        sequences.order[index] = runs.saved_order[index]
    keep_order(sequences, runs.counts[LOW], runs.counts[HIGH])
    _end_trial(runs)


@inline
def value_of(problem: Problem, runs: TimedRuns) -> float:
    value = makespan_cost(problem, runs.counts[MAKESPAN])
    for cost in runs.cost:
        value += cost
    return value


@kernel
def load_runs(problem: Problem, costs: EnergyCosts, sequences: Sequences, runs: TimedRuns) -> float:
    """Times new runs in the sequences' order, and gives their value. It is infinite if one cannot stay that must."""
    load(problem, sequences)
    clear(problem.conditions, runs.profile)
    counts, count = runs.counts, len(runs.start)
    for operation in range(count):
        runs.status[operation], runs.marked[operation] = MOVED, operation
        runs.saved[operation, OLD_START] = runs.start[operation]
    counts[MARKED] = counts[GIVEN_BACK] = counts[PENDING] = counts[HIGH] = count
    counts[MAKESPAN] = problem.least_makespan
    if time_trial(problem, costs, sequences, runs, True, math.inf, count) == math.inf:
        return math.inf
    keep_trial(sequences, runs)
    return value_of(problem, runs)
