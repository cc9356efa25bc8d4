"""One builder for each rule, which gives the rule's arrays for the open operations and the features that they use."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from shopmend._kernels.problem import NEVER, DueDates, Feature, Floats, Indexes, Integers, Setups, Windows
from shopmend._model.cache import derived
from shopmend._model.calendar import Window
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of, downtime_windows
from shopmend._rules.index import index_of
from shopmend._rules.resumption import rest_of, shares_left
from shopmend._solver.arrays import Layout, ShopArrays, arrays_of, offsets
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.sorting import sorted_by

NO_FEATURE = Feature(0)
_STRIDES_PER_WINDOW, _MOST_STRIDES = 32, 1_000_000


def job_releases(arrays: ShopArrays, fixed_work: FixedWork, history: Layout) -> Integers:
    """When each job is free for its first open operation."""
    release: Integers = np.maximum(arrays.release, fixed_work.now)
    np.maximum.at(release, arrays.job[arrays.operation[history.option]], history.end)
    return release


def option_machines(arrays: ShopArrays, options: Integers) -> tuple[Indexes, int]:
    """The machine of each option, and the number of machines. Those of no duration get a further one for each job."""
    machine, count = arrays.machine[options].astype(np.uint32), len(arrays.machine_ids)
    if (instant := arrays.duration[options] == 0).any():
        jobs, numbers = np.unique(arrays.job[arrays.operation[options[instant]]], return_inverse=True)
        machine[instant], count = count + numbers, count + len(jobs)
    return machine, count


def machine_ends(arrays: ShopArrays, history: Layout, machines: int) -> Integers:
    ends, took_time = (
        np.zeros(machines, np.int64),
        (history.end > history.start) | (arrays.duration[history.option] > 0),
    )
    np.maximum.at(ends, arrays.machine[history.option[took_time]], history.end[took_time])
    return ends


def setup_arrays(arrays: ShopArrays, history: Layout, options: Integers, machines: int) -> tuple[Setups, Feature]:
    whole = arrays.setups
    setups = Setups(whole.row[options], whole.column[options], np.zeros(machines, np.uint32), whole.time)
    if not setups.column.any():
        return setups, NO_FEATURE
    latest_first = history.option[sorted_by(history.start, history.end, history.listed)[::-1]]
    latest_first = latest_first[arrays.duration[latest_first] > 0]
    used, latest = np.unique(arrays.machine[latest_first], return_index=True)
    setups.first_row[used] = whole.row[latest_first[latest]]
    return setups, Feature.SETUPS


def option_sizes(shop: Shop, fixed_work: FixedWork) -> tuple[Integers, Floats]:
    """The duration and the energy of each of the shop's options. Those of resumed work are what is left of them."""
    arrays, duration, energy = arrays_of(shop), arrays_of(shop).duration, arrays_of(shop).energy
    if left := shares_left(shop, fixed_work):
        duration, energy = duration.copy(), energy.copy()
    for (job, operation), share in left.items():
        number = index_of(shop).by_job[job][operation].number
        for option in range(*arrays.operation.searchsorted((number, number + 1))):
            rest = rest_of(arrays.options[option], share)
            duration[option], energy[option] = rest.duration, rest.energy
    return duration, energy


def due_date_arrays(arrays: ShopArrays, jobs: Integers) -> tuple[DueDates, Feature]:
    """The rates are the priorities. A job's last run is due earlier by the wait that follows it."""
    due = arrays.due[jobs]
    due_dates = DueDates(due - arrays.last_wait[jobs] * (due < NEVER), arrays.priority[jobs] * (due < NEVER))
    return due_dates, Feature.DUE_DATES if due_dates.rate.any() else NO_FEATURE


