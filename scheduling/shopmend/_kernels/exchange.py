"""The quick move of annealing: an operation takes its best place nearby, alone or in exchange for the one there.

An exchange keeps the loads of two busy machines level, which no move of a single operation can.
"""

import math
from typing import NamedTuple

from shopmend._kernels.constraints import option_on
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import (
    AnnealingParameters,
    Move,
    first_successor,
    last_predecessor_position,
    pick,
    price_level,
    take_out,
)
from shopmend._kernels.place_costs import Gap, Mover, closing_cost, gap_between, mover_of, place_cost, run_of
from shopmend._kernels.problem import Problem
from shopmend._kernels.rng import RngState, uniform
from shopmend._kernels.sequences import Sequences, link, node_at

_NO_KEY = -2


class _Scope(NamedTuple):
    """What stays the same while the places of one operation are tried."""

    mover: Mover
    keys: tuple[int, int]
    positions: tuple[int, int]  # that are searched
    load_price: float
    noise: float


class _Place(NamedTuple):
    cost: float
    option: int  # -1 if there is no place
    earlier: int
    key: int
    other_option: int  # in a swap, these are for the operation that is there now
    other_key: int


@inline
def _keys(problem: Problem, sequences: Sequences, operation: int) -> tuple[int, int]:
    """The least and the greatest that its job allows."""
    following = first_successor(problem, sequences, operation)
    limit = len(sequences.order) if following < 0 else sequences.position[following]
    return last_predecessor_position(problem, sequences, operation), limit - 1


@inline
def _key_in(sequences: Sequences, keys: tuple[int, int], gap: Gap, goal: int) -> int:
    """The one nearest to `goal`, if the order allows any."""
    least, limit = max(keys[0], sequences.position[gap.earlier]), sequences.position[gap.later]
    most = keys[1] if limit < 0 else min(keys[1], limit - 1)
    return _NO_KEY if least > most else min(most, max(least, goal))


@inline
def _home(sequences: Sequences, operation: int, option: int) -> tuple[Gap, bool]:
    """The gap that an operation leaves for an option, and whether that is on another machine."""
    is_away: bool = option != sequences.choice[operation]
    return gap_between(sequences, sequences.before[operation], sequences.after[operation], is_away), is_away


@inline
def _best_insertion(
    problem: Problem, sequences: Sequences, scope: _Scope, option: int, best: _Place, rng_state: RngState
) -> _Place:
    mover, run, operation = scope.mover, run_of(problem, option), scope.mover.operation
    (home, is_away), here = _home(sequences, operation, option), sequences.position[operation]
    closing = closing_cost(problem, sequences, home, scope.load_price)
    later = node_at(problem, sequences, problem.machine[option], scope.positions[0])
    while sequences.position[later] <= scope.positions[1]:
        earlier, later = later, sequences.after[later] + 0
        gap = gap_between(sequences, earlier, later, is_away)
        cost = closing + place_cost(problem, sequences, mover, run, gap, scope.load_price)
        if cost < best.cost and operation not in (earlier, later):
            cost, key = cost + scope.noise * uniform(rng_state), _key_in(sequences, scope.keys, gap, here)
            if cost < best.cost and key != _NO_KEY:
                best = _Place(cost, option, earlier, key, -1, -1)
        if later >= len(sequences.order):
            break
    return best


@inline
def _best_swap(
    problem: Problem, sequences: Sequences, scope: _Scope, option: int, best: _Place, rng_state: RngState
) -> _Place:
    mover, run, operation, load_price = scope.mover, run_of(problem, option), scope.mover.operation, scope.load_price
    (home, is_away), here = _home(sequences, operation, option), sequences.position[operation]
    home_machine = problem.machine[sequences.choice[operation]]
    other = node_at(problem, sequences, problem.machine[option], scope.positions[0])
    while sequences.position[other] <= scope.positions[1] and sequences.after[other] < len(sequences.order):
        earlier, other = other, sequences.after[other] + 0
        later, other_option = sequences.after[other] + 0, option_on(problem, other, home_machine)
        if other_option < 0 or operation in (earlier, other, later):
            continue
        gap, partner = gap_between(sequences, earlier, later, is_away), mover_of(problem, sequences, other, load_price)
        cost = place_cost(problem, sequences, mover, run, gap, load_price)
        cost += place_cost(problem, sequences, partner, run_of(problem, other_option), home, load_price)
        if cost >= best.cost:
            continue
        cost, there = cost + scope.noise * uniform(rng_state), sequences.position[other]
        other_keys = _keys(problem, sequences, other)
        key, other_key = _key_in(sequences, scope.keys, gap, there), _key_in(sequences, other_keys, home, here)
        is_unrelated = scope.keys[0] < there and other_keys[0] < here
        if cost < best.cost and is_unrelated and _NO_KEY not in (key, other_key):
            best = _Place(cost, option, earlier, key, other_option, other_key)
    return best


@inline
def _make(problem: Problem, sequences: Sequences, move: Move, moved: int, place: _Place) -> int:
    first = moved, place.option, place.earlier, place.key
    second = sequences.after[place.earlier] + 0, place.other_option, sequences.before[moved] + 0, place.other_key
    size = 1 if place.other_option < 0 else 2
    if size == 2 and place.other_key < place.key:
        first, second = second, first
    for row in range(size):
        take_out(problem, sequences, move, row, second[0] if row else first[0])
    for row in range(size):
        operation, option, earlier, move.key[row] = second if row else first
        link(problem, sequences, operation, option, earlier)
    return size


@inline
def exchange(
    problem: Problem,
    sequences: Sequences,
    move: Move,
    parameters: AnnealingParameters,
    rng_state: RngState,
    most_rise: float,
) -> int:
    """Gives how many operations it has moved. It moves none if the best estimate is above `most_rise`."""
    operation, is_swap = pick(sequences, parameters, rng_state), uniform(rng_state) < parameters.swap_share
    load_price = parameters.load_price * price_level(sequences, operation) * uniform(rng_state)
    here, keys = sequences.position[operation], _keys(problem, sequences, operation)
    span = int(parameters.exchange_span * len(problem.ready) / math.sqrt(uniform(rng_state)))
    scope = _Scope(
        mover=mover_of(problem, sequences, operation, load_price),
        keys=keys,
        positions=(max(keys[0], here - span), min(keys[1], here + span)),
        load_price=load_price,
        noise=parameters.exchange_noise * parameters.temperature,
    )
    best = _Place(most_rise + scope.noise, -1, -1, -1, -1, -1)
    for option in range(problem.first_option[operation] + 0, problem.first_option[operation + 1] + 0):
        if problem.windows.calendar[problem.machine[option]] != sequences.calendar[operation]:
            continue
        if is_swap:
            best = _best_swap(problem, sequences, scope, option, best, rng_state)
        else:
            best = _best_insertion(problem, sequences, scope, option, best, rng_state)
    return 0 if best.option < 0 else _make(problem, sequences, move, operation, best)
