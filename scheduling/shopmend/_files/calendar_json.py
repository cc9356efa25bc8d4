"""The calendar and its shifts as plain data."""

from datetime import date, datetime
from typing import Any

from shopmend._files.json_fields import fields_of, items_of, typed
from shopmend._files.notation import parse_days, parse_time_of_day
from shopmend._files.options import Reading, remark
from shopmend._files.times import given_start, start_of, unambiguous_moment
from shopmend._model.calendar import Calendar, Shift
from shopmend._model.errors import InputError, located, shown

_CALENDAR = frozenset({"start", "time_zone", "shifts", "holidays"})
_SHIFT = frozenset({"days", "start", "end"})


def calendar_from_dict(document: Any, reading: Reading) -> Calendar | None:
    """The options `start` and `time_zone` take the place of the document's."""
    start = given_start(reading)
    if document is None and start is None:
        if "time_zone" in reading:
            raise InputError("--time-zone needs a start date too: give --start")
        return None
    with located("calendar"):
        fields = fields_of({} if document is None else document, set() if start else {"start"}, _CALENDAR)
        if fields.get("shifts") and not (reading.get("time_zone") or fields.get("time_zone")):
            remark_on_no_time_zone()
        return Calendar(
            start or start_of(_moment(fields["start"])),
            reading.get("time_zone") or typed(fields, "time_zone", "UTC"),
            items_of(fields, "shifts", "shift", shift_from_dict),
            items_of(fields, "holidays", "holiday", _moment),
        )


def remark_on_no_time_zone() -> None:
    remark("the shifts have no time zone, and are taken as UTC; give one in the file or with --time-zone")


def calendar_to_dict(calendar: Calendar) -> dict[str, Any]:
    return {
        "start": calendar.start.isoformat(),
        "time_zone": calendar.time_zone,
        "shifts": [shift_to_dict(shift) for shift in calendar.shifts],
        "holidays": [holiday.isoformat() for holiday in calendar.holidays],
    }


def shift_from_dict(document: Any) -> Shift:
    fields = fields_of(document, _SHIFT, _SHIFT)
    days = ",".join(map(str, fields["days"])) if isinstance(fields["days"], list) else typed(fields, "days", "")
    start, end = (parse_time_of_day(typed(fields, key, "")) for key in ("start", "end"))
    return Shift(parse_days(days), start, end)


def shift_to_dict(shift: Shift) -> dict[str, Any]:
    return {"days": list(shift.days), "start": f"{shift.start:%H:%M}", "end": f"{shift.end:%H:%M}"}


def _moment(value: Any) -> datetime | date:
    if not isinstance(value, str):
        raise InputError(f'{shown(value)} is not a date, such as "2027-03-04"')
    return unambiguous_moment(value)
