"""Simulated annealing of orders, machines and times together, and the passes that tidy its result."""

import math
from typing import NamedTuple

from shopmend._kernels.constraints import start_costs
from shopmend._kernels.energy_costs import EnergyCosts
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.problem import Floats, Indexes, Integers, Problem
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, sort_by_start
from shopmend._kernels.timed_moves import MoveShares, propose, relocate, wait_until
from shopmend._kernels.timed_runs import TimedRuns, drop_trial, keep_trial, ready_time, time_trial, value_of

_NO_CHANGE = 1e-13  # in the value, which is about 1 or more
_STEPS_PER_RECORD = 1 / 24  # for each operation; a record is a copy of them all
_TIDYING_PATIENCE = 24


class TimedParameters(NamedTuple):
    temperature: float
    follow_share: float  # of the trials, in which runs move up behind one that has gone
    patience: float  # the fewest runs that a trial times before it may be given up
    shares: MoveShares
    movable: Integers


class TimedBest(NamedTuple):
    order: Indexes
    choice: Indexes
    start: Integers
    value: Floats  # one cell


@inline
def _record(problem: Problem, sequences: Sequences, runs: TimedRuns, best: TimedBest, value: float) -> None:
    """A schedule that breaks a pin is no record, since a search may be told to think that cheap."""
    if value < best.value[0] - _NO_CHANGE * abs(value) and not start_costs(problem, sequences.choice, runs.start):
        best.value[0] = value
        for index in range(len(runs.start)):
            best.order[index], best.choice[index] = sequences.order[index], sequences.choice[index]
            best.start[index] = runs.start[index]


@inline
def _sort(problem: Problem, sequences: Sequences, runs: TimedRuns) -> None:
    sort_by_start(problem, sequences, runs.start)
    for index in range(len(runs.start)):
        runs.saved_order[index] = sequences.order[index]


@kernel
def anneal_times(
    problem: Problem,
    costs: EnergyCosts,
    sequences: Sequences,
    runs: TimedRuns,
    parameters: TimedParameters,
    rng_state: RngState,
    best: TimedBest,
    steps: int,
) -> None:
    """Tries `steps` more moves at one temperature."""
    count, value, accepted, next_record = len(runs.start), value_of(problem, runs), 0, 0
    for step in range(steps):
        operation, rise = parameters.movable[below(rng_state, len(parameters.movable))], math.inf
        allowed = -parameters.temperature * math.log(uniform(rng_state))
        if propose(problem, costs, sequences, runs, parameters.shares, rng_state, operation):
            follows, patience = uniform(rng_state) < parameters.follow_share, parameters.patience / uniform(rng_state)
            rise = time_trial(problem, costs, sequences, runs, follows, allowed, int(patience))
        if rise > allowed:
            drop_trial(problem, sequences, runs)
            continue
        keep_trial(sequences, runs)
        value, accepted = value + rise, accepted + 1
        if accepted % (count // 4 + 1) == 0:
            _sort(problem, sequences, runs)
            value = value_of(problem, runs)
        if value < best.value[0] and step >= next_record:
            _record(problem, sequences, runs, best, value_of(problem, runs))
            next_record = step + int(_STEPS_PER_RECORD * count)
    _record(problem, sequences, runs, best, value_of(problem, runs))


@inner
def _keep_if_free(
    problem: Problem, costs: EnergyCosts, sequences: Sequences, runs: TimedRuns, follows: bool, is_possible: bool
) -> bool:
    if (
        is_possible
        and time_trial(problem, costs, sequences, runs, follows, _NO_CHANGE, _TIDYING_PATIENCE) <= _NO_CHANGE
    ):
        keep_trial(sequences, runs)
        return True
    drop_trial(problem, sequences, runs)
    return False


@kernel
def drop_idle_waits(problem: Problem, costs: EnergyCosts, sequences: Sequences, runs: TimedRuns) -> None:
    """Shortens each wait as far as that costs nothing."""
    for operation in sequences.order:
        if not (runs.not_before[operation] and runs.is_movable[operation]):
            continue
        step = runs.start[operation] - ready_time(problem, sequences, runs, operation)
        while step > 0 and runs.not_before[operation]:
            start = runs.start[operation]
            for follows in (False, True):
                wait_until(sequences, runs, operation, start - step)
                if _keep_if_free(problem, costs, sequences, runs, follows, True):
                    break
            step = step // 2 if runs.start[operation] >= start else step


@kernel
def return_to_old_slots(
    problem: Problem,
    costs: EnergyCosts,
    sequences: Sequences,
    runs: TimedRuns,
    operations: Indexes,
    old_choice: Integers,
    old_start: Integers,
) -> None:
    """Each that can go back at no cost does so. An `old_choice` below zero means that there is none."""
    for operation in operations:
        option, time = old_choice[operation], old_start[operation]
        if option < 0 or (option == sequences.choice[operation] and time == runs.start[operation]):
            continue
        is_possible = relocate(problem, sequences, runs, operation, option, time)
        if is_possible:
            runs.not_before[operation], is_possible = time, ready_time(problem, sequences, runs, operation) <= time
        _keep_if_free(problem, costs, sequences, runs, False, is_possible)
