"""What the tables say about a job and its operations, before any time is rounded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.status import Status
from shopmend._files.spreadsheets.table import Column
from shopmend._model.errors import InputError, shown

FactReader = tuple[str, Column | None, Callable[[Row], Any]]


class Times(NamedTuple):
    """In seconds."""

    setup: float | None = None
    whole: float | None = None  # of the run, for the whole quantity
    piece: float | None = None
    lot: float | None = None  # whatever the quantity
    left: float | None = None
    setup_left: float | None = None
    in_hours: bool = False

    @property
    def has_run(self) -> bool:
        return not (self.whole is self.piece is self.lot is self.left is None)


class OptionRow(NamedTuple):
    """One machine's way to do an operation."""

    machine: str
    times: Times
    quantity: float | None
    row: int
    column: Column
    energy: float | None = None
    piece_energy: float | None = None
    power: float | None = None


@dataclass(slots=True)
class _Rows:
    id: str
    row: int
    size: int = 0  # in rows
    facts: dict[str, Fact] = field(default_factory=dict)

    def value(self, name: str) -> Any:
        fact = self.facts.get(name)
        return fact and fact.value


@dataclass(slots=True)
class OperationRows(_Rows):
    sequence: float | None = None
    options: dict[str, OptionRow] = field(default_factory=dict)
    statuses: set[Status] = field(default_factory=set)
    running_on: tuple[str, ...] = ()


@dataclass(slots=True)
class JobRows(_Rows):
    """A job, or the routing of a part. Its `fault` counts only if it is to be planned."""

    part: str | None = None
    order: str | None = None
    operations: dict[tuple[str, float | None], OperationRows] = field(default_factory=dict)
    in_sequence: list[tuple[str, OperationRows]] = field(default_factory=list)  # each with its id
    fault: InputError | None = None
    last: OperationRows | None = None
    # An operation whose rows are not together, and the row where it came back
    scattered: tuple[OperationRows, int] | None = None


def fact_readers(sheet: Sheet, parsers: Mapping[str, Callable[[str, Column], Any]]) -> list[FactReader]:
    present = (name for name in parsers if name in sheet.columns)
    return [(name, sheet.columns[name], sheet.field(name, parsers[name])) for name in present]


def gather(sheet: Sheet, row: Row, readers: list[FactReader], owner: JobRows | OperationRows) -> None:
    """A fact may stand in any of its owner's rows, or in several that agree."""
    for name, column, read in readers:
        if (value := read(row)) is None:
            continue
        if (earlier := owner.facts.get(name)) is None:
            owner.facts[name] = Fact(value, sheet, row[0], column)
        elif earlier.value != value:
            kind = "job" if isinstance(owner, JobRows) else "operation"
            cause = f"row {earlier.row} gives {kind} {shown(owner.id)} another value; it can have only one"
            if column and name == "due":
                cause += f", and {sheet.option(column, 'operation due')} takes that of its last operation"
            raise sheet.error(row[0], column, cause)
