"""Which grid is which kind of sheet."""

import re
from collections.abc import Sequence

from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.grid import Grid, Row
from shopmend._files.spreadsheets.headers import Renames, kind_named
from shopmend._files.spreadsheets.missing_columns import missing_columns
from shopmend._files.spreadsheets.names import folded
from shopmend._files.spreadsheets.needed_columns import is_complete, is_long, is_order_list
from shopmend._files.spreadsheets.read_csv import delimited_grid
from shopmend._files.spreadsheets.read_xlsx import workbook_grids
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import Column, first_rows, with_units
from shopmend._files.text import OLD_WORKBOOK
from shopmend._model.errors import InputError, shown

_PRICE_TITLE = re.compile(r"price|preis|prix|precio|prezzo|prijs|tarif|[km]wh|co[2₂]|carbon|emission", re.IGNORECASE)
# A workbook may well have a sheet of such a name that is meant for people only.
_OPTIONAL = ("orders", "bom", "resources", "transport", "limits", "overtime")
_KNOWN_BY_HEADER = ("shifts", "setups", "off", "holidays", "settings", "bom", "orders", "machines")


def grids_of(content: str | bytes, name: str, place: str, renames: Renames) -> list[Grid]:
    """Of a workbook's bytes, or of a table's text."""
    if isinstance(content, str):
        return [delimited_grid(content, name, place, renames)]
    from shopmend._files.spreadsheets.read_xls_and_ods import calamine_grids, is_ods

    ods = not content.startswith(OLD_WORKBOOK) and is_ods(content)
    is_xlsx = not ods and not content.startswith(OLD_WORKBOOK)
    return workbook_grids(content, place) if is_xlsx else calamine_grids(content, place, ods=ods)


def find_sheets(main: Sequence[Grid], further: Sequence[Grid], reading: Reading, renames: Renames) -> list[Sheet]:
    """The routing table, then the others. `main` is the file that was named as the shop."""
    if not main:
        raise InputError("the workbook has no sheets")
    finder = _Finder(reading, renames)
    routing = finder.routing(main, further)
    sheets = [routing]
    for grid in (*main, *further):
        if grid is not routing.grid and first_rows(grid) and (sheet := finder.other(grid, routing)):
            sheets.append(sheet)
    orders = _chosen_orders([sheet for sheet in sheets if sheet.kind == "orders"], main, routing, reading)
    return [sheet for sheet in sheets if sheet.kind != "orders" or sheet is orders]


def price_sheet(grid: Grid, reading: Reading, renames: Renames) -> Sheet | None:
    """The grid with its header, if it has columns for a time and a price."""
    rows = first_rows(grid)
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        sheet = Sheet(grid, "prices", (below and with_units(row, below)) or row, reading, renames)
        if {"start", "date"} & sheet.columns.keys() and price_columns(sheet):
            return sheet
    return None


def price_columns(sheet: Sheet) -> list[Column]:
    return sheet.candidates("price") + [column for column in sheet.others if _PRICE_TITLE.search(column.title)]


def remark_on_unused(grid: Grid) -> None:
    titles = max((list(filter(None, cells)) for _, cells in first_rows(grid)[:5]), key=len, default=[])
    remark(f"{grid.place.removesuffix(', ').removesuffix(': ')} is not used; it begins with {listed(titles, 6)}")


