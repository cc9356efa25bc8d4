"""Which rows of a routing table are one job. Each line of an order is a job of its own."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.headers import RANKS_IN_GROUP
from shopmend._files.spreadsheets.names import Names, folded
from shopmend._files.spreadsheets.operation_order import number_in
from shopmend._files.spreadsheets.routing_columns import job_column
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._files.vocabulary import key_of
from shopmend._model.errors import shown

_POSITION = ("pos", "position", "posno", "posnr")


class JobName(NamedTuple):
    order: str
    lines: tuple[str, ...] = ()

    @property
    def id(self) -> str:
        return "/".join((self.order, *self.lines))


class _Evidence(NamedTuple):
    """Of the orders in which a column has several values."""

    has_routes: bool  # some value has several operations
    begins_again: bool  # some operation stands under several values
    counts_on: bool  # the operations are numbered, and none stands under two values
    has_whole_routes: bool  # in each order, every value has the first operation and some other
    has_one_operation: bool  # in each order, all rows are of the same one


def job_names(sheet: Sheet, rows: Sequence[Row]) -> list[JobName]:
    """For each row. An empty cell continues the job above."""
    job = job_column(sheet)
    order_of, names = sheet.reader(job, Names("job")), list[JobName]()
    for row in rows:
        if (order := order_of(row)) is None and not names:
            raise sheet.error(row[0], job, "the first row needs a job")
        names.append(names[-1] if order is None or (names and names[-1].order == order) else JobName(order))
    columns = [
        (field, each)
        for field in ("line", "job", "sales_order", "part", "material")
        for each in sheet.candidates(field)
    ]
    sequence = sheet.columns.get("sequence")
    if sequence and "operation" in sheet.columns and key_of(sequence.title) in _POSITION and not sequence.is_renamed:
        columns.insert(0, ("position", sequence))
    for field, column in columns:
        if column != job:
            names = _split(sheet, rows, names, field, column)
    for column in [each for field in ("material", "reference") for each in sheet.candidates(field) if each != job]:
        sheet.assign(column, None)
    if split := list(dict.fromkeys(name.id for name in names if name.lines)):
        remark(f"each line of an order is a job of its own: {listed(split, 4)}")
    return names


def remark_on_hidden_lines(sheet: Sheet, rows: Sequence[Row], names: list[JobName]) -> None:
    """Call it if some job's operations come in two runs, as those of two lines would."""
    for column in sheet.unused():
        evidence = _evidence(_operations_by_value(sheet, rows, names, _values(rows, names, column)))
        if evidence and evidence.has_routes and evidence.begins_again:
            remark(
                f"rows that differ in {shown(column.title)} are taken as a choice of machines for the same operations; "
                f"if they are jobs of their own, use {sheet.option(column, 'order line')}"
            )
            return


def _split(sheet: Sheet, rows: Sequence[Row], names: list[JobName], field: str, column: Column) -> list[JobName]:
    values = _values(rows, names, column)
    groups = _operations_by_value(sheet, rows, names, values)
    evidence = _evidence(groups)
    if evidence is None:
        return names
    is_split = _is_split(sheet, field, column, evidence)
    if is_split is None:
        name, lines = next(iter(groups.items()))
        number = next(
            row[0] for row, own, value in zip(rows, names, values, strict=True) if (own, value) == (name, [*lines][1])
        )
        raise sheet.error(
            number,
            column,
            f"job {shown(name.id)} has {listed(list(lines), 3)} here, and these can be jobs of their own or one job; "
            f"say which with {sheet.option(column, 'order line')} or {sheet.option(column, 'ignore')}",
        )
    if not is_split:
        if field == "line":
            sheet.assign(column, None)
        return names
    if field not in ("part", "line") or sheet.columns[field] != column:
        sheet.use(column, "line")
    pairs = zip(names, values, strict=True)
    return [JobName(name.order, (*name.lines, value)) if name in groups else name for name, value in pairs]


def _is_split(sheet: Sheet, field: str, column: Column, evidence: _Evidence) -> bool | None:
    """None if both readings are plausible."""
    is_restarted = evidence.has_routes and evidence.begins_again
    if field == "line" and column.rank < RANKS_IN_GROUP:
        return True
    if field == "position":
        return is_restarted
    if field == "material":  # it may be what each operation uses
        return None if is_restarted and evidence.has_whole_routes else False
    if field != "line" and not (field == "part" and sheet.columns["part"] != column):
        return None if evidence.counts_on else True
    # A bare "Line" may also count the rows, or name a production line.
    texts = sheet.texts(column)
    if not evidence.has_routes:
        counts_rows = len(texts) == len(sheet.all_rows) and len(sheet.texts(job_column(sheet))) > 1
        return None if evidence.has_one_operation and not counts_rows and not _has_one_part(sheet) else False
    if all(number_in(text) is not None for text in texts):
        return None if evidence.counts_on else True
    return None if evidence.begins_again else False


def _has_one_part(sheet: Sheet) -> bool:
    """If parts differ, they split the order, and the line need not."""
    return "part" in sheet.columns and sheet.columns["part"] != job_column(sheet)


def _values(rows: Sequence[Row], names: Sequence[JobName], column: Column) -> list[str]:
    """An empty cell continues the value above. Before the job's first value, it has that one."""
    spellings, first, latest = Names(column.title), dict[JobName, str](), dict[JobName, str]()
    texts = [cells[column.position] for _, cells in rows]
    spelled = {text: "" if text.lower() in NOTHING else spellings(text) for text in dict.fromkeys(texts)}
    for name, text in zip(names, texts, strict=True):
        if spelled[text]:
            first.setdefault(name, spelled[text])
    values = []
    for name, text in zip(names, texts, strict=True):
        latest[name] = value = spelled[text] or latest.get(name) or first.get(name, "")
        values.append(value)
    return values


def _operations_by_value(
    sheet: Sheet, rows: Sequence[Row], names: Sequence[JobName], values: Sequence[str]
) -> dict[JobName, dict[str, set[str]]]:
    """Only of the jobs that have several values."""
    column, label = sheet.first_of("operation", "sequence"), ""
    groups = defaultdict[JobName, dict[str, set[str]]](dict)
    for (number, cells), name, value in zip(rows, names, values, strict=True):
        label = folded(cells[column.position]) if column else f"row {number}"
        groups[name].setdefault(value, set()).update([label] if label else [])
    return {name: lines for name, lines in groups.items() if len(lines) > 1}


def _evidence(groups: dict[JobName, dict[str, set[str]]]) -> _Evidence | None:
    if not groups:
        return None
    orders = [(list(lines.values()), set().union(*lines.values())) for lines in groups.values()]
    begins_again = any(sum(map(len, lines)) > len(labels) for lines, labels in orders)
    return _Evidence(
        any(len(line) > 1 for lines, _ in orders for line in lines),
        begins_again,
        not begins_again and all(number_in(label) is not None for _, labels in orders for label in labels),
        all(len(line) > 1 and min(labels) in line for lines, labels in orders for line in lines),
        begins_again and all(len(labels) == 1 for _, labels in orders),
    )
