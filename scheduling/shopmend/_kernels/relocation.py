"""The small move of annealing: one operation passes a few neighbours, or goes to another machine at about its time."""

from shopmend._kernels.constraints import successor
from shopmend._kernels.jit import inline, inner
from shopmend._kernels.precedence import has_marked_neighbour
from shopmend._kernels.problem import Problem
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, end_of

_CRITICAL_TRIES = 3
_MACHINE_SHARE = 0.4


@inline
def propose_relocation(problem: Problem, sequences: Sequences, rng_state: RngState) -> tuple[int, int, int]:
    """An operation, mostly one that waits for its machine at a price, its new option, and the node that it follows."""
    count, position, before, after = len(sequences.order), sequences.position, sequences.before, sequences.after
    operation = below(rng_state, count)
    for _ in range(_CRITICAL_TRIES):
        if sequences.machine_price[operation] > 0 and before[operation] < count:
            break
        operation = below(rng_state, count)
    first, option = problem.first_option[operation], sequences.choice[operation] + 0
    others = problem.first_option[operation + 1] - first - 1
    if others > 0 and uniform(rng_state) < _MACHINE_SHARE:
        old, option = option, first + below(rng_state, others)
        option += option >= old
        earlier = count + problem.machine[option]
        while 0 <= position[after[earlier]] < position[operation]:
            earlier = after[earlier] + 0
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


@inner
def estimate(problem: Problem, sequences: Sequences, start: int, stop: int) -> float:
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
