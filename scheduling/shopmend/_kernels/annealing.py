"""Simulated annealing for shops with calendars, setups, due dates, flow time, resources or pins.

Prices of delay propose and screen the moves. One that passes is timed exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import runs_cost, time_cost
from shopmend._kernels.decoded_times import DecodedTimes, decode_trial, drop_trial, is_decoded, keep_trial
from shopmend._kernels.delay_prices import reprice
from shopmend._kernels.exchange import exchange
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.moves import (
    AnnealingParameters,
    Move,
    extra_cost,
    new_move,
    put_back,
    reorder,
    restore_order,
)
from shopmend._kernels.problem import TOLERANCE, Floats, Integers, Problem
from shopmend._kernels.propagation import Propagation, drop_changes, keep_changes, new_propagation, propagate
from shopmend._kernels.reinsertion import Labels, new_labels
from shopmend._kernels.relocation import overtake, relocate
from shopmend._kernels.rng import RngState, uniform
from shopmend._kernels.sequences import Sequences, index_nodes, keep_order, sort_by_start, unlink
from shopmend._kernels.stretches import reinsert
from shopmend._kernels.tabu import Best

_REFUSED = 0.03  # how stale any move makes the prices, where an accepted one adds 1
TIME_COST, OPTIONS_COST, STALENESS, JOB_PRICES = range(4)


class AnnealingMemory(NamedTuple):
    labels: Labels
    move: Move
    propagation: Propagation
    totals: Floats  # by the names above
    rng_state: RngState


def new_annealing_memory(problem: Problem, remaining: Integers, rng_state: RngState) -> AnnealingMemory:
    totals = np.array([0.0, 0.0, math.inf, 0.0])
    return AnnealingMemory(new_labels(remaining), new_move(), new_propagation(problem), totals, rng_state)


@inline
def _refresh(problem: Problem, sequences: Sequences, times: DecodedTimes, totals: Floats, blur: float) -> None:
    """Sorts and prices the sequences, and sums their costs anew, so that rounding does not add up."""
    sort_by_start(problem, sequences, times.kept.start)
    if is_decoded(times):  # in rare cases, the new order shares out the resources in another way
        totals[TIME_COST] = decode_trial(problem, sequences, times, 0)
        keep_trial(problem, sequences, times, 0)
    else:
        totals[TIME_COST] = time_cost(problem, sequences.job_end)
    index_nodes(problem, sequences)
    totals[OPTIONS_COST], totals[STALENESS] = runs_cost(problem, sequences.choice), 0.0
    totals[JOB_PRICES] = reprice(problem, sequences, times, blur)


@inline
def _record(sequences: Sequences, best: Best, move: Move, size: int) -> None:
    """The sequences as they were before a move of this size."""
    for index in range(len(sequences.order)):
        best.order[index], best.choice[index] = sequences.kept_order[index], sequences.choice[index]
    for row in range(size):
        best.choice[move.operation[row]] = move.old_option[row]


@inline
def _propose(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    memory: AnnealingMemory,
    parameters: AnnealingParameters,
    step: int,
    most_rise: float,
) -> tuple[int, int, int]:
    """Makes a move. Gives its size, and the first and last position that it has changed in `order` itself, or -1."""
    rng_state, move = memory.rng_state, memory.move
    if uniform(rng_state) < parameters.exchange_share:
        return exchange(problem, sequences, move, parameters, rng_state, most_rise), -1, -1
    if uniform(rng_state) < parameters.reinsertion_share:
        return reinsert(problem, sequences, times, memory.labels, move, parameters, rng_state, step), -1, -1
    if len(problem.conditions.needs) and uniform(rng_state) < parameters.overtaking_share:
        return overtake(problem, sequences, times, move, parameters, rng_state)
    return relocate(problem, sequences, move, parameters, rng_state, most_rise)


@kernel
def anneal(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    memory: AnnealingMemory,
    parameters: AnnealingParameters,
    best: Best,
    steps: int,
) -> None:
    """Tries `steps` more moves at one temperature, in sequences that are timed."""
    move, totals, propagation = memory.move, memory.totals, memory.propagation
    is_unrecorded = False  # the best is copied only when it is about to be left
    for step in range(steps):
        if totals[STALENESS] > parameters.repriced_after * len(sequences.order):
            if is_unrecorded:
                _record(sequences, best, move, 0)
            _refresh(problem, sequences, times, totals, parameters.mean_run)
            is_unrecorded = False
        totals[STALENESS] += _REFUSED
        allowed = -parameters.temperature * math.log(uniform(memory.rng_state))
        size, low, high = _propose(problem, sequences, times, memory, parameters, step, allowed * parameters.screen)
        if not size:
            continue
        extra, steering, changed = extra_cost(problem, sequences, move, size), 0.0, 0
        if is_decoded(times):
            low, high = reorder(sequences, move, size) if low < 0 else (low, high)
            rise = decode_trial(problem, sequences, times, low) - totals[TIME_COST]
        else:
            limit = allowed - extra + parameters.temperature
            rise, steering, changed = propagate(problem, sequences, propagation, move, size, limit)
        if not rise + extra + steering <= allowed:
            if is_decoded(times):
                drop_trial(sequences, times, low)
            else:
                drop_changes(problem, sequences, propagation, changed)
            for operation in move.operation[:size]:
                unlink(problem, sequences, operation)
            put_back(problem, sequences, move, size)
            restore_order(sequences, max(0, low), high)
            continue
        if is_unrecorded and rise + extra > 0:
            _record(sequences, best, move, size)
            is_unrecorded = False
        if is_decoded(times):
            keep_trial(problem, sequences, times, low)
        else:
            keep_changes(problem, sequences, propagation, changed)
            low, high = reorder(sequences, move, size) if low < 0 else (low, high)
        keep_order(sequences, low, high + 1)
        totals[TIME_COST] += rise
        totals[OPTIONS_COST] += extra
        totals[STALENESS] += 1
        value = totals[TIME_COST] + totals[OPTIONS_COST]
        if value + TOLERANCE * abs(value) < best.value[0]:
            best.value[0], is_unrecorded = value, True
    if is_unrecorded:
        _record(sequences, best, move, 0)
