"""What all moves of annealing share: their parameters, how they pick an operation, and how they are made and undone."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import run_cost, successor
from shopmend._kernels.jit import inline
from shopmend._kernels.precedence import forks, joins, predecessors, successors
from shopmend._kernels.problem import Integers, Problem
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, link, unlink

MOST_MOVED = 16
_AIMED_TRIES = 7
_STAKE_KEPT = 0.6  # by an operation that is picked, so that the others get their turn
_LEAST_LEVEL = 0.05


class AnnealingParameters(NamedTuple):
    """Prices are for one unit of a working clock, and spans are in mean runs."""

    temperature: float
    mean_run: float  # an operation with its setup
    open_positions: tuple[int, int]  # moves pick their operation in this range of the order
    aimed_share: float  # of the picks
    exchange_share: float
    reinsertion_share: float  # of the other moves
    load_price: float  # the most that a move pays for machine time which delays nothing
    repriced_after: float  # accepted moves for each operation
    screen: float  # a move is timed if its estimate is within this many times the rise that is allowed
    # Exchanges
    swap_share: float
    exchange_span: float
    exchange_noise: float  # in temperatures
    # Reinsertions
    stop_chance: float  # with which a stretch ends at each operation
    whole_job_share: float
    reach: float  # how far past its old end a stretch may go, at the least
    price_factor: float
    price_noise: float  # the scale of a logistic noise on its logarithm
    delay_price: float  # the most that is added to the price of each delay
    haste: float  # the most by which a stretch aims ahead of its due date
    # Where runs share resources
    overtaking_share: float  # of the moves that are neither exchanges nor reinsertions
    shift: float  # how far in time a reinsertion usually goes
    jobs: Integers  # if there are any, only these are reinserted


class Move(NamedTuple):
    """By row. The keys never fall from row to row."""

    operation: Integers
    key: Integers  # the position in the order after which it goes
    old_option: Integers
    old_earlier: Integers  # its neighbours on its machine, when the rows above it had been taken out
    old_later: Integers


def new_move() -> Move:
    return Move(*np.zeros((5, MOST_MOVED), np.int64))


@inline
def any_operation(sequences: Sequences, parameters: AnnealingParameters, rng_state: RngState) -> int:
    first, end = parameters.open_positions
    operation: int = sequences.order[first + below(rng_state, end - first)]
    return operation


@inline
def pick(sequences: Sequences, parameters: AnnealingParameters, rng_state: RngState) -> int:
    """The one of several operations with most at stake, or of two with the dearer job."""
    is_aimed = uniform(rng_state) < parameters.aimed_share
    worth, picked = (
        sequences.stake if is_aimed else sequences.job_price,
        any_operation(sequences, parameters, rng_state),
    )
    for _ in range(_AIMED_TRIES if is_aimed else 1):
        other = any_operation(sequences, parameters, rng_state)
        picked = other if worth[other] > worth[picked] else picked
    sequences.stake[picked] *= _STAKE_KEPT
    return picked


@inline
def price_level(sequences: Sequences, operation: int) -> float:
    """Time is dear early in a schedule, where many jobs are still to come. The mean is about 1."""
    level: float = _LEAST_LEVEL + 2 * (1 - sequences.position[operation] / len(sequences.order))
    return level


@inline
def last_predecessor_position(problem: Problem, sequences: Sequences, operation: int) -> int:
    """Or -1."""
    position: int = sequences.position[sequences.source[operation]]
    if joins(problem.conditions, operation):
        for part in predecessors(problem.conditions, operation):
            position = max(position, sequences.position[part])
    return position


@inline
def first_successor(problem: Problem, sequences: Sequences, operation: int) -> int:
    """In the order, or -1."""
    first = successor(problem, operation)
    if forks(problem.conditions, operation):
        for later in successors(problem.conditions, operation):
            first = later if first < 0 or sequences.position[later] < sequences.position[first] else first
    return first


@inline
def take_out(problem: Problem, sequences: Sequences, move: Move, row: int, operation: int) -> None:
    move.operation[row], move.old_option[row] = operation, sequences.choice[operation]
    move.old_earlier[row], move.old_later[row] = sequences.before[operation], sequences.after[operation]
    unlink(problem, sequences, operation)


@inline
def put_back(problem: Problem, sequences: Sequences, move: Move, size: int) -> None:
    """Links operations that are taken out where they were."""
    for row in range(size - 1, -1, -1):
        link(problem, sequences, move.operation[row], move.old_option[row], move.old_earlier[row])


@inline
def extra_cost(problem: Problem, sequences: Sequences, move: Move, size: int) -> float:
    """Of the new options."""
    extra = 0.0
    for row in range(size):
        extra += run_cost(problem, sequences.choice[move.operation[row]]) - run_cost(problem, move.old_option[row])
    return extra


@inline
def reorder(sequences: Sequences, move: Move, size: int) -> tuple[int, int]:
    """Puts the operations behind their keys in `order`, and gives the first and last position that this changes."""
    low, high = move.key[0] + 1, move.key[size - 1]
    for operation in move.operation[:size]:
        low, high = min(low, sequences.position[operation]), max(high, sequences.position[operation])
        sequences.marked[operation] = True
    free, row = low, 0
    for index in range(low - 1, high + 1):
        if index >= low and not sequences.marked[sequences.kept_order[index]]:
            sequences.order[free] = sequences.kept_order[index]
            free += 1
        while row < size and move.key[row] <= index:
            sequences.order[free] = move.operation[row]
            free, row = free + 1, row + 1
    for operation in move.operation[:size]:
        sequences.marked[operation] = False
    return low, high


@inline
def restore_order(sequences: Sequences, low: int, high: int) -> None:
    for index in range(low, high + 1):
        operation = sequences.order[index] = sequences.kept_order[index]
        sequences.position[operation] = index
