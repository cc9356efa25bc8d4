"""A job's lateness: as planned, or as a running shop must expect it after failures and slow runs.

Chance delays add up as a random walk, so they grow with the root of the working time until the job's planned end.
They pass on its last machine's working clock: an hour that is lost on Friday evening costs the weekend.
"""

import math

from shopmend._kernels.calendar import end_time, to_clock
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.precedence import last_operation
from shopmend._kernels.problem import Floats, Integers, Problem

# Equally likely, and falling. A job can lose much more time than it can gain.
_DELAYS = 1.6, 0.5, 0.0, -0.35, -0.6


@inline
def _calendar(problem: Problem, job: int) -> int:
    machine = problem.machine[problem.first_option[last_operation(problem, job)]]
    calendar: int = problem.windows.calendar[machine] + 0
    return calendar


@inner
def _expected_lateness(problem: Problem, job: int, end: int) -> float:
    windows, calendar, due, total = problem.windows, _calendar(problem, job), problem.due_dates.due[job], 0.0
    reading = to_clock(windows, calendar, end)
    ahead = max(0, reading - to_clock(windows, calendar, problem.now))
    for delay in _DELAYS:
        shift = max(-ahead, int(delay * problem.delay_scale * math.sqrt(ahead)))
        time = end_time(windows, calendar, max(1, reading + shift)) if shift else end
        # The job may end on another machine, which works while this one is off.
        time = max(time, end) if delay >= 0 else min(time, end)
        if time <= due:
            break
        total += time - due
    return total / len(_DELAYS)


@inline
def lateness(problem: Problem, job: int, end: int) -> float:
    if problem.delay_scale:
        return _expected_lateness(problem, job, end)
    late: int = max(0, end - problem.due_dates.due[job])
    return late


@inline
def lateness_slope(problem: Problem, job: int, end: int, blur: float, pace: float) -> float:
    """By how much one more time unit raises it, within `blur` of that end. A unit of working time takes `pace`."""
    if not problem.delay_scale:
        slope: float = min(1.0, max(0.0, 0.5 + 0.5 * (end - problem.due_dates.due[job]) / blur))
        return slope
    windows, calendar, step = problem.windows, _calendar(problem, job), 1 + int(blur / pace)
    reading = to_clock(windows, calendar, end)
    sooner, later = end_time(windows, calendar, max(1, reading - step)), end_time(windows, calendar, reading + step)
    return (_expected_lateness(problem, job, later) - _expected_lateness(problem, job, sooner)) / (2 * step * pace)


@kernel
def note_lateness(problem: Problem, job_end: Integers, late: Floats) -> None:
    for job in range(len(job_end)):
        late[job] = lateness(problem, job, job_end[job])
