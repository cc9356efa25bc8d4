"""The tables of machines and of work centres."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from shopmend._files.limits import MAX_MACHINES, require_within
from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.names import folded
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.table import Column, text_of
from shopmend._files.vocabulary import meaning_of
from shopmend._model.errors import InputError, shown

_UNLIMITED = -1


@dataclass(frozen=True)
class MachineFacts:
    power: float | None = None  # kW at work
    idle_power: float | None = None  # kW
    switch_off_time: Fact | None = None
    switch_off_energy: float | None = None

    def over(self, other: "MachineFacts") -> "MachineFacts":
        return replace(other, **{f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None})


class MachineSheets:
    """A centre's figures hold for those of its members that have none."""

    def __init__(self, sheets: Sequence[Sheet], machines: MachineNames) -> None:
        self._machines, self._listed = machines, set[str]()
        self.facts: dict[str, MachineFacts] = {}
        for sheet in sheets:
            _settle(sheet)
        for sheet in sorted(sheets, key=lambda sheet: not {"machine", "centre"} <= sheet.columns.keys()):
            self._read(sheet)
        self._listed = set(machines.names.all)
        # A table that only tells which centres have several machines need not list the others.
        is_whole = any(not sheet.first_of("count", "members", "outside") for sheet in sheets)
        machines.names.closed = is_whole and bool(self._listed)

    def remark_on_unlisted(self) -> None:
        if self._listed and (others := [name for name in self._machines.names.all if name not in self._listed]):
            remark(f"these are not in the table of machines, and are taken as one machine each: {listed(others)}")

    def _read(self, sheet: Sheet) -> None:
        def count(text: str, column: Column) -> int | None:
            return (
                _UNLIMITED
                if text == "\u221e" or meaning_of("every", text) == "unlimited"
                else sheet.count(text, column)
            )

        machines, seen = self._machines, set[tuple[str, str]]()
        name_of, centre_of = sheet.field("machine", text_of), sheet.field("centre", text_of)
        count_of, is_outside = sheet.field("count", count), sheet.field("outside", sheet.flag)
        members_of, facts_of = sheet.field("members", text_of), _FactsReader(sheet)
        for row in sheet.rows():
            name, centre, number, members = name_of(row), centre_of(row), count_of(row), members_of(row)
            name, centre = (name, centre) if name else (centre, None)
            column = sheet.first_of("machine", "centre")
            if name is None:
                raise sheet.error(row[0], column, "this cell needs a value")
            if (folded(name), folded(centre or "")) in seen and not members:
                raise sheet.error(row[0], column, f"machine {shown(name)} is listed twice")
            seen.add((folded(name), folded(centre or "")))
            if is_outside(row) or number == _UNLIMITED:
                machines.outside.add(folded(name))
                continue
            try:
                own = self._members(name, number, members, is_member=centre is not None)
            except InputError as error:
                raise sheet.error(row[0], sheet.first_of("members" if members else "count"), error) from None
            if centre:
                self._join(centre, own)
            for machine in own:
                earlier, facts = self.facts.get(machine, MachineFacts()), facts_of(row)
                self.facts[machine] = facts.over(earlier) if own == [name] else earlier.over(facts)

    def _members(self, name: str, count: int | None, members: str | None, *, is_member: bool) -> list[str]:
        machines = self._machines
        if members:
            self._join(name, machines.all_in(members))
        if folded(name) in machines.centres and not is_member:
            own = machines.members(name)
            if count not in (None, len(own)):
                raise InputError(f"{shown(name)} has {count} machines by its count, and {len(own)} by their names")
            return own
        if count == 0:
            raise InputError("a work centre needs at least one machine")
        if count in (None, 1):
            return [machines.names(name)]
        require_within(len(machines.names.all) + (count or 0), MAX_MACHINES, "machines")
        self._join(name, [machines.names(f"{name} {number}") for number in range(1, (count or 0) + 1)])
        return machines.members(name)

    def _join(self, centre: str, members: list[str]) -> None:
        own = self._machines.centres.setdefault(folded(centre), [])
        own += [machine for machine in members if machine not in own]


class _FactsReader:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._power_of, self._idle_of = (sheet.field(name, sheet.power) for name in ("power", "idle_power"))
        self._rate_of, self._gap_of = (
            sheet.field("idle_rate", self._rate),
            sheet.field("switch_off_time", sheet.seconds),
        )
        self._restart_of = sheet.field("switch_off_energy", sheet.energy)

    def __call__(self, row: Row) -> MachineFacts:
        sheet, gap, restart = self._sheet, self._gap_of(row), self._restart_of(row)
        if gap is None and restart:
            raise sheet.error(row[0], sheet.columns["switch_off_energy"], "this needs a switch-off time as well")
        time = None if gap is None else Fact(gap, sheet, row[0], sheet.columns["switch_off_time"])
        return MachineFacts(self._power_of(row), self._idle_of(row) or self._rate_of(row), time, restart)

    def _rate(self, text: str, column: Column) -> float | None:
        """As kW. With no unit it is kWh per time unit, as in shop JSON."""
        hours = {"": self._sheet.plain_unit / 3600, "kwh/s": 1 / 3600, "kwh/min": 1 / 60, "kwh/h": 1, "kw": 1}
        if column.unit not in hours:
            raise InputError(f"the unit {shown(column.unit)} is not one of kW, kWh/h, kWh/min and kWh/s")
        value = self._sheet.number(text, column)
        return value and value / hours[column.unit]


def _settle(sheet: Sheet) -> None:
    """A column "Machines" gives their number or their names. "Name" serves only if nothing else names them."""
    members = sheet.columns.get("members")
    if members and not sheet.first_of("machine", "centre", "name"):
        sheet.assign(members, "machine")
    elif (
        members and not members.is_renamed and all(text.isdecimal() and len(text) < 3 for text in sheet.texts(members))
    ):
        sheet.assign(members, "count")
    names = sheet.candidates("name")
    for column in names:
        sheet.assign(column, None)
    centre = sheet.columns.get("centre")
    is_grouped = centre and len(sheet.texts(centre)) < len(sheet.all_rows)
    if names and "machine" not in sheet.columns and (centre is None or (is_grouped and "members" not in sheet.columns)):
        sheet.assign(names[0], "machine")
