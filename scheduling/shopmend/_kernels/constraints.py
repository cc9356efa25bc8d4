"""The scheduling rules as the kernels know them: precedence, setups, windows and costs.

Decoding, insertion and annealing ask these functions, and never the rules' arrays.
"""

import math

from shopmend._kernels.calendar import end_time, fit, last_at_most, set_up, start_time, to_clock, unbroken_start
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Flags, Frontier, Integers, Problem


@inline
def predecessor(problem: Problem, operation: int) -> int:
    """The operation that must end before this one starts, or -1."""
    return -1 if operation == problem.first_operation[problem.job[operation]] else operation - 1


@inline
def successor(problem: Problem, operation: int) -> int:
    """The operation that may start only when this one has ended, or -1."""
    return -1 if operation == last_operation(problem, problem.job[operation]) else operation + 1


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
    later = successor(problem, operation)
    time: int = start[later] if later >= 0 and placed[later] else job_deadline[problem.job[operation]]
    return time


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
def setup_time(problem: Problem, state: int, option: int) -> int:
    time: int = problem.setups.time[state + problem.setups.column[option]]
    return time


@inline
def end_of_setup(problem: Problem, free: int, state: int, option: int) -> int:
    """When a machine that is free in a setup state can be set up for an option."""
    setup = setup_time(problem, state, option)
    return set_up(problem.windows, problem.machine[option], free, setup) if setup else free


@inline
def fit_run(problem: Problem, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end that the machine's windows allow."""
    machine, duration = problem.machine[option], problem.duration[option]
    if problem.windows.calendar[machine] == 0 and not _has_downtimes(problem, machine):
        return not_before, not_before + duration
    return fit(problem.windows, machine, not_before, duration, problem.pausable[operation])


@inline
def earliest_run(problem: Problem, frontier: Frontier, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end behind all that the frontier holds."""
    machine = problem.machine[option]
    is_set_up = end_of_setup(problem, frontier.machine_end[machine], frontier.setup_state[machine], option)
    start = max(frontier.job_end[problem.job[operation]], not_before, is_set_up, problem.ready[machine])
    return fit_run(problem, operation, option, start)


@inline
def _has_downtimes(problem: Problem, machine: int) -> bool:
    found: bool = problem.windows.first_down[machine + 1] > problem.windows.first_down[machine]
    return found


@inline
def is_restricted(problem: Problem, operation: int, option: int) -> bool:
    """Whether a run may have to wait for more than its part, its machine and its setup, even on the working clock."""
    return not problem.pausable[operation] or _has_downtimes(problem, problem.machine[option])


@inline
def start_on_clock(problem: Problem, operation: int, option: int, arrives: int, free: int, setup: int) -> int:
    """`earliest_run` in readings of the machine's working clock."""
    windows, machine = problem.windows, problem.machine[option]
    calendar, start = windows.calendar[machine], max(arrives, free + setup)
    if _has_downtimes(problem, machine):
        is_set_up = set_up(windows, machine, end_time(windows, calendar, free), setup) if setup else 0
        time, _ = fit_run(problem, operation, option, max(is_set_up, start_time(windows, calendar, start)))
        return to_clock(windows, calendar, time)
    return start if problem.pausable[operation] else unbroken_start(windows, calendar, start, problem.duration[option])


@inline
def run_cost(problem: Problem, option: int) -> float:
    cost: float = problem.cost[option]
    return cost


@inline
def due_date(problem: Problem, job: int) -> tuple[int, float]:
    """With the cost of each time unit past it."""
    return problem.due_dates.due[job], problem.due_dates.rate[job]


@inline
def lateness_rate(problem: Problem, job: int, end: int, blur: float) -> float:
    """What one more time unit costs a job that ends then. It sets in gradually, within `blur` of the due date."""
    due, rate = due_date(problem, job)
    return rate * min(1.0, max(0.0, 0.5 + 0.5 * (end - due) / blur))


@inline
def job_cost(problem: Problem, job: int, end: int) -> float:
    """What a job's flow time and lateness cost."""
    due, rate = due_date(problem, job)
    return problem.flow_rate * end + rate * max(0, end - due)


@inline
def makespan_cost(problem: Problem, makespan: int) -> float:
    """With that of idling."""
    if makespan > problem.horizon:
        return math.inf
    times, saving = problem.idle_savings
    corner = last_at_most(times, 0, len(times), makespan)
    cost: float = problem.time_rate * makespan - saving[corner]
    if corner + 1 < len(times):
        cost -= (makespan - times[corner]) / (times[corner + 1] - times[corner]) * (saving[corner + 1] - saving[corner])
    return cost


@inline
def time_cost(problem: Problem, job_end: Integers) -> float:
    """What it costs that the jobs end at these times."""
    cost, makespan = 0.0, problem.least_makespan
    for job in range(len(job_end)):
        cost, makespan = cost + job_cost(problem, job, job_end[job]), max(makespan, job_end[job])
    return cost + makespan_cost(problem, makespan)
