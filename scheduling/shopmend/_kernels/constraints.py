"""The scheduling rules as the kernels know them: precedence, setups, windows and costs.

Decoding, insertion and annealing ask these functions, and never the rules' arrays.
"""

import math

from shopmend._kernels.calendar import after_working, first_above, fit, fit_from, off_window_at, set_up
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Flags, Frontier, Integers, Problem


@inline
def predecessor(problem: Problem, operation: int) -> int:
    """The operation that must end before this one starts, or -1."""
    return -1 if operation == problem.first_operation[problem.job[operation]] else operation - 1


@inline
def last_operation(problem: Problem, job: int) -> int:
    last: int = problem.first_operation[job + 1] - 1
    return last


@inline
def arrival(problem: Problem, end: Integers, operation: int) -> int:
    """When the part is there, given the ends of the operations."""
    earlier = predecessor(problem, operation)
    time: int = problem.release[problem.job[operation]] if earlier < 0 else end[earlier]
    return time


@inline
def deadline(problem: Problem, start: Integers, placed: Flags, operation: int, job_deadline: Integers) -> int:
    """When an operation must end: at the start of its successor if that is placed, else when its job must."""
    job = problem.job[operation]
    has_next = operation < last_operation(problem, job) and placed[operation + 1]
    time: int = start[operation + 1] if has_next else job_deadline[job]
    return time


@inline
def family(problem: Problem, option: int) -> int:
    """The same number for options on one machine that share a setup family, and 0 for none."""
    column: int = problem.setups.column[option]
    return column


@inline
def setup_state(problem: Problem, option: int) -> int:
    """What a machine is left set up for by running an option."""
    row: int = problem.setups.row[option]
    return row


@inline
def first_setup_state(problem: Problem, machine: int) -> int:
    row: int = problem.setups.first_row[machine]
    return row


@inline
def _setup_time(problem: Problem, state: int, option: int) -> int:
    time: int = problem.setups.time[state + problem.setups.column[option]]
    return time


@inline
def end_of_setup(problem: Problem, free: int, state: int, option: int) -> int:
    """When a machine that is free in a setup state can be set up for an option."""
    setup = _setup_time(problem, state, option)
    return set_up(problem.windows, problem.machine[option], free, setup) if setup else free


@inline
def fit_run(problem: Problem, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end that the machine's windows allow."""
    machine = problem.machine[option]
    return fit(problem.windows, machine, not_before, problem.duration[option], problem.pausable[operation])


@inline
def earliest_run(problem: Problem, frontier: Frontier, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """`end_of_setup` and `fit_run` behind all that the frontier holds. It keeps its place in the windows there."""
    machine = problem.machine[option]
    free, setup = frontier.machine_end[machine], _setup_time(problem, frontier.setup_state[machine], option)
    not_before = max(frontier.job_end[problem.job[operation]], not_before)
    start = max(not_before, free + setup)
    end = start + problem.duration[option]
    if end >= frontier.open_until[machine]:
        windows = problem.windows
        window = frontier.window[machine] if frontier.open_until[machine] else off_window_at(windows, machine, free)
        start = max(not_before, after_working(windows, machine, window, free, setup), problem.ready[machine])
        start, end, frontier.window[machine], frontier.open_until[machine] = fit_from(
            windows, machine, window, start, problem.duration[option], problem.pausable[operation]
        )
    return start, end


@inline
def run_cost(problem: Problem, option: int) -> float:
    cost: float = problem.cost[option]
    return cost


@inline
def lateness_rate(problem: Problem, job: int, end: int) -> float:
    """What one more time unit costs a job that ends then."""
    rate: float = problem.due_dates.rate[job] if end > problem.due_dates.due[job] else 0.0
    return rate


@inline
def time_cost(problem: Problem, job_end: Integers) -> float:
    """What makespan, idling and lateness cost when the jobs end at these times."""
    makespan = problem.least_makespan
    cost = 0.0
    for job in range(len(job_end)):
        makespan = max(makespan, job_end[job])
        cost += problem.due_dates.rate[job] * max(0, job_end[job] - problem.due_dates.due[job])
    if makespan > problem.horizon:
        return math.inf
    times, saving = problem.idle_savings
    corner = first_above(times, 0, len(times), makespan) - 1
    cost -= saving[corner]
    if corner + 1 < len(times):
        share = (makespan - times[corner]) / (times[corner + 1] - times[corner])
        cost -= share * (saving[corner + 1] - saving[corner])
    total: float = cost + problem.time_rate * makespan
    return total
