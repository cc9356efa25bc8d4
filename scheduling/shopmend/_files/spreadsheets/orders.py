"""A list of orders, joined to the routings of their parts, or to the rows of the same jobs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.headers import RANKS_IN_GROUP
from shopmend._files.spreadsheets.job_rows import JobRows, fact_readers, gather
from shopmend._files.spreadsheets.names import Names, folded
from shopmend._files.spreadsheets.order_facts import is_total, order_fact_readers, order_status_readers
from shopmend._files.spreadsheets.routing_columns import job_column, settle_by_values
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.status import LEFT_OUT
from shopmend._files.spreadsheets.table import Column, text_of
from shopmend._model.errors import InputError, shown

_PART_FIELDS, _ORDER_FIELDS = ("part", "material"), ("job", "sales_order", "reference")


class Join(NamedTuple):
    """`key` is the column of the orders that names what the routing table has rows for."""

    orders: Sheet
    key: Column
    by_part: bool


def find_join(orders: Sheet, routing: Sheet) -> Join | None:
    """By the two columns that share the most names."""
    settle_by_values(orders)
    own = job_column(routing)
    # Beside a column of jobs, a part is only what that job makes.
    targets = (
        [own]
        if "job" in routing.columns
        else [each for name in _PART_FIELDS for each in routing.candidates(name)] or [own]
    )
    keys = [(name, column) for name in (*_ORDER_FIELDS, *_PART_FIELDS) for column in orders.candidates(name)]
    if "job" not in routing.columns:
        keys.sort(key=lambda key: key[0] not in _PART_FIELDS)

    def shared(pair: tuple[tuple[str, Column], Column]) -> int:
        return len(set(map(name_key, orders.texts(pair[0][1]))).intersection(map(name_key, routing.texts(pair[1]))))

    best = max(((key, target) for key in keys for target in targets), key=shared)
    (field, key), target = best
    if not shared(best) and "job" in routing.columns:
        remark(f"{orders.grid.place}no order is named in the routing table, so this table is not used")
        return None
    if target != own:
        routing.assign(target, "part")
    return Join(orders, key, field in _PART_FIELDS or "job" not in routing.columns)


def name_key(text: str) -> str:
    """One sheet may store a number with leading zeros as text, and another as a number."""
    return text.lstrip("0") if text.isdecimal() else folded(text)


class Routings:
    def __init__(self, routed: Sequence[JobRows]) -> None:
        self._by_name = {folded(job.id): job for job in routed}
        self._by_key = {name_key(job.id): job for job in routed}
        self._lines: dict[str, list[JobRows]] = {}
        for job in routed:
            self._lines.setdefault(name_key(job.order or job.id), []).append(job)

    def of(self, name: str) -> JobRows | None:
        return self._by_name.get(folded(name)) or self._by_key.get(name_key(name))

    def of_order(self, name: str, *lines: str | None) -> list[JobRows]:
        """The job of one of these lines, or else all of the order's."""
        found = next(filter(None, (self.of(f"{name}/{line}") for line in lines if line)), None) or self.of(name)
        return [found] if found else self._lines.get(name_key(name), [])


def ordered_jobs(join: Join, routed: Sequence[JobRows], families: Names, account: Account) -> list[JobRows]:
    sheet, routings, jobs, used = join.orders, Routings(routed), list[JobRows](), dict[str, JobRows]()
    unrouted = []
    for line, key, number in _lines(join, families, account):
        own = routings.of_order(key, *(() if join.by_part else (number, line.part)))
        if join.by_part and len(own) > 1:
            raise sheet.error(
                line.row, join.key, f"{shown(key)} has several routings: {listed([each.id for each in own])}"
            )
        if not own and line.value("order_status") not in LEFT_OUT:
            unrouted.append((line, key))
        for routing in own or [JobRows(line.id, line.row)] * (line.value("order_status") in LEFT_OUT):
            if not join.by_part and own and (first := used.setdefault(routing.id, line)) is not line:
                raise sheet.error(line.row, join.key, f"job {shown(routing.id)} is in row {first.row} already")
            used[routing.id] = line
            name, size = (line.id, 1) if join.by_part else (routing.id, 1 + routing.size)
            facts, fault = routing.facts | line.facts, line.fault or routing.fault
            jobs.append(
                replace(
                    routing,
                    id=name,
                    size=size,
                    facts=facts,
                    fault=fault,
                    part=line.part or routing.part,
                    order=line.order,
                )
            )
    _leave_out_unrouted(join, unrouted, account)
    if not join.by_part and (others := [routing for routing in routed if routing.id not in used]):
        remark(
            f"these jobs are not in the list of orders, and are planned too: {listed([job.id for job in others], 6)}"
        )
        jobs += others
    return jobs


