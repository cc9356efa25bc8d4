"""From an order of operations and a choice of options to times and a value, exactly and with every feature."""

from shopmend._kernels.constraints import (
    arrival,
    earliest_run,
    first_setup_state,
    fit_windows,
    hold_needs,
    predecessor,
    runs_cost,
    setup_state,
    start_costs,
    time_cost,
)
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.precedence import joins, least_start, predecessors
from shopmend._kernels.problem import NEVER, WAIT, Frontier, Indexes, Integers, Problem, Timing
from shopmend._kernels.resources import clear


@inline
def reset(problem: Problem, frontier: Frontier) -> None:
    for job in range(len(problem.release)):
        frontier.job_end[job] = problem.release[job]
    for machine in range(len(problem.ready)):
        frontier.machine_end[machine] = problem.free_since[machine]
        frontier.setup_state[machine] = first_setup_state(problem, machine)
    clear(problem.conditions, frontier.profile)


@inline
def enter(problem: Problem, frontier: Frontier, operation: int, option: int, start: int, end: int) -> None:
    """Moves the frontier past a run."""
    machine = problem.machine[option]
    frontier.job_end[problem.job[operation]] = frontier.machine_end[machine] = end
    frontier.setup_state[machine] = setup_state(problem, option)
    hold_needs(problem, frontier.profile, operation, option, start, end, 1)


@inner
def decode_from(
    problem: Problem,
    frontier: Frontier,
    order: Indexes,
    choice: Indexes,
    not_before: Integers,
    timing: Timing,
    low: int,
) -> float:
    """Times the operations from position `low` on, each as early as it can run. Gives what all times then cost."""
    reset(problem, frontier)
    for index in range(len(order)):
        operation = order[index]
        option = choice[operation]
        if index >= low:
            arrives = not_before[operation]
            if joins(problem.conditions, operation):
                arrives = max(arrives, arrival(problem, timing.end, choice, operation, option))
            timing.start[operation], timing.end[operation] = earliest_run(problem, frontier, operation, option, arrives)
        enter(problem, frontier, operation, option, timing.start[operation], timing.end[operation])
    return time_cost(problem, frontier.job_end) + start_costs(problem, choice, timing.start)


@kernel
def decode(
    problem: Problem, frontier: Frontier, order: Indexes, choice: Indexes, not_before: Integers, timing: Timing
) -> float:
    """Times the operations of `order`, and gives the value of the schedule."""
    return runs_cost(problem, choice) + decode_from(problem, frontier, order, choice, not_before, timing, 0)


@kernel
def appraise(problem: Problem, choice: Indexes, start: Integers, job_end: Integers) -> float:
    """The value of a schedule that is already timed."""
    return runs_cost(problem, choice) + time_cost(problem, job_end) + start_costs(problem, choice, start)


@kernel
def earliest_times(problem: Problem, order: Indexes, timing: Timing) -> None:
    """When each operation could start and end if its product had the shop to itself, and transport took no time."""
    conditions = problem.conditions
    for operation in order:
        earlier, is_joined = predecessor(problem, operation), joins(conditions, operation)
        arrives = problem.release[problem.job[operation]] if earlier < 0 else timing.end[earlier]
        if is_joined:
            for part in predecessors(conditions, operation):
                arrives = max(arrives, timing.end[part] + conditions.operations[part, WAIT])
        timing.start[operation] = timing.end[operation] = NEVER
        for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
            ready = max(
                arrives, problem.ready[problem.machine[option]], least_start(conditions, option) if is_joined else 0
            )
            start, end = fit_windows(problem, operation, option, ready)
            timing.start[operation] = min(start, timing.start[operation])
            timing.end[operation] = min(end, timing.end[operation])
