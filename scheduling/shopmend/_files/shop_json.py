"""The shop as plain data: the form of shop JSON, of the stores and of the wire."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from shopmend._files.calendar_json import calendar_from_dict, calendar_to_dict, shift_from_dict, shift_to_dict
from shopmend._files.json_fields import fields_of, items_of, name, optional, require_format, typed, whole
from shopmend._files.limits import MAX_MACHINES, MAX_OPERATIONS, require_within
from shopmend._files.notation import is_moment
from shopmend._files.options import Reading
from shopmend._files.times import iso_date, unambiguous_moment, units_until
from shopmend._model.cache import derived
from shopmend._model.calendar import Calendar, Window, unit_seconds
from shopmend._model.errors import InputError, located, shown
from shopmend._model.setups import Setup, SetupMatrix
from shopmend._model.shop import Job, Machine, Operation, Option, Shop

_SHOP = frozenset({"format", "name", "time_unit", "calendar", "machines", "jobs"})
_MACHINE = frozenset({"id", "idle_rate", "off", "setups", "shifts"})
_SETUP = frozenset({"from", "to", "duration"})
_JOB = frozenset({"id", "operations", "release", "due", "priority"})
_OPERATION = frozenset({"id", "options", "family", "pausable"})
_OPTION = frozenset({"machine", "duration", "energy"})


class _Dates(NamedTuple):
    """Turns the dates of a document into times."""

    calendar: Calendar | None = None
    unit: int = 1

    def time(self, value: Any, what: str, *, closing: bool, early: bool) -> Any:
        if not isinstance(value, str) or not (self.calendar or is_moment(value)):
            return whole(value)
        with located(what):
            return units_until(self.calendar, self.unit, unambiguous_moment(value), closing=closing, early=early)


def shop_from_dict(document: Any, reading: Reading | None = None) -> Shop:
    require_format(document, "shop")
    fields = fields_of(document, {"machines", "jobs"}, _SHOP)
    time_unit = typed(fields, "time_unit", "min")
    dates = _Dates(calendar_from_dict(fields.get("calendar"), reading or {}), unit_seconds(time_unit) or 1)
    _require_within_limits(fields)
    machines = items_of(fields, "machines", "machine", partial(_machine, dates, []))
    jobs = items_of(fields, "jobs", "job", partial(_job, dates))
    return Shop(machines, jobs, typed(fields, "name", ""), time_unit, dates.calendar)


def jobs_from_dict(document: Any, shop: Shop) -> tuple[Job, ...]:
    """Further jobs for `shop`, from a shop, an object with "jobs", a list of jobs or one job."""
    if isinstance(document, list) or (isinstance(document, dict) and not {"jobs", "format"} & document.keys()):
        document = {"jobs": document if isinstance(document, list) else [document]}
    fields = fields_of(document, set(), _SHOP)
    if "format" in fields:
        require_format(fields, "shop")
    unit = typed(fields, "time_unit", shop.time_unit)
    if (unit_seconds(unit) or unit) != (unit_seconds(shop.time_unit) or shop.time_unit):
        raise InputError(f"its time unit is {shown(unit)}, and the shop's is {shown(shop.time_unit)}")
    _require_within_limits(fields)
    return items_of(fields, "jobs", "job", partial(_job, _Dates(shop.calendar, shop._unit)))


def job_from_dict(document: Any) -> Job:
    return _job(_Dates(), document)


def shop_to_dict(shop: Shop, *, dates: bool = False) -> dict[str, Any]:
    """With `dates`, a shop that has a calendar gives its releases, due times and off windows as dates."""
    when: Callable[[int], int | str] = partial(iso_date, shop) if dates and shop.calendar else int
    return {
        "format": "shopmend.shop/1",
        "name": shop.name,
        "time_unit": shop.time_unit,
        **({"calendar": calendar_to_dict(shop.calendar)} if shop.calendar else {}),
        "machines": [_machine_to_dict(machine, when) for machine in shop.machines],
        "jobs": [job_to_dict(job, when) for job in shop.jobs],
    }


def job_to_dict(job: Job, when: Callable[[int], int | str] = int) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": job.id}
    if job.release:
        fields["release"] = when(job.release)
    if job.due is not None:
        fields["due"] = when(job.due)
    if job.priority != 1:
        fields["priority"] = job.priority
    fields["operations"] = [_operation_to_dict(operation) for operation in job.operations]
    return fields


def _require_within_limits(fields: Any) -> None:
    """Count before building, so that too large a shop is refused at once."""
    machines: list[Any] = fields["machines"] if isinstance(fields.get("machines"), list) else []
    jobs: list[Any] = fields["jobs"] if isinstance(fields.get("jobs"), list) else []
    require_within(len(machines), MAX_MACHINES, "machines")
    routes = (job.get("operations") for job in jobs if isinstance(job, dict))
    require_within(sum(len(route) for route in routes if isinstance(route, list)), MAX_OPERATIONS, "operations")


def _job(dates: _Dates, document: Any) -> Job:
    fields = fields_of(document, {"id", "operations"}, _JOB)
    return Job(
        name(fields["id"]),
        items_of(fields, "operations", "operation", _operation),
        dates.time(optional(fields, "release", 0), "release", closing=False, early=False),
        dates.time(fields.get("due"), "due", closing=True, early=True),
        optional(fields, "priority", 1),
    )


def _machine(dates: _Dates, latest: list[tuple[Any, Machine]], document: Any) -> Machine:
    """`latest` keeps the last machine that had setups, with their text. Most shops repeat one large matrix."""
    fields = fields_of(document, {"id"}, _MACHINE)
    is_repeated = latest and latest[0][0] == fields.get("setups")
    machine = Machine(
        name(fields["id"]),
        optional(fields, "idle_rate", 0.0),
        items_of(fields, "off", "window", partial(_window, dates)),
        latest[0][1].setups if is_repeated else items_of(fields, "setups", "setup", _setup),
        items_of(fields, "shifts", "shift", shift_from_dict),
    )
    if machine.setups:
        latest[:] = [(fields["setups"], machine)]
    return machine


def _window(dates: _Dates, pair: Any) -> Window:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"an off window is a pair [start, end], not {shown(pair)}")
    return dates.time(pair[0], "start", closing=False, early=True), dates.time(
        pair[1], "end", closing=True, early=False
    )


def _setup(document: Any) -> Setup:
    fields = fields_of(document, _SETUP, _SETUP)
    return Setup(name(fields["from"]), name(fields["to"]), whole(fields["duration"]))


def _operation(document: Any) -> Operation:
    fields = fields_of(document, {"id", "options"}, _OPERATION)
    options = items_of(fields, "options", "option", _option)
    return Operation(name(fields["id"]), options, name(fields.get("family")), typed(fields, "pausable", True))


def _option(document: Any) -> Option:
    fields = fields_of(document, {"machine", "duration"}, _OPTION)
    return Option(name(fields["machine"]), whole(fields["duration"]), optional(fields, "energy", 0.0))


def _machine_to_dict(machine: Machine, when: Callable[[int], int | str]) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": machine.id}
    if machine.idle_rate:
        fields["idle_rate"] = machine.idle_rate
    if machine.off:
        fields["off"] = [[when(start), when(end)] for start, end in machine.off]
    if machine.shifts:
        fields["shifts"] = [shift_to_dict(shift) for shift in machine.shifts]
    if machine.setups:
        fields["setups"] = derived(SetupMatrix.of(machine.setups, machine.id), _setups_to_list)
    return fields


def _setups_to_list(matrix: SetupMatrix) -> list[dict[str, Any]]:
    return [{"from": each.from_family, "to": each.to_family, "duration": each.duration} for each in matrix]


def _operation_to_dict(operation: Operation) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": operation.id}
    if operation.family is not None:
        fields["family"] = operation.family
    if not operation.pausable:
        fields["pausable"] = False
    fields["options"] = [
        {"machine": option.machine, "duration": option.duration, "energy": option.energy}
        if option.energy
        else {"machine": option.machine, "duration": option.duration}
        for option in operation.options
    ]
    return fields
