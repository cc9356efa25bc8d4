"""Working clocks, and when work fits between a machine's off windows and downtimes.

A calendar's clock counts only working time. On it, work that may pause simply lasts its duration.
"""

from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.problem import Integers, Windows


@inline
def last_at_most(values: Integers, low: int, high: int, limit: int) -> int:
    """The last index from `low` up to `high` of sorted values that holds at most `limit`, else `low`."""
    size = high - low
    while size > 1:
        half = size >> 1
        low += half if values[low + half] <= limit else 0
        size -= half
    return low


@inline
def last_at_most_near(values: Integers, low: int, high: int, limit: int, guess: int) -> int:
    """`last_at_most`, which is at once done if the guess is right."""
    if values[guess] <= limit and (guess + 1 == high or limit < values[guess + 1]):
        return guess
    return last_at_most(values, low, high, limit)


@inline
def reading_at(windows: Windows, window: int, time: int) -> int:
    """Given the last off window that has begun by that time."""
    reading: int = windows.worked[window] + max(0, time - windows.off_end[window])
    return reading


@inline
def to_clock(windows: Windows, calendar: int, time: int) -> int:
    window = last_at_most(windows.off_start, windows.first_off[calendar], windows.first_off[calendar + 1], time)
    return reading_at(windows, window, time)


@inline
def window_before(windows: Windows, calendar: int, reading: int) -> int:
    """The last off window that is over when work starts at this reading of the clock."""
    return last_at_most(windows.worked, windows.first_off[calendar], windows.first_off[calendar + 1], reading)


@inline
def start_time(windows: Windows, calendar: int, reading: int) -> int:
    window = window_before(windows, calendar, reading)
    time: int = windows.off_end[window] + reading - windows.worked[window]
    return time


@inline
def end_time(windows: Windows, calendar: int, reading: int) -> int:
    return start_time(windows, calendar, reading - 1) + 1


@inline
def unbroken_start(windows: Windows, calendar: int, reading: int, duration: int) -> int:
    """The first reading from which a run meets no off window."""
    window = window_before(windows, calendar, reading) + 1
    while window < windows.first_off[calendar + 1] and windows.worked[window] < reading + duration:
        reading = windows.worked[window]
        window += 1
    return reading


@inner
def fit(windows: Windows, machine: int, start: int, duration: int, pausable: bool) -> tuple[int, int]:
    """The earliest start and end of a run, from `start` on. It may pause while off, but never spans a downtime."""
    calendar, down = windows.calendar[machine], windows.first_down[machine]
    while True:
        reading = to_clock(windows, calendar, start)
        if not pausable:
            reading = unbroken_start(windows, calendar, reading, duration)
        start, end = start_time(windows, calendar, reading), end_time(windows, calendar, reading + duration)
        while down < windows.first_down[machine + 1] and windows.down_end[down] <= start:
            down += 1
        if down == windows.first_down[machine + 1] or windows.down_start[down] >= end:
            return start, end
        start = windows.down_end[down]


@inner
def set_up(windows: Windows, machine: int, time: int, setup: int) -> int:
    """When a setup that begins at `time` is done. It pauses while the machine is off or down."""
    calendar = windows.calendar[machine]
    reading = to_clock(windows, calendar, time)
    for down in range(windows.first_down[machine], windows.first_down[machine + 1]):
        before = max(0, to_clock(windows, calendar, windows.down_start[down]) - reading)
        if before >= setup:
            break
        setup -= before
        reading = max(reading, to_clock(windows, calendar, windows.down_end[down]))
    return end_time(windows, calendar, reading + setup)


@kernel
def working_times(windows: Windows, machine: Integers, start: Integers, end: Integers, worked: Integers) -> None:
    """The time from each start to its end in which that machine is not off."""
    for index in range(len(worked)):
        calendar = windows.calendar[machine[index]]
        worked[index] = to_clock(windows, calendar, end[index]) - to_clock(windows, calendar, start[index])
