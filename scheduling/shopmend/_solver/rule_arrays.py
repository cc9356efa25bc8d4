"""One builder for each rule, which gives the rule's arrays for the open operations and the features that they use."""

from collections.abc import Sequence

import numpy as np

from shopmend._kernels.problem import NEVER, DueDates, Feature, Floats, IdleSavings, Integers, Setups, Windows
from shopmend._model.cache import derived
from shopmend._model.calendar import Window
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of, downtime_windows
from shopmend._solver.arrays import Layout, ShopArrays, arrays_of, offsets
from shopmend._solver.fixed_work import FixedWork

NO_FEATURE = Feature(0)


def job_releases(arrays: ShopArrays, fixed_work: FixedWork, history: Layout) -> Integers:
    """When each job is free for its first open operation."""
    release: Integers = np.maximum(arrays.release, fixed_work.now)
    np.maximum.at(release, arrays.job[arrays.operation[history.option]], history.end)
    return release


def machine_ends(arrays: ShopArrays, history: Layout) -> Integers:
    ends = np.zeros(len(arrays.machine_ids), np.int64)
    np.maximum.at(ends, arrays.machine[history.option], history.end)
    return ends


def setup_arrays(arrays: ShopArrays, history: Layout, options: Integers) -> tuple[Setups, Feature]:
    first_row = np.zeros(len(arrays.machine_ids), np.uint32)
    if len(arrays.setups) > 1:
        latest_first = history.option[np.lexsort((history.listed, history.end, history.start))[::-1]]
        machines, latest = np.unique(arrays.machine[latest_first], return_index=True)
        first_row[machines] = arrays.setup_row[latest_first[latest]]
    setups = Setups(arrays.setup_row[options], arrays.setup_column[options], first_row, arrays.setups)
    return setups, Feature.SETUPS if setups.column.any() else NO_FEATURE


def due_date_arrays(arrays: ShopArrays, jobs: Integers) -> tuple[DueDates, Feature]:
    """The rates are the priorities."""
    due = arrays.due[jobs]
    due_dates = DueDates(due, arrays.priority[jobs] * (due < NEVER))
    return due_dates, Feature.DUE_DATES if due_dates.rate.any() else NO_FEATURE


def window_arrays(
    shop: Shop, fixed_work: FixedWork, ready: Integers, first_release: int, horizon: int
) -> tuple[Windows, Feature]:
    """A downtime under way only delays its machine's entry in `ready`. Those still to come are kept as windows."""
    numbers = arrays_of(shop).machine_numbers
    relevant = (down for down in fixed_work.downtimes if down.end > fixed_work.now and down.machine in numbers)
    ahead: list[list[Window]] = [[] for _ in numbers]
    for name, own in downtime_windows(relevant).items():
        for start, end in own:
            if start <= ready[numbers[name]]:
                ready[numbers[name]] = max(ready[numbers[name]], end)
            else:
                ahead[numbers[name]].append((start, end))
    windows = Windows(*derived(shop, _off_windows, horizon), *_flattened(ahead))
    features = Feature.OFF_WINDOWS if windows.off_end.max(initial=0) > first_release else NO_FEATURE
    return windows, features | Feature.DOWNTIMES if len(windows.down_start) else features


def idle_saving_arrays(windows: Windows, idle_rate: Floats) -> IdleSavings:
    """The times at which a machine goes off or on, and the idle kWh that being off has saved by each."""
    if not len(windows.off_start):
        return IdleSavings(np.zeros(1, np.int64), np.zeros(1))
    rate = np.repeat(idle_rate, np.diff(windows.first_off))
    times, corner = np.unique(np.concatenate(([0], windows.off_start, windows.off_end)), return_inverse=True)
    slope = np.cumsum(np.bincount(corner, np.concatenate(([0], rate, -rate))))
    return IdleSavings(times, np.concatenate(([0.0], np.cumsum(slope[:-1] * np.diff(times)))))


def _off_windows(shop: Shop, horizon: int) -> tuple[Integers, Integers, Integers]:
    return _flattened([availability_of(shop).off_windows(machine.id, horizon) for machine in shop.machines])


def _flattened(windows: Sequence[Sequence[Window]]) -> tuple[Integers, Integers, Integers]:
    if not any(windows):
        return np.zeros(len(windows) + 1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)
    bounds = np.array([window for own in windows for window in own], np.int64).reshape(-1, 2)
    return offsets([len(own) for own in windows]), bounds[:, 0].copy(), bounds[:, 1].copy()
