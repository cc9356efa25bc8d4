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
def _look_up(windows: Windows, kind: int, calendar: int, values: Integers, limit: int) -> int:
    """Most strides lie between two windows, which leaves nothing to search."""
    row = windows.by_stride[kind, calendar]
    stride = min(max(0, limit) >> windows.stride_bits, len(row) - 2)
    return last_at_most(values, row[stride] + 0, row[stride + 1] + 1, limit)


@inline
def window_at(windows: Windows, calendar: int, time: int) -> int:
    """The last off window that has begun by that time."""
    return _look_up(windows, 0, calendar, windows.off_start, time)


@inline
def to_clock(windows: Windows, calendar: int, time: int) -> int:
    window = window_at(windows, calendar, time)
    reading: int = windows.worked[window] + max(0, time - windows.off_end[window])
    return reading


@inline
def window_before(windows: Windows, calendar: int, reading: int) -> int:
    """The last off window that is over when work starts at this reading of the clock."""
    return _look_up(windows, 1, calendar, windows.worked, reading)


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
