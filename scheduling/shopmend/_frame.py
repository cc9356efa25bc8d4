"""The part of a shop that is still open, posed as a problem for the kernels. A plan is the case with no past."""

import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from shopmend._arrays import Layout, ShopArrays, arrays_of
from shopmend._errors import InputError
from shopmend._figures import measure, scales
from shopmend._kernels.problem import NEVER, Calendar, Flags, Floats, Indexes, Integers, Problem
from shopmend._lookups import lookups
from shopmend._schedule import Downtime, Schedule, Slot, Strategy, filled_in
from shopmend._search.solution import Solution
from shopmend._shop import Shop, Window, merge_windows

Result = TypeVar("Result")

_MOST_OFF_WINDOWS = 5_000_000
_FINISHING_COST = 8  # for each operation, in units of the time that making one slot takes


class Rates(NamedTuple):
    """What one time unit of makespan, one kWh and one time unit of weighted lateness add to the objective."""

    time: float
    energy: float
    lateness: float


@dataclass(frozen=True)
class Past:
    """What a search may not change."""

    now: int
    layout: Layout
    fixed: Flags  # by operation
    interrupted: tuple[Slot, ...] = ()
    downtimes: tuple[Downtime, ...] = ()


def no_past(shop: Shop) -> Past:
    arrays = arrays_of(shop)
    return Past(0, arrays.layout(()), np.zeros(len(arrays.job), np.bool_))


def rates_at(shop: Shop, weight: float) -> Rates:
    time_scale, energy_scale = scales(shop)
    return Rates(weight / time_scale, (1 - weight) / energy_scale, 1 / time_scale)


class Frame:
    def __init__(self, shop: Shop, past: Past, rates: Rates, horizon: int) -> None:
        self.shop, self.past = shop, past
        arrays = self._arrays = arrays_of(shop)
        (self.operations,) = (~past.fixed).nonzero()
        (self.options,) = (~past.fixed)[arrays.operation].nonzero()
        counts = np.bincount(arrays.job[self.operations], minlength=len(arrays.release))
        (self._jobs,) = counts.nonzero()

        release, free_since, last_row = _after_history(arrays, past)
        ready, down = _after_downtimes(arrays, past, np.maximum(free_since, past.now))
        off = _off_windows(shop, horizon)
        self._saving_time, self._saved_energy = _saved_idling(off, arrays.idle_rate)
        machine = arrays.machine[self.options]
        self._net_energy = arrays.energy[self.options] - arrays.idle_rate[machine] * arrays.duration[self.options]
        self._unpriced = Problem(
            job=np.arange(len(self._jobs), dtype=np.uint32).repeat(counts[self._jobs]),
            first_option=_offsets(arrays.option_count[self.operations]),
            pausable=arrays.pausable[self.operations],
            first_operation=_offsets(counts[self._jobs]),
            release=release[self._jobs],
            due=arrays.due[self._jobs],
            late_rate=arrays.priority[self._jobs],
            machine=machine.astype(np.uint32),
            duration=arrays.duration[self.options],
            cost=self._net_energy,
            setup_row=arrays.setup_row[self.options],
            setup_column=arrays.setup_column[self.options],
            ready=ready,
            free_since=free_since,
            last_row=last_row,
            setups=arrays.setups,
            calendar=Calendar(*off, *down),
            saving_time=self._saving_time,
            saving=self._saved_energy,
            time_rate=0.0,
            least_makespan=int(past.layout.end[past.fixed].max(initial=0)),
            horizon=horizon,
        )
        self.problem = self.priced(rates)

    def priced(self, rates: Rates) -> Problem:
        """The problem whose value is the objective at these rates, less a constant for the past."""
        return self._unpriced._replace(
            late_rate=self._unpriced.late_rate * rates.lateness * (self._unpriced.due < NEVER),
            cost=self._net_energy * rates.energy,
            saving=self._saved_energy * rates.energy,
            time_rate=float(rates.time + rates.energy * self._arrays.idle_rate.sum()),
        )

    @cached_property
    def old_start(self) -> Integers:
        return self.past.layout.start[self.operations]

    @cached_property
    def old_choice(self) -> Integers:
        """The option that each open operation had, or -1."""
        old = self.past.layout.option[self.operations]
        return np.where(old >= 0, self.options.searchsorted(old), -1)

    def schedule(
        self,
        solution: Solution | None,
        *,
        began: float,
        strategy: Strategy | None = None,
        lower_bound: float | None = None,
    ) -> Schedule:
        """The whole schedule, past included. There is no solution where nothing is open."""
        layout = Layout(*np.array(self.past.layout))
        if solution is not None:
            layout.option[self.operations] = self.options[solution.choice]
            layout.start[self.operations], layout.end[self.operations] = solution.timing
            layout.listed[self.operations] = layout.listed.max() + 1 + solution.listed
        past = self.past
        schedule = Schedule(
            (),
            0,
            0.0,
            downtimes=past.downtimes,
            interrupted=past.interrupted,
            strategy=strategy,
            lower_bound=lower_bound,
        )
        order = self._arrays.note_layout(schedule, layout)
        filled_in(schedule, operations=self._arrays.slots(layout, order), makespan=int(layout.end.max()))
        has_off = len(self.problem.calendar.off_start) > 0
        energy = (
            measure(self.shop, schedule).energy if has_off else self._energy_if_never_off(layout, schedule.makespan)
        )
        # Twelve digits drop the noise of summing floats.
        return filled_in(schedule, energy=max(0.0, float(f"{energy:.12g}")), seconds=time.perf_counter() - began)

    def _energy_if_never_off(self, layout: Layout, makespan: int) -> float:
        arrays = self._arrays
        busy = np.bincount(arrays.machine[layout.option], layout.end - layout.start, len(arrays.idle_rate))
        energy = float(arrays.energy[layout.option].sum())
        for run in self.past.interrupted:
            option = lookups(self.shop).step(run).options[run.machine]
            energy += option.energy * min(1, (run.end - run.start) / max(1, option.duration))
            busy[arrays.machine_numbers[run.machine]] += run.end - run.start
        return energy + float((arrays.idle_rate * (makespan - busy)).sum())

    @property
    def seconds_to_finish(self) -> float:
        """About how long it takes here to decode a result and make a schedule of it."""
        return _FINISHING_COST * _seconds_per_slot() * (len(self._arrays.job) + 200)


