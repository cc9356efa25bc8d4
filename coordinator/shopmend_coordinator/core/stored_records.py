"""Records that pile up over the years, and so stay on the disk."""

from collections.abc import Mapping
from typing import Any, Generic, Protocol, TypeVar

Changes = dict[tuple[str, str], Any]  # None deletes

_SURPLUS = 0.05  # finding the oldest reads all of them, so they go many at a time


class Disk(Protocol):
    """What has been saved."""

    def read(self, kind: str) -> Mapping[str, Any]:
        """By name, sorted."""

    def find(self, kind: str, name: str) -> Any:
        """None if there is no such record."""


class Numbered(Protocol):
    @property
    def number(self) -> int: ...


Record = TypeVar("Record", bound=Numbered)


class StoredRecords(Generic[Record]):
    """Those of one kind. `changes` are the ones that are not saved yet, and count before the disk."""

    def __init__(self, kind: str, disk: Disk, changes: Changes) -> None:
        self._kind, self._disk, self.changes = kind, disk, changes
        self._count = len(disk.read(kind))

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def get(self, name: str) -> Record | None:
        key = self._kind, name
        record: Record | None = self.changes[key] if key in self.changes else self._disk.find(*key)
        return record

    def put(self, name: str, record: Record | None) -> None:
        """None deletes."""
        is_known = name in self
        if is_known or record is not None:
            self._count += (record is not None) - is_known
            self.changes[self._kind, name] = record

    def drop_oldest(self, kept: int) -> list[str]:
        """Gives their names."""
        if self._count <= kept + int(_SURPLUS * kept):
            return []
        unsaved = {name: record for (kind, name), record in self.changes.items() if kind == self._kind}
        records = {**self._disk.read(self._kind), **unsaved}
        oldest = sorted((name for name in records if records[name]), key=lambda name: records[name].number)[:-kept]
        for name in oldest:
            self.put(name, None)
        return oldest
