"""The changes that annealing tries."""

from shopmend._kernels.annealing_state import AnnealingState
from shopmend._kernels.constraints import arrival, family, last_operation, lateness_rate, predecessor
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Problem
from shopmend._kernels.rng import below, uniform


@inline
def find_critical_chain(problem: Problem, state: AnnealingState) -> int:
    """Follows what held up the last job, or a late one, back to the beginning. Gives the length of that chain."""
    end = state.timing.end
    operation = last = last_operation(problem, 0)
    total = problem.time_rate
    blames_lateness = False
    for job in range(len(problem.release)):
        final = last_operation(problem, job)
        last = final if end[final] > end[last] else last
        rate = lateness_rate(problem, job, end[final])
        if rate > 0:
            total += rate
            if uniform(state.rng_state) * total < rate:
                operation, blames_lateness = final, True
    operation = operation if blames_lateness else last
    found = 0
    while operation >= 0:
        state.critical[found] = operation
        found += 1
        arrives = arrival(problem, end, operation)
        held_by = predecessor(problem, operation)
        machine = problem.machine[state.choice[operation]]
        if arrives < state.timing.start[operation]:
            index = _neighbour(problem, state, state.position[operation], machine, -1)
            if index >= 0 and (held_by < 0 or end[state.order[index]] >= arrives or below(state.rng_state, 2) == 0):
                held_by = state.order[index]
        operation = held_by
    return found


@inline
def _neighbour(problem: Problem, state: AnnealingState, index: int, machine: int, step: int) -> int:
    """The nearest position in the direction of `step` whose operation runs on the machine, or -1."""
    index += step
    while 0 <= index < len(state.order):
        if problem.machine[state.choice[state.order[index]]] == machine:
            return index
        index += step
    return -1


@inline
def carry(problem: Problem, state: AnnealingState, origin: int, goal: int, keeps_queues: bool) -> None:
    """Carries an operation past position `goal`, along with those of its job on the way.

    With `keeps_queues`, these in turn take along what they would overtake on other machines.
    """
    order = state.order
    step = 1 if goal > origin else -1
    own_machine = problem.machine[state.choice[order[origin]]]
    state.job_carried[problem.job[order[origin]]] = True
    free, carried = origin, 0
    for index in range(origin, goal + step, step):
        operation = order[index]
        job, machine = problem.job[operation], problem.machine[state.choice[operation]]
        if state.job_carried[job] or state.machine_carried[machine]:
            state.job_carried[job] = True
            state.machine_carried[machine] = keeps_queues and machine != own_machine
            state.spare[carried] = operation
            carried += 1
        else:
            order[free] = operation
            free += step
    for operation in state.spare[:carried]:
        state.job_carried[problem.job[operation]] = False
        state.machine_carried[problem.machine[state.choice[operation]]] = False
        order[free] = operation
        free += step


@inline
def pick_goal(problem: Problem, state: AnnealingState, origin: int, option: int, step: int) -> int:
    """The position of an operation to overtake on the option's machine: mostly a near one, or one of its family."""
    machine, own_family = problem.machine[option], family(problem, option)
    seeks_family = own_family > 0 and below(state.rng_state, 3) == 0
    goal = origin
    while True:
        index = _neighbour(problem, state, goal, machine, step)
        if index < 0:
            return goal
        is_same_family = family(problem, state.choice[state.order[index]]) == own_family
        if seeks_family and is_same_family and goal != origin:
            return goal
        goal = index
        if not seeks_family and below(state.rng_state, 5) < 3:
            return goal


@inline
def pick_partner(problem: Problem, state: AnnealingState, origin: int, machine: int, vacated: int) -> tuple[int, int]:
    """An operation on `machine`, not far from `origin`, and its option on the vacated machine; or -1."""
    step = 2 * below(state.rng_state, 2) - 1
    index = _neighbour(problem, state, origin, machine, step)
    while index >= 0:
        partner = state.order[index]
        for option in range(problem.first_option[partner], problem.first_option[partner + 1]):
            if problem.machine[option] == vacated and below(state.rng_state, 3) > 0:
                return partner, option
        index = _neighbour(problem, state, index, machine, step)
    return -1, -1
