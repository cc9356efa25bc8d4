"""When work fits between a machine's off windows and downtimes."""

from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.problem import NEVER, Integers, Windows


@inline
def first_above(values: Integers, low: int, high: int, limit: int) -> int:
    """The first index from `low` up to `high` of sorted values that holds more than `limit`, else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] > limit:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def off_window_at(windows: Windows, machine: int, time: int) -> int:
    """The machine's first off window that is not over at `time`."""
    return first_above(windows.off_end, windows.first_off[machine], windows.first_off[machine + 1], time)


@inline
def after_working(windows: Windows, machine: int, window: int, time: int, amount: int) -> int:
    """When `amount` of working time has passed since `time`. No off window before `window` reaches that far."""
    while amount > 0 and window < windows.first_off[machine + 1] and windows.off_start[window] < time + amount:
        amount -= max(0, windows.off_start[window] - time)
        time = max(time, windows.off_end[window])
        window += 1
    return time + amount


@inline
def fit_from(
    windows: Windows, machine: int, window: int, start: int, duration: int, pausable: bool
) -> tuple[int, int, int, int]:
    """The earliest start and end of a run, from `start` on. It may pause while off, but never spans a downtime.

    No off window before `window` reaches `start`. Also gives the next off window, and when the machine next closes.
    """
    last_off, last_down = windows.first_off[machine + 1], windows.first_down[machine + 1]
    unbroken = min(duration, 1) if pausable else duration
    while True:
        while window < last_off and windows.off_end[window] <= start:
            window += 1
        while unbroken > 0 and window < last_off and windows.off_start[window] < start + unbroken:
            start = windows.off_end[window]
            window += 1
        end, following = start + duration, window
        while duration > 0 and following < last_off and windows.off_start[following] < end:
            end += windows.off_end[following] - windows.off_start[following]
            following += 1
        down = first_above(windows.down_end, windows.first_down[machine], last_down, start)
        next_down = windows.down_start[down] if down < last_down else NEVER
        if next_down >= max(end, start + 1):
            return (
                start,
                end,
                following,
                min(next_down, windows.off_start[following] if following < last_off else NEVER),
            )
        start = windows.down_end[down]


@inner
def fit(windows: Windows, machine: int, start: int, duration: int, pausable: bool) -> tuple[int, int]:
    start, end, _, _ = fit_from(windows, machine, off_window_at(windows, machine, start), start, duration, pausable)
    return start, end


@inner
def set_up(windows: Windows, machine: int, time: int, setup: int) -> int:
    """When a setup that begins at `time` is done."""
    return after_working(windows, machine, off_window_at(windows, machine, time), time, setup)


@kernel
def working_times(windows: Windows, machine: Integers, start: Integers, end: Integers, worked: Integers) -> None:
    """The time from each start to its end in which that machine is not off."""
    for index in range(len(worked)):
        worked[index] = end[index] - start[index]
        window = off_window_at(windows, machine[index], start[index])
        while window < windows.first_off[machine[index] + 1] and windows.off_start[window] < end[index]:
            worked[index] -= min(end[index], windows.off_end[window]) - max(start[index], windows.off_start[window])
            window += 1
