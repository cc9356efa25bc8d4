"""The hours that a row is for: some of each week, or those between two dates."""

from typing import NamedTuple

from shopmend._files.notation import is_moment, parse_days, parse_time_of_day
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._model.calendar import DAYS, Shift
from shopmend._model.errors import InputError


class Span(NamedTuple):
    start: Fact | None
    end: Fact | None


class HoursReader:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._days_of = sheet.field("days", lambda text, column: parse_days(text))
        self._clocks = [sheet.required(name, lambda text, column: parse_time_of_day(text)) for name in ("start", "end")]
        self._moments = [
            (sheet.field(name, sheet.moment_or_seconds), sheet.columns.get(name)) for name in ("start", "end")
        ]

    def shift(self, row: Row) -> Shift:
        days = self._days_of(row)
        if days is None and self._sheet.kind == "shifts":
            raise self._sheet.error(row[0], self._sheet.columns["days"], "this cell needs a value")
        start, end = (read(row) for read in self._clocks)
        try:
            return Shift(days or DAYS, start, end)
        except InputError as error:
            raise self._sheet.error(row[0], None, error) from None

    def span(self, row: Row) -> Span:
        values = ((read(row), column) for read, column in self._moments)
        return Span(*(None if value is None else Fact(value, self._sheet, row[0], column) for value, column in values))

    def either(self, row: Row) -> Shift | Span:
        """Times of day with no days are for every day."""
        start = self._sheet.columns.get("start")
        text = row[1][start.position] if start else ""
        is_daily = self._sheet.start is not None and ":" in text and not is_moment(text)
        return self.shift(row) if self._days_of(row) or is_daily else self.span(row)
