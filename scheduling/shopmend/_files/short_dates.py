"""Dates that leave something out: 270312, 12.3, 12 March, and calendar weeks. They lie near a day that is known."""

import re
from contextlib import suppress
from datetime import date

from shopmend._files.notation import UnsettledError, is_number, parse_moment
from shopmend._files.vocabulary import spellings
from shopmend._model.errors import InputError, shown

_ORDERS = ("ymd", "dmy", "mdy")
_NO_YEAR = re.compile(r"(\d\d?|[^\W\d_]{3,10})([-/. ]+)(\d\d?|[^\W\d_]{3,10})\.?")
_WEEK = re.compile(r"(?:(20\d\d)[-/. ]*)?([a-z]*)[-. ]*(\d\d?)(?:[-/. ]+((?:20)?\d\d))?")
_YEARS_AWAY = 5  # six digits that give no nearer date are a number


def short_date(text: str, near: date, order: str | None, *, stored: bool) -> date | None:
    """Text that is a number too counts as a date only if the `order` is given. A `stored` number has lost its zeros."""
    if re.fullmatch(r"\d{6}", text):
        readings = {each: _day(f"{text[:2]}-{text[2:4]}-{text[4:]}", each) for each in _ORDERS}
    elif found := _NO_YEAR.fullmatch(text):
        first, mark, second = found.groups()
        if stored and second == "1":
            raise InputError(f"{shown(text)} can be in January or in October; write the whole date")
        orders = ("dmy",) if "." in mark and order != "mdy" else ("dmy", "mdy")
        years = range(near.year - 1, near.year + 2)
        readings = {each: _nearest([_day(f"{first}-{second}-{y}", each) for y in years], near) for each in orders}
        order = "dmy" if order == "ymd" and "." in mark else "mdy" if order == "ymd" else order
    else:
        return None
    days = {each: day for each, day in readings.items() if day and abs(day.year - near.year) <= _YEARS_AWAY}
    if order in days or not days:
        return days.get(order or "")
    if len(set(days.values())) == 1 and not is_number(text):
        return days.popitem()[1]
    best = min(days, key=lambda each: abs(days[each] - near))
    raise UnsettledError(
        f"{shown(text)} looks like {days[best]}, but is not a whole date; if that is meant, use --date-order {best}",
        "date_order" if not is_number(text) else "",
    )


def week_of(text: str, near: date, *, bare: bool) -> date | None:
    """The Monday of 2027-W10, KW 10 or CW 10/27. A `bare` number counts too if the header says that it is a week."""
    found = _WEEK.fullmatch(text.lower())
    if not found or not (found[2] in ("w", "s", *spellings("header_words", "week")) or (bare and not found[2])):
        return None
    year = found[1] or found[4]
    mondays: list[date | None] = []
    for each in [2000 + int(year) % 100] if year else range(near.year - 1, near.year + 2):
        with suppress(ValueError):
            mondays.append(date.fromisocalendar(each, int(found[3]), 1))
    if not mondays:
        raise InputError(f"{shown(text)} is not a week of the year")
    return _nearest(mondays, near)


def _day(text: str, order: str) -> date | None:
    with suppress(InputError):
        return parse_moment(text, order)
    return None


def _nearest(days: list[date | None], near: date) -> date | None:
    """Work is more often due in eight months than overdue by four."""
    return min(filter(None, days), key=lambda day: abs((day - near).days - 75), default=None)
