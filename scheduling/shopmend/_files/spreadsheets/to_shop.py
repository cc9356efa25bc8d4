"""From sheets to a shop, or to further jobs for one."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import chain

from shopmend._files.calendar_json import remark_on_no_time_zone
from shopmend._files.limits import MAX_MACHINES, require_within
from shopmend._files.notation import span_unit
from shopmend._files.options import Reading, listed, remark
from shopmend._files.order_export import OrderExport
from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.clock import Clock, exact_unit
from shopmend._files.spreadsheets.headers import unit_in_title
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.machine_sheets import MachineFacts, MachineSheets
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.needed_columns import is_long
from shopmend._files.spreadsheets.other_sheets import EVERY_MACHINE, OtherSheets
from shopmend._files.spreadsheets.resource_sheets import ResourceSheets
from shopmend._files.spreadsheets.running_work import with_running_work
from shopmend._files.spreadsheets.settings_sheet import Settings
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.table import first_rows
from shopmend._files.spreadsheets.to_jobs import JobBuilder, durations_of, open_jobs
from shopmend._model.calendar import Calendar, Window, unit_seconds
from shopmend._model.energy import PowerLimit, SwitchOff
from shopmend._model.errors import InputError
from shopmend._model.setups import Setup, SetupMatrix
from shopmend._model.shop import Machine, Shop, Transport
from shopmend._rules.setups import setup_families


def shop_from_sheets(sheets: Sequence[Sheet], name: str, reading: Reading) -> Shop:
    settings, machines, families, account = (
        Settings(_of(sheets, "settings"), reading),
        MachineNames(reading),
        Names("family"),
        Account(),
    )
    _prepare(sheets, reading, 60, settings.start)
    listing, pools = MachineSheets(_of(sheets, "machines"), machines), ResourceSheets(_of(sheets, "resources"))
    machines.works_shifts = bool(_of(sheets, "shifts"))
    work = open_jobs(sheets, machines, families, pools.names, account, are_further=False)
    if not work and reading.get("without_jobs") != "allow":
        raise InputError(f"no work is open; these rows were left out: {account.reasons()}")
    require_within(len(machines.names.all), MAX_MACHINES, "machines")
    listing.remark_on_unlisted()
    in_routing = families.all
    others = OtherSheets(sheets, machines, pools, families)
    _remark_on_setups(others, in_routing)
    setups = (time for changes in others.setups.values() for time in changes.values())
    clock = Clock(exact_unit(chain(durations_of(work), setups), reading), _calendar(settings, others), reading)
    shared_setups, lasting = _setups(EVERY_MACHINE, others, clock), settings.kilowatts.get("power_limit")
    shop = Shop(
        tuple(
            _machine(each, listing.facts.get(each, MachineFacts()), others, clock, shared_setups)
            for each in machines.names.all
        ),
        JobBuilder(clock, _power(listing)).jobs(work, sheets[0]),
        settings.name or name,
        "s" if clock.unit == 1 else "min",
        clock.calendar,
        pools.resources(clock),
        tuple(Transport(*way, time) for way, each in others.transport.items() if (time := clock.duration(each))),
        clock.rate(settings.kilowatts.get("base_power", 0)),
        power_limits=(
            *others.power_limits(clock),
            *([] if lasting is None else [PowerLimit(0, None, clock.rate(lasting))]),
        ),
    )
    shop = with_running_work(shop, {job.id: job.running_on for job in work if job.running_on}, account)
    clock.remark_on_rounding()
    account.tell(sheets, shop, shop.jobs)
    return shop


def export_from_sheets(sheets: Sequence[Sheet], shop: Shop, reading: Reading) -> OrderExport:
    """The shop keeps its own machines, resources and calendar. The table of machines gives only centres and power."""
    unit, routing, account = unit_seconds(shop.time_unit) or 60, sheets[0], Account()
    # A sheet counts in minutes even where an odd duration once made the shop count in seconds.
    _prepare(sheets, reading, max(60, unit), shop.calendar.start if shop.calendar else None)
    machines, own = MachineNames(reading, shop._machines, closed=True), MachineNames(reading)
    listing = MachineSheets(_of(sheets, "machines"), own)
    machines.outside |= own.outside
    for centre, members in own.centres.items():
        if known := [machines.names(each) for each in members if each in machines.names]:
            machines.centres[centre] = known
    families, resources = Names("family", setup_families(shop)), Names("resource", shop._resources, closed=True)
    work = open_jobs(sheets, machines, families, resources, account, are_further=True)
    if unit != routing.plain_unit and "time_unit" not in reading and routing.unitless and not _stated_unit(routing):
        remark("times with no unit are taken as minutes, though the shop counts seconds; --time-unit changes that")
    clock, power = Clock(unit, shop.calendar, reading), _power(listing)
    jobs = JobBuilder(clock, {machines.names(each): power[each] for each in power if each in machines.names}).jobs(
        work, routing
    )
    clock.remark_on_rounding()
    account.unpinned.clear()  # a running shop knows what runs
    account.tell([sheet for sheet in sheets if sheet.kind in ("routing", "orders", "bom", "machines")], shop, jobs)
    closed = {job: status.value for job, status in account.closed.items()}
    return OrderExport(jobs, closed, {job: tuple(operations) for job, operations in account.finished.items()})


def _of(sheets: Sequence[Sheet], kind: str) -> list[Sheet]:
    return [sheet for sheet in sheets if sheet.kind == kind]


def _power(listing: MachineSheets) -> dict[str, float]:
    return {machine: facts.power for machine, facts in listing.facts.items() if facts.power is not None}


def _stated_unit(routing: Sheet) -> int | None:
    """The unit of the routing's durations, if their headers agree on one, or if a title above them gives it."""
    columns = [routing.first_of("duration", "total_time", "lot_time")] if is_long(routing) else routing.others
    units = {span_unit(column.unit) for column in columns if column} & {1, 60, 3600}
    titles = (" ".join(cells) for number, cells in first_rows(routing.grid) if number < routing.header_row)
    units = units or {span_unit(unit) for title in titles if (unit := unit_in_title(title))}
    return units.pop() if len(units) == 1 else None


