"""The tables that name the routing's machines: shifts, holidays, off windows, setups, transport and power limits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta

from shopmend._files.spreadsheets.clock import Clock
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.hours import HoursReader, Span
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.resource_sheets import ResourceSheets
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.table import Column
from shopmend._files.vocabulary import meaning_of
from shopmend._model.calendar import Shift
from shopmend._model.energy import PowerLimit, WeeklyPowerLimit
from shopmend._model.errors import InputError

EVERY_MACHINE = ""

Changes = dict[tuple[str, str], Fact]  # the seconds from one family, or one machine, to another


class OtherSheets:
    """Read them once all machines are known. A row of shifts or off windows may name a resource too."""

    def __init__(
        self, sheets: Sequence[Sheet], machines: MachineNames, resources: ResourceSheets, families: Names
    ) -> None:
        self._machines, self._resources, self._families = machines, resources, families
        self.shifts: dict[str, list[Shift]] = defaultdict(list)
        self.off: dict[str, list[tuple[Fact, Fact]]] = defaultdict(list)
        self.overtime: dict[str, list[tuple[Fact, Fact]]] = defaultdict(list)
        self.setups: dict[str, Changes] = defaultdict(dict)
        self.transport: Changes = {}
        self.holidays: list[date] = []
        self._limits: list[tuple[Shift | Span, float]] = []
        readers = {"shifts": self._read_shifts, "holidays": self._read_holidays, "off": self._read_off}
        readers |= {"setups": self._read_setups, "transport": self._read_transport, "limits": self._read_limits}
        readers["overtime"] = self._read_off
        machines.names.closed = True
        for sheet in sheets:
            if sheet.kind in readers:
                readers[sheet.kind](sheet)

    def power_limits(self, clock: Clock) -> Iterator[PowerLimit | WeeklyPowerLimit]:
        for when, kilowatts in self._limits:
            if isinstance(when, Shift):
                yield WeeklyPowerLimit(when, clock.rate(kilowatts))
            elif when.end:
                start = when.start or when.end._replace(value=0)
                yield PowerLimit(*clock.window(start, when.end, "power limit"), clock.rate(kilowatts))
            else:
                yield PowerLimit(
                    clock.time(when.start, closing=False, early=True) if when.start else 0, None, clock.rate(kilowatts)
                )

    def _owners_of(self, sheet: Sheet) -> Callable[[Row], Sequence[str]]:
        """Reads the machines that a row is for: one, several with commas between, or every one."""

        def owners(text: str, column: Column) -> list[str]:
            if text in self._machines:
                return self._machines.members(text)
            if text in self._resources.names and sheet.kind in ("shifts", "off"):
                return [text]
            if text == "*" or meaning_of("every", text) == "all":
                return [EVERY_MACHINE]
            return self._machines.all_in(text)

        read = sheet.field("machine", owners)
        named = False

        def of_row(row: Row) -> Sequence[str]:
            nonlocal named
            found = read(row)
            if found is None and named:
                cause = 'an empty cell can mean every machine, or the one above; write "all" or the name'
                raise sheet.error(row[0], sheet.columns["machine"], cause)
            named = found not in (None, [EVERY_MACHINE])
            return found or [EVERY_MACHINE]

        return of_row

    def _is_resource(self, name: str) -> bool:
        return name not in self._machines and name in self._resources.names

    def _read_shifts(self, sheet: Sheet) -> None:
        owners_of, hours, count_of = self._owners_of(sheet), HoursReader(sheet), sheet.field("count", sheet.count)
        if "count" in sheet.columns and not self._resources.names.all:
            sheet.assign(sheet.columns["count"], None)
        for row in sheet.rows():
            shift = hours.shift(row)
            for owner in owners_of(row):
                if self._is_resource(owner):
                    self._resources.add_shift(owner, shift, count_of(row))
                else:
                    self.shifts[owner].append(shift)

    def _read_holidays(self, sheet: Sheet) -> None:
        def day(text: str, column: Column) -> date | None:
            moment = sheet.moment(text, column)
            if isinstance(moment, datetime) and (moment.hour or moment.minute):
                raise InputError("a holiday is a whole day; part of a day belongs in the table of off windows")
            return moment.date() if isinstance(moment, datetime) else moment

        first_of, last_of = sheet.required("start", day), sheet.field("end", day)
        for row in sheet.rows():
            first = first_of(row)
            length = ((last_of(row) or first) - first).days
            if not 0 <= length <= 366:
                raise sheet.error(row[0], sheet.columns["end"], "holidays must end within a year after they begin")
            self.holidays += [first + timedelta(days=days) for days in range(length + 1)]

    def _read_off(self, sheet: Sheet) -> None:
        owners_of, hours = self._owners_of(sheet), HoursReader(sheet)
        for row in sheet.rows():
            start, end = hours.span(row)
            if start is None or end is None:
                raise sheet.error(row[0], sheet.columns["end" if start else "start"], "this cell needs a value")
            for owner in owners_of(row):
                if self._is_resource(owner):
                    self._resources.add_period(owner, start, end, 0)
                else:
                    (self.off if sheet.kind == "off" else self.overtime)[owner].append((start, end))

    def _read_setups(self, sheet: Sheet) -> None:
        owners_of = self._owners_of(sheet)
        for row, changes in _changes(sheet):
            for machine in owners_of(row):
                for earlier, later, time in changes:
                    _enter(self.setups[machine], (self._families(earlier), self._families(later)), time, "setup")

    def _read_transport(self, sheet: Sheet) -> None:
        for row, changes in _changes(sheet):
            for earlier, later, time in changes:
                try:
                    ways = [
                        (one, other) for one in self._machines.all_in(earlier) for other in self._machines.all_in(later)
                    ]
                except InputError as error:
                    raise sheet.error(row[0], None, error) from None
                for way in ways:
                    _enter(self.transport, way, time, "transport")

    def _read_limits(self, sheet: Sheet) -> None:
        hours, limit_of = HoursReader(sheet), sheet.required("limit", sheet.power)
        self._limits += [(hours.either(row), limit_of(row)) for row in sheet.rows()]


def _changes(sheet: Sheet) -> Iterator[tuple[Row, list[tuple[str, str, Fact]]]]:
    """A row for each change, or a matrix with a column for each name that follows."""
    from_of = sheet.required("from", lambda text, column: str(text))
    to_of, seconds_of = sheet.required("to", lambda text, column: str(text)), sheet.required("duration", sheet.seconds)
    if "to" in sheet.columns and "duration" not in sheet.columns:  # a family or a machine of such a name, as "A"
        sheet.assign(sheet.columns["to"], None)
    columns = [] if "to" in sheet.columns else sorted(sheet.others)
    matrix = [(each, sheet.reader(each._replace(unit=sheet.columns["from"].unit), sheet.seconds)) for each in columns]
    for column in columns:
        sheet.use(column, "to")
    for row in sheet.rows():
        if "to" in sheet.columns:
            times = [(to_of(row), seconds_of(row), sheet.columns["duration"])]
        else:
            times = [(column.title, time, column) for column, read in matrix if (time := read(row)) is not None]
        yield row, [(from_of(row), to, Fact(time, sheet, row[0], column)) for to, time, column in times]


def _enter(changes: Changes, change: tuple[str, str], time: Fact, what: str) -> None:
    earlier = changes.setdefault(change, time)
    if earlier.value != time.value:
        raise time.error(f"row {earlier.row} gives this {what} another duration")