def _leave_out_unrouted(join: Join, unrouted: list[tuple[JobRows, str]], account: Account) -> None:
    if not unrouted:
        return
    names = listed(list(dict.fromkeys(key for _, key in unrouted)), 6)
    if join.orders.reading.get("without_routing") != "skip":
        cause = f"there is no routing for {names}; add it, or leave such orders out with --without-routing skip"
        raise join.orders.error(unrouted[0][0].row, join.key, cause)
    account.left_out["with no routing"] += len(unrouted)
    remark(f"orders are left out that have no routing: {names}")


def _lines(join: Join, families: Names, account: Account) -> list[tuple[JobRows, str, str | None]]:
    """Each with what names its routing, and with its number within the order."""
    sheet, key = join.orders, join.key
    order, number = _name_columns(join)
    order_of, number_of = sheet.reader(order, Names("job").unless_nothing), sheet.reader(number, text_of)
    key_of, part_of = (
        sheet.reader(key, text_of),
        sheet.reader(key if join.by_part else sheet.first_of(*_PART_FIELDS), text_of),
    )
    facts = fact_readers(sheet, {"quantity": sheet.quantity, "after": text_of, "family": families.unless_nothing})
    facts += order_fact_readers(sheet)
    status, name, lines = order_status_readers(sheet), None, list[tuple[JobRows, str, str | None]]()
    for row in sheet.rows():
        if is_total(row, [order, key], [key, order] if key != order else None):
            account.left_out["with a total"] += 1
            continue
        name = order_of(row) or name
        if name is None or (join.by_part and key_of(row) is None):
            raise sheet.error(row[0], order if name is None else key, "this cell needs a value")
        line = JobRows(name, row[0], part=part_of(row), order=name)
        gather(sheet, row, status, line)
        try:
            gather(sheet, row, facts, line)
        except InputError:
            if line.value("order_status") not in LEFT_OUT:
                raise
        if join.by_part and not line.facts.keys() & {"quantity", "order_left"} and "quantity" in sheet.columns:
            line.fault = sheet.error(row[0], sheet.columns["quantity"], "this order needs a quantity")
        if lines and order_of(row) is None:  # an order's own cells may stand only in its first row
            above = lines[-1][0].facts
            line.facts = {
                n: above[n] for n in ("release", "due", "priority", "order_status") if n in above
            } | line.facts
        lines.append((line, key_of(row) or name, number_of(row)))
    if not lines and sheet.reading.get("without_jobs") != "allow":
        raise sheet.error(sheet.header_row, None, "there are no orders below the header")
    if join.by_part:
        _name_lines(sheet, lines)
    return lines


def _name_columns(join: Join) -> tuple[Column, Column | None]:
    """Of the order, and of its line. Beside the part that has the routing, an "Item" is the line."""
    sheet, key = join.orders, join.key
    orders = [column for field in _ORDER_FIELDS for column in sheet.candidates(field) if column != key]
    order = orders[0] if join.by_part and orders else key
    items = [
        each for each in sheet.candidates("part") if each != key and RANKS_IN_GROUP <= each.rank < 2 * RANKS_IN_GROUP
    ]
    number = sheet.columns.get("line") or next(iter(items), None)
    for column in [each for field in (*_ORDER_FIELDS, *_PART_FIELDS) for each in sheet.candidates(field)]:
        if join.by_part or column != sheet.columns.get("part"):
            sheet.assign(column, None)
    sheet.assign(order, "job")
    sheet.assign(key, "part" if join.by_part else "job")
    if number:
        sheet.assign(number, "line")
    return order, number


def _name_lines(sheet: Sheet, lines: list[tuple[JobRows, str, str | None]]) -> None:
    """An order with one line keeps its name."""
    sizes, taken = Counter(line.id for line, _, _ in lines), dict[str, int]()
    for line, part, number in lines:
        name = line.id if sizes[line.id] == 1 or line.id == part else f"{line.id}/{number or part}"
        taken[name] = taken.get(name, 0) + 1
        line.id = name if taken[name] == 1 else f"{name} ({taken[name]})"
        if taken[name] > 1 and number:
            raise sheet.error(line.row, sheet.columns["line"], f"order line {shown(name)} is listed twice")
    if repeated := [name for name, count in taken.items() if count > 1]:
        remark(f"these orders stand in several rows, and each row is a job: {listed(repeated, 6)}")
