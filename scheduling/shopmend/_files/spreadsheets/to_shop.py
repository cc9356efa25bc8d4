"""From sheets to a shop, or to further jobs for one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from shopmend._files.limits import MAX_MACHINES, require_within
from shopmend._files.notation import span_unit
from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.other_sheets import EVERY_MACHINE, OtherSheets, Timed
from shopmend._files.spreadsheets.routing import JobRows, in_sequence, read_job_rows
from shopmend._files.spreadsheets.routing_options import OptionRow, is_long
from shopmend._files.spreadsheets.sheet import Column, Sheet
from shopmend._files.times import NOISE, units_until
from shopmend._model.calendar import Calendar, Window, unit_seconds
from shopmend._model.errors import MAX_DURATION, MAX_TIME, InputError, shown
from shopmend._model.setups import Setup, SetupMatrix
from shopmend._model.shop import Job, Machine, Operation, Option, Shop
from shopmend._rules.setups import setup_families

_UNIT_NAMES = {1: "seconds", 60: "minutes", 3600: "hours"}


class _Clock(NamedTuple):
    """Turns seconds and dates into the shop's whole time units."""

    unit: int
    calendar: Calendar | None
    round_up: bool

    def duration(self, seconds: float, sheet: Sheet, row: int, column: Column) -> int:
        if seconds > MAX_DURATION * self.unit:
            raise sheet.error(row, column, f"this is over the limit of {MAX_DURATION:,} {_UNIT_NAMES[self.unit]}")
        units = math.ceil((seconds - NOISE) / self.unit)
        if units * self.unit - seconds > NOISE and not self.round_up:
            name = _UNIT_NAMES[self.unit]
            cause = f"this makes {seconds / self.unit:.10g} {name}, and the shop counts whole {name}"
            raise sheet.error(row, column, f"{cause}; correct it, or allow rounding with --round-up")
        return units

    def time(self, timed: Timed, *, closing: bool, early: bool) -> int:
        value, sheet, row, column = timed
        try:
            if isinstance(value, date):
                return units_until(self.calendar, self.unit, value, closing=closing, early=early)
            if value > MAX_TIME * self.unit:
                raise InputError(f"this is over the limit of {MAX_TIME:,} {_UNIT_NAMES[self.unit]}")
        except InputError as error:
            raise sheet.error(row, column, error) from None
        return math.floor((value + NOISE) / self.unit) if early else math.ceil((value - NOISE) / self.unit)


def shop_from_sheets(sheets: Sequence[Sheet], name: str, reading: Reading) -> Shop:
    routing = sheets[0]
    _set_plain_unit(sheets, reading, 60)
    others, families = OtherSheets(sheets, reading), Names("family")
    routed = read_job_rows(routing, others.machines, families, dated=others.start is not None)
    require_within(len(others.machines.all), MAX_MACHINES, "machines")
    in_routing = families.all
    others.read_rest(families)
    in_setups = {family for changes in others.setups.values() for change in changes for family in change}
    if in_setups and not in_routing:
        remark("the setups have no effect, since the routing gives no operation a family")
    elif in_setups and (free := [family for family in in_routing if family not in in_setups]):
        remark(f"no setup names these families, so they need none: {listed(free)}")
    clock = _Clock(_exact_unit(routing, routed, others, reading), others.calendar(), reading.get("round_up", False))
    shared_setups = _setups(EVERY_MACHINE, others, clock)
    machines = tuple(_machine(machine, others, clock, shared_setups) for machine in others.machines.all)
    jobs = _jobs(routing, routed, others.power, clock)
    return Shop(machines, jobs, others.name or name, "s" if clock.unit == 1 else "min", clock.calendar)


def jobs_from_sheets(sheets: Sequence[Sheet], shop: Shop, reading: Reading) -> tuple[Job, ...]:
    """The shop keeps its own machines and calendar. Of the other sheets, only the machines' power is used."""
    unit = unit_seconds(shop.time_unit) or 60
    # A sheet counts in minutes even where an odd duration once made the shop count in seconds.
    _set_plain_unit(sheets, reading, max(60, unit))
    routing = sheets[0]
    if unit != routing.plain_unit and "time_unit" not in reading and not _stated_unit(routing):
        remark("times with no unit are taken as minutes, though the shop counts seconds; --time-unit changes that")
    machines = Names("machine", (machine.id for machine in shop.machines), closed=True)
    routed = read_job_rows(routing, machines, Names("family", setup_families(shop)), dated=shop.calendar is not None)
    power = OtherSheets([sheet for sheet in sheets if sheet.kind == "machines"], {}).power
    power = {machines(machine): kilowatts for machine, kilowatts in power.items() if machine in machines}
    return _jobs(routing, routed, power, _Clock(unit, shop.calendar, reading.get("round_up", False)))


