"""A running shop aims to finish each job somewhat before it is due, since failures and slow runs use up that time."""

import numpy as np

from shopmend._kernels.problem import Integers, Problem, last_operations, mean_setup


def usual_run(problem: Problem) -> float:
    """The mean option with a setup."""
    return float(problem.duration.mean()) + mean_setup(problem)


def buffered_dues(problem: Problem, now: int, buffer: float) -> Integers:
    """Chance delays add up as a random walk, so a job's buffer grows with the root of the runs until it is due.

    It is in the working time of the job's last machine: a day's lead on a Sunday is none.
    """
    due, rate = problem.due_dates
    run = usual_run(problem)
    machine = problem.machine[problem.first_option[last_operations(problem)]]
    calendar, buffered, is_ahead = problem.windows.calendar[machine], due.copy(), (rate > 0) & (due > now)
    for each in np.unique(calendar[is_ahead]):
        (jobs,) = (is_ahead & (calendar == each)).nonzero()
        corners, off = _corners(problem, each)
        reading = due[jobs] - np.interp(due[jobs], corners, off)
        left = reading - (now - np.interp(now, corners, off))
        aim = reading - np.minimum(left, buffer * np.sqrt(run * np.maximum(0, left)))
        buffered[jobs] = np.clip(np.ceil(aim + np.interp(aim, corners - off, off)), now, due[jobs])
    return buffered


def _corners(problem: Problem, calendar: int) -> tuple[Integers, Integers]:
    """The times at which a calendar goes off or on, and its time off until each."""
    windows = problem.windows
    own = slice(*windows.first_off[calendar : calendar + 2])
    corners = np.column_stack((windows.off_start[own], windows.off_end[own])).ravel()
    return corners, corners - windows.worked[own].repeat(2)
