"""The table of operators and tools."""

from collections import defaultdict
from collections.abc import Sequence

from shopmend._files.spreadsheets.clock import Clock
from shopmend._files.spreadsheets.hours import HoursReader, Span
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._model.calendar import Shift
from shopmend._model.resources import Period, Resource, WeeklyPeriod


class ResourceSheets:
    """A row gives units that are always there, or there in a weekly shift, or the count between two dates.

    Rows of the first two kinds add up, so a list of people may have a row for each.
    """

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self.names = Names("resource")
        self._counts: dict[str, int] = {}
        self._shifts = defaultdict[str, list[tuple[Shift, int | None]]](list)
        self._periods = defaultdict[str, list[tuple[Fact, Fact, int]]](list)
        for sheet in sheets:
            self._read(sheet)
        self.names.closed = True

    def add_shift(self, name: str, shift: Shift, count: int | None) -> None:
        self._shifts[self.names(name)].append((shift, count))

    def add_period(self, name: str, start: Fact, end: Fact, count: int) -> None:
        self._periods[self.names(name)].append((start, end, count))

    def resources(self, clock: Clock) -> tuple[Resource, ...]:
        found = []
        for name in self.names.all:
            usual = self._counts.get(name, 1)
            shifts = tuple(
                WeeklyPeriod(shift, usual if count is None else count) for shift, count in self._shifts[name]
            )
            periods = tuple(
                Period(*clock.window(start, end, "period"), count) for start, end, count in self._periods[name]
            )
            is_only_dated = periods and not shifts and name not in self._counts
            count = self._counts.get(name, 0 if is_only_dated else max((each.count for each in shifts), default=1))
            found.append(Resource(name, count, periods, shifts))
        return tuple(found)

    def _read(self, sheet: Sheet) -> None:
        name_of, count_of, hours = (
            sheet.field("resource", self.names),
            sheet.field("count", sheet.count),
            HoursReader(sheet),
        )
        name = None
        for row in sheet.rows():
            name, count, when = name_of(row) or name, count_of(row), hours.either(row)
            if name is None:
                raise sheet.error(row[0], sheet.columns["resource"], "this cell needs a value")
            if not isinstance(when, Span):
                self.add_shift(name, when, count)
            elif when == (None, None):
                self._counts[name] = self._counts.get(name, 0) + (1 if count is None else count)
            elif when.start and when.end and count is not None:
                self.add_period(name, when.start, when.end, count)
            else:
                raise sheet.error(row[0], None, "a period needs a start, an end and the count that holds in it")
