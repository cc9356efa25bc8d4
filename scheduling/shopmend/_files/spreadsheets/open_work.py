"""What is left to do of a job: finished work is left out, part-done work is shortened, and outside work is a wait."""

from dataclasses import dataclass, field
from typing import NamedTuple

from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.job_rows import JobRows, OperationRows, OptionRow
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.status import LEFT_OUT, Status
from shopmend._model.errors import shown

_ROUNDED_SECONDS = 36  # a total in hours often has two decimals


class OpenOption(NamedTuple):
    machine: str
    time: Fact  # in seconds, with the setup
    setup: float
    energy: float | None
    piece: float | None  # seconds for each piece
    is_typed: bool  # as it stands in its cell, and not worked out


@dataclass(slots=True)
class OpenOperation:
    id: str
    rows: OperationRows
    options: list[OpenOption]
    wait: Fact | None
    after: list[str] = field(default_factory=list)


@dataclass(slots=True)
class OpenJob:
    rows: JobRows
    operations: list[OpenOperation]
    ordered: float | None
    quantity: float | None  # still to be made
    lead: Fact | None = None  # outside work before its first operation
    running_on: tuple[str, ...] = ()  # the machines on one of which its first operation is running

    @property
    def id(self) -> str:
        return self.rows.id


class OpenWork:
    """With a routing `by_part`, the rows that are left out are those of the orders."""

    def __init__(self, routing: Sheet, account: Account, *, by_part: bool) -> None:
        self._sheet, self._account, self._by_part = routing, account, by_part
        self._tracks_status = routing.first_of("status", "done") is not None

    def of(self, rows: JobRows) -> OpenJob | None:
        status = rows.value("order_status")
        if status in LEFT_OUT:
            self._close(rows, status)
            return None
        if rows.fault:
            raise rows.fault
        ordered, share = _order_progress(rows)
        statuses = {name: _status(operation) for name, operation in rows.in_sequence}
        if share <= 0 or Status.HOLD in statuses.values():
            self._close(rows, Status.DONE if share <= 0 else Status.HOLD)
            return None
        job = OpenJob(rows, [], ordered, ordered and ordered * share)
        left_out = []
        for name, operation in rows.in_sequence:
            status = statuses[name]
            own = min(share, self._share_left(operation, status, ordered)) if status not in LEFT_OUT else 0
            if own <= 0:
                left_out.append((name, Status.CANCELLED if status is Status.CANCELLED else Status.DONE, operation.size))
            else:
                self._add(job, name, operation, ordered, own)
        if not job.operations:
            if job.lead is not None:
                self._account.only_outside.append(rows.id)
                self._account.left_out["with only outside work left"] += rows.size
                return None
            self._close(rows, left_out[-1][1])
            return None
        for name, status, size in left_out:
            self._account.left_out[LEFT_OUT[status]] += 0 if self._by_part else size
            if status is Status.DONE:
                self._account.finished.setdefault(rows.id, []).append(name)
        self._find_running(job)
        return job

    def _close(self, rows: JobRows, status: Status) -> None:
        self._account.left_out[LEFT_OUT[status]] += rows.size
        self._account.closed[rows.id] = status

    def _add(self, job: OpenJob, name: str, operation: OperationRows, ordered: float | None, share: float) -> None:
        outside = operation.facts.get("outside")
        if operation.options:
            is_set_up = share < 1 and Status.RUNNING in operation.statuses
            options = [self._option(each, ordered, share, is_set_up) for each in operation.options.values()]
            job.operations.append(OpenOperation(name, operation, options, operation.facts.get("wait")))
            self._account.shortened += share < 1
            if outside:
                self._account.outside_choices.append(job.id)
        elif outside is None:
            raise self._sheet.error(operation.row, None, "the operation has no machine that can run it")
        elif job.operations:
            job.operations[-1].wait = _added(job.operations[-1].wait, outside)
        else:
            job.lead = _added(job.lead, outside)

    def _share_left(self, operation: OperationRows, status: Status | None, ordered: float | None) -> float:
        options = operation.options.values()
        if options and all(each.times.left == 0 for each in options) and not (self._tracks_status and status):
            return 0
        if not operation.facts:
            return 1
        quantity = next((each.quantity for each in options if each.quantity is not None), ordered)
        done, left, percent = map(operation.facts.get, ("quantity_done", "quantity_left", "percent_done"))
        if left:
            return float(left.value / quantity if quantity else left.value > 0)
        if done and done.value and not quantity:
            assert done.column is not None
            raise done.error(
                f"this needs the quantity of the order; add it, or use {done.sheet.option(done.column, 'ignore')}"
            )
        return float(1 - done.value / quantity if done and done.value else 1 - percent.value if percent else 1)

    def _option(self, option: OptionRow, ordered: float | None, share: float, is_set_up: bool) -> OpenOption:
        sheet, (setup, whole, piece, lot, left, setup_left, in_hours) = self._sheet, option.times
        quantity = ordered if self._by_part or option.quantity is None else option.quantity
        energy, is_typed = option.energy, not in_hours and share == 1 and piece is None and left is None
        if quantity is None and (
            (piece is not None and whole is None) or (option.piece_energy is not None and energy is None)
        ):
            raise sheet.error(option.row, sheet.columns.get("quantity"), "a value per piece needs a quantity")
        if energy is None and option.piece_energy is not None:
            energy = option.piece_energy * (quantity or 0)
        run = whole or 0
        if piece is not None and quantity is not None and (piece or whole is None):
            run = self._checked(option, piece * quantity)
        piece = run / quantity if quantity else piece
        run += lot or 0
        if left is not None:
            share, run = (left / run if run else 1), left
        elif share < 1:
            run *= share
        setup = setup_left if setup_left is not None else 0 if is_set_up else setup or 0
        if energy is not None:
            energy = option.energy if share == 1 and option.energy is not None else round(energy * share, 9)
        elif option.power is not None:
            energy = round(option.power * (setup + run) / 3600, 9)
        return OpenOption(
            option.machine, Fact(setup + run, sheet, option.row, option.column), setup, energy, piece, is_typed
        )

    def _checked(self, option: OptionRow, total: float) -> float:
        """A row may give both the time per piece and the whole."""
        whole, sheet = option.times.whole, self._sheet
        if not whole:
            return total
        if min(abs(whole - total), abs(whole - total - (option.times.setup or 0))) <= max(
            0.5, _ROUNDED_SECONDS * option.times.in_hours
        ):
            return total
        piece = sheet.first_of("piece_time", "piece_rate") or option.column
        cause = f"this is not the quantity times {shown(piece.title)}; leave one of them out with"
        raise sheet.error(
            option.row,
            option.column,
            f"{cause} {sheet.option(option.column, 'ignore')} or {sheet.option(piece, 'ignore')}",
        )

    def _find_running(self, job: OpenJob) -> None:
        """If each of several rows says so, that is the status of the order, and not of an operation."""
        running = [operation for operation in job.operations if operation.rows.running_on]
        is_of_order = len(running) == len(job.operations) > 1
        if running and running[0] is job.operations[0] and job.lead is None and not is_of_order:
            job.running_on = running[0].rows.running_on
        elif running:
            self._account.unpinned.append(job.id)


def _status(operation: OperationRows) -> Status | None:
    """Work that is open in any of its rows is open."""
    ranked = (Status.HOLD, Status.RUNNING, Status.OPEN, Status.DONE, Status.CANCELLED)
    return next((status for status in ranked if status in operation.statuses), None) if operation.statuses else None


def _order_progress(rows: JobRows) -> tuple[float | None, float]:
    """The quantity of the order, and the share of it that is still to be made."""
    quantity, done, left = rows.facts.get("quantity"), rows.value("order_done"), rows.value("order_left")
    if quantity is None:
        by_operation = (operation.value("quantity_left") for _, operation in rows.in_sequence)
        most = max((each for each in (left, *by_operation) if each is not None), default=None)
        return most, float(left != 0)
    if not quantity.value:
        return 0, float(quantity.sheet.kind != "orders")
    return quantity.value, (quantity.value - (done or 0) if left is None else left) / quantity.value


def _added(wait: Fact | None, more: Fact) -> Fact:
    return more._replace(value=more.value + (wait.value if wait else 0))
