"""The failures that a shop really had."""

from typing import Any

from shopmend import Failure, InputError
from shopmend._files import FilePath, decode, fields_of, items_of, load, name, parse_json, require_format, whole
from shopmend._model import located, require_whole

_FIELDS = frozenset({"machine", "start", "end"})


def read_history(path: FilePath) -> tuple[Failure, ...]:
    """The failures in the JSON that `shopmend history` exports, or in an executed schedule.

    Maintenance, and failures that have not ended, are left out.
    """
    with located(path):
        document = parse_json(decode(load(path)))
        is_schedule = isinstance(document, dict) and str(document.get("format")).startswith("shopmend.schedule/")
        require_format(document, "schedule" if is_schedule else "history")
        if not (failures := failures_in(document)):
            raise InputError("it records no failure that has ended")
        return failures


def failures_in(document: dict[str, Any]) -> tuple[Failure, ...]:
    return tuple(filter(None, items_of(document, "downtimes", "downtime", _failure)))


def _failure(value: Any) -> Failure | None:
    fields = fields_of(value, {"machine", "start"}, _FIELDS)
    if str(fields.get("kind")).strip().lower() == "maintenance" or fields.get("end") is None:
        return None
    start, end = whole(fields["start"]), whole(fields["end"])
    require_whole(start, "start")
    require_whole(end, "end", least=start)
    return Failure(name(fields["machine"]), start, max(1, end - start))
