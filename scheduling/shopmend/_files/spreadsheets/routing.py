"""The rows of a routing table, gathered into jobs whose times are still in seconds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

from shopmend._files.options import remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.routing_options import OptionRow, is_long, option_reader
from shopmend._files.spreadsheets.sheet import Column, Sheet
from shopmend._model.errors import InputError, shown

_NUMBERED = re.compile(r"(?:(?:op|operation|step)[-_. ]*)?(\d{1,15}(?:[.,]\d+)?)", re.IGNORECASE)
_TOTALS = frozenset(
    case(word) + colon
    for word in ("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
)
_ORDER_HINT = "add a sequence column"

_Fact = tuple[str, Column, Callable[[Row], Any]]


@dataclass(slots=True)
class OperationRows:
    id: str
    sequence: float | None
    row: int
    options: dict[str, OptionRow] = field(default_factory=dict)
    facts: dict[str, tuple[Any, int]] = field(default_factory=dict)  # each with the row that gave it


@dataclass(slots=True)
class JobRows:
    id: str
    row: int
    operations: dict[tuple[str, float | None], OperationRows] = field(default_factory=dict)
    facts: dict[str, tuple[Any, int]] = field(default_factory=dict)
    last: OperationRows | None = None
    # An operation whose rows are not together, and the row where it came back
    scattered: tuple[OperationRows, int] | None = None


def read_job_rows(sheet: Sheet, machines: Names, families: Names, *, dated: bool) -> list[JobRows]:
    options_of = option_reader(sheet, machines)
    job_of = sheet.field("job", Names("job"))
    name_of = sheet.field("operation" if "operation" in sheet.columns else "sequence", _operation_id)
    sequence_of = sheet.field("sequence", _sequence)
    quantity_of = sheet.field("quantity", sheet.number)
    when = partial(sheet.moment_or_seconds, dated=dated)
    job_facts = _readers(sheet, {"release": when, "due": when, "priority": sheet.number})
    operation_facts = _readers(sheet, {"family": families.unless_nothing, "pausable": sheet.flag})
    # With columns for both order and part, two parts of one order must not pass for one part with a choice of machines.
    seconds = [column for name, column in sheet.outranked if name == "job"]
    operation_facts += [(column.title, column, sheet.reader(column, Names("job"))) for column in seconds]
    unnamed = not {"operation", "sequence"} & sheet.columns.keys()
    routed: dict[str, JobRows] = {}
    quantities: dict[str, float] = {}
    job_rows = None
    for row in sheet.rows():
        number, job, name, sequence = row[0], job_of(row), name_of(row), sequence_of(row)
        if not _TOTALS.isdisjoint(row[1]) and _is_total(sheet, row, job, name):
            continue
        if job is not None:
            job_rows = routed.get(job) or routed.setdefault(job, JobRows(job, number))
        elif job_rows is None:
            raise sheet.error(number, sheet.columns["job"], "the first row needs a job")
        _gather(sheet, row, job_facts, job_rows, "job")
        if (quantity := quantity_of(row)) is not None:
            quantities[job_rows.id] = quantity
        options = options_of(row, quantities.get(job_rows.id))
        if not options and name is None and sequence is None:
            continue  # a heading that only gives the job
        if not options:
            raise sheet.error(number, sheet.columns.get("machine"), "the operation has no machine that can run it")
        operation = _operation_rows(
            sheet, job_rows, str(len(job_rows.operations) + 1) if unnamed else name, sequence, number
        )
        _gather(sheet, row, operation_facts, operation, "operation")
        for option in options:
            if (earlier := operation.options.setdefault(option.machine, option)) is not option:
                raise sheet.error(
                    number,
                    None,
                    f"job {shown(job_rows.id)}, operation {shown(operation.id)} has machine {shown(option.machine)} "
                    f"in row {earlier.row} already; "
                    "if this is a further operation, give it a name or a sequence of its own",
                )
    if not routed:
        raise sheet.error(sheet.header_row, None, "there are no jobs below the header")
    return list(routed.values())


def in_sequence(sheet: Sheet, job_rows: JobRows) -> list[tuple[str, OperationRows]]:
    """A job's operations in the order that they run, each with its id."""
    operations = list(job_rows.operations.values())
    if not operations:
        raise sheet.error(job_rows.row, None, f"job {shown(job_rows.id)} has no operations")
    if any(operation.sequence is not None for operation in operations):
        return _by_sequence(sheet, job_rows, operations)
    numbered = [operation for operation in operations if _number(operation.id) is not None]
    if len(numbered) == len(operations):
        operations = numbered = sorted(operations, key=lambda operation: _number(operation.id) or 0)
    elif job_rows.scattered:
        operation, row = job_rows.scattered
        raise sheet.error(
            row,
            None,
            f"operation {shown(operation.id)} of job {shown(job_rows.id)} is in row {operation.row} too, "
            "with others between; "
            f"put the rows together if they are one operation, or {_ORDER_HINT}",
        )
    for before, after in pairwise(numbered):
        if (_number(before.id) or 0) >= (_number(after.id) or 0):
            cause = f"it is not clear whether operation {shown(after.id)} runs before or after {shown(before.id)}"
            raise sheet.error(after.row, sheet.columns.get("operation"), f"{cause}; {_ORDER_HINT}")
    return [(operation.id, operation) for operation in operations]


