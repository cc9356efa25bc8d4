"""Numbers, lengths of time, dates and weekdays, as people write them."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

from shopmend._files.vocabulary import meaning_of, unaccented
from shopmend._model.calendar import DAY, DAYS, unit_seconds
from shopmend._model.errors import InputError, shown

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'\u2019 \xa0\u202f])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?(h|min))?")
_PART = re.compile(r"\s*(\d[\d.,]*|[.,]\d+)\s*([a-z]+(?: [a-z]+)?)\.?")
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?m\.?)?")
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th|er)?([-/. ]+)(\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
    r"(?:(?:t|,? +)(\d[\d:.,]*(?: ?[ap]\.?m\.?)?) ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Five working days are a week.
_UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600, "day": DAY, "workday": 7 * DAY // 5, "week": 7 * DAY}


class UnsettledError(InputError):
    """Text that can be read in two ways. The reading option named by `option` settles it."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def parse_number(text: str, decimal: str | None = None) -> float:
    if _EITHER.fullmatch(text):
        if decimal is None:
            raise UnsettledError(
                f"{shown(text)} can have a decimal mark or a thousands mark; say which the file uses for decimals "
                "with --decimal point or --decimal comma",
                "decimal",
            )
        return float(text.replace("," if decimal == "point" else ".", "").replace(",", "."))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["mark"], "").replace(",", "."))
    raise InputError(f"{shown(text)} is not a number")


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_shown_by(text: str) -> str | None:
    """The decimal mark that a number proves its writer to use."""
    if _EITHER.fullmatch(text) or not is_number(text) or not ("." in text or "," in text):
        return None
    last = max(".", ",", key=text.rfind)
    return "point" if (last == ".") == (text.count(last) == 1) else "comma"


def span_unit(word: str) -> int | None:
    """The seconds in a unit that is written beside a number."""
    if seconds := unit_seconds(word):
        return seconds
    return _UNIT_SECONDS.get(meaning_of("time_units", word) or "") if re.fullmatch(r"[\w .]+", word) else None


def parse_seconds(text: str, decimal: str | None = None, clock: str | None = None) -> float:
    """A length of time that shows its own unit: 1:30:00, 90 min, 1h 30m or PT1H30M."""
    plain = re.sub(r"^(\d+) ?h ?([0-5]\d)$", r"\1h\2min", unaccented(text))
    if found := _CLOCK.fullmatch(plain):
        days, first, second, third, unit = found.groups()
        clock = "h:mm" if third or days or unit == "h" else "m:ss" if unit else clock
        if clock is None:
            raise UnsettledError(
                f"{shown(text)} can be hours and minutes, or minutes and seconds; "
                "say which with --clock h:mm or --clock m:ss",
                "clock",
            )
        seconds = (60 * int(first) + int(second)) * (60 if clock == "h:mm" else 1)
        return DAY * int(days or 0) + seconds + float((third or "0").replace(",", "."))
    plain = plain.removeprefix("pt")
    total, position = 0.0, 0
    while (part := _PART.match(plain, position)) and (length := span_unit(part[2])):
        total, position = total + parse_number(part[1], decimal) * length, part.end()
    if not plain or position < len(plain):
        raise InputError(f"{shown(text)} is not a length of time, such as 90, 7.5, 1:30:00 or 2 h")
    return total


def parse_time_of_day(text: str) -> time:
    """24:00 is given as 00:00."""
    if found := _TIME_OF_DAY.fullmatch(text.strip().lower()):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if found[4] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (found[4] == "p")
        if (hour, minute, second) <= (24, 0, 0) and minute < 60 and second < 60:
            return time(hour % 24, minute, second)
    raise InputError(f"{shown(text)} is not a time of day, such as 06:00")


def is_moment(text: str) -> bool:
    return bool(_MOMENT.fullmatch(_plain_date(text)))


def parse_moment(text: str, order: str | None = None) -> datetime | date:
    """A date, with or without a time of day and an offset."""
    found = _MOMENT.fullmatch(_plain_date(text))
    if not found:
        raise InputError(f"{shown(text)} is not a date, such as 2027-03-04 or 2027-03-04 14:00")
    first, mark, second, third, clock, offset = found.groups()
    year, month, day = _date_parts(text, (first, second, third), order or ("dmy" if "." in mark else None))
    try:
        moment = date(int(year) + 2000 * (len(year) == 2), _month(month), int(day))
        if not 1900 <= moment.year < 3000:
            raise ValueError("its year is out of range")
        if clock is None:
            return moment
        zone = None if offset is None else UTC if offset.isalpha() else _offset(offset)
        return datetime.combine(moment + timedelta(days=clock.startswith("24")), parse_time_of_day(clock), zone)
    except ValueError as error:
        raise InputError(f"{shown(text)} is not a date: {error}") from None


def order_shown_by(text: str) -> str | None:
    """The order of day and month that a date proves its writer to use."""
    if found := re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}\b", text):
        return "dmy" if int(found[1]) > 12 else "mdy" if int(found[2]) > 12 else None
    return None


def parse_days(text: str) -> tuple[str, ...]:
    """Weekdays: "Mon-Fri", "mon, wed", "Sun to Thu" or "daily"."""
    days: list[str] = []
    plain = re.sub(
        r"\s*(?:[-\u2013\u2014]|\b(?:to|bis|a|au)\b)\s*", "-", unaccented(text).replace("every day", "daily")
    )
    for part in re.findall(r"[^\s,;/+&]+", re.sub(r" (and|und|y|et) ", ",", plain)):
        words = (part if part[:3] in DAYS else meaning_of("weekdays", part) or part).split("-", 1)
        ends = [_weekday(word.rstrip("."), text) for word in words]
        days += [DAYS[(ends[0] + step) % 7] for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return tuple(days)


def _plain_date(text: str) -> str:
    return " ".join(unaccented(text).split()).replace(" de ", " ")


def _weekday(word: str, text: str) -> int:
    for index, name in enumerate(_DAY_NAMES):
        if len(word) >= 2 and name.startswith(word):
            return index
    if (day := meaning_of("weekdays", word)) in DAYS:
        return DAYS.index(day)
    raise InputError(f"{shown(text)} does not name weekdays, such as Mon-Fri or Sat, Sun")


def _date_parts(text: str, parts: tuple[str, str, str], order: str | None) -> tuple[str, str, str]:
    """Year, month and day."""
    first, second, third = parts
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "ymd" if order == "ymd" and len(third) < 4 else "dmy"
    elif len(third) == 4 and order in (None, "ymd"):
        order = "dmy" if int(first) == int(second) else order_shown_by(f"{first}/{second}/{third}")
    if order is None:
        raise UnsettledError(
            f"{shown(text)} can have the day or the month first; say which with --date-order dmy or --date-order mdy",
            "date_order",
        )
    return parts[order.index("y")], parts[order.index("m")], parts[order.index("d")]


def _month(word: str) -> int:
    if word.isdecimal():
        return int(word)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(word):
            return number
    if month := meaning_of("months", word):
        return int(month)
    raise ValueError(f"there is no month {word!r}")


def _offset(text: str) -> timezone:
    digits = text[1:].replace(":", "")
    length = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-length if text[0] == "-" else length)
