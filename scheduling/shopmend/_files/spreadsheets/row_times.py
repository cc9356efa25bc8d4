"""The times in a row of the long form: for the setup, for a piece, for the lot, and what is left of them."""

import re
from collections.abc import Callable
from functools import cache

from shopmend._files.notation import is_number, span_unit
from shopmend._files.options import remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.headers import RANKS_IN_GROUP, Header, header_of, is_piece_word
from shopmend._files.spreadsheets.job_rows import Times
from shopmend._files.spreadsheets.needed_columns import RUN_FIELDS
from shopmend._files.spreadsheets.placeholders import is_placeholder
from shopmend._files.spreadsheets.sheet import CLOCKS, Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._model.calendar import DAY
from shopmend._model.errors import InputError, shown

_WAITS = ("wait", "lead_time")
_FIELDS = (*RUN_FIELDS, "setup_time", "setup_left", *_WAITS)
_WITH_UNIT = re.compile(r"([\d.,]+) ?([^\d.,:].*)")
_OF_TIMES = {"duration": "whole", "piece_time": "piece", "lot_time": "lot", "total_time": "total"}
_OF_TIMES |= {"setup_time": "setup", "time_left": "left", "setup_left": "setup_left"}

Amount = tuple[str, float, bool]  # the field that a cell turns out to give, its seconds, and whether they were hours


