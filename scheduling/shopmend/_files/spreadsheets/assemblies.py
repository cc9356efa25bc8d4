"""Which jobs wait for which: by name, and by a bill of materials."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from shopmend._files.limits import MAX_OPERATIONS, require_within
from shopmend._files.options import counted, listed, remark
from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.job_rows import JobRows
from shopmend._files.spreadsheets.open_work import OpenJob, OpenOperation, OpenWork
from shopmend._files.spreadsheets.orders import Routings, name_key
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._files.spreadsheets.status import Status
from shopmend._files.spreadsheets.table import text_of
from shopmend._files.times import start_of
from shopmend._model.errors import shown

_NOISE = 1e-9  # of a quantity


class Component(NamedTuple):
    part: str
    quantity: float  # for one of its parent
    operation: str | None
    place: Fact


def link_by_name(jobs: Sequence[OpenJob], account: Account, *, by_part: bool, allows_unknown: bool) -> None:
    """A job that is closed is not waited for. The name of an order stands for all of its lines."""
    named = Routings([job.rows for job in jobs])
    by_id, closed = {job.id: job for job in jobs}, set(map(name_key, [*account.closed, *account.only_outside]))
    closed |= {name.partition("/")[0] for name in closed}

    def meant(fact: Fact) -> Iterator[str]:
        is_one = named.of_order(fact.value) or name_key(fact.value) in closed
        for name in [fact.value] if is_one else filter(None, re.split(r"\s*[,;\n]\s*", fact.value)):
            if found := named.of_order(name):
                yield from (rows.id for rows in found)
            elif name_key(name) not in closed:
                if not allows_unknown:
                    raise fact.error(f"there is no job {shown(name)}")
                yield name

    for job in jobs:
        waits = [(job.operations[0], job.rows.facts.get("after"))]
        waits += [] if by_part else [(each, each.rows.facts.get("after")) for each in job.operations]
        for operation, fact in waits:
            operation.after += meant(fact) if fact else ()
        for parent in meant(fact) if (fact := job.rows.facts.get("parent")) else ():
            if parent != job.id and parent in by_id:
                by_id[parent].operations[0].after.append(job.id)


class BillOfMaterials:
    """`routings` are those of parts. A component that has none, and no job, is bought."""

    def __init__(self, sheets: Sequence[Sheet], routings: Sequence[JobRows], work: OpenWork, account: Account) -> None:
        self._routings, self._work, self._account = Routings(routings), work, account
        self._components = defaultdict[str, list[Component]](list)
        for sheet in sheets:
            self._read(sheet)
        for routing in routings:
            for name, operation in routing.in_sequence:
                for part in re.split(r"\s*[,;\n]\s*", fact.value) if (fact := operation.facts.get("after")) else ():
                    assert fact is not None
                    if self._routings.of(part) is None:
                        raise fact.error(f"there is no routing for {shown(part)}")
                    self._components[name_key(routing.id)].append(Component(part, 1, name, fact))
        self._bought: dict[str, None] = {}
        self._supply = defaultdict[str, deque[tuple[OpenJob, float | None]]](deque)
        self._of_order = defaultdict[tuple[str | None, str], list[OpenJob]](list)
        self._in_stock = defaultdict[str, float](float)

    def link(self, jobs: list[OpenJob], ordered: Sequence[JobRows], *, makes: bool) -> list[OpenJob]:
        """Gives the jobs for components that no order provides, if it `makes` them."""
        if not self._components:
            return []
        self._require_no_cycle()
        queue = deque(sorted(jobs, key=_urgency))
        self._find_supply(queue, ordered)
        made, size = list[OpenJob](), sum(len(job.operations) for job in jobs)
        while queue:
            job = queue.popleft()
            for part, (quantity, operation, place) in self._needed(job).items():
                short = self._take(job, part, quantity, operation)
                if (
                    short != 0
                    and makes
                    and (routing := self._routings.of(part))
                    and (new := self._make(job, routing, short, place))
                ):
                    require_within(size := size + len(new.operations), MAX_OPERATIONS, "operations")
                    operation.after.append(new.id)
                    made.append(new)
                    queue.append(new)
        if made:
            remark(
                f"the bill of materials adds {counted(len(made), 'job')} for components that no order provides: "
                f"{listed([job.id for job in made], 4)}; if they are in stock, use --components ordered"
            )
        if self._bought:
            remark(f"these components have no routing or job, and are taken as bought: {listed(list(self._bought), 6)}")
        return made

    def _find_supply(self, jobs: Sequence[OpenJob], ordered: Sequence[JobRows]) -> None:
        for job in jobs:
            for key in _keys(job.rows):
                self._of_order[job.rows.order, key].append(job)
                self._supply[key].append((job, job.rows.value("quantity")))
        outside = set(self._account.only_outside)
        for rows in ordered:
            if self._account.closed.get(rows.id) is Status.DONE or rows.id in outside:
                for key in _keys(rows):
                    self._in_stock[key] += rows.value("quantity") or float("inf")

    def _needed(self, job: OpenJob) -> dict[str, tuple[float | None, OpenOperation, Fact]]:
        """Work that has begun has its components. One that is only a list of others stands for those."""
        needed: dict[str, tuple[float | None, OpenOperation, Fact]] = {}
        steps = [name_key(name) for name, _ in job.rows.in_sequence]
        open_steps = {name_key(operation.id): operation for operation in job.operations}
        for component in (each for key in _keys(job.rows) for each in self._components.get(key, ())):
            step = name_key(component.operation) if component.operation else steps[0]
            if step not in steps:
                raise component.place.error(
                    f"{shown(job.rows.part or job.id)} has no operation {shown(component.operation)}"
                )
            operation = next((open_steps[name] for name in steps[steps.index(step) :] if name in open_steps), None)
            is_done = step in map(name_key, self._account.finished.get(job.id, ()))
            if operation is None or is_done or (job.running_on and operation is job.operations[0]):
                continue
            for part, each in self._made_parts(component.part, component.quantity):
                earlier, first, place = needed.get(part, (0, operation, component.place))
                quantity = None if job.quantity is None else (earlier or 0) + each * job.quantity
                needed[part] = quantity, min(first, operation, key=job.operations.index), place
        return needed

    def _made_parts(self, part: str, quantity: float) -> Iterator[tuple[str, float]]:
        waiting, count = [(part, quantity)], 0
        while waiting:
            part, quantity = waiting.pop()
            key, count = name_key(part), count + 1
            require_within(count, MAX_OPERATIONS, "components")
            if self._routings.of(part) or key in self._supply or key in self._in_stock:
                yield key, quantity
            elif key in self._components:
                waiting += [(each.part, quantity * each.quantity) for each in self._components[key]]
            else:
                self._bought[part] = None

    def _take(self, job: OpenJob, part: str, quantity: float | None, operation: OpenOperation) -> float | None:
        """From the same order's lines, else from the orders that are due first. Gives how many are still missing."""
        if own := self._of_order.get((job.rows.order, part)):
            operation.after += [each.id for each in own]
            return 0
        supply = self._supply.get(part) or deque()
        if quantity is None:
            operation.after += [each.id for each, _ in supply]
            return 0 if supply or self._in_stock.get(part) else None
        while supply and quantity > _NOISE:
            other, left = supply[0]
            operation.after.append(other.id)
            if left is None or left > quantity + _NOISE:
                supply[0] = other, left and left - quantity
                return 0
            quantity -= left
            supply.popleft()
        taken = min(quantity, self._in_stock.get(part, 0))
        if taken:
            self._in_stock[part] -= taken
        return quantity - taken if quantity - taken > _NOISE else 0

    def _make(self, parent: OpenJob, routing: JobRows, quantity: float | None, place: Fact) -> OpenJob | None:
        facts = {name: fact for name, fact in parent.rows.facts.items() if name in ("release", "priority")}
        facts |= {} if quantity is None else {"quantity": place._replace(value=quantity)}
        name = f"{parent.id}/{routing.id}"
        return self._work.of(replace(routing, id=name, size=0, facts=facts, part=routing.id, order=name))

    def _read(self, sheet: Sheet) -> None:
        """An empty cell continues the parent above."""
        parts = sheet.candidates("part") + sheet.candidates("parent")
        for column in [each for each in parts if each.of_child and "component" not in sheet.columns][:1]:
            sheet.assign(column, "component")
        for field in ("parent", "component"):
            if field not in sheet.columns:
                sheet.assign(sheet.columns["part"], field)
        quantities = sorted(sheet.candidates("quantity"), key=lambda column: not column.of_child)
        if len(quantities) > 1 and quantities[0].of_child:  # the other is the quantity that the bill is for
            sheet.assign(quantities[1], "base_quantity")
        parent_of, part_of, step_of = (sheet.field(name, text_of) for name in ("parent", "component", "operation"))
        quantity_of, base_of = sheet.field("quantity", sheet.quantity), sheet.field("base_quantity", sheet.quantity)
        parent, base = None, None
        for row in sheet.rows():
            parent, base = (parent_of(row), base_of(row)) if parent_of(row) else (parent, base_of(row) or base)
            part, quantity = part_of(row), quantity_of(row)
            if parent is None:
                raise sheet.error(row[0], sheet.columns["parent"], "this cell needs a value")
            if part is not None and quantity != 0:
                place = Fact(part, sheet, row[0], sheet.columns["component"])
                self._components[name_key(parent)].append(
                    Component(part, (quantity or 1) / (base or 1), step_of(row), place)
                )

    def _require_no_cycle(self) -> None:
        graph = {parent: [name_key(each.part) for each in own] for parent, own in self._components.items()}
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            names = {name_key(each.part): each for own in self._components.values() for each in own}
            first, *others = (shown(names[key].part) for key in reversed(error.args[1]))
            cause = f"{first} is made of {', which is made of '.join(others)}; that is a cycle"
            raise names[error.args[1][0]].place.error(cause) from None


def _keys(rows: JobRows) -> list[str]:
    """A bill of materials may name a job's part, or the job."""
    return list(dict.fromkeys(map(name_key, filter(None, (rows.part, rows.id)))))


def _urgency(job: OpenJob) -> float:
    due = job.rows.value("due")
    return float("inf") if due is None else start_of(due).timestamp() if isinstance(due, date) else due
