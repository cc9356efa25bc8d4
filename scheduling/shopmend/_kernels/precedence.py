"""Where each job ends, and in a problem that has conditions, the arcs with their waits and transport."""

from shopmend._kernels.jit import expanded, inline, kernel
from shopmend._kernels.problem import (
    EARLIEST,
    FIRST_PREDECESSOR,
    FIRST_SUCCESSOR,
    FORKS,
    JOINS,
    PLACE,
    WAIT,
    Conditions,
    Flags,
    Floats,
    Indexes,
    Integers,
    Problem,
)


@inline
def last_operation(problem: Problem, job: int) -> int:
    last: int = problem.first_operation[job + 1] - 1
    return last


@inline
def has_conditions(conditions: Conditions) -> bool:
    return len(conditions.operations) > 0


@inline
def joins(conditions: Conditions, operation: int) -> bool:
    return has_conditions(conditions) and conditions.operations[operation, JOINS] != 0


@inline
def forks(conditions: Conditions, operation: int) -> bool:
    return has_conditions(conditions) and conditions.operations[operation, FORKS] != 0


@expanded
def predecessors(conditions: Conditions, operation: int) -> Integers:
    table = conditions.operations
    return conditions.neighbour[table[operation, FIRST_PREDECESSOR] : table[operation + 1, FIRST_PREDECESSOR]]


@expanded
def successors(conditions: Conditions, operation: int) -> Integers:
    table = conditions.operations
    return conditions.neighbour[table[operation, FIRST_SUCCESSOR] : table[operation + 1, FIRST_SUCCESSOR]]


@inline
def lag(conditions: Conditions, earlier: int, earlier_option: int, later_option: int) -> int:
    """The time that must pass between an operation's end and the start of a successor."""
    origin, goal = conditions.options[earlier_option, PLACE], conditions.options[later_option, PLACE]
    time: int = conditions.operations[earlier, WAIT] + conditions.transport[origin, goal]
    return time


@inline
def least_start(conditions: Conditions, option: int) -> int:
    """What the release, a pin and the predecessors that are fixed allow."""
    time: int = conditions.options[option, EARLIEST]
    return time


@inline
def has_marked_neighbour(conditions: Conditions, marked: Flags, operation: int, step: int) -> bool:
    """Whether a predecessor is marked, or with a negative `step` a successor. It knows only of conditions."""
    if joins(conditions, operation) if step > 0 else forks(conditions, operation):
        for other in predecessors(conditions, operation) if step > 0 else successors(conditions, operation):
            if marked[other]:
                return True
    return False


@kernel
def sort_topologically(conditions: Conditions, given: Indexes, missing: Integers, order: Indexes) -> None:
    """Keeps the given order, but puts an operation off until its predecessors have come. `missing` is scratch."""
    for operation in range(len(given)):
        missing[operation] = len(predecessors(conditions, operation)) + 1
    done = followed = 0
    for operation in given:
        missing[operation] -= 1
        if missing[operation] == 0:
            order[done] = operation
            done += 1
        while followed < done:
            for later in successors(conditions, order[followed]):
                missing[later] -= 1
                if missing[later] == 0:
                    order[done] = later
                    done += 1
            followed += 1


@kernel
def longest_paths(
    conditions: Conditions, order: Indexes, length: Floats, wait_rate: float, backwards: bool, values: Floats
) -> None:
    """Raises each value to that of a neighbour, plus the wait between them at its rate, plus its own length."""
    for index in range(len(order)):
        operation = order[len(order) - 1 - index if backwards else index]
        for other in successors(conditions, operation) if backwards else predecessors(conditions, operation):
            wait = conditions.operations[operation + 0 if backwards else other, WAIT]
            values[operation] = max(values[operation], values[other] + wait_rate * wait + length[operation])
