"""The order in which a job's operations run."""

import re
from functools import lru_cache
from itertools import pairwise

from shopmend._files.spreadsheets.job_rows import JobRows, OperationRows
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._model.errors import shown

_NUMBERED = re.compile(r"(?:(?:op|operation|step)[-_. ]*)?(\d{1,15}(?:[.,]\d+)?)", re.IGNORECASE)
_ORDER_HINT = "add a sequence column"


@lru_cache(maxsize=4096)
def number_in(name: str) -> float | None:
    found = _NUMBERED.fullmatch(name)
    return float(found[1].replace(",", ".")) if found else None


def in_sequence(sheet: Sheet, job_rows: JobRows) -> list[tuple[str, OperationRows]]:
    """A job's operations in the order that they run, each with its id."""
    operations = list(job_rows.operations.values())
    if not operations:
        raise sheet.error(job_rows.row, None, f"job {shown(job_rows.id)} has no operations")
    if any(operation.sequence is not None for operation in operations):
        return _by_sequence(sheet, job_rows, operations)
    numbered = [operation for operation in operations if number_in(operation.id) is not None]
    if len(numbered) == len(operations):
        operations = numbered = sorted(operations, key=lambda operation: number_in(operation.id) or 0)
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
        if (number_in(before.id) or 0) >= (number_in(after.id) or 0):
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
            if number_in(operation.id) is not None:
                raise sheet.error(
                    operation.row,
                    column,
                    f"operation {shown(operation.id)} has another sequence in row {first.row}",
                )
            repeated.add(operation.id)
    operations.sort(key=lambda operation: (operation.sequence, number_in(operation.id) or 0))
    for before, after in pairwise(operations):
        if before.sequence == after.sequence and len({number_in(before.id), number_in(after.id)} - {None}) < 2:
            both = f"operations {shown(before.id)} and {shown(after.id)}"
            cause = f"{both} of job {shown(job_rows.id)} have the same sequence"
            cause += f"; {sheet.option(column, 'ignore')} keeps the order of the rows"
            cause += f", and {sheet.option(column, 'order line')} makes a job of each number"
            raise sheet.error(after.row, column, cause)
    return [
        (
            f"{operation.id} ({operation.sequence:.15g})" if operation.id in repeated else operation.id,
            operation,
        )
        for operation in operations
    ]
