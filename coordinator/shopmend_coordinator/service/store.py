"""The coordinator's records, as JSON in its state file."""

from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from shopmend import QTable, Slot
from shopmend._files import job_from_dict, job_to_dict, shop_from_dict, shop_to_dict, with_batch
from shopmend_coordinator.core import records
from shopmend_coordinator.core.stored_records import Changes
from shopmend_protocol.state_file import StateFile

ROLE, VERSION = "coordinator", 2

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
    "pieces": records.Pieces,
    "recent": records.RepairDecision,
    "notice": records.Notice,
    "downtime": records.PastDowntime,
    "restore": records.Restore,
}


class Store:
    def __init__(self, directory: Path) -> None:
        self._file = StateFile(directory, ROLE, VERSION)
        self.path = self._file.path
        self.is_new = self._file.is_new
        self.damaged = self._file.damaged

    def read(self, kind: str) -> dict[str, Any]:
        return {name: self._decoded(kind, data) for name, data in self._file.read(kind).items()}

    def find(self, kind: str, name: str) -> Any:
        data = self._file.find(kind, name)
        return None if data is None else self._decoded(kind, data)

    def save(self, changes: Changes) -> None:
        self._file.write({key: None if it is None else encode_record(key[0], it) for key, it in changes.items()})

    def close(self) -> None:
        self._file.close()

    def _decoded(self, kind: str, data: bytes) -> Any:
        try:
            return decode_record(kind, data)
        except (ValueError, KeyError, TypeError) as error:
            raise self._file.damaged(f"a {kind} record cannot be read") from error


def encode_record(kind: str, record: Any) -> bytes:
    """Jobs and tables are stored in their public formats."""
    if kind == "table":
        return bytes(record.to_bytes())
    if kind == "plan":
        return to_json(list(map(tuple, record)))  # a named tuple takes it three times as long
    if kind == "job":
        return to_json(_entry_fields(record))
    if kind in ("archive", "aside"):
        fields = {"entry": _entry_fields(record.entry), "progress": _adapter("progress").dump_python(record.progress)}
        return to_json(fields | ({"reason": record.reason} if kind == "aside" else {}))
    if kind == "plant":
        return to_json(asdict(replace(record, shop=None)) | {"shop": record.shop and shop_to_dict(record.shop)})
    return _adapter(kind).dump_json(record)


def decode_record(kind: str, data: bytes) -> Any:
    if kind == "table":
        return QTable.from_bytes(data)
    if kind == "job":
        return _entry(from_json(data))
    if kind in ("archive", "aside"):
        fields = from_json(data)
        entry, progress = _entry(fields["entry"]), _adapter("progress").validate_python(fields["progress"])
        return (
            records.SetAside(entry, fields["reason"], progress)
            if kind == "aside"
            else records.ArchivedJob(entry, progress)
        )
    if kind == "plant":
        fields = from_json(data)
        names = {name: tuple(fields[name]) for name in ("machines", "former_machines")}
        return records.Plant(**fields | names | {"shop": fields["shop"] and shop_from_dict(fields["shop"])})
    return _adapter(kind).validate_json(data)


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_PLAIN_KINDS[kind])


def prepare_adapters() -> None:
    """Building one takes milliseconds, which the first repair should not pay."""
    for kind in _PLAIN_KINDS:
        _adapter(kind)


def _entry_fields(entry: records.JobEntry) -> dict[str, Any]:
    fields = {
        "job": job_to_dict(entry.job),
        "number": entry.number,
        "digest": entry.digest,
        "cancelled": entry.cancelled,
    }
    later = {
        "batch": entry.job._batch,
        "held": entry.held,
        "rush": entry.rush,
        "given": entry.given and job_to_dict(entry.given),
        "added_at": entry.added_at,
    }
    return fields | {name: value for name, value in later.items() if value}


def _entry(fields: dict[str, Any]) -> records.JobEntry:
    return records.JobEntry(
        with_batch(job_from_dict(fields["job"]), fields.get("batch")),
        fields["number"],
        fields["digest"],
        fields["cancelled"],
        fields.get("held", False),
        records.Rush(*fields["rush"]) if "rush" in fields else None,
        job_from_dict(fields["given"]) if "given" in fields else None,
        fields.get("added_at", 0),
    )