def window_arrays(
    shop: Shop, fixed_work: FixedWork, free_since: Integers, ready: Integers, horizon: int
) -> tuple[Windows, Feature]:
    """Only downtimes that are still to come are kept as windows.

    The others delay their machine's entry in `ready`, and in `free_since` by the time that they take from a setup.
    """
    numbers, availability = arrays_of(shop).machine_numbers, availability_of(shop)
    ahead: list[list[Window]] = [[] for _ in ready]
    for name, own in downtime_windows(down for down in fixed_work.downtimes if down.machine in numbers).items():
        machine, free, lost = numbers[name], int(free_since[numbers[name]]), 0
        for start, end in own:
            if start > ready[machine]:
                ahead[machine].append((start, end))
            elif end > free:
                ready[machine] = max(ready[machine], end)
                lost += availability.working_time(name, max(start, free), end) if shop.machine(name).setups else 0
        free_since[machine] = availability.end_of_work(name, free, lost)
    windows, (first_down, down_start, down_end) = calendar_arrays(shop, horizon), _flattened(ahead)
    calendar = np.concatenate((windows.calendar, np.zeros(len(ready) - len(windows.calendar), np.uint32)))
    windows = windows._replace(calendar=calendar, first_down=first_down, down_start=down_start, down_end=down_end)
    features = Feature.OFF_WINDOWS if windows.off_end.max() > fixed_work.now else NO_FEATURE
    return windows, features | Feature.DOWNTIMES if len(windows.down_start) else features


def time_off(windows: Windows, weight: Floats) -> tuple[Integers, Floats]:
    """The times at which a machine goes off or on, and the time off until each, summed by the machines' weights."""
    if len(windows.off_start) == 1:
        return np.zeros(1, np.int64), np.zeros(1)
    counts = np.diff(windows.first_off)
    rate = np.bincount(windows.calendar[: len(weight)], weight, len(counts)).repeat(counts)
    times, corner = np.unique(np.concatenate((windows.off_start, windows.off_end)), return_inverse=True)
    slope = np.cumsum(np.bincount(corner, np.concatenate((rate, -rate))))
    return times, np.concatenate(([0.0], np.cumsum(slope[:-1] * np.diff(times))))


def calendar_arrays(shop: Shop, horizon: int) -> Windows:
    """With no downtimes."""
    return derived(shop, _calendars, horizon)


def _calendars(shop: Shop, horizon: int) -> Windows:
    availability, numbers = availability_of(shop), {-1: 0}
    calendars: list[Sequence[Window]] = [((0, 0),)]
    calendar = np.zeros(len(shop.machines), np.uint32)
    for index, machine in enumerate(shop.machines):
        shared = -1 if machine.id in availability.never_off else availability.calendar_numbers[machine.id]
        if shared not in numbers:
            numbers[shared] = len(calendars)
            calendars.append(((0, 0), *availability.off_windows(machine.id, horizon)))
        calendar[index] = numbers[shared]
    first, start, end = _flattened(calendars)
    off_before = np.cumsum(end - start) - (end - start)
    worked = start - off_before + off_before[first[:-1]].repeat(np.diff(first))
    return Windows(
        calendar, first, start, end, worked, *_index(first, start, worked), *_flattened([()] * len(calendar))
    )


def _index(first: Integers, start: Integers, worked: Integers) -> tuple[Indexes, int]:
    """The first stride has no beginning, and the last no end."""
    strides = 1 + min(_STRIDES_PER_WINDOW * len(start), _MOST_STRIDES) // (len(first) - 1)
    bits = (int(start.max()) // strides).bit_length()
    borders = np.append(np.arange(1 + (int(start.max()) >> bits)) << bits, NEVER)
    rows = [
        [low - 1 + values[low:high].searchsorted(borders, "right") for low, high in pairwise(first)]
        for values in (start, worked)
    ]
    index = np.array(rows, np.uint32)
    index[:, :, 0] = first[:-1]
    return index, bits


def _flattened(windows: Sequence[Sequence[Window]]) -> tuple[Integers, Integers, Integers]:
    if not any(windows):
        return np.zeros(len(windows) + 1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)
    bounds = np.array([window for own in windows for window in own], np.int64).reshape(-1, 2)
    return offsets([len(own) for own in windows]), bounds[:, 0].copy(), bounds[:, 1].copy()
