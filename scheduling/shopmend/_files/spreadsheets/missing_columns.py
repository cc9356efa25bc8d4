"""The refusal of a table that lacks a column, with the options that would most likely name it."""

from shopmend._files.options import listed
from shopmend._files.spreadsheets.headers import header_of
from shopmend._files.spreadsheets.needed_columns import missing_fields, needed_fields
from shopmend._files.spreadsheets.sheet import Sheet, is_time
from shopmend._files.spreadsheets.table import CellError, Column, first_rows


def missing_columns(sheet: Sheet) -> CellError:
    missing, free, hints = missing_fields(sheet), sheet.unused(), []
    for field in missing:
        fitting = [column for column in free if _holds_times(sheet, column) == (field in ("duration", "limit"))]
        if field == "duration":
            fitting.sort(key=lambda column: not header_of(f"time {column.title.rpartition(' ')[2]}", "routing").unit)
        if fitting or (free and field not in ("duration", "machine")):
            free.remove(column := (fitting or free)[0])
            hints.append(sheet.option(column, field))
    titles = [title for title in sheet.titles if title]
    hint = " ".join(hints) or f'--column "Header={missing[0]}"'
    return sheet.error(
        sheet.header_row,
        None,
        f"the {sheet.kind} table needs a header with {', '.join(needed_fields(sheet))}, and there is no "
        f"{' or '.join(missing)} among {listed(titles)}; rename a column, or say what it is, as in {hint}",
    )


def _holds_times(sheet: Sheet, column: Column) -> bool:
    """By its first rows, since the others may not fit a header that is wrong."""
    rows = (cells for number, cells in first_rows(sheet.grid) if number > sheet.header_row)
    texts = [cells[column.position] for cells in rows if column.position < len(cells) and cells[column.position]]
    return 2 * sum(map(is_time, texts)) > len(texts)
