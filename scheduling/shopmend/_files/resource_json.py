"""Resources and needs as plain data."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shopmend._files.calendar_json import shift_from_dict, shift_to_dict
from shopmend._files.dates_json import Dates
from shopmend._files.json_fields import fields_of, items_of, name, optional, whole
from shopmend._model.resources import Need, Period, Resource, WeeklyPeriod

_RESOURCE = frozenset({"id", "count", "periods", "shifts"})
_PERIOD = frozenset({"days", "start", "end", "count"})
_NEED = frozenset({"resource", "count", "duration"})


def resource_from_dict(dates: Dates, document: Any) -> Resource:
    fields = fields_of(document, {"id"}, _RESOURCE)
    count = whole(optional(fields, "count", 1))
    periods = items_of(fields, "periods", "period", partial(_period, dates))
    return Resource(name(fields["id"]), count, periods, items_of(fields, "shifts", "shift", partial(_shift, count)))


def resource_to_dict(resource: Resource, when: Callable[[int], int | str]) -> dict[str, Any]:
    def period_to_dict(period: Period | WeeklyPeriod) -> dict[str, Any]:
        if isinstance(period, WeeklyPeriod):
            return shift_to_dict(period.shift) | {"count": period.count}
        return {"start": when(period.start), "end": when(period.end), "count": period.count}

    fields: dict[str, Any] = {"id": resource.id, "count": resource.count}
    if resource.shifts:
        fields["shifts"] = list(map(period_to_dict, resource.shifts))
    if resource.periods:
        fields["periods"] = list(map(period_to_dict, resource.periods))
    return fields


def need_from_dict(document: Any) -> Need:
    fields = fields_of(document, {"resource"}, _NEED)
    return Need(name(fields["resource"]), whole(optional(fields, "count", 1)), whole(fields.get("duration")))


def need_to_dict(need: Need) -> dict[str, Any]:
    fields: dict[str, Any] = {"resource": need.resource}
    if need.count != 1:
        fields["count"] = need.count
    if need.duration is not None:
        fields["duration"] = need.duration
    return fields


def _period(dates: Dates, document: Any) -> Period | WeeklyPeriod:
    fields = fields_of(document, _PERIOD - {"days"}, _PERIOD)
    if fields.get("days") is not None:
        return WeeklyPeriod(shift_from_dict(fields), whole(fields["count"]))
    return Period(*dates.window(fields["start"], fields["end"]), whole(fields["count"]))


def _shift(usual_count: int, document: Any) -> WeeklyPeriod:
    fields = fields_of(document, _PERIOD - {"count"}, _PERIOD)
    return WeeklyPeriod(shift_from_dict(fields), whole(optional(fields, "count", usual_count)))
