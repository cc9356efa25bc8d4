"""The shop as plain data: the form of shop JSON, of the stores and of the wire."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from typing import Any

from shopmend._files.calendar_json import calendar_from_dict, calendar_to_dict, shift_from_dict, shift_to_dict
from shopmend._files.dates_json import Dates
from shopmend._files.energy_json import ENERGY_FIELDS, energy_from_dict, energy_to_dict, switch_off_from_dict
from shopmend._files.json_fields import fields_of, items_of, name, optional, require_format, typed, whole
from shopmend._files.limits import MAX_MACHINES, MAX_OPERATIONS, require_within
from shopmend._files.options import Reading, remark
from shopmend._files.resource_json import need_from_dict, need_to_dict, resource_from_dict, resource_to_dict
from shopmend._files.times import iso_date
from shopmend._model.cache import derived
from shopmend._model.calendar import Window, unit_seconds
from shopmend._model.errors import InputError, shown
from shopmend._model.setups import Setup, SetupMatrix
from shopmend._model.shop import Job, Machine, Operation, Option, Shop, Transport

_SHOP = frozenset({"format", "name", "time_unit", "calendar", "machines", "jobs"})
_MACHINE = frozenset({"id", "idle_rate", "off", "setups", "shifts"})
_FROM_TO = frozenset({"from", "to", "duration"})
_JOB = frozenset({"id", "operations", "release", "due", "priority"})
_OPERATION = frozenset({"id", "options", "family", "pausable"})
_OPTION = frozenset({"machine", "duration", "energy"})
# In a file of version 1 these names are the user's own.
_SHOP_2 = _SHOP | {"resources", "transport"} | ENERGY_FIELDS
_MACHINE_2 = _MACHINE | {"switch_off", "overtime"}
_OPERATION_2 = _OPERATION | {"after", "wait", "start", "resumable", "needs"}
_NEWEST = 2


def shop_from_dict(document: Any, reading: Reading | None = None) -> Shop:
    version = require_format(document, "shop", _NEWEST)
    fields = fields_of(document, {"machines", "jobs"}, _SHOP if version == 1 else _SHOP_2)
    time_unit = typed(fields, "time_unit", "min")
    dates = Dates(calendar_from_dict(fields.get("calendar"), reading or {}), unit_seconds(time_unit) or 1)
    _require_within_limits(fields)
    machines = items_of(fields, "machines", "machine", partial(_machine, dates, version, []))
    jobs = items_of(fields, "jobs", "job", partial(_job, dates, version))
    resources = items_of(fields, "resources", "resource", partial(resource_from_dict, dates)) if version > 1 else ()
    transport = items_of(fields, "transport", "transport", _transport) if version > 1 else ()
    energy = energy_from_dict(dates, fields) if version > 1 else {}
    return Shop(machines, jobs, typed(fields, "name", ""), time_unit, dates.calendar, resources, transport, **energy)


def jobs_from_dict(document: Any, shop: Shop) -> tuple[Job, ...]:
    """Further jobs for `shop`, from a shop, an object with "jobs", a list of jobs or one job.

    A document that states no format is of version 2 if the shop itself needs that, whatever its jobs.
    """
    if isinstance(document, list) or (isinstance(document, dict) and not {"jobs", "format"} & document.keys()):
        document = {"jobs": document if isinstance(document, list) else [document]}
    fields = fields_of(document, set(), _SHOP)
    version = require_format(fields, "shop", _NEWEST) if "format" in fields else _version_of(shop, ())
    unit = typed(fields, "time_unit", shop.time_unit)
    if (unit_seconds(unit) or unit) != (unit_seconds(shop.time_unit) or shop.time_unit):
        raise InputError(f"its time unit is {shown(unit)}, and the shop's is {shown(shop.time_unit)}")
    _require_within_limits(fields)
    jobs = items_of(fields, "jobs", "job", partial(_job, Dates(shop.calendar, shop._unit), version))
    if jobs and version == 1 and "format" not in fields:
        names = {key for job in fields["jobs"] for operation in job["operations"] for key in operation}
        for key in sorted(names & _OPERATION_2 - _OPERATION):
            remark(f'the field {shown(key)} was ignored; it counts in a file with "format": "shopmend.shop/2"')
    return jobs


def version_of_jobs(jobs: Iterable[Job]) -> int:
    """The oldest that can hold them."""
    return 2 if any(each._has_conditions or each.resumable for job in jobs for each in job.operations) else 1


def _version_of(shop: Shop, jobs: Iterable[Job]) -> int:
    is_later = shop.resources or shop.transport or shop._has_energy_rules or shop.price_unit
    return 2 if is_later or any(machine.overtime for machine in shop.machines) else version_of_jobs(jobs)


def job_from_dict(document: Any) -> Job:
    return _job(Dates(), _NEWEST, document)


def shop_to_dict(shop: Shop, *, dates: bool = False) -> dict[str, Any]:
    """With `dates`, a shop that has a calendar gives its points in time as dates."""
    when: Callable[[int], int | str] = partial(iso_date, shop) if dates and shop.calendar else int
    return {
        "format": f"shopmend.shop/{_version_of(shop, shop.jobs)}",
        "name": shop.name,
        "time_unit": shop.time_unit,
        **({"calendar": calendar_to_dict(shop.calendar)} if shop.calendar else {}),
        "machines": [_machine_to_dict(machine, when) for machine in shop.machines],
        **({"resources": [resource_to_dict(each, when) for each in shop.resources]} if shop.resources else {}),
        **({"transport": list(map(_transport_to_dict, shop.transport))} if shop.transport else {}),
        **energy_to_dict(shop, when),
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
    fields["operations"] = [_operation_to_dict(operation, when) for operation in job.operations]
    return fields


def _require_within_limits(fields: Any) -> None:
    """Count before building, so that too large a shop is refused at once."""
    machines: list[Any] = fields["machines"] if isinstance(fields.get("machines"), list) else []
    jobs: list[Any] = fields["jobs"] if isinstance(fields.get("jobs"), list) else []
    require_within(len(machines), MAX_MACHINES, "machines")
    routes = (job.get("operations") for job in jobs if isinstance(job, dict))
    require_within(sum(len(route) for route in routes if isinstance(route, list)), MAX_OPERATIONS, "operations")


def _job(dates: Dates, version: int, document: Any) -> Job:
    fields = fields_of(document, {"id", "operations"}, _JOB)
    return Job(
        name(fields["id"]),
        items_of(fields, "operations", "operation", _operation if version == 1 else partial(_operation_2, dates)),
        dates.time(optional(fields, "release", 0), "release", closing=False, early=False),
        dates.time(fields.get("due"), "due", closing=True, early=True),
        optional(fields, "priority", 1),
    )


def _machine(dates: Dates, version: int, latest: list[tuple[Any, Machine]], document: Any) -> Machine:
    """`latest` keeps the last machine that had setups, with their text. Most shops repeat one large matrix."""
    fields = fields_of(document, {"id"}, _MACHINE if version == 1 else _MACHINE_2)
    is_repeated = latest and latest[0][0] == fields.get("setups")
    machine = Machine(
        name(fields["id"]),
        optional(fields, "idle_rate", 0.0),
        items_of(fields, "off", "window", partial(_window, dates)),
        latest[0][1].setups if is_repeated else items_of(fields, "setups", "setup", _setup),
        items_of(fields, "shifts", "shift", shift_from_dict),
        switch_off_from_dict(fields.get("switch_off")) if version > 1 else None,
        items_of(fields, "overtime", "window", partial(_window, dates)) if version > 1 else (),
    )
    if machine.setups:
        latest[:] = [(fields["setups"], machine)]
    return machine


def _window(dates: Dates, pair: Any) -> Window:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"an off window is a pair [start, end], not {shown(pair)}")
    return dates.window(*pair)


def _transport(document: Any) -> Transport:
    fields = fields_of(document, _FROM_TO, _FROM_TO)
    return Transport(name(fields["from"]), name(fields["to"]), whole(fields["duration"]))


def _transport_to_dict(way: Transport) -> dict[str, Any]:
    return {"from": way.from_machine, "to": way.to_machine, "duration": way.duration}


def _setup(document: Any) -> Setup:
    fields = fields_of(document, _FROM_TO, _FROM_TO)
    return Setup(name(fields["from"]), name(fields["to"]), whole(fields["duration"]))


def _operation(document: Any, known: frozenset[str] = _OPERATION, **more: Any) -> Operation:
    fields = fields_of(document, {"id", "options"}, known)
    options = items_of(fields, "options", "option", _option)
    return Operation(name(fields["id"]), options, name(fields.get("family")), typed(fields, "pausable", True), **more)


def _operation_2(dates: Dates, document: Any) -> Operation:
    fields = fields_of(document, set(), _OPERATION_2)
    return _operation(
        fields,
        _OPERATION_2,
        after=items_of(fields, "after", "job", name),
        wait=whole(optional(fields, "wait", 0)),
        start=dates.time(fields.get("start"), "start", closing=False, early=False),
        resumable=typed(fields, "resumable", False),
        needs=items_of(fields, "needs", "need", need_from_dict),
    )


def _option(document: Any) -> Option:
    fields = fields_of(document, {"machine", "duration"}, _OPTION)
    return Option(name(fields["machine"]), whole(fields["duration"]), optional(fields, "energy", 0.0))


def _machine_to_dict(machine: Machine, when: Callable[[int], int | str]) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": machine.id}
    if machine.idle_rate:
        fields["idle_rate"] = machine.idle_rate
    if machine.switch_off:
        fields["switch_off"] = asdict(machine.switch_off)
    if machine.off:
        fields["off"] = [[when(start), when(end)] for start, end in machine.off]
    if machine.overtime:
        fields["overtime"] = [[when(start), when(end)] for start, end in machine.overtime]
    if machine.shifts:
        fields["shifts"] = [shift_to_dict(shift) for shift in machine.shifts]
    if machine.setups:
        fields["setups"] = derived(SetupMatrix.of(machine.setups, machine.id), _setups_to_list)
    return fields


def _setups_to_list(matrix: SetupMatrix) -> list[dict[str, Any]]:
    return [{"from": each.from_family, "to": each.to_family, "duration": each.duration} for each in matrix]


def _operation_to_dict(operation: Operation, when: Callable[[int], int | str]) -> dict[str, Any]:
    fields: dict[str, Any] = {"id": operation.id}
    if operation.family is not None:
        fields["family"] = operation.family
    if not operation.pausable:
        fields["pausable"] = False
    if operation.resumable:
        fields["resumable"] = True
    if operation.after:
        fields["after"] = list(operation.after)
    if operation.start is not None:
        fields["start"] = when(operation.start)
    if operation.wait:
        fields["wait"] = operation.wait
    if operation.needs:
        fields["needs"] = list(map(need_to_dict, operation.needs))
    fields["options"] = [
        {"machine": option.machine, "duration": option.duration, "energy": option.energy}
        if option.energy
        else {"machine": option.machine, "duration": option.duration}
        for option in operation.options
    ]
    return fields
