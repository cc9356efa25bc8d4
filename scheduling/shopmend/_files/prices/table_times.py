"""The times of a price table: in which zone they are, and which of two is meant when the clocks go back."""

import re
from datetime import datetime, time, timedelta, timezone

from shopmend._files.notation import is_moment, is_number
from shopmend._files.prices.series import seconds_from_start
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import Column
from shopmend._files.times import start_of
from shopmend._files.vocabulary import key_of
from shopmend._model.calendar import unit_seconds, zone_named
from shopmend._model.errors import InputError, shown
from shopmend._model.shop import Shop

_ZONES = {"utc": "UTC", "gmt": "UTC", "cet": "Europe/Berlin", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_OFFSETS = {"utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_TAG = re.compile(rf"\s*\(?\b({'|'.join(_OFFSETS)})\)?$", re.IGNORECASE)
_RANGE = re.compile(r"\s+[-\u2013]\s+")


class TableTimes:
    """Call `span` for each row, in order of time."""

    def __init__(self, sheet: Sheet, shop: Shop) -> None:
        self._sheet, self._shop, self._seen = sheet, shop, set[datetime]()
        self._start, self._date = sheet.columns.get("start") or sheet.columns["date"], sheet.columns.get("date")
        title = self._start.title.lower()
        named = next((zone for word, zone in _ZONES.items() if word in re.findall("[a-z]+", title)), None)
        is_entsoe, is_smard = title.startswith("mtu"), is_from_smard(sheet)
        own = shop.calendar.time_zone if shop.calendar else "UTC"
        self._zone = zone_named(named or (_ZONES["cet"] if is_entsoe or is_smard else own))
        self._notation = self._start._replace(unit="dmy" if is_entsoe else self._start.unit)

    def wall_times(self, row: Row) -> list[datetime | float]:
        """Its start, and its end if it gives one. A number is of seconds from the shop's start."""
        texts = _RANGE.split(row[1][self._start.position])
        texts += [row[1][end.position]] if (end := self._sheet.columns.get("end")) and row[1][end.position] else []
        if self._date and self._date != self._start:
            texts = [text if is_moment(text) else f"{row[1][self._date.position]} {text}" for text in texts]
        try:
            return [self._time(text, self._notation) for text in texts[:2]]
        except InputError as error:
            raise self._sheet.error(row[0], self._start, error) from None

    def span(self, row: Row, *, has_price: bool) -> tuple[float, float | None] | None:
        """In seconds from the shop's start. None for an empty row in the hour that the clocks skip."""
        start, end, *_ = *self.wall_times(row), None
        if not isinstance(start, datetime):
            return start, end if isinstance(end, float) else None
        length = _length(start, end) if isinstance(end, datetime) else None
        if start.tzinfo is None:
            first, second = (start.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
            if first.timestamp() > second.timestamp():
                if has_price:
                    cause = f"there is no {start:%Y-%m-%d %H:%M} in {self._zone}; for UTC, write that in the header"
                    raise self._sheet.error(row[0], self._start, cause)
                return None
            wall, start = start, second if start in self._seen else first
            self._seen.add(wall)
        seconds = seconds_from_start(self._shop, start.timestamp())
        return seconds, None if length is None else seconds + length

    def _time(self, text: str, column: Column) -> datetime | float:
        tag = _TAG.search(text)
        text = text[: tag.start()] if tag else text
        if re.fullmatch(r"[1-4]\d{9}(000)?", text):  # seconds or milliseconds since 1970
            return seconds_from_start(self._shop, int(text[:10]))
        if not unit_seconds(self._shop.time_unit) and is_number(text):
            return float(self._sheet.number(text, column) or 0)
        found = self._sheet.moment_or_seconds(text, column)
        if found is None:
            raise InputError(f"{shown(text)} is no time")
        if isinstance(found, int | float):
            return float(found)
        moment = start_of(found)
        return moment.replace(tzinfo=timezone(timedelta(hours=_OFFSETS[tag[1].lower()]))) if tag else moment


def is_from_smard(sheet: Sheet) -> bool:
    marks = ("auflosungen", "resolutions", "luxemb")
    return any(mark in key_of(title) for title in sheet.titles for mark in marks)


def _length(start: datetime, end: datetime) -> float | None:
    """By the wall clock, unless both have an offset. Across a change of the clocks, a row may seem to end too soon."""
    if (start.tzinfo is None) != (end.tzinfo is None):
        start, end = start.replace(tzinfo=None), end.replace(tzinfo=None)
    seconds = (end - start).total_seconds()
    if seconds < 0 and end.time() == time():
        return seconds + 86_400
    return seconds if seconds > 0 else seconds % 3600 or 3600
