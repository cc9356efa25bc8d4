"""Working time and setups, as the peers need them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import shopmend
from shopmend import Schedule, Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.objective import with_figures


class Stretch(NamedTuple):
    """Starts from `first` to `last` at which a run takes the same `span`, pauses included."""

    first: int
    last: int
    span: int
    holds: tuple["MovingHold", ...] = ()


class MovingHold(NamedTuple):
    """Each of its two bounds is a pair: whether it moves with the run's start, and the time that is added to that."""

    resource: str
    units: int
    start: tuple[bool, int]
    end: tuple[bool, int]


class WorkingClock:
    """A clock that stands still during the machine's off windows, which must be sorted and merged."""

    def __init__(self, off: Sequence[tuple[int, int]]) -> None:
        self.off = off
        self._lost = [0, *accumulate(end - start for start, end in off)]
        self._stops = [start - lost for (start, _), lost in zip(off, self._lost, strict=False)]

    def reading(self, time: int) -> int:
        """The working time that has passed by `time`."""
        begun = bisect_right(self.off, time, key=lambda window: window[0])
        return time - self._lost[begun] + (max(0, self.off[begun - 1][1] - time) if begun else 0)

    def reaches(self, reading: int) -> int:
        """The first time at which the clock shows `reading`."""
        return reading + self._lost[bisect_left(self._stops, reading)]

    def leaves(self, reading: int) -> int:
        """The last time at which the clock shows `reading`."""
        return reading + self._lost[bisect_right(self._stops, reading)]

    def earliest_run(self, ready: int, duration: int, pausable: bool) -> tuple[int, int]:
        if not duration:
            return ready, ready
        reading = self.reading(ready)
        while not pausable and self.reaches(reading + duration) - self.leaves(reading) > duration:
            reading = self._stops[bisect_right(self._stops, reading)]
        return self.leaves(reading), self.reaches(reading + duration)

    def stretches(self, duration: int, horizon: int) -> Iterator[Stretch]:
        """Every useful start before the horizon. Within a stretch the clock either runs or stands."""
        limit = max(0, self.reading(horizon) - duration + 1)
        edges = {0, limit, *(edge for stop in self._stops for edge in (stop, stop - duration + 1) if 0 < edge < limit)}
        for low, high in pairwise(sorted(edges)):
            first = self.leaves(low)
            yield Stretch(first, first + high - 1 - low, self.reaches(low + duration) - first)


def working_clocks(shop: Shop, until: int) -> dict[str, WorkingClock]:
    return {machine.id: WorkingClock(availability_of(shop).off_windows(machine.id, until)) for machine in shop.machines}


def setup_durations(shop: Shop) -> dict[str, dict[tuple[str | None, str | None], int]]:
    return {m.id: {(s.from_family, s.to_family): s.duration for s in m.setups if s.duration} for m in shop.machines}


def serial_horizon(shop: Shop, begin: int) -> int:
    """Time enough to run every operation after the other, on its slowest machine and after the longest setup."""
    setup = max((setup.duration for machine in shop.machines for setup in machine.setups), default=0)
    work = sum(setup + max(option.duration for option in step.options) for step in shop._operations.values())
    way = max((way.duration for way in shop.transport), default=0)
    work += sum(step.wait + way for step in shop._operations.values())
    periods = (period.end for each in shop.resources for period in each.periods if isinstance(period, shopmend.Period))
    begin = max([begin, *(step.start for step in shop.prices), *(each.end or each.start for each in shop.power_limits)])
    work += sum(max(m.switch_off.duration if m.switch_off else 0 for m in shop.machines) for _ in shop._operations)
    begin = max(begin, *periods, *(step.start or 0 for step in shop._operations.values()))
    begin = max(begin, *(job.release for job in shop.jobs), *(m.off[-1][1] for m in shop.machines if m.off))
    return begin + work * (10 if availability_of(shop).has_shifts else 1)  # under shifts most of a week is off


def stated(shop: Shop, schedule: Schedule) -> Schedule:
    return with_figures(shop, schedule)[0]
