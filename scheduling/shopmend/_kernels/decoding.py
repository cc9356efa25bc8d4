"""From an order of operations and a choice of options to times and a value, exactly and with every feature."""

from shopmend._kernels.constraints import (
    arrival,
    earliest_run,
    first_setup_state,
    fit_run,
    run_cost,
    setup_state,
    time_cost,
)
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.problem import NEVER, Frontier, Indexes, Integers, Problem, Timing


@inline
def reset(problem: Problem, frontier: Frontier) -> None:
    for job in range(len(problem.release)):
        frontier.job_end[job] = problem.release[job]
    for machine in range(len(problem.ready)):
        frontier.machine_end[machine] = problem.free_since[machine]
        frontier.setup_state[machine] = first_setup_state(problem, machine)


@inline
def enter(problem: Problem, frontier: Frontier, operation: int, option: int, end: int) -> None:
    """Moves the frontier past a run."""
    machine = problem.machine[option]
    frontier.job_end[problem.job[operation]] = frontier.machine_end[machine] = end
    frontier.setup_state[machine] = setup_state(problem, option)


@inline
def append(problem: Problem, frontier: Frontier, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """Runs an operation as early as it can after all that was appended before. Gives its start and end."""
    start, end = earliest_run(problem, frontier, operation, option, not_before)
    enter(problem, frontier, operation, option, end)
    return start, end


@kernel
def decode(
    problem: Problem, frontier: Frontier, order: Indexes, choice: Indexes, not_before: Integers, timing: Timing
) -> float:
    """Times the operations of `order`, and gives the value of the schedule."""
    reset(problem, frontier)
    cost = 0.0
    for operation in order:
        start, end = append(problem, frontier, operation, choice[operation], not_before[operation])
        timing.start[operation] = start
        timing.end[operation] = end
        cost += run_cost(problem, choice[operation])
    return cost + time_cost(problem, frontier.job_end)


@kernel
def appraise(problem: Problem, choice: Indexes, job_end: Integers) -> float:
    """The value of a schedule that is already timed."""
    cost = 0.0
    for option in choice:
        cost += run_cost(problem, option)
    return cost + time_cost(problem, job_end)


@kernel
def earliest_times(problem: Problem, timing: Timing) -> None:
    """When each operation could start and end if its job had the shop to itself."""
    for operation in range(len(problem.job)):
        arrives = arrival(problem, timing.end, operation)
        timing.start[operation] = timing.end[operation] = NEVER
        for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
            start, end = fit_run(problem, operation, option, max(arrives, problem.ready[problem.machine[option]]))
            timing.start[operation] = min(start, timing.start[operation])
            timing.end[operation] = min(end, timing.end[operation])