def within_horizon(
    shop: Shop, past: Past, rates: Rates, build: Callable[[Frame], tuple[Result, int]]
) -> tuple[Frame, Result]:
    """Builds a first schedule in a frame that knows the shifts well beyond the makespan that `build` gives."""
    if not shop._has_shifts:
        frame = Frame(shop, past, rates, NEVER)
        return frame, build(frame)[0]
    reach = max(int(scales(shop)[0]), past.now, int(past.layout.end.max()))
    while True:
        frame = Frame(shop, past, rates, 1 << (2 * reach).bit_length())
        result, reach = build(frame)
        if reach + (reach - past.now) // 2 <= frame.problem.horizon:
            return frame, result
        if len(frame.problem.calendar.off_start) > _MOST_OFF_WINDOWS:
            raise InputError(f"the work does not fit into the first {_MOST_OFF_WINDOWS:,} shifts of the machines")


@cache
def _seconds_per_slot() -> float:
    """The pace of this computer."""
    rows = [("job", "operation", "machine", 0, 1)] * 100
    return min(timeit.repeat(lambda: list(map(Slot._make, rows)), number=1, repeat=3)) / len(rows)


def _offsets(counts: Sequence[int] | Integers) -> Integers:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=offsets[1:])
    return offsets


def _flattened(windows: Sequence[Sequence[Window]]) -> tuple[Integers, Integers, Integers]:
    if not any(windows):
        return np.zeros(len(windows) + 1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)
    bounds = np.array([window for own in windows for window in own], np.int64).reshape(-1, 2)
    return _offsets([len(own) for own in windows]), bounds[:, 0].copy(), bounds[:, 1].copy()


def _off_windows(shop: Shop, horizon: int) -> tuple[Integers, Integers, Integers]:
    known: tuple[int, tuple[Integers, Integers, Integers]] | None = shop.__dict__.get("_flat_off")
    if known is None or known[0] != horizon:
        windows = _flattened([shop._off_windows(machine.id, horizon) for machine in shop.machines])
        known = shop.__dict__["_flat_off"] = horizon, windows
    return known[1]


def _saved_idling(off: tuple[Integers, Integers, Integers], idle_rate: Floats) -> tuple[Integers, Floats]:
    """The times at which a machine goes off or on, and the idle kWh that being off has saved by each."""
    first, starts, ends = off
    if not len(starts):
        return np.zeros(1, np.int64), np.zeros(1)
    rate = np.repeat(idle_rate, np.diff(first))
    times, corner = np.unique(np.concatenate(([0], starts, ends)), return_inverse=True)
    slope = np.cumsum(np.bincount(corner, np.concatenate(([0], rate, -rate))))
    return times, np.concatenate(([0.0], np.cumsum(slope[:-1] * np.diff(times))))


def _after_history(arrays: ShopArrays, past: Past) -> tuple[Integers, Integers, Indexes]:
    """When each job is free, when each machine is, and the setup row that each machine was left in."""
    release = np.maximum(arrays.release, past.now)
    free_since, last_row = np.zeros(len(arrays.machine_ids), np.int64), np.zeros(len(arrays.machine_ids), np.uint32)
    option, end = past.layout.option[past.fixed], past.layout.end[past.fixed]
    cut = arrays.runs(past.interrupted) if past.interrupted else None
    if cut:
        option, end = np.concatenate((option, cut.option)), np.concatenate((end, cut.end))
    np.maximum.at(release, arrays.job[arrays.operation[option]], end)
    np.maximum.at(free_since, arrays.machine[option], end)
    if len(arrays.setups) > 1:
        start, listed = past.layout.start[past.fixed], past.layout.listed[past.fixed]
        if cut:
            start, listed = np.append(start, cut.start), np.append(listed, cut.listed + listed.max(initial=0) + 1)
        latest_first = option[np.lexsort((listed, end, start))[::-1]]
        machines, latest = np.unique(arrays.machine[latest_first], return_index=True)
        last_row[machines] = arrays.setup_row[latest_first[latest]]
    return release, free_since, last_row


def _after_downtimes(
    arrays: ShopArrays, past: Past, ready: Integers
) -> tuple[Integers, tuple[Integers, Integers, Integers]]:
    """A downtime under way only delays its machine. Those still to come are kept as windows."""
    windows: dict[int, list[Window]] = {}
    for name, start, end in past.downtimes:
        if end > past.now and name in arrays.machine_numbers:
            windows.setdefault(arrays.machine_numbers[name], []).append((start, end))
    ahead: list[list[Window]] = [[] for _ in range(len(ready))]
    for machine, own in windows.items():
        for start, end in merge_windows(own):
            if start <= ready[machine]:
                ready[machine] = max(ready[machine], end)
            else:
                ahead[machine].append((start, end))
    return ready, _flattened(ahead)
