"""The blind moves of annealing, which can reach any order: one operation passes its neighbours, or changes machine."""

import math

from shopmend._kernels.constraints import run_cost, successor
from shopmend._kernels.decoded_times import DecodedTimes
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import AnnealingParameters, Move, any_operation, put_back, restore_order, take_out
from shopmend._kernels.precedence import forks, has_marked_neighbour
from shopmend._kernels.problem import Problem
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, end_of, link, node_at, unlink

_CRITICAL_TRIES = 3
_BLOCKED_TRIES = 3
_MACHINE_SHARE = 0.4


@inline
def _propose(
    problem: Problem, sequences: Sequences, parameters: AnnealingParameters, rng_state: RngState
) -> tuple[int, int, int]:
    """An operation, mostly one that waits for its machine at a price, its new option, and the node that it follows."""
    count, position, before, after = len(sequences.order), sequences.position, sequences.before, sequences.after
    operation = any_operation(sequences, parameters, rng_state)
    for _ in range(_CRITICAL_TRIES):
        if sequences.machine_price[operation] > 0 and before[operation] < count:
            break
        operation = any_operation(sequences, parameters, rng_state)
    first, option = problem.first_option[operation], sequences.choice[operation] + 0
    others = problem.first_option[operation + 1] - first - 1
    if others > 0 and uniform(rng_state) < _MACHINE_SHARE:
        old, option = option, first + below(rng_state, others)
        option += option >= old
        earlier = node_at(problem, sequences, problem.machine[option], position[operation])
        distance = below(rng_state, 4) - 2
    else:
        distance = 1
        while below(rng_state, 5) < 2:
            distance += 1
        if below(rng_state, 2) == 0 and before[operation] < count:
            operation = earlier = before[operation] + 0
            option = sequences.choice[operation] + 0
        else:
            distance, earlier = -distance, before[operation] + 0
    for _ in range(-distance):
        earlier = before[earlier] + 0 if earlier < count else earlier
    for _ in range(distance):
        earlier = after[earlier] + 0 if after[earlier] < count else earlier
    return operation, option, earlier


@inline
def _estimate(problem: Problem, sequences: Sequences, start: int, stop: int) -> float:
    """Times one machine's nodes from `start` to `stop` alone, and prices the changes where they leave that stretch."""
    rise, node = 0.0, start
    while node != stop:
        sequences.end[node] = end_of(problem, sequences, node)
        rise += (sequences.end[node] - sequences.kept_end[node]) * sequences.job_price[node]
        node = sequences.after[node] + 0
    if stop < len(sequences.order):
        rise += (end_of(problem, sequences, stop) - sequences.kept_end[stop]) * sequences.price[stop]
    node = start
    while node != stop:
        sequences.end[node] = sequences.kept_end[node]
        node = sequences.after[node] + 0
    return rise


@inline
def carry(problem: Problem, sequences: Sequences, operation: int, goal: int) -> bool:
    """Carries an operation in the order past position `goal`, with all that is bound to it. False on a cycle."""
    order, marked, free = sequences.order, sequences.marked, sequences.position[operation]
    step, carried = 1 if goal > free else -1, 0
    for index in range(free, goal + step, step):
        node = order[index]
        if step > 0:
            is_bound = marked[sequences.source[node]] or marked[sequences.before[node]]
        else:
            following = successor(problem, node)
            is_bound = marked[sequences.after[node]] or (following >= 0 and marked[following])
        if is_bound or node == operation or has_marked_neighbour(problem.conditions, marked, node, step):
            marked[node] = True
            sequences.spare[carried] = node
            carried += 1
        else:
            order[free] = node
            free += step
    is_acyclic = not marked[sequences.kept_order[goal]]
    for node in sequences.spare[:carried]:
        marked[node] = False
        order[free] = node
        free += step
    return is_acyclic


@inline
def _try_carrying(problem: Problem, sequences: Sequences, operation: int, goal: int) -> bool:
    """`carry`, after which the positions are right, and a cycle has changed nothing."""
    low, high = min(goal, sequences.position[operation]), max(goal, sequences.position[operation])
    if not carry(problem, sequences, operation, goal):
        restore_order(sequences, low, high)
        return False
    for index in range(low, high + 1):
        sequences.position[sequences.order[index]] = index
    return True


@inline
def relocate(
    problem: Problem,
    sequences: Sequences,
    move: Move,
    parameters: AnnealingParameters,
    rng_state: RngState,
    most_rise: float,
) -> tuple[int, int, int]:
    """Moves one operation, unless the estimate of that is above `most_rise`.

    Gives how many it has moved, and the first and last position that it has changed in `order`.
    """
    position = sequences.position
    operation, option, earlier = _propose(problem, sequences, parameters, rng_state)
    if earlier == operation or earlier == sequences.before[operation]:
        return 0, -1, -1
    old, old_calendar = sequences.choice[operation], sequences.calendar[operation]
    take_out(problem, sequences, move, 0, operation)
    link(problem, sequences, operation, option, earlier)
    later, old_later, here = sequences.after[operation] + 0, move.old_later[0], position[operation]
    # Readings of two clocks do not compare, and the estimate knows nothing of the onward transport.
    rise = -math.inf
    if old_calendar == sequences.calendar[operation] and not (option != old and forks(problem.conditions, operation)):
        rise = run_cost(problem, option) - run_cost(problem, old)
        first = old_later if option == old and position[earlier] > here else operation
        stop = old_later if option == old and position[earlier] < here else later
        for _ in range(1 + (option != old)):
            rise += _estimate(problem, sequences, first, stop)
            first = stop = old_later
    goal = position[earlier] if position[earlier] > here else position[later] if 0 <= position[later] < here else here
    if rise <= most_rise and (goal == here or _try_carrying(problem, sequences, operation, goal)):
        move.key[0] = position[operation]
        return 1, min(here, goal), max(here, goal)
    unlink(problem, sequences, operation)
    put_back(problem, sequences, move, 1)
    return 0, -1, -1


@inline
def overtake(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    move: Move,
    parameters: AnnealingParameters,
    rng_state: RngState,
) -> tuple[int, int, int]:
    """Lets an operation have a resource before one that it waits for. Gives the same as `relocate`."""
    operation = any_operation(sequences, parameters, rng_state)
    for _ in range(_BLOCKED_TRIES):
        other = any_operation(sequences, parameters, rng_state)
        is_better = times.blocker[operation] < 0 or sequences.job_price[other] > sequences.job_price[operation]
        operation = other if times.blocker[other] >= 0 and is_better else operation
    passed = times.blocker[operation]
    while passed >= 0 and times.blocker[passed] >= 0 and below(rng_state, 3) == 0:
        passed = times.blocker[passed]
    if passed < 0 or sequences.position[passed] > sequences.position[operation]:
        return 0, -1, -1
    low, high = sequences.position[passed], sequences.position[operation]
    moved, goal = (operation, low) if below(rng_state, 2) else (passed, high)
    move.operation[0], move.old_option[0], move.old_earlier[0] = moved, sequences.choice[moved], sequences.before[moved]
    return (1, low, high) if _try_carrying(problem, sequences, moved, goal) else (0, -1, -1)
