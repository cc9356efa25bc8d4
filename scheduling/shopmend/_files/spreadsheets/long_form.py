"""The rows of a routing table that has a column for the machine. A row may also be work that is done outside."""

from collections import defaultdict
from collections.abc import Sequence

from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.job_rows import FactReader, JobRows, OptionRow
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.names import folded
from shopmend._files.spreadsheets.needed_columns import RUN_FIELDS
from shopmend._files.spreadsheets.placeholders import is_placeholder
from shopmend._files.spreadsheets.routing_columns import job_column, values_by_job
from shopmend._files.spreadsheets.row_times import RowTimes
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column, text_of
from shopmend._model.errors import shown

RowWork = tuple[list[list[OptionRow]], list[FactReader]]  # the options of each operation in a row, and its waits


class LongForm:
    def __init__(self, sheet: Sheet, machines: MachineNames, per_piece: bool) -> None:
        self._sheet, self._machines, self._times = sheet, machines, RowTimes(sheet, per_piece)
        self._named = [sheet.columns[field] for field in ("machine", "centre") if field in sheet.columns]
        self._run = next(sheet.columns[field] for field in RUN_FIELDS if field in sheet.columns)
        alternatives = sheet.candidates("alternatives")
        for column in alternatives[1:]:
            sheet.use(column, "alternatives")
        machines.learn(sheet, self._named + alternatives)
        self._machines_of = [sheet.reader(column, machines.in_cell) for column in self._named]
        self._alternatives_of = [sheet.reader(column, machines.in_cell) for column in alternatives]
        self._energy_of, self._piece_energy_of = (
            sheet.field(name, sheet.energy) for name in ("energy", "piece_energy")
        )
        self._power_of, self._vendor_of = sheet.field("power", sheet.power), sheet.field("vendor", text_of)
        self._is_outside, self._is_inside = sheet.field("outside", sheet.flag), sheet.field("inside", sheet.flag)
        self._lead_is_a_wait, self._lead_is_unused = self._has_lead_by_operation(), False
        self._has_own_work = not all(map(self._vendor_of, sheet.all_rows))  # else the vendor is that of the material
        self._find_outside_names()
        self._may_be_outside = bool(
            machines.outside or sheet.first_of("vendor", "outside", "inside", "lead_time", "wait")
        )

    def read(self, row: Row, quantity: float | None) -> RowWork:
        sheet, name = self._sheet, self._name(row)
        waits = self._waits(row, name) if self._may_be_outside or name is None else []
        if waits and waits[0][0] == "outside":
            return [[]], waits
        times = self._times.times(row)
        if name is None:
            if times.has_run:
                raise sheet.error(row[0], self._named[0], "this cell needs a machine")
            return [[]], []
        machines = next(found for read in self._machines_of if (found := read(row)))
        machines = [*machines, *(each for read in self._alternatives_of for each in read(row) or ())]
        if not times.has_run:
            if is_placeholder(row[1][self._run.position], sheet):
                return [[]], [("cannot", self._run, lambda row: True)]
            raise sheet.error(row[0], self._run, "this cell needs a duration")
        energies = self._energy_of(row), self._piece_energy_of(row), self._power_of(row)
        return [[OptionRow(machine, times, quantity, row[0], self._run, *energies) for machine in machines]], waits

    def finish(self, jobs: Sequence[JobRows]) -> None:
        if self._lead_is_unused:
            column = self._sheet.columns["lead_time"]
            remark(
                f"{shown(column.title)} ({listed(self._sheet.texts(column), 3)}) is not used in rows of machine work; "
                f"if the part waits that long after the operation, use {self._sheet.option(column, 'wait')}"
            )

    def _name(self, row: Row) -> str | None:
        for column in self._named:
            if (text := row[1][column.position]) and (text.lower() not in NOTHING or text in self._machines):
                return text
        return None

    def _waits(self, row: Row, name: str | None) -> list[FactReader]:
        """The time of outside work, or else the wait after the work of a machine."""
        sheet, times, vendor = self._sheet, self._times, self._vendor_of(row)
        lead, wait = sheet.columns.get("lead_time"), times.elapsed("wait", row)
        has_lead = lead is not None and row[1][lead.position].lower() not in NOTHING
        is_outside = self._is_outside(row) or self._is_inside(row) is False
        if name is None:
            is_outside = is_outside or bool(vendor or has_lead or wait or times.is_in_days(row))
        elif not is_outside:
            has_no_run = not row[1][self._run.position].strip("0.,:-")
            is_outside = self._machines.is_outside(name) or (vendor and folded(vendor) == folded(name)) or False
            is_outside = is_outside or (
                has_no_run and has_lead and self._lead_is_a_wait and bool(times.elapsed("lead_time", row))
            )
        if is_outside:
            own = next((found for field in ("lead_time", *RUN_FIELDS) if (found := times.elapsed(field, row))), None)
            column = lead if has_lead else self._run
            if own is None and wait is None and not row[1][(lead or self._run).position]:
                raise sheet.error(row[0], lead or self._run, "outside work needs the time that it takes")
            return [_constant("outside", column, (own or 0) + (wait or 0))]
        if has_lead and (self._lead_is_a_wait or (vendor and self._has_own_work)):
            return [_constant("wait", lead, (wait or 0) + (times.elapsed("lead_time", row) or 0))]
        self._lead_is_unused |= has_lead and bool(lead and row[1][lead.position].strip("0.,"))
        return [] if wait is None else [_constant("wait", sheet.columns["wait"], wait)]

    def _has_lead_by_operation(self) -> bool:
        """A lead time that is the same in all of a job's rows, or stands only in its first, is the whole order's."""
        column = self._sheet.columns.get("lead_time")
        if column is None or column.is_renamed:
            return column is not None
        return any(
            len(set(own)) > 1 and any(own[1:]) for own in values_by_job(self._sheet, job_column(self._sheet), column)
        )

    def _find_outside_names(self) -> None:
        """Nobody gives a machine that works shifts all its times in days."""
        in_days = defaultdict[str, set[bool]](set)
        for row in self._sheet.all_rows:
            if (name := self._name(row)) and row[1][self._run.position]:
                in_days[name].add(self._times.is_in_days(row))
        names = [name for name, found in in_days.items() if found == {True} and not self._machines.is_outside(name)]
        outside = [name for name in names if self._machines.may_be_outside(name)]
        self._machines.outside.update(map(folded, outside))
        if outside:
            remark(
                f"the times of {listed(outside)} are in days, and are taken as outside work, which any number of jobs "
                "can be at; for a machine, give hours or list it in the table of machines"
            )
        if others := [name for name in names if name not in outside]:
            remark(
                f"{listed(others)} is taken as a machine that does one job at a time, and a day as 24 hours of work; "
                f'for outside work, use --outside "{others[0]}"'
            )


def _constant(name: str, column: Column | None, seconds: float) -> FactReader:
    return name, column, lambda row: seconds
