"""The scheduling rules as the kernels know them: precedence, setups, windows, needs and costs.

Decoding, insertion and annealing ask these functions, and never the rules' arrays.
"""

import math

from shopmend._kernels.calendar import end_time, fit, last_at_most, set_up, start_time, to_clock, unbroken_start
from shopmend._kernels.jit import inline
from shopmend._kernels.lateness import lateness, lateness_slope
from shopmend._kernels.precedence import (
    forks,
    has_conditions,
    joins,
    lag,
    last_operation,
    least_start,
    predecessors,
    successors,
)
from shopmend._kernels.problem import LATEST, NEVER, PIN, Flags, Frontier, Indexes, Integers, Problem, Profile
from shopmend._kernels.resources import fit_with_conditions, has_needs, hold


@inline
def predecessor(problem: Problem, operation: int) -> int:
    """The one before it in its job, or -1."""
    return -1 if operation == problem.first_operation[problem.job[operation]] else operation - 1


@inline
def successor(problem: Problem, operation: int) -> int:
    """The next one in its job, or -1."""
    return -1 if operation == last_operation(problem, problem.job[operation]) else operation + 1


@inline
def option_on(problem: Problem, operation: int, machine: int) -> int:
    """Or -1."""
    found = -1
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        found = option if problem.machine[option] == machine else found
    return found


@inline
def is_assembly(problem: Problem, operation: int) -> bool:
    """Whether it waits for another job."""
    own = predecessor(problem, operation) >= 0
    return joins(problem.conditions, operation) and len(predecessors(problem.conditions, operation)) > own


@inline
def arrival(problem: Problem, end: Integers, choice: Indexes, operation: int, option: int) -> int:
    """When the parts are at an option's machine, given the ends and the options of the operations."""
    if joins(problem.conditions, operation):
        latest = least_start(problem.conditions, option)
        for part in predecessors(problem.conditions, operation):
            latest = max(latest, end[part] + lag(problem.conditions, part, choice[part], option))
        return latest
    earlier = predecessor(problem, operation)
    time: int = problem.release[problem.job[operation]] if earlier < 0 else end[earlier]
    return time


@inline
def deadline(
    problem: Problem,
    start: Integers,
    choice: Indexes,
    placed: Flags,
    operation: int,
    option: int,
    job_deadline: Integers,
) -> int:
    """When an option must end: in time for its successors that are placed, and else when its job must."""
    later = successor(problem, operation)
    time: int = start[later] if later >= 0 and placed[later] else job_deadline[problem.job[operation]]
    if forks(problem.conditions, operation):
        for each in successors(problem.conditions, operation):
            if placed[each]:
                time = min(time, start[each] - lag(problem.conditions, operation, option, choice[each]))
    return time


@inline
def latest_start(problem: Problem, option: int) -> int:
    """That of a pin which must be kept, or the last at which its needs can be met."""
    return problem.conditions.options[option, LATEST] if problem.conditions.late_rate else NEVER


@inline
def start_cost(problem: Problem, option: int, start: int) -> float:
    """It outweighs all other costs, and yet tells a search how far it is from keeping the latest start."""
    return problem.conditions.late_rate * max(0, start - latest_start(problem, option))


