"""Which grid is which kind of sheet."""

import re
from collections.abc import Sequence

from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.grid import Grid, Row
from shopmend._files.spreadsheets.headers import Renames, kind_named
from shopmend._files.spreadsheets.read_csv import delimited_grid
from shopmend._files.spreadsheets.read_xlsx import workbook_grids
from shopmend._files.spreadsheets.sheet import Column, Sheet, first_rows, with_units
from shopmend._model.errors import InputError, shown

_PRICE_TITLE = re.compile(r"price|preis|prix|precio|prezzo|prijs|tarif|[km]wh|co[2₂]|carbon|emission", re.IGNORECASE)
_NEEDED = {
    "routing": ("job", "machine", "duration"),
    "shifts": ("days", "start", "end"),
    "setups": ("from", "to", "duration"),
    "off": ("machine", "start", "end"),
    "holidays": ("start",),
    "settings": ("setting", "value"),
    "machines": ("machine",),
}


def grids_of(content: str | bytes, name: str, place: str, renames: Renames) -> list[Grid]:
    """Of a workbook's bytes, or of a table's text."""
    return (
        workbook_grids(content, place)
        if isinstance(content, bytes)
        else [delimited_grid(content, name, place, renames)]
    )


def find_sheets(main: Sequence[Grid], further: Sequence[Grid], reading: Reading, renames: Renames) -> list[Sheet]:
    """The routing table, then the others. The routing is in `main`, the file that was named as the shop."""
    if not main:
        raise InputError("the workbook has no sheets")
    wanted = reading.get("sheet")
    if wanted is not None and not main[0].separator:
        chosen = [grid for grid in main if grid.name.casefold() == wanted.casefold()]
        if not chosen:
            raise InputError(f"there is no sheet {shown(wanted)}; the sheets are {listed([g.name for g in main])}")
        routing = _sheet(chosen[0], "routing", reading, renames)
    else:
        routing = _routing(main, reading, renames)
    sheets = [routing]
    for grid in (*main, *further):
        if grid is routing.grid or not first_rows(grid):
            continue
        kind = kind_named(grid.name)
        if kind == "prices" and (sheet := price_sheet(grid, reading, renames)):  # it may also be the prices of parts
            sheets.append(sheet)
        elif kind and kind not in ("routing", "prices"):
            sheets.append(_sheet(grid, kind, reading, renames))
        elif (sheet := _recognised(grid, reading, renames)) and sheet.kind != "routing":
            sheets.append(sheet)
        elif grid.separator:
            raise InputError(
                f"{grid.place}its header is not that of machines, shifts, setups, holidays, off or settings"
            )
        else:
            remark(f"{grid.place.removesuffix(', ')} is not used")
    return sheets


def price_sheet(grid: Grid, reading: Reading, renames: Renames) -> Sheet | None:
    """The grid with its header, if it has columns for a time and a price."""
    rows = first_rows(grid)
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        sheet = Sheet(grid, "prices", (below and with_units(row, below)) or row, reading, renames)
        if {"start", "date"} & sheet.columns.keys() and price_columns(sheet):
            return sheet
    return None


def price_columns(sheet: Sheet) -> list[Column]:
    named = [sheet.columns["price"]] if "price" in sheet.columns else []
    named += [column for field, column in sheet.outranked if field == "price"]
    return named + [column for column in sheet.others if _PRICE_TITLE.search(column.title)]


def _routing(grids: Sequence[Grid], reading: Reading, renames: Renames) -> Sheet:
    filled = [grid for grid in grids if first_rows(grid)] or grids
    named = [grid for grid in filled if kind_named(grid.name) == "routing"]
    candidates = named or [grid for grid in filled if not kind_named(grid.name)] or filled
    found = [sheet for grid in candidates if (sheet := _with_header(grid, "routing", reading, renames))]
    found = [sheet for sheet in found if not sheet.grid.hidden] or found
    found = [sheet for sheet in found if "machine" in sheet.columns] or found
    if len(found) > 1:
        names = listed([sheet.grid.name for sheet in found])
        raise InputError(f"several sheets look like a routing table: {names}; choose one with --sheet")
    return found[0] if found else _sheet(candidates[0], "routing", reading, renames)


def _recognised(grid: Grid, reading: Reading, renames: Renames) -> Sheet | None:
    """A table whose name says nothing. A lone column of dates or machines is too little to go by."""
    for kind in _NEEDED:
        sheet = _with_header(grid, kind, reading, renames)
        if sheet is None or (kind == "setups" and "to" not in sheet.columns):
            continue
        if kind == "holidays" and "holiday" not in " ".join(sheet.titles).lower():
            continue
        if kind != "machines" or len(sheet.columns) > 1 or (grid.separator and not sheet.others):
            return sheet
    return None


def _sheet(grid: Grid, kind: str, reading: Reading, renames: Renames) -> Sheet:
    if sheet := _with_header(grid, kind, reading, renames):
        return sheet
    sheets = [Sheet(grid, kind, row, reading, renames) for row in first_rows(grid)]
    if not sheets:
        raise InputError(f"{grid.place}there are no rows")
    nearest = max(sheets, key=lambda sheet: len(sheet.columns))
    missing = [field for field in _NEEDED[kind] if field not in nearest.columns]
    titles = [title for title in nearest.titles if title]
    example = next((column.title for column in nearest.others), "Header")
    raise nearest.error(
        nearest.header_row,
        None,
        f"the {kind} table needs a header with {', '.join(_NEEDED[kind])}, and there is no {' or '.join(missing)} "
        f'among {listed(titles)}; rename a column, or say what it is, as in --column "{example[:40]}={missing[0]}"',
    )


def _with_header(grid: Grid, kind: str, reading: Reading, renames: Renames) -> Sheet | None:
    rows: list[Row] = first_rows(grid)
    sheets = [Sheet(grid, kind, row, reading, renames) for row in rows]
    # A title such as "Order, 4711" can pass for a header, so the row that names the most fields wins.
    best = max(sheets, key=lambda sheet: (len(sheet.columns), _is_complete(sheet), len(sheet.others)), default=None)
    if best is None or not _is_complete(best):
        return None
    below = next((row for row in rows if row[0] == best.header_row + 1), None)
    header = below and with_units((best.header_row, best.titles), below)
    return Sheet(grid, kind, header, reading, renames) if header else best


def _is_complete(sheet: Sheet) -> bool:
    fields = {"duration" if field == "piece_time" else field for field in sheet.columns}
    if fields.issuperset(_NEEDED[sheet.kind]):
        return True
    if sheet.kind == "routing":  # a column for each machine
        return "job" in fields and not {"machine", "duration"} & fields and bool(sheet.others)
    return sheet.kind == "setups" and "from" in fields and not {"to", "duration"} & fields and bool(sheet.others)
