"""Dates, weekly shifts and holidays.

A shop's times count what really passes from the calendar's start, while shifts follow the clock on the wall. So a night
shift is an hour shorter when the clocks go forward, and an hour longer when they go back.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

from shopmend._model.errors import InputError, shown

Window = tuple[int, int]

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY = 86_400
_WEEK = 7 * DAY
_MOST_DAYS = 2**17  # 358 years
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
}


@dataclass(frozen=True, slots=True)
class Shift:
    """Working hours that begin on each of `days` ("mon" to "sun"). An `end` not after `start` is on the next day."""

    days: tuple[str, ...]
    start: time
    end: time

    def __post_init__(self) -> None:
        if not self.days or any(day not in DAYS for day in self.days):
            raise InputError(f"a shift's days must be some of {', '.join(DAYS)}, not {shown(self.days)}")
        object.__setattr__(self, "days", tuple(day for day in DAYS if day in self.days))
        for moment in (self.start, self.end):
            if not isinstance(moment, time) or moment.tzinfo or moment.second or moment.microsecond:
                raise InputError(f"a shift starts and ends at a time of day in whole minutes, not at {shown(moment)}")

    @property
    def _seconds(self) -> Window:
        """Its start and end by the wall clock, counted from the midnight before it."""
        start, end = (3600 * moment.hour + 60 * moment.minute for moment in (self.start, self.end))
        return start, end if end > start else end + DAY


@dataclass(frozen=True, slots=True)
class Calendar:
    """Ties a shop's times to dates: `start` is time 0, and is local time in `time_zone` unless it has an offset.

    `shifts` hold for machines that have none of their own; with none at all, a machine works round the clock.
    No shift begins on a holiday.
    """

    start: datetime
    time_zone: str = "UTC"
    shifts: tuple[Shift, ...] = ()
    holidays: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.start, datetime) or self.start.microsecond or not 1900 <= self.start.year < 3000:
            raise InputError(f"the start must be a date and time in whole seconds, not {shown(self.start)}")
        start = self._aware(self.start).astimezone(zone_named(self.time_zone))
        # A fixed offset, because Python compares and adds times of one zone by the wall clock.
        object.__setattr__(self, "start", start.astimezone(timezone(start.utcoffset() or timedelta())))
        object.__setattr__(self, "shifts", tuple(self.shifts))
        for holiday in self.holidays:
            if type(holiday) is not date or not 1900 <= holiday.year < 3000:
                raise InputError(f"a holiday must be a date with no time of day, not {shown(holiday)}")
        object.__setattr__(self, "holidays", tuple(sorted(set(self.holidays))))

    def _date_after(self, seconds: int) -> datetime:
        if seconds > _MOST_DAYS * DAY:
            raise _too_far()
        return (self.start + timedelta(seconds=seconds)).astimezone(zone_named(self.time_zone))

    def _seconds_until(self, moment: datetime | date) -> float:
        """A date alone means the start of that day."""
        if isinstance(moment, datetime):
            return self._aware(moment).timestamp() - self.start.timestamp()
        return self._reached(moment, 0)

    def _aware(self, moment: datetime) -> datetime:
        if moment.tzinfo is not None:
            return moment
        first, second = (moment.replace(tzinfo=zone_named(self.time_zone), fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            raise InputError(f"there is no {moment:%Y-%m-%d %H:%M} in {self.time_zone}: the clocks go forward over it")
        if first.timestamp() < second.timestamp():
            choices = " or ".join(each.isoformat(" ", "minutes") for each in (first, second))
            raise InputError(f"{moment:%Y-%m-%d %H:%M} comes twice in {self.time_zone}: write {choices}")
        return first

    def _reached(self, day: date, seconds: int) -> int:
        """When the wall clock first shows that time of day or a later one, in seconds from the start."""
        moment = datetime.combine(day, time(), zone_named(self.time_zone)) + timedelta(seconds=seconds)
        while moment.timestamp() > moment.replace(fold=1).timestamp():
            moment += timedelta(minutes=1)
        return int(moment.timestamp() - self.start.timestamp())


def unit_seconds(unit: str) -> int | None:
    """The length of a time unit, if it is one of the clock's."""
    return _UNITS.get(unit.strip().lower())


@lru_cache(maxsize=64)
def zone_named(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(f"there is no time zone {shown(name)}; use a name such as Europe/Berlin") from None


def merge_windows(windows: Iterable[Window]) -> tuple[Window, ...]:
    merged: list[Window] = []
    for start, end in sorted((start, end) for start, end in windows if end > start):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def without_windows(windows: tuple[Window, ...], removed: tuple[Window, ...]) -> tuple[Window, ...]:
    for first, last in removed:
        pieces = (piece for start, end in windows for piece in ((start, min(end, first)), (max(start, last), end)))
        windows = tuple((start, end) for start, end in pieces if end > start)
    return windows


@lru_cache(maxsize=256)
def longest_stretch(shifts: tuple[Shift, ...]) -> float:
    """The most seconds that these shifts work without a break in an ordinary week."""
    stretches = merge_windows(
        (midnight + shift._seconds[0], midnight + shift._seconds[1])
        for shift in shifts
        for day in shift.days
        for midnight in (DAYS.index(day) * DAY, DAYS.index(day) * DAY + _WEEK)
    )
    longest = max((end - start for start, end in stretches), default=_WEEK)
    return math.inf if longest >= _WEEK else longest


def days_covering(seconds: int) -> int:
    """A number of days that reaches past `seconds`. It grows in steps, so that `closed_windows` is seldom run."""
    days = max(16, 1 << (int(seconds) // DAY).bit_length())
    if days > _MOST_DAYS:
        raise _too_far()
    return days


@lru_cache(maxsize=256)
def closed_windows(calendar: Calendar, shifts: tuple[Shift, ...], unit: int, days: int) -> tuple[Window, ...]:
    """When a machine with these shifts is off, in time units, for at least `days`. The last window is whole too."""
    if not shifts:
        holidays = ((calendar._reached(day, 0), calendar._reached(day, DAY)) for day in calendar.holidays)
        return merge_windows((max(0, start // unit), -(-end // unit)) for start, end in holidays)
    hours = [merge_windows(shift._seconds for shift in shifts if day in shift.days) for day in DAYS]
    closed_days = set(calendar.holidays)
    day = calendar.start.date() - timedelta(days=1)  # a night shift may be under way at the start
    working = [(-1, 0)]
    while working[-1][1] <= days * DAY:
        if day not in closed_days:
            working += [(calendar._reached(day, a), calendar._reached(day, b)) for a, b in hours[day.weekday()]]
        day += timedelta(days=1)
    gaps = ((before[1], after[0]) for before, after in pairwise(merge_windows(working)) if after[0] > 0)
    return merge_windows((start // unit, -(-end // unit)) for start, end in gaps)


def _too_far() -> InputError:
    return InputError(f"the schedule would reach more than {_MOST_DAYS // 366} years past the calendar's start")
