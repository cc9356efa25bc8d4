"""The sheets beside the routing: settings, machines, shifts, holidays, off windows and setups."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from typing import NamedTuple

from shopmend._files.notation import parse_days, parse_time_of_day
from shopmend._files.options import Reading
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.headers import key_of
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.sheet import Column, Sheet
from shopmend._files.times import given_start, start_of
from shopmend._model.calendar import Calendar, Shift, zone_named
from shopmend._model.errors import InputError, shown

EVERY_MACHINE = ""


class Timed(NamedTuple):
    """Seconds or a date, with the cell that gave it."""

    value: float | datetime | date
    sheet: Sheet
    row: int
    column: Column


class OtherSheets:
    """What the tables say about the machines and the calendar. Reading the machines comes before the routing."""

    def __init__(self, sheets: Sequence[Sheet], reading: Reading) -> None:
        self._sheets = sheets
        self.name = ""
        self.start = given_start(reading)
        self.time_zone = reading.get("time_zone")
        self.machines = Names("machine")
        self.power: dict[str, float] = {}  # kW at work
        self.idle_power: dict[str, float] = {}  # kW
        self.shifts: dict[str, list[Shift]] = defaultdict(list)
        self.off: dict[str, list[tuple[Timed, Timed]]] = defaultdict(list)
        self.setups: dict[str, dict[tuple[str, str], Timed]] = defaultdict(dict)
        self.holidays: list[date] = []
        for sheet in self._of("settings"):
            self._read_settings(sheet)
        for sheet in self._of("machines"):
            self._read_machines(sheet)
        self.machines.closed = bool(self.machines.all)

    def read_rest(self, families: Names) -> None:
        """Call it once all machines are known."""
        self.machines.closed = True
        readers = {"shifts": self._read_shifts, "holidays": self._read_holidays, "off": self._read_off}
        for kind, read in readers.items():
            for sheet in self._of(kind):
                read(sheet)
        for sheet in self._sheets:
            if sheet.kind == "setups":
                self._read_setups(sheet, families)

    def calendar(self) -> Calendar | None:
        if self.start:
            shifts = tuple(self.shifts.get(EVERY_MACHINE, ()))
            return Calendar(self.start, self.time_zone or "UTC", shifts, tuple(self.holidays))
        if self.shifts or self.holidays or self.time_zone:
            raise InputError(
                'shifts, holidays and a time zone need a start: give one, as in --start "2027-03-01 06:00", '
                "or in a settings sheet"
            )
        return None

    def _of(self, kind: str) -> Iterator[Sheet]:
        for sheet in self._sheets:
            if sheet.kind == kind:
                sheet.remark_on_unused([each for each in sheet.others if key_of(each.title) not in ("name", "shift")])
                yield sheet

    def _read_settings(self, sheet: Sheet) -> None:
        def zone(text: str, column: Column) -> str:
            zone_named(text)
            return text

        setting_of = sheet.required("setting", lambda text, column: text)
        for row in sheet.rows():
            key = key_of(setting_of(row))
            if key == "name":
                self.name = sheet.field("value", lambda text, column: str(text))(row) or ""
            elif key in ("start", "startdate"):
                start = sheet.field("value", sheet.moment)(row)
                self.start = self.start or (start_of(start) if start else None)
            elif key == "timezone":
                self.time_zone = self.time_zone or sheet.field("value", zone)(row)
            else:
                cause = f"there is no setting {shown(setting_of(row))}; the settings are name, start and time zone"
                raise sheet.error(row[0], None, cause)

    def _read_machines(self, sheet: Sheet) -> None:
        def new_machine(text: str, column: Column) -> str:
            if text in self.machines:
                raise InputError(f"machine {shown(text)} is listed twice")
            return self.machines(text)

        def rate(text: str, column: Column) -> float | None:
            """As kW. With no unit it is kWh per time unit, as in shop JSON."""
            hours = {"": sheet.plain_unit / 3600, "kwh/s": 1 / 3600, "kwh/min": 1 / 60, "kwh/h": 1, "kw": 1}
            if column.unit not in hours:
                raise InputError(f"the unit {shown(column.unit)} is not one of kW, kWh/h, kWh/min and kWh/s")
            value = sheet.number(text, column)
            return value and value / hours[column.unit]

        power_of, idle_of = (sheet.field(name, sheet.power) for name in ("power", "idle_power"))
        rate_of = sheet.field("idle_rate", rate)
        for row in sheet.rows():
            machine = sheet.required("machine", new_machine)(row)
            if (power := power_of(row)) is not None:
                self.power[machine] = power
            self.idle_power[machine] = idle_of(row) or rate_of(row) or 0

    def _machines_of(self, sheet: Sheet) -> Callable[[Row], Sequence[str]]:
        """Reads the machines that a row is for: one, several with commas between, or every one."""

        def machines(text: str, column: Column) -> list[str]:
            if text not in self.machines and text.lower() in ("all", "*", "all machines"):
                return [EVERY_MACHINE]
            return [self.machines(name.strip()) for name in ([text] if text in self.machines else text.split(","))]

        read = sheet.field("machine", machines)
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

    def _read_shifts(self, sheet: Sheet) -> None:
        machines_of = self._machines_of(sheet)
        days_of = sheet.required("days", lambda text, column: parse_days(text))
        start, end = (sheet.required(name, lambda text, column: parse_time_of_day(text)) for name in ("start", "end"))
        for row in sheet.rows():
            hours = days_of(row), start(row), end(row)
            try:
                shift = Shift(*hours)
            except InputError as error:
                raise sheet.error(row[0], None, error) from None
            for machine in machines_of(row):
                self.shifts[machine].append(shift)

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
            self.holidays += [first + timedelta(days=operation_rows) for operation_rows in range(length + 1)]

    def _read_off(self, sheet: Sheet) -> None:
        machines_of = self._machines_of(sheet)
        when = partial(sheet.moment_or_seconds, dated=self.start is not None)
        ends = [(sheet.required(name, when), sheet.columns[name]) for name in ("start", "end")]
        for row in sheet.rows():
            start, end = (Timed(read(row), sheet, row[0], column) for read, column in ends)
            for machine in machines_of(row):
                self.off[machine].append((start, end))

    def _read_setups(self, sheet: Sheet, families: Names) -> None:
        """A row for each change of family, or a matrix with a column for each family that follows."""
        machines_of, from_of = self._machines_of(sheet), sheet.required("from", families)
        listing = "to" in sheet.columns
        sheet.remark_on_unused(sheet.others if listing else [])
        to_of, seconds_of = sheet.required("to", families), sheet.required("duration", sheet.seconds)
        unit = sheet.columns["from"].unit
        matrix = [(column, sheet.reader(column._replace(unit=unit), sheet.seconds)) for column in sheet.others]
        for row in sheet.rows():
            if listing:
                changes = [(to_of(row), seconds_of(row), sheet.columns["duration"])]
            else:
                changes = [(families(c.title), time, c) for c, read in matrix if (time := read(row)) is not None]
            for machine in machines_of(row):
                for to, seconds, column in changes:
                    timed = Timed(seconds, sheet, row[0], column)
                    earlier = self.setups[machine].setdefault((from_of(row), to), timed)
                    if earlier.value != seconds:
                        raise sheet.error(row[0], column, f"row {earlier.row} gives this setup another duration")