def _by_sequence(sheet: Sheet, job_rows: JobRows, operations: list[OperationRows]) -> list[tuple[str, OperationRows]]:
    column = sheet.columns["sequence"]
    seen: dict[str, OperationRows] = {}
    repeated = set()
    for operation in operations:
        if operation.sequence is None:
            raise sheet.error(
                operation.row,
                column,
                f"operation {shown(operation.id)} needs a sequence number like the others",
            )
        if (first := seen.setdefault(operation.id, operation)) is not operation:
            if _number(operation.id) is not None:
                raise sheet.error(
                    operation.row,
                    column,
                    f"operation {shown(operation.id)} has another sequence in row {first.row}",
                )
            repeated.add(operation.id)
    operations.sort(key=lambda operation: (operation.sequence, _number(operation.id) or 0))
    for before, after in pairwise(operations):
        if before.sequence == after.sequence and len({_number(before.id), _number(after.id)} - {None}) < 2:
            both = f"operations {shown(before.id)} and {shown(after.id)}"
            cause = f"{both} of job {shown(job_rows.id)} have the same sequence"
            raise sheet.error(after.row, column, cause)
    return [
        (
            f"{operation.id} ({operation.sequence:.15g})" if operation.id in repeated else operation.id,
            operation,
        )
        for operation in operations
    ]


def _operation_rows(
    sheet: Sheet, job_rows: JobRows, name: str | None, sequence: float | None, row: int
) -> OperationRows:
    """The operation that a row belongs to. Empty cells continue the one above, as merged cells look."""
    last = job_rows.last
    if name is None:
        if last is None or sequence not in (None, last.sequence):
            raise sheet.error(row, sheet.columns.get("operation") or sheet.columns["sequence"], "it needs an operation")
        return last
    if sequence is None and last and last.id.casefold() == name.casefold():
        return last
    operation = job_rows.operations.get((name.casefold(), sequence))
    if operation is None:
        operation = job_rows.operations[name.casefold(), sequence] = OperationRows(name, sequence, row)
    elif operation is not last and _number(name) is None:
        job_rows.scattered = job_rows.scattered or (operation, row)
    job_rows.last = operation
    return operation


def _readers(sheet: Sheet, parsers: Mapping[str, Callable[[str, Column], Any]]) -> list[_Fact]:
    return [
        (name, sheet.columns[name], sheet.field(name, parse))
        for name, parse in parsers.items()
        if name in sheet.columns
    ]


def _gather(sheet: Sheet, row: Row, readers: list[_Fact], owner: JobRows | OperationRows, kind: str) -> None:
    """A fact may stand in any of its owner's rows, or in several that agree."""
    for name, column, read in readers:
        if (value := read(row)) is not None:
            earlier, where = owner.facts.setdefault(name, (value, row[0]))
            if earlier != value:
                cause = f"row {where} gives {kind} {shown(owner.id)} another value; it can have only one"
                raise sheet.error(row[0], column, cause)


def _is_total(sheet: Sheet, row: Row, job: str | None, operation: str | None) -> bool:
    labels = [job, operation, row[1][sheet.columns["machine"].position] if is_long(sheet) else None]
    # A job that is named Total has an operation and a machine. A sum lacks one of them.
    if not _TOTALS.isdisjoint(labels) and not (
        labels[2] and labels[2] not in _TOTALS if is_long(sheet) else job and operation
    ):
        remark(f"{sheet.place(row[0], None)} is taken as a total, and left out")
        return True
    return False


def _operation_id(text: str, column: Column) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", str(text))  # data frames write 10 as 10.0 in a column with gaps


def _sequence(text: str, column: Column) -> float | None:
    number = _number(text)
    if number is None and column.title.lower() != "step":  # steps may have names
        raise InputError(f"{shown(text)} is not a sequence number")
    return number


@lru_cache(maxsize=4096)
def _number(name: str) -> float | None:
    found = _NUMBERED.fullmatch(name)
    return float(found[1].replace(",", ".")) if found else None
