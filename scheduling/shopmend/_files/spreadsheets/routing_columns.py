"""What a header leaves open about a routing's column, its values and its neighbours settle."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from shopmend._files.notation import is_moment, is_number
from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.headers import RANKS_IN_GROUP
from shopmend._files.spreadsheets.needed_columns import JOB_FIELDS, is_long
from shopmend._files.spreadsheets.operation_order import number_in
from shopmend._files.spreadsheets.sheet import Sheet, flag_of, is_time
from shopmend._files.spreadsheets.status import Status, status_meant
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._files.vocabulary import key_of
from shopmend._model.errors import shown

_ALSO_A_SEQUENCE = ("order", "orden", "ordre")
_WORK_ORDER = ("workorder", "worksorder", "wo", "ordendetrabajo", "ordredetravail")
_NEEDS = ("needs", "tool", "setter", "need_count", "need_time")


def settle_routing(sheet: Sheet, *, has_resources: bool) -> None:
    _settle_machines(sheet, has_resources)
    _settle_child_table(sheet)
    _settle_work_orders(sheet)
    _settle_order_as_sequence(sheet)
    settle_by_values(sheet)
    _settle_status(sheet)
    if "alternatives" in sheet.columns and not sheet.first_of("machine", "centre"):
        sheet.assign(sheet.columns["alternatives"], "machine")
    _release(sheet, "alternatives", lambda text: not is_number(text))  # a count
    for field in ("wait", "lead_time", "time_left", "setup_left", "need_time", "need_count"):
        _release(sheet, field, is_time)
    for field in ("vendor", "after") if not is_long(sheet) else ():
        _release(sheet, field, lambda text: not is_time(text))  # a machine of that name


def settle_by_values(sheet: Sheet) -> None:
    """Of a routing or a list of orders."""
    for column in sheet.candidates("done"):
        texts = sheet.texts(column)
        if any(text.endswith("%") for text in texts) and sheet.kind == "routing":
            sheet.assign(column, "percent_done")
        elif any(is_number(text) and flag_of(text) is None and len(text) < 5 for text in texts):
            sheet.assign(column, "quantity_done" if sheet.kind == "routing" else "order_done")
    for field in ("outside", "inside", "cancelled", "resumable"):
        _release(sheet, field, lambda text: flag_of(text) is not None)
    _release(sheet, "done", lambda text: flag_of(text) is not None or is_moment(text) or is_number(text))
    for field in ("due", "release") if sheet.start is None and sheet.kind == "routing" else ():
        dated = sheet.columns.get(field)
        if dated and dated.rank >= RANKS_IN_GROUP and any(map(is_moment, sheet.texts(dated))):
            remark(f"the dates under {shown(dated.title)} count only in a shop with a start: give one with --start")
            _release(sheet, field, lambda text: False)


def job_column(sheet: Sheet) -> Column:
    column = sheet.first_of(*JOB_FIELDS, "reference")
    if "job" not in sheet.columns and "reference" in sheet.columns and any(c.of_child for c in sheet.columns.values()):
        column = sheet.columns["reference"]
    assert column is not None
    return column


def values_by_job(sheet: Sheet, job: Column, column: Column) -> Iterator[list[str]]:
    """The cells of a column, for each job."""
    found, name = defaultdict[str, list[str]](list), ""
    for _, cells in sheet.all_rows:
        name = cells[job.position] or name
        found[name].append("" if cells[column.position].lower() in NOTHING else cells[column.position])
    return iter(found.values())


def _release(sheet: Sheet, field: str, fits: Callable[[str], bool]) -> None:
    """A column in which most values do not fit its field is something else."""
    for column in sheet.candidates(field):
        texts = sheet.texts(column)
        if not column.is_renamed and 2 * sum(map(fits, texts)) < len(texts):
            sheet.assign(column, None)


def _settle_machines(sheet: Sheet, has_resources: bool) -> None:
    if resource := sheet.columns.get("resource"):
        if has_resources and sheet.first_of("machine", "centre"):
            sheet.assign(resource, "needs")
        else:
            sheet.assign(resource, None if "machine" in sheet.columns else "machine")
    for column in [column for field in _NEEDS for column in sheet.candidates(field)] if not has_resources else ():
        sheet.assign(column, None)
        if column.is_renamed or key_of(column.title) == "needs":
            remark(f"{shown(column.title)} counts only with a table of operators and tools")


def _settle_child_table(sheet: Sheet) -> None:
    """Where the export marks the operations' columns, the others are the order's."""
    if any(column.of_child for column in sheet.columns.values()):
        for field, of_order in (("status", "order_status"), ("quantity_done", "order_done")):
            for column in sheet.candidates(field):
                if not column.of_child and not column.is_renamed:
                    sheet.assign(column, of_order)
        for column in sheet.candidates("reference") + sheet.candidates("quantity"):
            if column.of_child:
                sheet.assign(column, None)


def _settle_work_orders(sheet: Sheet) -> None:
    """In Odoo a work order is an operation of a manufacturing order."""
    for column in sheet.candidates("job"):
        is_second = column != sheet.columns["job"] and 0 < sheet.columns["job"].rank // RANKS_IN_GROUP < 2
        if key_of(column.title).endswith(_WORK_ORDER) and not column.is_renamed and (is_second or column.of_child):
            sheet.assign(column, None if "operation" in sheet.columns else "operation")


def _settle_order_as_sequence(sheet: Sheet) -> None:
    jobs = sheet.candidates("job")
    column = next((each for each in jobs if key_of(each.title) in _ALSO_A_SEQUENCE and not each.is_renamed), None)
    owner = next((each for each in jobs if each != column), None) or sheet.first_of("part", "sales_order", "material")
    if column is None or owner is None or "sequence" in sheet.columns:
        return
    operation = sheet.columns.get("operation")
    if operation and all(number_in(text) is not None for text in sheet.texts(operation)):
        return
    if not all(text.isdecimal() and len(text) < 5 for text in sheet.texts(column)):
        return
    numbers = [{int(text) for text in own if text} for own in values_by_job(sheet, owner, column)]
    firsts = {min(own) for own in numbers if own}
    if (
        len(firsts) == 1
        and firsts <= {0, 1, 10}
        and max(map(len, numbers)) > 1
        and not _repeats_work(sheet, owner, column)
    ):
        sheet.assign(column, "sequence")
        remark(
            f"{shown(column.title)} begins again for each {shown(owner.title)}, and is taken as the sequence of "
            f"operations; if it names the order, use {sheet.option(column, 'job')}"
        )


def _repeats_work(sheet: Sheet, owner: Column, column: Column) -> bool:
    """Whether each number gives a part the same machines, as orders of one part would."""
    machine = sheet.first_of("machine", "centre")
    if machine is None:
        return False
    for numbers, machines in zip(
        values_by_job(sheet, owner, column), values_by_job(sheet, owner, machine), strict=True
    ):
        by_number = defaultdict[str, set[str]](set)
        for number, name in zip(numbers, machines, strict=True):
            by_number[number].add(name)
        if len(set(map(frozenset, by_number.values()))) > 1:
            return False
    return True


def _settle_status(sheet: Sheet) -> None:
    """A status that stands only in each job's first row may be the whole order's."""
    column = sheet.columns.get("status")
    if column is None or column.rank < RANKS_IN_GROUP or "order_status" in sheet.columns:
        return
    longer = [own for own in values_by_job(sheet, job_column(sheet), column) if len(own) > 1]
    if not longer or any(any(own[1:]) for own in longer):
        return
    firsts = {own[0]: status_meant(own[0], sheet.reading) for own in longer if own[0]}
    closed = [text for text, status in firsts.items() if status in (Status.DONE, Status.CANCELLED)]
    if Status.OPEN in firsts.values() and all(own[0] for own in longer):
        sheet.assign(column, "order_status")
    elif Status.CANCELLED in firsts.values():
        raise sheet.error(
            sheet.header_row,
            column,
            f"{listed(closed)} stands only in a job's first row, and can mean the job or that operation; say which "
            f"with {sheet.option(column, 'order status')} or {sheet.option(column, 'operation status')}",
        )
