"""A shop's times, to and from text. With a calendar they are dates."""

import math
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from itertools import dropwhile
from typing import Literal

from shopmend._files.notation import UnsettledError, is_moment, is_number, parse_moment, parse_number, parse_seconds
from shopmend._files.options import Reading
from shopmend._model.calendar import DAY, Calendar, unit_seconds
from shopmend._model.errors import MAX_TIME, InputError, located, require_whole, shown
from shopmend._model.shop import Shop

NOISE = 1e-4  # seconds; what floating point and a spreadsheet's 15 digits can add to an exact time


def parse_time(shop: Shop, text: str) -> int:
    """A point in time on a command line: a date, or a length of time since the start."""
    if not is_moment(text):
        return parse_span(shop, text)
    moment = shop.time_at(unambiguous_moment(text))
    if moment < 0:
        raise InputError(f"{shown(text)} is before the shop's start, {format_time(shop, 0)}")
    return moment


def parse_time_from(shop: Shop, text: str, now: Callable[[], int]) -> int:
    """In a running shop it may also be `now`, or a span from now as in +2h."""
    if text != "now" and not text.startswith("+"):
        return parse_time(shop, text)
    return now() + (text != "now" and parse_span(shop, text[1:]))


def parse_due(shop: Shop, text: str, now: Callable[[], int]) -> int | Literal["none"]:
    """A date alone means the end of that day."""
    if text == "none":
        return "none"
    if is_moment(text) and shop.calendar:
        return units_until(shop.calendar, shop._unit, unambiguous_moment(text), closing=True, early=True)
    require_whole(due := parse_time_from(shop, text, now), "the time")
    return due


def parse_span(shop: Shop, text: str) -> int:
    """A length of time on a command line: a number of the shop's time units, or 2h, 45min or 1:30 (h:mm)."""
    text, unit = text.strip(), unit_seconds(shop.time_unit)
    if is_number(text):
        units = parse_number(text, "point")
    elif unit:
        units = parse_seconds(text, "point", "h:mm") / unit
    else:
        raise InputError(f"{shown(text)} is not a number of {shown(shop.time_unit)}, the shop's time unit")
    if not 0 <= units <= MAX_TIME or abs(units - round(units)) > 1e-9:
        raise InputError(f"{shown(text)} is not a whole number of {shop.time_unit} from 0 to {MAX_TIME:,}")
    return round(units)


def format_time(shop: Shop, moment: int) -> str:
    """The local date and time, or the number if there is no calendar. An hour that comes twice shows its offset."""
    local = shop.date_at(moment)
    if local is None:
        return str(moment)
    shown_date = local if comes_twice(local) else local.replace(tzinfo=None)
    return shown_date.isoformat(" ", "seconds" if local.second or shop._unit == 1 else "minutes")


def format_span(shop: Shop, span: float) -> str:
    return f"{span:,.0f} {shop.time_unit}"


def readable_span(shop: Shop, span: float) -> str:
    """In its two largest units, as in "29 d 10 h", where the time unit is one of the clock's."""
    if (unit := unit_seconds(shop.time_unit)) is None or not (seconds := round(span * unit)):
        return format_span(shop, span)
    parts = {"d": seconds // DAY, "h": seconds % DAY // 3600, "min": seconds % 3600 // 60, "s": seconds % 60}
    largest = list(dropwhile(lambda part: not part[1], parts.items()))[:2]
    return " ".join(f"{count:,} {name}" for name, count in largest if count)


def iso_date(shop: Shop, moment: int) -> str:
    """RFC 3339, for a shop with a calendar."""
    local = shop.date_at(moment)
    assert local is not None
    return local.isoformat()


def comes_twice(local: datetime) -> bool:
    return local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()


def unambiguous_moment(text: str, order: str | None = None) -> datetime | date:
    try:
        return parse_moment(text, order)
    except UnsettledError:
        raise InputError(f"{shown(text)} can have the day or the month first; write it as year-month-day") from None


def start_of(moment: datetime | date) -> datetime:
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def given_start(reading: Reading) -> datetime | None:
    start = reading.get("start")
    with located("--start"):
        return start_of(unambiguous_moment(start, reading.get("date_order"))) if isinstance(start, str) else start


def units_until(calendar: Calendar | None, unit: int, moment: datetime | date, *, closing: bool, early: bool) -> int:
    """The time at a date, and 0 for one before the start.

    A date alone means the start of that day, or its end if it is `closing`. A date between two whole times goes to the
    `early` one or to the late one, whichever is the safe side.
    """
    if calendar is None:
        raise InputError('this is a date, so the shop needs a start: give one, as in --start "2027-03-01 06:00"')
    if closing and not isinstance(moment, datetime):
        moment += timedelta(days=1)
    units = calendar._seconds_until(moment) / unit
    return max(0, math.floor(units) if early else math.ceil(units))