def _stated_unit(routing: Sheet) -> int | None:
    """The unit of the routing's durations, if their headers agree on one."""
    long_columns = [routing.columns.get("duration") or routing.columns.get("piece_time")]
    units = {span_unit(column.unit) for column in (long_columns if is_long(routing) else routing.others) if column}
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def _set_plain_unit(sheets: Sequence[Sheet], reading: Reading, default: int) -> None:
    """A time with no unit has that of --time-unit, or else that of the durations."""
    by_piece = is_long(sheets[0]) and "duration" not in sheets[0].columns  # seconds a piece, but minutes to set up
    stated = None if by_piece else _stated_unit(sheets[0])
    for sheet in sheets:
        sheet.plain_unit = unit_seconds(reading.get("time_unit", "")) or stated or default


def _exact_unit(routing: Sheet, routed: Sequence[JobRows], others: OtherSheets, reading: Reading) -> int:
    """Minutes, unless a duration would then have to be rounded."""
    if reading.get("time_unit") == "s":
        return 1
    if reading.get("round_up"):
        return 60
    for seconds, sheet, row, column in _durations(routing, routed, others):
        if NOISE < seconds % 60 < 60 - NOISE:
            if abs(seconds - round(seconds)) <= NOISE:
                remark(
                    f"this shop counts time in seconds, since {sheet.place(row, column)} makes {seconds / 60:.6g} "
                    "minutes; --round-up keeps to whole minutes"
                )
            return 1
    return 60


def _durations(
    routing: Sheet, routed: Sequence[JobRows], others: OtherSheets
) -> Iterator[tuple[float, Sheet, int, Column]]:
    for job_rows in routed:
        for operation in job_rows.operations.values():
            for option in operation.options.values():
                yield option.seconds, routing, option.row, option.column
    for setups in others.setups.values():
        for value, sheet, row, column in setups.values():
            assert not isinstance(value, date)
            yield value, sheet, row, column


def _setups(machine: str, others: OtherSheets, clock: _Clock) -> SetupMatrix:
    setups = []
    for change, (value, *place) in (others.setups.get(EVERY_MACHINE, {}) | others.setups.get(machine, {})).items():
        if duration := clock.duration(value, *place):  # type: ignore[arg-type]
            setups.append(Setup(*change, duration))
    return SetupMatrix.of(setups, machine)


def _machine(machine: str, others: OtherSheets, clock: _Clock, shared_setups: SetupMatrix) -> Machine:
    return Machine(
        machine,
        float(f"{others.idle_power.get(machine, 0) * clock.unit / 3600:.12g}"),
        tuple(_window(*ends, clock) for owner in (EVERY_MACHINE, machine) for ends in others.off.get(owner, ())),
        _setups(machine, others, clock) if machine in others.setups else shared_setups,
        tuple(others.shifts.get(machine, ())),
    )


def _window(first: Timed, last: Timed, clock: _Clock) -> Window:
    start, end = clock.time(first, closing=False, early=True), clock.time(last, closing=True, early=False)
    if end < start:
        raise last.sheet.error(last.row, last.column, "the off window ends before it starts")
    return start, end


def _jobs(sheet: Sheet, routed: Sequence[JobRows], power: Mapping[str, float], clock: _Clock) -> tuple[Job, ...]:
    unmetered: list[int] = []

    def option(given: OptionRow) -> Option:
        machine, seconds, energy, row, column = given
        if energy is None:
            if machine not in power and seconds:
                unmetered.append(row)
            energy = round(power.get(machine, 0) * seconds / 3600, 9)
        return Option(machine, clock.duration(seconds, sheet, row, column), energy)

    def time(job_rows: JobRows, name: str, *, is_due: bool) -> int | None:
        if name not in job_rows.facts:
            return None
        value, row = job_rows.facts[name]
        return clock.time(Timed(value, sheet, row, sheet.columns[name]), closing=is_due, early=is_due)

    jobs = []
    for job_rows in routed:
        rows = [
            (name, tuple(map(option, own.options.values())), own.facts.get("family"), own.facts.get("pausable"))
            for name, own in in_sequence(sheet, job_rows)
        ]
        release, due = time(job_rows, "release", is_due=False), time(job_rows, "due", is_due=True)
        priority, row = job_rows.facts.get("priority", (1, job_rows.row))
        try:
            operations = tuple(
                Operation(name, options, family[0] if family else None, pausable[0] if pausable else True)
                for name, options, family, pausable in rows
            )
            jobs.append(Job(job_rows.id, operations, release or 0, due, priority))
        except InputError as error:
            raise sheet.error(row, None, f"job {shown(job_rows.id)}: {error}") from None
    if unmetered and any(option.energy for job in jobs for operation in job.operations for option in operation.options):
        numbers = sorted(set(unmetered))
        first = ", ".join(map(str, numbers[:12]))
        remark(f"energy counts as 0 in rows that give none: {first}{', ...' * (len(numbers) > 12)}")
    if clock.calendar and (overdue := [job.id for job in jobs if job.due == 0]):
        remark(f"these jobs are due by the shop's start, and their lateness counts from there: {listed(overdue)}")
    return tuple(jobs)
