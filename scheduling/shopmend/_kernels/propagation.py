"""Times only what a move changes, in the order of the sequences, and gives up once the move can hardly win.

The prices of delay tell what the changes that are still under way will cost.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from shopmend._kernels.constraints import job_cost, makespan_cost, successor
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import Move
from shopmend._kernels.precedence import forks, successors
from shopmend._kernels.problem import Floats, Indexes, Integers, Problem
from shopmend._kernels.sequences import Sequences, end_of, note_arrival, time_of_end

_DOUBT = 0.35  # the share by which a price may be wrong


class Propagation(NamedTuple):
    waiting: Integers  # a bit for each position whose operation must be timed again
    expected: Floats  # by position: what that will cost, at the least
    changed: Indexes  # the operations whose ends differ from the kept ones


def new_propagation(problem: Problem) -> Propagation:
    count = len(problem.job)
    return Propagation(np.zeros(count // 64 + 1, np.int64), np.zeros(count), np.zeros(count, np.uint32))


@inline
def _notify(sequences: Sequences, propagation: Propagation, node: int, cost: float) -> tuple[int, float]:
    """Gives by how much the number of waiting operations and their expected cost grow."""
    position = sequences.position[node]
    if position < 0 or sequences.marked[node]:
        return 0, 0.0
    word, cost = propagation.waiting[position >> 6], cost - _DOUBT * abs(cost)
    propagation.waiting[position >> 6] = word | (1 << (position & 63))
    propagation.expected[position] += cost
    return 1 - ((word >> (position & 63)) & 1), cost


@inline
def _neighbour(problem: Problem, sequences: Sequences, move: Move, index: int) -> int:
    """Three for each row: the nodes that a moved operation precedes, or did. It stands in for a missing one."""
    row, kind = divmod(index, 3)
    operation: int = move.operation[row]
    if kind == 2:
        return max(operation, successor(problem, operation))
    node: int = move.old_later[row] if kind else sequences.after[operation]
    return node


@inline
def _price_neighbours(problem: Problem, sequences: Sequences, propagation: Propagation, move: Move, size: int) -> float:
    """The prices of their arcs are out of date, so each is timed once ahead. Gives the change of the expected cost."""
    change = 0.0
    for index in range(3 * size):
        node = _neighbour(problem, sequences, move, index)
        position = sequences.position[node]
        if position >= 0 and (propagation.waiting[position >> 6] >> (position & 63)) & 1:
            cost = sequences.price[node] * (end_of(problem, sequences, node) - sequences.end[node])
            cost -= _DOUBT * abs(cost)
            change += cost - propagation.expected[position]
            propagation.expected[position] = cost
    return change


@inline
def _old_calendar(problem: Problem, move: Move, row: int) -> int:
    calendar: int = problem.windows.calendar[problem.machine[move.old_option[row]]]
    return calendar


@inline
def _may_feel(sequences: Sequences, operation: int, arrives: int) -> bool:
    """Whether a part that arrives then can decide when an operation starts."""
    return not sequences.is_simple[operation] or arrives >= sequences.end[operation] - sequences.length[operation]


@inline
def propagate(
    problem: Problem, sequences: Sequences, propagation: Propagation, move: Move, size: int, most_rise: float
) -> tuple[float, float, int]:
    """Gives by how much the jobs' ends cost more, or infinity if it gave up.

    It also gives what the operations' own ends count more, and how many operations have changed.
    The move is linked, but `order` is as before: its operations take their turn by their keys.
    """
    waiting, makespan, word = propagation.waiting, sequences.makespan[0], move.key[0] + 1
    count, row, changed, rise, expected, limit, is_at_the_end = 0, 0, 0, 0.0, 0.0, math.inf, False
    steering = 0.0
    for operation in move.operation[:size]:
        sequences.marked[operation] = True
    for later in move.old_later[:size]:
        count += _notify(sequences, propagation, later, 0.0)[0]
        word = min(word, sequences.position[later]) if sequences.position[later] >= 0 else word
    word >>= 6
    while row < size or (count and rise + steering + expected <= limit):
        last_word = move.key[row] >> 6 if row < size else len(waiting) - 1
        while word < last_word and not waiting[word]:
            word += 1
        position = 64 * word + trailing_zeros(waiting[word])
        is_moved = row < size and (position > move.key[row] or not waiting[word])
        if is_moved:
            operation, row = move.operation[row], row + 1
        else:
            operation, count, expected = sequences.order[position], count - 1, expected - propagation.expected[position]
            waiting[word] &= waiting[word] - 1
            propagation.expected[position] = 0.0
        end = end_of(problem, sequences, operation)
        if end == sequences.end[operation] and not is_moved:
            continue
        if not is_moved or sequences.calendar[operation] == _old_calendar(problem, move, row - 1):
            steering += sequences.end_rate[operation] * (end - sequences.end[operation])
        delay, later = 0 if is_moved else end - sequences.end[operation], sequences.after[operation]
        sequences.end[operation], propagation.changed[changed], changed = end, operation, changed + 1
        more, cost = _notify(sequences, propagation, later, delay * sequences.machine_price[later])
        count, expected, following = count + more, expected + cost, successor(problem, operation)
        if following < 0:
            job, time = problem.job[operation], time_of_end(problem, sequences, operation)
            rise += job_cost(problem, job, time) - job_cost(problem, job, sequences.job_end[job])
            is_at_the_end |= max(time, sequences.job_end[job]) >= makespan
            sequences.job_end[job] = time
        if forks(problem.conditions, operation):
            all_later = successors(problem.conditions, operation)
            for each in all_later:
                more, cost = _notify(
                    sequences, propagation, each, delay * sequences.job_price[operation] / len(all_later)
                )
                count, expected = count + more, expected + cost
        elif following >= 0 and (is_moved or _may_feel(sequences, following, max(end, end - delay))):
            more, cost = _notify(sequences, propagation, following, delay * sequences.job_price[operation])
            count, expected = count + more, expected + cost
        if is_moved and row == size:
            expected, limit = expected + _price_neighbours(problem, sequences, propagation, move, size), most_rise
    for operation in move.operation[:size]:
        sequences.marked[operation] = False
    if count:
        _clear(propagation, word, count)
        return math.inf, 0.0, changed
    if is_at_the_end:
        latest = problem.least_makespan
        for time in sequences.job_end:
            latest = max(latest, time)
        rise += makespan_cost(problem, latest) - makespan_cost(problem, makespan)
        sequences.makespan[0] = latest
    return rise, steering, changed


@inline
def _clear(propagation: Propagation, word: int, count: int) -> None:
    while count:
        while not propagation.waiting[word]:
            word += 1
        propagation.expected[64 * word + trailing_zeros(propagation.waiting[word])] = 0.0
        propagation.waiting[word] &= propagation.waiting[word] - 1
        count -= 1


@inline
def _note_arrivals(problem: Problem, sequences: Sequences, operation: int) -> None:
    """Its own, and those of its successors."""
    for each in range(operation, max(operation, successor(problem, operation)) + 1):
        note_arrival(problem, sequences, each)
    if forks(problem.conditions, operation):
        for later in successors(problem.conditions, operation):
            note_arrival(problem, sequences, later)


@inline
def keep_changes(problem: Problem, sequences: Sequences, propagation: Propagation, changed: int) -> None:
    for operation in propagation.changed[:changed]:
        job = problem.job[operation]
        sequences.kept_end[operation], sequences.kept_job_end[job] = sequences.end[operation], sequences.job_end[job]
        _note_arrivals(problem, sequences, operation)
    sequences.makespan[1] = sequences.makespan[0]


@inline
def drop_changes(problem: Problem, sequences: Sequences, propagation: Propagation, changed: int) -> None:
    for operation in propagation.changed[:changed]:
        job = problem.job[operation]
        sequences.end[operation], sequences.job_end[job] = sequences.kept_end[operation], sequences.kept_job_end[job]
    sequences.makespan[0] = sequences.makespan[1]
