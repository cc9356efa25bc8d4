"""The schedule as plain data: the form of schedule JSON, of the stores and of the wire."""

from dataclasses import asdict
from functools import cache, partial
from typing import Any

from shopmend._files.json_fields import fields_of, items_of, name, optional, require_format, typed, whole
from shopmend._files.times import iso_date
from shopmend._model.errors import InputError, require_amount, require_id, require_whole, shown
from shopmend._model.schedule import Absence, Downtime, RepairRecord, Schedule, Slot
from shopmend._model.shop import Shop

_REQUIRED = frozenset({"operations", "makespan", "energy"})
_SCHEDULE = _REQUIRED | {
    *("format", "strategy", "seconds", "downtimes", "interrupted", "executed", "repairs", "lower_bound", "finish_date"),
    *("absences", "overruled", "cost"),
}
_DATES = frozenset({"start_date", "end_date"})
_SLOT = frozenset(Slot._fields)
_DATED_SLOT = _SLOT | _DATES
_DOWNTIME = frozenset(Downtime._fields)
_ABSENCE = frozenset({"resource", "start", "end", "count"})
_REPAIR = frozenset({"machine", "at", "strategy", "table", "lookup_seconds", "repair_seconds"})


def schedule_from_dict(document: Any) -> Schedule:
    require_format(document, "schedule")
    fields = fields_of(document, _REQUIRED, _SCHEDULE)
    seconds, lower_bound = optional(fields, "seconds", 0.0), fields.get("lower_bound")
    require_amount(seconds, "seconds")
    require_amount(0 if lower_bound is None else lower_bound, "lower_bound", 1e30)
    return Schedule(
        items_of(fields, "operations", "operation", _slot),
        whole(fields["makespan"]),
        fields["energy"],
        downtimes=items_of(fields, "downtimes", "downtime", _downtime),
        interrupted=items_of(fields, "interrupted", "run", _slot),
        strategy=fields.get("strategy"),
        seconds=seconds,
        executed=typed(fields, "executed", "repairs" in fields),
        repairs=items_of(fields, "repairs", "repair", _repair),
        lower_bound=lower_bound,
        absences=items_of(fields, "absences", "absence", _absence),
        overruled=items_of(fields, "overruled", "run", _slot),
        cost=fields.get("cost"),
    )


def schedule_to_dict(schedule: Schedule, shop: Shop | None = None) -> dict[str, Any]:
    """Given a shop with a calendar, dates stand beside the times. They are for people, and are not read back."""
    fields: dict[str, Any] = {"format": "shopmend.schedule/1", "makespan": schedule.makespan, "energy": schedule.energy}
    if schedule.cost is not None:
        fields["cost"] = schedule.cost
    if shop and shop.calendar:
        fields["finish_date"] = iso_date(shop, schedule.makespan)
    if schedule.strategy:
        fields["strategy"] = schedule.strategy
    fields["seconds"] = schedule.seconds
    if schedule.lower_bound is not None:
        fields["lower_bound"] = schedule.lower_bound
    if schedule.executed or schedule.repairs:
        fields["executed"] = schedule.executed
        fields["repairs"] = [asdict(repair) for repair in schedule.repairs]
    fields["operations"] = [slot._asdict() for slot in schedule.operations]
    fields["downtimes"] = [downtime._asdict() for downtime in schedule.downtimes]
    fields["interrupted"] = [slot._asdict() for slot in schedule.interrupted]
    if schedule.overruled:
        fields["overruled"] = [slot._asdict() for slot in schedule.overruled]
    if schedule.absences:
        fields["absences"] = [
            {"resource": resource, "start": start, "end": end, "count": units}
            for resource, start, end, units in schedule.absences
        ]
    if shop and shop.calendar:
        date_of = cache(partial(iso_date, shop))
        for row in (*fields["operations"], *fields["downtimes"], *fields["interrupted"], *fields.get("absences", ())):
            row.update(start_date=date_of(row["start"]), end_date=date_of(row["end"]))
    return fields


def _slot(document: Any) -> Slot:
    fields = fields_of(document, _SLOT, _DATED_SLOT)
    job, operation, machine = name(fields["job"]), name(fields["operation"]), name(fields["machine"])
    require_id(job, "job")
    require_id(operation, "operation")
    require_id(machine, "machine")
    return Slot(job, operation, machine, whole(fields["start"]), whole(fields["end"]))


def _downtime(document: Any) -> Downtime:
    fields = fields_of(document, _DOWNTIME, _DOWNTIME | _DATES)
    require_id(name(fields["machine"]), "machine")
    return Downtime(name(fields["machine"]), whole(fields["start"]), whole(fields["end"]))


def _absence(document: Any) -> Absence:
    fields = fields_of(document, _ABSENCE - {"count"}, _ABSENCE | _DATES)
    resource, count = name(fields["resource"]), whole(optional(fields, "count", 1))
    require_id(resource, "resource")
    require_whole(count, "count", least=1)
    return Absence(resource, whole(fields["start"]), whole(fields["end"]), count)


def _repair(document: Any) -> RepairRecord:
    fields = fields_of(document, _REPAIR - {"table"}, _REPAIR)
    require_id(fields["machine"], "machine")
    require_whole(whole(fields["at"]), "at")
    require_amount(fields["lookup_seconds"], "lookup_seconds")
    require_amount(fields["repair_seconds"], "repair_seconds")
    if fields["strategy"] not in ("pr", "tr", "rsr"):
        raise InputError(f"strategy must be pr, tr or rsr, not {shown(fields['strategy'])}")
    return RepairRecord(
        fields["machine"],
        whole(fields["at"]),
        fields["strategy"],
        typed(fields, "table", "") or None,
        fields["lookup_seconds"],
        fields["repair_seconds"],
    )