def _prepare(sheets: Sequence[Sheet], reading: Reading, default: int, start: datetime | None) -> None:
    """A time with no unit has that of --time-unit, or else that of the durations. A time per piece sets none."""
    unit = unit_seconds(reading.get("time_unit", "")) or _stated_unit(sheets[0]) or default
    for sheet in sheets:
        sheet.plain_unit, sheet.start = unit, start


def _calendar(settings: Settings, others: OtherSheets) -> Calendar | None:
    if settings.start:
        if others.shifts and not settings.time_zone:
            remark_on_no_time_zone()
        shifts = tuple(others.shifts.get(EVERY_MACHINE, ()))
        return Calendar(settings.start, settings.time_zone or "UTC", shifts, tuple(others.holidays))
    if others.shifts or others.holidays or settings.time_zone:
        raise InputError(
            'shifts, holidays and a time zone need a start: give one, as in --start "2027-03-01 06:00", '
            "or in a settings sheet"
        )
    return None


def _remark_on_setups(others: OtherSheets, in_routing: list[str]) -> None:
    in_setups = {family for changes in others.setups.values() for change in changes for family in change}
    if in_setups and not in_routing:
        remark("the setups have no effect, since the routing gives no operation a family")
    elif in_setups and (free := [family for family in in_routing if family not in in_setups]):
        remark(f"no setup names these families, so they need none: {listed(free)}")


def _setups(machine: str, others: OtherSheets, clock: Clock) -> SetupMatrix:
    changes = others.setups.get(EVERY_MACHINE, {}) | others.setups.get(machine, {})
    return SetupMatrix.of(
        [Setup(*change, time) for change, each in changes.items() if (time := clock.duration(each))], machine
    )


def _machine(
    machine: str, facts: MachineFacts, others: OtherSheets, clock: Clock, shared_setups: SetupMatrix
) -> Machine:
    return Machine(
        machine,
        clock.rate(facts.idle_power or 0),
        _windows(others.off, machine, clock),
        _setups(machine, others, clock) if machine in others.setups else shared_setups,
        tuple(others.shifts.get(machine, ())),
        SwitchOff(clock.duration(facts.switch_off_time), facts.switch_off_energy or 0.0)
        if facts.switch_off_time
        else None,
        _windows(others.overtime, machine, clock),
    )


def _windows(given: Mapping[str, list[tuple[Fact, Fact]]], machine: str, clock: Clock) -> tuple[Window, ...]:
    return tuple(clock.window(*ends, "window") for owner in (EVERY_MACHINE, machine) for ends in given.get(owner, ()))