class RowTimes:
    """With `per_piece`, a time that does not say what it is for is for one piece."""

    def __init__(self, sheet: Sheet, per_piece: bool) -> None:
        self._sheet, self._units = sheet, _unit_columns(sheet)
        self._unit_of = {field: sheet.reader(column, self._unit) for field, column in self._units.items()}
        self._base_of = sheet.field("base_quantity", sheet.quantity)
        if "total_time" in sheet.columns and sheet.first_of(*RUN_FIELDS[:4]):
            sheet.assign(sheet.columns["total_time"], None)
        self._fields = [field for field in _FIELDS[:-2] if field in sheet.columns]
        self._reader = cache(self._new_reader)
        self._is_for_a_piece = self._settle_duration(per_piece)
        self._require_run_unit()

    def times(self, row: Row) -> Times:
        found, in_hours = dict[str, float](), False
        for field in self._fields:
            if amount := self._amount(field, row):
                name = _OF_TIMES[amount[0]]
                found[name], in_hours = found.get(name) or amount[1], in_hours or amount[2]
        if (total := found.pop("total", None)) is not None:
            found["piece" if self._is_for_a_piece else "whole"] = run = total - found.get("setup", 0)
            if run < 0:
                column = self._sheet.columns["total_time"]
                hint = f"if it is without the setup, use {self._sheet.option(column, 'duration')}"
                raise self._sheet.error(row[0], column, f"this total is less than the setup time; {hint}")
        if base := self._base_of(row):
            if (time := found.pop("piece", None) or found.pop("whole", None)) is not None:
                found["piece"] = time / base
        elif self._is_for_a_piece and "whole" in found:
            found["piece"] = found.pop("whole")
        return Times(in_hours=in_hours, **found)

    def elapsed(self, field: str, row: Row) -> float | None:
        """A wait or a lead time, or the duration of outside work."""
        amount = self._amount(field, row, days=True) if field in self._sheet.columns else None
        return amount and amount[1]

    def is_in_days(self, row: Row) -> bool:
        column = self._sheet.first_of("duration", "lot_time", "total_time")
        if column is None or not (text := row[1][column.position]):
            return False
        units = self._units.get("duration")
        unit = found[2] if (found := _WITH_UNIT.fullmatch(text)) else units and row[1][units.position]
        return (span_unit(unit or "") or 0) >= DAY

    def _amount(self, field: str, row: Row, *, days: bool = False) -> Amount | None:
        unit = self._unit_of[field](row) if field in self._unit_of else None
        return self._reader(field, unit, days)(row)

    def _new_reader(self, field: str, unit: Header | None, days: bool) -> Callable[[Row], Amount | None]:
        sheet, column = self._sheet, self._sheet.columns[field]

        def amount(text: str, column: Column) -> Amount | None:
            meant, stated = field, unit
            if text.lower() in NOTHING or is_placeholder(text, sheet):
                return None
            own = header_of(found[2], "routing") if (found := _WITH_UNIT.fullmatch(text)) else None
            if found and own and own.unit and own.field in ("piece_time", "piece_rate", "lot_time"):
                text, stated, column = found[1], own, column._replace(unit="")
            if stated and not (span_unit(column.unit) or column.unit in CLOCKS):
                column = column._replace(unit=stated.unit, pieces=max(column.pieces, stated.pieces))
                meant = stated.field if field in ("duration", "piece_time") and stated.field != "duration" else field
            elif stated and stated.field == field == "duration" and self._is_contradicted(column, stated):
                raise InputError(f"the header and {shown(self._units[field].title)} give different units")
            if meant == "piece_rate":
                rate = sheet.number(text, column)
                return ("piece_time", (sheet.unit_of(column) or 3600) / rate, False) if rate else None
            if (
                field == "lead_time"
                and not column.unit
                and not _WITH_UNIT.fullmatch(text)
                and sheet.number(text, column)
            ):
                raise InputError(f"a lead time needs its unit, as in {sheet.option(column, 'lead time (days)')}")
            seconds = sheet.seconds(text, column, days=days or bool(stated)) or 0
            return meant, seconds / column.pieces, span_unit(column.unit) == 3600

        return sheet.reader(column, amount)

    def _is_contradicted(self, column: Column, stated: Header) -> bool:
        serves_others = any(not self._sheet.columns[field].unit for field in self._units)
        return not serves_others and span_unit(column.unit) not in (None, span_unit(stated.unit))

    def _unit(self, text: str, column: Column) -> Header | None:
        if text.lower() in NOTHING or is_piece_word(text):
            return None  # the unit of the quantity
        if (unit := _time_unit(text)) is None:
            hint = f"if it is no time unit, use {self._sheet.option(column, 'ignore')}"
            raise InputError(f"{shown(text)} is not s, min or h; {hint}")
        return unit

    def _settle_duration(self, per_piece: bool) -> bool:
        sheet, column = self._sheet, self._sheet.first_of("duration", "total_time")
        units = sheet.texts(self._units["duration"]) if "duration" in self._units else []
        states_basis = any((unit := _time_unit(text)) and unit.field != "duration" for text in units)
        if "total_time" in sheet.columns and "setup_time" in sheet.columns:
            remark(f"{shown(sheet.columns['total_time'].title)} is taken to include the setup time")
        if column is None or column.is_renamed or states_basis or sheet.first_of(*RUN_FIELDS[1:3], "base_quantity"):
            return False
        if per_piece and (quantity := sheet.columns.get("quantity")):
            cause = "this time can be for one piece, or for the routing's own quantity; say which with"
            hints = f"{sheet.option(column, 'time per piece')} or {sheet.option(quantity, 'base quantity')}"
            raise sheet.error(sheet.header_row, column, f"{cause} {hints}")
        if per_piece and "duration" in sheet.columns:
            hint = f"if it is for the whole order, use {sheet.option(column, 'time per lot')}"
            remark(f"{shown(column.title)} is taken as the time for one piece; {hint}")
            return True
        if "quantity" in sheet.columns and "piece_energy" not in sheet.columns:
            hint = f"if it is for one piece, use {sheet.option(column, 'time per piece')}"
            remark(f"{shown(column.title)} is taken as the time for the whole quantity; {hint}")
        return False

    def _require_run_unit(self) -> None:
        sheet, run, setup = self._sheet, self._sheet.first_of(*RUN_FIELDS), self._sheet.columns.get("setup_time")
        if run is None or setup is None or run.unit or self._units or "time_unit" in sheet.reading:
            return
        if span_unit(setup.unit) == 3600 != sheet.plain_unit and any(map(is_number, sheet.texts(run))):
            cause = f"it states no unit, and {shown(setup.title)} is in hours; say which it has"
            raise sheet.error(sheet.header_row, run, f"{cause} with --time-unit h or --time-unit min")


def _time_unit(text: str) -> Header | None:
    if span_unit(text):
        return Header("duration", 0, text.lower().rstrip("."))
    unit = header_of(text, "routing")
    return unit._replace(rank=0) if unit.field in RUN_FIELDS and span_unit(unit.unit) else None


def _unit_columns(sheet: Sheet) -> dict[str, Column]:
    """By the field whose unit it gives. One column serves all times. Of several, each serves the time before it."""
    found = []
    for column in sheet.candidates("unit"):
        texts = sheet.texts(column)
        if column.rank < RANKS_IN_GROUP or any(_time_unit(text) and text.lower() != "m" for text in texts):
            found.append(column)
        sheet.assign(column, None)
    times = sorted((sheet.columns[field].position, field) for field in _FIELDS if field in sheet.columns)
    units = {field: found[0] for _, field in times if len(found) == 1 and field not in _WAITS}
    for column in found:
        before = [field for position, field in times if position < column.position]
        units |= dict.fromkeys(before[-1:] if len(found) > 1 or before[-1:] == ["lead_time"] else (), column)
        sheet.use(column, "unit")
    if "setup_unit" in sheet.columns and "setup_time" in sheet.columns:
        units["setup_time"] = sheet.columns["setup_unit"]
    return units
