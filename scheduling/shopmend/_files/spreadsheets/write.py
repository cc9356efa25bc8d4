"""Sheets as CSV and xlsx, in which a name that looks like a formula stays text."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

Cell = str | int | float | datetime | None

_FORMULA_STARTS = ("=", "+", "-", "@")
_LONGEST_TEXT = 32_767


class OutputSheet(NamedTuple):
    name: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    comments: Sequence[str] = ()  # on the headers of a workbook


def csv_bytes(sheet: OutputSheet, separator: str = ",") -> bytes:
    """UTF-8 with the mark that Excel needs. Semicolons go with decimal commas."""

    @cache
    def safe(text: str) -> str:
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text

    def written(cell: Cell) -> object:
        if isinstance(cell, str):
            return safe(cell)
        if isinstance(cell, float):
            return f"{cell:.12g}".replace(".", "," if separator == ";" else ".")
        if isinstance(cell, datetime):
            return cell.isoformat(" ", "seconds" if cell.second else "minutes")
        return cell

    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(map(written, row) for row in (sheet.headers, *sheet.rows))
    return text.getvalue().encode("utf-8-sig")


def xlsx_bytes(sheets: Sequence[OutputSheet]) -> bytes:
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, "remove_timezone": True}) as workbook:
        heading, quoted = workbook.add_format({"bold": True}), workbook.add_format({"quote_prefix": True})
        minutes, seconds = (workbook.add_format({"num_format": f"yyyy-mm-dd hh:mm{end}"}) for end in ("", ":ss"))
        for sheet, name in zip(sheets, distinct_names([sheet.name for sheet in sheets], 31), strict=True):
            page = workbook.add_worksheet(name)
            page.freeze_panes(1, 0)
            page.set_landscape()
            page.fit_to_pages(1, 0)
            for column, cells in enumerate(zip(sheet.headers, *sheet.rows[:200], strict=True)):
                page.write_string(0, column, sheet.headers[column], heading)
                page.set_column(column, column, 3 + min(40, max(len(str(cell)) for cell in cells)))
            for column, comment in enumerate(sheet.comments):
                page.write_comment(0, column, comment, {"x_scale": 2, "y_scale": 1.3})
            for row, cells in enumerate(map(tuple, sheet.rows), 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        _write_text(page, row, column, cell, quoted)
                    elif isinstance(cell, datetime):
                        page.write_datetime(row, column, cell, seconds if cell.second else minutes)
                    elif cell is not None:
                        page.write_number(row, column, cell)
    return data.getvalue()


def distinct_names(names: Sequence[str], most: int) -> list[str]:
    """Names that any system takes for a sheet or a file, and that differ in more than case."""
    taken = {"history", "con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10))}
    result = []
    for name in names:
        base = re.sub(r'[\\/?*\[\]:<>|"\x00-\x1f\x7f\ufffe\uffff\U00010000-\U0010ffff]', "_", name)
        candidate = base = base[:most].strip(" .'") or "_"
        count = 1
        while candidate.casefold() in taken:
            count += 1
            candidate = f"{base[: most - 3 - len(str(count))]} ({count})"
        taken.add(candidate.casefold())
        result.append(candidate)
    return result


def _write_text(page: Any, row: int, column: int, text: str, quoted: Any) -> None:
    text = text[:_LONGEST_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):
        page.write_rich_string(row, column, text[0], text[1], text[2:])  # whole, XlsxWriter would take it for XML
    else:
        page.write_string(row, column, text, quoted if text.startswith(_FORMULA_STARTS) else None)