@inline
def start_costs(problem: Problem, choice: Indexes, start: Integers) -> float:
    cost = 0.0
    for operation in range(len(choice) if problem.conditions.late_rate else 0):
        cost += start_cost(problem, choice[operation], start[operation])
    return cost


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
def fit_windows(problem: Problem, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end that the machine's windows allow."""
    machine, duration = problem.machine[option], problem.duration[option]
    if problem.windows.calendar[machine] == 0 and not has_downtimes(problem, machine):
        return not_before, not_before + duration
    return fit(problem.windows, machine, not_before, duration, problem.pausable[operation])


@inline
def fit_run(problem: Problem, profile: Profile, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end that the machine's windows and the free units allow."""
    conditions = problem.conditions
    if has_conditions(conditions) and (has_needs(conditions, option) or not_before == conditions.options[option, PIN]):
        machine, duration, pausable = problem.machine[option], problem.duration[option], problem.pausable[operation]
        return fit_with_conditions(
            problem.windows, conditions, profile, operation, option, machine, duration, pausable, not_before
        )
    return fit_windows(problem, operation, option, not_before)


@inline
def hold_needs(
    problem: Problem, profile: Profile, operation: int, option: int, start: int, end: int, sign: int
) -> None:
    if has_needs(problem.conditions, option):
        calendar, duration = problem.windows.calendar[problem.machine[option]], problem.duration[option]
        hold(problem.windows, problem.conditions, profile, operation, option, calendar, duration, start, end, sign)


@inline
def ready_time(problem: Problem, frontier: Frontier, operation: int, option: int, not_before: int) -> int:
    """When the machine is set up behind all that the frontier holds, and the job's previous operation has ended."""
    machine = problem.machine[option]
    is_set_up = end_of_setup(problem, frontier.machine_end[machine], frontier.setup_state[machine], option)
    time: int = max(frontier.job_end[problem.job[operation]], not_before, is_set_up, problem.ready[machine])
    return time


@inline
def earliest_run(problem: Problem, frontier: Frontier, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end behind all that the frontier holds. `not_before` must cover the parts' arrival."""
    ready = ready_time(problem, frontier, operation, option, not_before)
    return fit_run(problem, frontier.profile, operation, option, ready)


@inline
def has_downtimes(problem: Problem, machine: int) -> bool:
    found: bool = problem.windows.first_down[machine + 1] > problem.windows.first_down[machine]
    return found


@inline
def is_restricted(problem: Problem, operation: int, option: int) -> bool:
    """Whether a run may have to wait for more than its part, its machine and its setup, even on the working clock."""
    return not problem.pausable[operation] or has_downtimes(problem, problem.machine[option])


@inline
def start_on_clock(problem: Problem, operation: int, option: int, arrives: int, free: int, setup: int) -> int:
    """`earliest_run` in readings of the machine's working clock, but for needs."""
    windows, machine = problem.windows, problem.machine[option]
    calendar, start = windows.calendar[machine], max(arrives, free + setup)
    last_down = windows.first_down[machine + 1] - 1
    if has_downtimes(problem, machine) and free <= to_clock(windows, calendar, windows.down_end[last_down]):
        is_set_up = set_up(windows, machine, end_time(windows, calendar, free), setup) if setup else 0
        time, _ = fit_windows(problem, operation, option, max(is_set_up, start_time(windows, calendar, start)))
        return to_clock(windows, calendar, time)
    return start if problem.pausable[operation] else unbroken_start(windows, calendar, start, problem.duration[option])


@inline
def run_cost(problem: Problem, option: int) -> float:
    cost: float = problem.cost[option]
    return cost


@inline
def runs_cost(problem: Problem, choice: Indexes) -> float:
    cost = 0.0
    for option in choice:
        cost += run_cost(problem, option)
    return cost


@inline
def due_date(problem: Problem, job: int) -> tuple[int, float]:
    """With the cost of each time unit past it."""
    return problem.due_dates.due[job], problem.due_dates.rate[job]


@inline
def lateness_rate(problem: Problem, job: int, end: int, blur: float, pace: float) -> float:
    """What one more time unit costs a job that ends then. It sets in gradually, within `blur` of the due date."""
    return due_date(problem, job)[1] * lateness_slope(problem, job, end, blur, pace)


@inline
def job_cost(problem: Problem, job: int, end: int) -> float:
    """What a job's flow time and lateness cost."""
    return problem.flow_rate * end + due_date(problem, job)[1] * lateness(problem, job, end)


@inline
def makespan_cost(problem: Problem, makespan: int) -> float:
    """With that of idling."""
    if makespan > problem.horizon:
        return math.inf
    times, saving = problem.idle_savings
    corner = last_at_most(times, 0, len(times), makespan)
    cost: float = problem.time_rate * makespan - saving[corner] + problem.wait_cost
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