class _Finder:
    def __init__(self, reading: Reading, renames: Renames) -> None:
        self._reading, self._renames = reading, renames

    def routing(self, main: Sequence[Grid], further: Sequence[Grid]) -> Sheet:
        wanted = self._reading.get("sheet")
        if wanted is not None and not main[0].separator:
            chosen = [grid for grid in (*main, *further) if grid.name.casefold() == wanted.casefold()]
            if not chosen:
                raise InputError(f"there is no sheet {shown(wanted)}; the sheets are {listed([g.name for g in main])}")
            return self._required(chosen[0], "routing")
        found = self._routings(main)
        if not any(map(is_long, found)) and any(self._is_order_list(grid) for grid in main):
            named = [self._required(grid, "routing") for grid in further if kind_named(grid.name) == "routing"]
            found = list(filter(is_long, named or self._routings(further))) or found
        if len(found) > 1:
            names = listed([sheet.grid.name for sheet in found])
            raise InputError(f"several sheets look like a routing table: {names}; choose one with --sheet")
        return found[0] if found else self._required(_routing_grids(main)[0], "routing")

    def other(self, grid: Grid, routing: Sheet) -> Sheet | None:
        kind = "orders" if grid.name.casefold() == self._reading.get("orders", "").casefold() else kind_named(grid.name)
        if kind == "machines" and _lists_no_machine(sheet := self._with_header(grid, "resources"), routing):
            return sheet
        if kind == "prices":  # it may also be the prices of parts
            sheet = price_sheet(grid, self._reading, self._renames) or self._recognised(grid)
        elif kind in _OPTIONAL and not (kind == "orders" and "job" not in routing.columns):
            sheet = self._with_header(grid, kind) or self._recognised(grid)
        else:
            sheet = self._required(grid, kind) if kind and kind != "routing" else self._recognised(grid)
        if sheet is None and grid.separator:
            tables = "orders, a bill of materials, machines, operators, shifts, setups, holidays, off or settings"
            raise InputError(f"{grid.place}its header is not that of {tables}")
        if sheet is None:
            remark_on_unused(grid)
        return sheet

    def _routings(self, grids: Sequence[Grid]) -> list[Sheet]:
        found = [sheet for grid in _routing_grids(grids) if (sheet := self._with_header(grid, "routing"))]
        found = [sheet for sheet in found if not sheet.grid.hidden] or found
        found = list(filter(is_long, found)) or found
        return [sheet for sheet in found if kind_named(sheet.grid.name) not in _OPTIONAL] or found

    def _is_order_list(self, grid: Grid) -> bool:
        sheet = self._with_header(grid, "orders")
        return sheet is not None and (kind_named(grid.name) == "orders" or is_order_list(sheet))

    def _recognised(self, grid: Grid) -> Sheet | None:
        """A table whose name says nothing. A lone column of dates or machines is too little to go by."""
        if (routing := self._with_header(grid, "routing")) and is_long(routing):
            return None
        for kind in _KNOWN_BY_HEADER:
            sheet = self._with_header(grid, kind)
            if sheet is None or (kind == "setups" and "duration" not in sheet.columns):
                continue
            if kind == "holidays" and "holiday" not in " ".join(sheet.titles).lower():
                continue
            if kind in ("orders", "bom") and (grid.hidden or (kind == "orders" and not is_order_list(sheet))):
                continue
            if kind != "machines" or _describes_machines(sheet):
                return sheet
        return None

    def _required(self, grid: Grid, kind: str) -> Sheet:
        if sheet := self._with_header(grid, kind):
            return sheet
        sheets = [Sheet(grid, kind, row, self._reading, self._renames) for row in first_rows(grid)]
        if not sheets:
            raise InputError(f"{grid.place}there are no rows")
        raise missing_columns(max(sheets, key=lambda sheet: len(sheet.columns)))

    def _with_header(self, grid: Grid, kind: str) -> Sheet | None:
        rows: list[Row] = first_rows(grid)
        sheets = [Sheet(grid, kind, row, self._reading, self._renames) for row in rows]
        # A title such as "Order, 4711" can pass for a header, so the row that names the most fields wins.
        best = max(sheets, key=lambda sheet: (len(sheet.columns), is_complete(sheet), len(sheet.others)), default=None)
        if best is None:
            return None
        below = next((row for row in rows if row[0] == best.header_row + 1), None)
        if header := below and with_units((best.header_row, best.titles), below):
            best = Sheet(grid, kind, header, self._reading, self._renames)
        return best if is_complete(best) else None


def _routing_grids(grids: Sequence[Grid]) -> Sequence[Grid]:
    filled = [grid for grid in grids if first_rows(grid)] or grids
    named = [grid for grid in filled if kind_named(grid.name) == "routing"]
    unnamed = [grid for grid in filled if kind_named(grid.name) in (None, *_OPTIONAL)]
    return named or sorted(unnamed, key=lambda grid: kind_named(grid.name) is not None) or filled


def _describes_machines(sheet: Sheet) -> bool:
    has_facts = bool(sheet.columns.keys() - {"machine", "centre", "name"})
    is_counted = sheet.columns.keys() <= {"name", "count"}  # as any list of things may be
    return (has_facts and not is_counted) or bool(sheet.grid.separator and not sheet.others)


def _lists_no_machine(sheet: Sheet | None, routing: Sheet) -> bool:
    """A sheet named Resources may hold machines, or the operators and tools that the routing needs."""
    needs = [column for field in ("needs", "tool", "setter", "resource") for column in routing.candidates(field)]
    machines = [routing.columns[field] for field in ("machine", "centre") if field in routing.columns]
    if sheet is None or not needs or (not machines and "resource" in routing.columns):
        return False
    names = set(map(folded, sheet.texts(sheet.columns["resource"])))
    used = [*routing.titles, *(text for column in machines for text in routing.texts(column))]
    wanted = " ".join(folded(text) for column in needs for text in routing.texts(column))
    return names.isdisjoint(map(folded, used)) and any(name in wanted for name in names)


def _chosen_orders(found: list[Sheet], main: Sequence[Grid], routing: Sheet, reading: Reading) -> Sheet | None:
    """A workbook that only lends its machines or its routings does not lend its orders."""
    if wanted := reading.get("orders"):
        chosen = [sheet for sheet in found if sheet.grid.name.casefold() == wanted.casefold()]
        if not chosen:
            raise InputError(f"--orders: there is no sheet {shown(wanted)} with orders")
    else:
        lent = routing.grid in main and "job" in routing.columns
        found = [sheet for sheet in found if sheet.grid in main or sheet.grid.separator or not lent]
        found = [sheet for sheet in found if sheet.grid in main] or found
        chosen = [sheet for sheet in found if kind_named(sheet.grid.name) == "orders"] or found
    if len(chosen) > 1:
        names = listed([sheet.grid.name for sheet in chosen])
        raise InputError(f"several sheets look like a list of orders: {names}; choose one with --orders")
    for sheet in found:
        if sheet is not chosen[0]:
            remark_on_unused(sheet.grid)
    return chosen[0] if chosen else None
