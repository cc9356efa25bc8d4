"""The coordinator's records, as JSON in its state file."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from shopmend import QTable, Slot
from shopmend._files import job_from_dict, job_to_dict
from shopmend_coordinator.core import records
from shopmend_coordinator.core.state import Changes
from shopmend_protocol.state_file import StateFile

VERSION = 1

_PLAIN_KINDS: dict[str, Any] = {
    "header": records.Header,
    "station": records.Station,
    "pool": records.Pool,
    "supply": records.Supply,
    "plan": tuple[Slot, ...],
    "waiting": frozenset[tuple[str, str]],
    "original": records.OriginalPlan,
    "progress": records.JobProgress,
    "retired": records.RetiredJob,
    "answer": records.Answer,
    "decision": records.RepairDecision,
    "recent": records.RepairDecision,
    "notice": records.Notice,
    "downtime": records.PastDowntime,
}


class Store:
    def __init__(self, directory: Path) -> None:
        self._file = StateFile(directory, "coordinator", VERSION)
        self.path = self._file.path
        self.is_new = self._file.is_new
        self.damaged = self._file.damaged

    def read(self, kind: str) -> dict[str, Any]:
        try:
            return {name: decode_record(kind, data) for name, data in self._file.read(kind).items()}
        except (ValueError, KeyError, TypeError) as error:
            raise self._file.damaged(f"a {kind} record cannot be read") from error

    def save(self, changes: Changes) -> None:
        self._file.write({key: None if it is None else encode_record(key[0], it) for key, it in changes.items()})

    def close(self) -> None:
        self._file.close()


def encode_record(kind: str, record: Any) -> bytes:
    """Jobs and tables are stored in their public formats."""
    if kind == "table":
        return bytes(record.to_bytes())
    if kind == "plan":
        return to_json(list(map(tuple, record)))  # a named tuple takes it three times as long
    if kind == "job":
        return to_json(_entry_fields(record))
    if kind == "archive":
        progress = _adapter("progress").dump_python(record.progress)
        return to_json({"entry": _entry_fields(record.entry), "progress": progress})
    return _adapter(kind).dump_json(record)


def decode_record(kind: str, data: bytes) -> Any:
    if kind == "table":
        return QTable.from_bytes(data)
    if kind == "job":
        return _entry(from_json(data))
    if kind == "archive":
        fields = from_json(data)
        return records.ArchivedJob(_entry(fields["entry"]), _adapter("progress").validate_python(fields["progress"]))
    return _adapter(kind).validate_json(data)


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_PLAIN_KINDS[kind])


def prepare_adapters() -> None:
    """Building one takes milliseconds, which the first repair should not pay."""
    for kind in _PLAIN_KINDS:
        _adapter(kind)


def _entry_fields(entry: records.JobEntry) -> dict[str, Any]:
    return {"job": job_to_dict(entry.job), "number": entry.number, "digest": entry.digest, "cancelled": entry.cancelled}


def _entry(fields: dict[str, Any]) -> records.JobEntry:
    return records.JobEntry(job_from_dict(fields["job"]), fields["number"], fields["digest"], fields["cancelled"])
