"""The columns that belong to an order, whether they stand in the routing table or in a list of orders."""

import re
from collections.abc import Callable
from functools import partial

from shopmend._files.notation import is_number
from shopmend._files.options import remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.job_rows import FactReader, fact_readers
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.status import status_reader
from shopmend._files.spreadsheets.table import NOTHING, Column, text_of
from shopmend._files.vocabulary import meaning_of
from shopmend._model.errors import InputError, shown

_WEIGHTS = {"urgent": 10, "high": 3, "normal": 1, "low": 0.5}
_USUAL_RANK = 5


def order_fact_readers(sheet: Sheet) -> list[FactReader]:
    parsers: dict[str, Callable[[str, Column], object]] = {
        "release": sheet.moment_or_seconds,
        "due": partial(sheet.moment_or_seconds, closing=True),
        "priority": partial(_priority, sheet),
        "order_done": sheet.quantity,
        "order_left": sheet.quantity,
        "parent": text_of,
    }
    return fact_readers(sheet, parsers)


def order_status_readers(sheet: Sheet) -> list[FactReader]:
    is_list = sheet.kind == "orders"
    column = sheet.first_of("order_status", *(("done", "cancelled") * is_list))
    return [("order_status", column, status_reader(sheet, "order_status", with_flags=is_list))] if column else []


def is_total(row: Row, labels: list[Column], needed: list[Column] | None) -> bool:
    """A job that is named Total has all that is `needed`. A sum lacks some of it, or nothing tells them apart."""
    cells = row[1]
    if not any(meaning_of("totals", cells[column.position]) for column in labels):
        return False
    return needed is None or not all(
        cells[each.position] and (each == labels[0] or not meaning_of("totals", cells[each.position]))
        for each in needed
    )


def _priority(sheet: Sheet, text: str, column: Column) -> float | None:
    if text.lower() in NOTHING:
        return None
    if is_number(text):
        number = sheet.number(text, column) or 0
        if sheet.reading.get("priorities") == "ranks":
            return round(_USUAL_RANK / max(number, 0.5), 6)
        if number == 0 and "priorities" not in sheet.reading:
            remark(
                f"a {shown(column.title)} of 0 makes lateness cost nothing; use --priorities ranks if it comes first"
            )
        return number
    if word := meaning_of("priorities", re.sub(r"^\d+\W+|\W+\d+\W*$", "", text)):
        return _WEIGHTS[word]
    raise InputError(
        f"{shown(text)} is not a number, nor urgent, high, normal or low; "
        f"correct it, or use {sheet.option(column, 'ignore')}"
    )
