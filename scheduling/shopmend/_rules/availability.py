"""When a machine can work: its working time, the end of a piece of work, and the earliest place that fits."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from shopmend._model.cache import derived
from shopmend._model.calendar import (
    DAY,
    Shift,
    Window,
    closed_windows,
    days_covering,
    longest_stretch,
    merge_windows,
    without_windows,
)
from shopmend._model.errors import MAX_TIME
from shopmend._model.schedule import Downtime
from shopmend._model.shop import Shop

_CALENDAR_REACH_SECONDS = 5 * 366 * DAY


class Windows:
    """Sorted, merged windows of time, searched in logarithmic time."""

    def __init__(self, windows: Sequence[Window] = ()) -> None:
        self._starts = [start for start, _ in windows]
        self._ends = [end for _, end in windows]
        self._totals = list(accumulate((end - start for start, end in windows), initial=0))

    def within(self, start: int, end: int) -> int:
        """How much of [start, end) the windows cover."""
        first = bisect_right(self._ends, start)
        if first == len(self._starts) or self._starts[first] >= end:
            return 0
        last = bisect_left(self._starts, end, first) - 1
        beyond = max(0, start - self._starts[first]) + max(0, self._ends[last] - end)
        return self._totals[last + 1] - self._totals[first] - beyond

    def first_within(self, start: float, end: float) -> Window | None:
        index = bisect_right(self._ends, start)
        overlaps = index < len(self._starts) and self._starts[index] < end
        return (self._starts[index], self._ends[index]) if overlaps else None

    def all_within(self, start: float, end: float) -> Iterator[Window]:
        while window := self.first_within(start, end):
            yield window
            start = window[1]


class Availability:
    """Of the machines alone, so it outlives any order book. Any thread may use it."""

    def __init__(self, shop: Shop) -> None:
        self._calendar, self._unit = shop.calendar, shop._unit
        self._shifts = {machine.id: shop._shifts(machine.id) for machine in shop.machines}
        # Machines with the same shifts and off windows share a calendar, so that it is laid out once.
        numbers: dict[tuple[tuple[Shift, ...], tuple[Window, ...], tuple[Window, ...]], int] = {}
        self.calendar_numbers = {
            m.id: numbers.setdefault((self._shifts[m.id], m.off, m.overtime), len(numbers)) for m in shop.machines
        }
        self._calendars = list(numbers)
        self._laid_out: dict[tuple[int, int], tuple[Window, ...]] = {}
        self._searchable: dict[int, tuple[float, Windows]] = {}  # each with the time up to which it is complete
        # If it has, off windows, a resource's counts, prices or power limits repeat for ever.
        self.has_shifts = any(self._shifts.values()) or bool(shop._weekly_hours)
        self.never_off = {name for name, shifts in self._shifts.items() if not (shifts or self.off_windows(name, 0))}
        # How far ahead anything may be asked for. A calendar has an end, and its shifts are laid out day by day.
        self.reach = _CALENDAR_REACH_SECONDS // self._unit if shop.calendar else MAX_TIME

    def off_windows(self, machine: str, until: int) -> tuple[Window, ...]:
        """Sorted and merged, and complete at least up to `until`."""
        shifts, off, overtime = self._calendars[number := self.calendar_numbers[machine]]
        if self._calendar is None:
            return off
        days = days_covering(until * self._unit) if shifts else 0
        if (number, days) not in self._laid_out:
            closed = without_windows(closed_windows(self._calendar, shifts, self._unit, days), overtime)
            self._laid_out[number, days] = merge_windows(closed + off) if off else closed
        return self._laid_out[number, days]

    def laid_out_until(self, until: int) -> int:
        """How far shifts are complete when they are asked for up to `until`."""
        return days_covering(until * self._unit) * DAY // self._unit - 1

    def hours(self, shift: Shift, until: int, *, on_holidays: bool = False) -> Iterator[Window]:
        """When a shift is under way, up to `laid_out_until`."""
        assert self._calendar
        calendar = replace(self._calendar, holidays=()) if on_holidays else self._calendar
        closed = closed_windows(calendar, (shift,), self._unit, days_covering(until * self._unit))
        bounds = pairwise([(0, 0), *closed, (self.laid_out_until(until), 0)])
        return ((before[1], after[0]) for before, after in bounds if after[0] > before[1])

    def off_within(self, machine: str, start: float, end: float) -> Iterator[Window]:
        return self._off(machine, end).all_within(start, end)

    def working_spans(self, machine: str, start: int, end: int) -> Iterator[Window]:
        for closes, opens in (*self.off_within(machine, start, end), (end, end)):
            if closes > start:
                yield start, closes
            start = opens

    def setup_spans(self, machine: str, start: int, end: int, setup: int) -> Iterator[Window]:
        """The last working time of [start, end) that a setup fills, with the latest first."""
        for opens, closes in reversed(list(self.working_spans(machine, start, end))):
            if setup > 0:
                yield max(opens, closes - setup), closes
            setup -= closes - opens

    def next_working_span(self, machine: str, time: int) -> tuple[int, float]:
        """From when the machine is on, and, if that is at once, until when at the least."""
        known = self.laid_out_until(time + 1) if self._shifts[machine] else math.inf
        closes, opens = self._off(machine, time + 1).first_within(time, known) or (known, time)
        return opens if closes <= time else time, closes

    def working_time(self, machine: str, start: int, end: int) -> int:
        return end - start if machine in self.never_off else end - start - self._off(machine, end).within(start, end)

    def end_of_work(self, machine: str, start: float, duration: int) -> float:
        end = start + duration
        while duration and (window := self._off(machine, end).first_within(start, end)):
            end += window[1] - max(start, window[0])
            start = window[1]
        return end

    def time_to_set_up(self, machine: str, start: int, end: int, down: Windows | None) -> int:
        """The working time outside downtimes: nobody sets up a broken machine."""
        lost = (
            (self.working_time(machine, max(start, a), min(end, b)) for a, b in down.all_within(start, end))
            if down
            else ()
        )
        return self.working_time(machine, start, end) - sum(lost)

    def end_of_setup(self, machine: str, start: float, duration: int, down: Windows | None) -> float:
        end = self.end_of_work(machine, start, duration)
        while down and duration and (clash := down.first_within(start, end)):
            duration -= self.working_time(machine, int(start), max(int(start), clash[0]))
            start = clash[1]
            end = self.end_of_work(machine, start, duration)
        return end

    def can_fit(self, machine: str, duration: int, pausable: bool) -> bool:
        """Work that may not pause needs a shift that is long enough."""
        return pausable or duration <= longest_stretch(self._shifts[machine]) / self._unit

    def earliest_fit(self, machine: str, start: int, duration: int, pausable: bool, down: Windows | None) -> Window:
        """A run may pause while its machine is off, but never spans a downtime. One of no duration fits anywhere."""
        unbroken = 1 if pausable else duration
        while duration:
            if clash := self._off(machine, start + unbroken).first_within(start, start + unbroken):
                start = clash[1]
                continue
            end = int(self.end_of_work(machine, start, duration))
            if not (down and (clash := down.first_within(start, end))):
                return start, end
            start = clash[1]
        return start, start

    def _off(self, machine: str, until: float) -> Windows:
        known = self._searchable.get(number := self.calendar_numbers[machine])
        if known is None or until > known[0]:
            complete = self.laid_out_until(int(until)) if self._shifts[machine] else math.inf
            known = self._searchable[number] = complete, Windows(self.off_windows(machine, int(until)))
        return known[1]


def availability_of(shop: Shop) -> Availability:
    return derived(shop, Availability)


def downtime_windows(downtimes: Iterable[Downtime]) -> dict[str, tuple[Window, ...]]:
    """By machine, sorted and merged."""
    windows = defaultdict(list)
    for machine, start, end in downtimes:
        windows[machine].append((start, end))
    return {machine: merge_windows(own) for machine, own in windows.items()}


def with_maintenance(shop: Shop, maintenance: Iterable[Downtime]) -> Shop:
    """Announced maintenance is an off window, so work that may pause does so."""
    if not (windows := downtime_windows(maintenance)):
        return shop
    machines = (replace(m, off=m.off + windows[m.id]) if m.id in windows else m for m in shop.machines)
    return replace(shop, machines=tuple(machines))
