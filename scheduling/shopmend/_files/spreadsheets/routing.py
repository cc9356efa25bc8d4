"""The rows of a routing table, gathered into jobs, or into the routings of parts."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from shopmend._files.options import remark
from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.job_names import JobName, job_names, remark_on_hidden_lines
from shopmend._files.spreadsheets.job_rows import JobRows, OperationRows, OptionRow, fact_readers, gather
from shopmend._files.spreadsheets.long_form import LongForm
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.needed_columns import MACHINE_FIELDS, is_long
from shopmend._files.spreadsheets.needs import need_readers
from shopmend._files.spreadsheets.operation_order import in_sequence, number_in
from shopmend._files.spreadsheets.order_facts import is_total, order_fact_readers, order_status_readers
from shopmend._files.spreadsheets.placeholders import remark_on_placeholder
from shopmend._files.spreadsheets.routing_columns import job_column
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.status import Status, status_reader
from shopmend._files.spreadsheets.table import NOTHING, Column, text_of
from shopmend._files.spreadsheets.wide_form import WideForm
from shopmend._model.errors import InputError, shown

_CLOSED = frozenset({Status.DONE, Status.CANCELLED})
_OF_THE_ORDER = ("release", "due", "priority", "order_status")


class RoutingReader:
    """A routing `by_part` serves a list of orders. If those have quantities, a plain time is one `per_piece`."""

    def __init__(
        self,
        sheet: Sheet,
        machines: MachineNames,
        families: Names,
        resources: Names,
        account: Account,
        *,
        by_part: bool,
        per_piece: bool,
    ) -> None:
        self._sheet, self._account, self._by_part = sheet, account, by_part
        self._rows = self._without_totals(sheet.all_rows)
        self._names = job_names(sheet, self._rows)
        self._form = LongForm(sheet, machines, per_piece) if is_long(sheet) else WideForm(sheet, machines, per_piece)
        self._name_of = sheet.reader(sheet.first_of("operation", "sequence"), _operation_id)
        self._sequence_of = sheet.field("sequence", _sequence)
        self._quantity_of, self._part_of = sheet.field("quantity", sheet.quantity), sheet.field("part", text_of)
        self._status_of = status_reader(sheet, "status", with_flags=True)
        self._order_status, self._job_facts = order_status_readers(sheet), order_fact_readers(sheet)
        self._operation_facts = need_readers(sheet, resources) + fact_readers(
            sheet,
            {
                "family": families.unless_nothing,
                "pausable": sheet.flag,
                "resumable": sheet.flag,
                "after": text_of,
                "pin": sheet.moment_or_seconds,
                "operation_due": partial(sheet.moment_or_seconds, closing=True),
                "quantity_done": sheet.quantity,
                "quantity_left": sheet.quantity,
                "percent_done": self._share_reader(),
            },
        )
        sheet.require_no_rivals()
        self._quantities: dict[str, float] = {}
        self._empty_rows: list[int] = []
        self._has_scattered_rows = False

    def read(self) -> list[JobRows]:
        sheet, jobs, firsts = self._sheet, dict[JobName, JobRows](), dict[str, JobRows]()
        job_position = job_column(sheet).position
        continued = []
        for row, name in zip(self._rows, self._names, strict=True):
            if (job := jobs.get(name)) is None:
                job = jobs[name] = JobRows(name.id, row[0], order=name.order)
                if firsts.setdefault(name.order, job) is not job and not row[1][job_position]:
                    continued.append((job, firsts[name.order]))
            job.size += 1
            gather(sheet, row, self._order_status, job)
            try:
                if job.fault is None:
                    self._read_row(row, job)
            except InputError as error:
                job.fault = error.with_traceback(None)
        if not jobs and sheet.reading.get("without_jobs") != "allow":
            raise sheet.error(sheet.header_row, None, "there are no jobs below the header")
        for job, first in continued:  # an order's own cells may stand only in its first row
            job.facts = {name: first.facts[name] for name in _OF_THE_ORDER if name in first.facts} | job.facts
        for job in jobs.values():
            try:
                job.in_sequence = [] if job.fault else in_sequence(sheet, job)
            except InputError as error:
                job.fault = error.with_traceback(None)
        self._remark(list(jobs.values()))
        return list(jobs.values())

    def _read_row(self, row: Row, job: JobRows) -> None:
        sheet, number = self._sheet, row[0]
        name, sequence, status = self._name_of(row), self._sequence_of(row), self._status_of(row)
        gather(sheet, row, self._job_facts, job)
        job.part = job.part or self._part_of(row)
        if (quantity := self._quantity_of(row)) is not None:
            self._quantities[job.id] = quantity
            job.facts.setdefault("quantity", Fact(quantity, sheet, number, sheet.columns["quantity"]))
        if self._by_part and status is not Status.CANCELLED:
            status = None  # it is the routing's own, and tells nothing of any order
        is_unnamed = not sheet.first_of("operation", "sequence")
        goes_on = not is_unnamed and job.last and status is None and name in (None, job.last.id)
        is_closed = status in _CLOSED or bool(goes_on and job.last and job.last.statuses & _CLOSED)
        try:
            steps, waits = self._form.read(row, self._quantities.get(job.id))
        except InputError:
            if not is_closed:
                raise
            steps, waits = [[]], []
        if not any(steps) and not is_closed and (not waits or (name is None and not is_unnamed and not job.last)):
            if name is not None or sequence is not None:
                raise sheet.error(
                    number, sheet.first_of(*MACHINE_FIELDS), "the operation has no machine that can run it"
                )
            self._empty_rows += [number] * (number != job.row)  # the first may be a heading that only gives the job
            return
        for options in steps:
            operation = self._operation(job, str(len(job.operations) + 1) if is_unnamed else name, sequence, number)
            operation.size += options is steps[0]
            if status:
                operation.statuses.add(status)
            if not is_closed:
                gather(sheet, row, self._operation_facts + waits, operation)
                self._add_options(job, operation, options)
                operation.running_on += tuple(each.machine for each in options if status is Status.RUNNING)

    def _add_options(self, job: JobRows, operation: OperationRows, options: Sequence[OptionRow]) -> None:
        for option in options:
            earlier = operation.options.setdefault(option.machine, option)
            if earlier.row != option.row:
                raise self._sheet.error(
                    option.row,
                    None,
                    f"job {shown(job.id)}, operation {shown(operation.id)} has machine {shown(option.machine)} "
                    f"in row {earlier.row} already; "
                    "if this is a further operation, give it a name or a sequence of its own",
                )

    def _operation(self, job: JobRows, name: str | None, sequence: float | None, row: int) -> OperationRows:
        """The operation that a row belongs to. Empty cells continue the one above."""
        last = job.last
        if name is None:
            if last is None or sequence not in (None, last.sequence):
                raise self._sheet.error(row, self._sheet.first_of("operation", "sequence"), "it needs an operation")
            return last
        if sequence is None and last and last.id.casefold() == name.casefold():
            return last
        operation = job.operations.get((name.casefold(), sequence))
        if operation is None:
            operation = job.operations[name.casefold(), sequence] = OperationRows(name, row, sequence=sequence)
        elif operation is not last:
            self._has_scattered_rows = True
            if number_in(name) is None:
                job.scattered = job.scattered or (operation, row)
        job.last = operation
        return operation

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        sheet = self._sheet
        job, step, machine = job_column(sheet), sheet.first_of("operation", "sequence"), sheet.first_of(*MACHINE_FIELDS)
        labels = [column for column in (job, step, machine) if column]
        needed = [machine] if machine else labels if step else None
        kept = []
        for row in rows:
            if is_total(row, labels, needed):
                remark(f"{sheet.place(row[0], None)} is taken as a total, and left out")
                self._account.left_out["with a total"] += 1
            else:
                kept.append(row)
        return kept

    def _share_reader(self) -> Callable[[str, Column], float | None]:
        """A workbook stores 60% as 0.6."""
        sheet = self._sheet

        def share(text: str, column: Column) -> float | None:
            if text.lower() in NOTHING:
                return None
            value = sheet.number(type(text)(text.removesuffix("%").strip()), column) or 0
            return value if value <= 1 and "%" not in text and are_shares else value / 100

        column = sheet.columns.get("percent_done")
        are_shares = column and all(re.fullmatch(r"0?([.,]\d*)?|1([.,]0*)?", text) for text in sheet.texts(column))
        return share

    def _remark(self, jobs: list[JobRows]) -> None:
        self._form.finish(jobs)
        remark_on_placeholder(self._sheet, jobs)
        if self._has_scattered_rows:
            remark_on_hidden_lines(self._sheet, self._rows, self._names)
        if self._empty_rows:
            self._account.left_out["with no machine and no time"] += len(self._empty_rows)
            rows = ", ".join(map(str, self._empty_rows[:12])) + ", ..." * (len(self._empty_rows) > 12)
            remark(f"{self._sheet.grid.place}these rows have no machine and no time, and are left out: {rows}")


def _operation_id(text: str, column: Column) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", str(text))  # data frames write 10 as 10.0 in a column with gaps


def _sequence(text: str, column: Column) -> float | None:
    number = number_in(text)
    if number is None and column.title.lower() != "step":  # steps may have names
        raise InputError(f"{shown(text)} is not a sequence number")
    return number
