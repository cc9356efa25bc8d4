"""The machines that a row of a routing table offers: one in the long form, or several in the wide form."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from shopmend._files.notation import span_unit
from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.sheet import Column, Sheet
from shopmend._model.errors import InputError, shown

_WIDE_TITLE = re.compile(
    r"(.+?)(?:[ _]+(energy|power|time|duration))?(?: *[(\[] *([^()\[\]]+?) *[)\]])?", re.IGNORECASE
)


class OptionRow(NamedTuple):
    """One machine's way to do an operation."""

    machine: str
    seconds: float
    energy: float | None
    row: int
    column: Column


def is_long(sheet: Sheet) -> bool:
    return "machine" in sheet.columns


def option_reader(sheet: Sheet, machines: Names) -> Callable[[Row, float | None], list[OptionRow]]:
    """A function from a row and its job's quantity to the options in that row."""
    return _long_options(sheet, machines) if is_long(sheet) else _wide_options(sheet, machines)


def _long_options(sheet: Sheet, machines: Names) -> Callable[[Row, float | None], list[OptionRow]]:
    columns = sheet.columns
    sheet.remark_on_unused(sheet.others)
    if "quantity" in columns and not {"piece_time", "piece_energy"} & columns.keys():
        remark(
            f"{shown(columns['duration'].title)} is taken as the time for the whole quantity; "
            f'if it is for one piece, use --column "{columns["duration"].title}=time per piece"'
        )
    machine_of = sheet.field("machine", machines.unless_nothing)
    times_of = _times(sheet)
    energy_of, piece_energy_of = (sheet.field(name, sheet.energy) for name in ("energy", "piece_energy"))
    power_of = sheet.field("power", sheet.power)
    time_column = columns.get("duration") or columns["piece_time"]

    def options(row: Row, quantity: float | None) -> list[OptionRow]:
        machine, (seconds, piece, setup) = machine_of(row), times_of(row)
        if machine is None:
            if seconds is None and piece is None:
                return []
            raise sheet.error(row[0], columns["machine"], "this cell needs a machine")
        energy, piece_energy = energy_of(row), piece_energy_of(row)
        if piece is not None or piece_energy is not None:
            if quantity is None:
                raise sheet.error(row[0], columns.get("quantity"), "a value per piece needs a quantity")
            if energy is None and piece_energy is not None:
                energy = round(piece_energy * quantity, 9)
            if piece is not None:
                total = piece * quantity
                if seconds is not None and min(abs(seconds - total), abs(seconds - total - (setup or 0))) > 0.5:
                    cause = "this is not the quantity times the time per piece; give only one of the two"
                    raise sheet.error(row[0], time_column, cause)
                seconds = total
        if seconds is None:
            raise sheet.error(row[0], time_column, "this cell needs a duration")
        seconds += setup or 0
        if energy is None and (power := power_of(row)) is not None:
            energy = round(power * seconds / 3600, 9)
        return [OptionRow(machine, seconds, energy, row[0], time_column)]

    return options


def _times(sheet: Sheet) -> Callable[[Row], tuple[float | None, ...]]:
    """Reads a row's duration, time per piece and setup time, in the row's own unit if a column gives one."""

    def unit(text: str, column: Column) -> str | None:
        if text.lower().rstrip(".") in ("pc", "pcs", "piece", "pieces", "ea", "each", "st", "stk"):
            return None  # the unit of the quantity
        if span_unit(text.lower()) not in (1, 60, 3600):
            raise InputError(
                f'{shown(text)} is not s, min or h; if it is no time unit, use --column "{column.title}=ignore"'
            )
        return text.lower()

    @lru_cache
    def readers(row_unit: str | None) -> list[Callable[[Row], float | None]]:
        columns = map(sheet.columns.get, ("duration", "piece_time", "setup_time"))
        return [sheet.reader(c and c._replace(unit=c.unit or row_unit or ""), sheet.seconds) for c in columns]

    unit_of = sheet.field("unit", unit)

    def times(row: Row) -> tuple[float | None, ...]:
        duration, piece, setup = readers(unit_of(row))
        return duration(row), piece(row), setup(row)

    return times


def _wide_options(sheet: Sheet, machines: Names) -> Callable[[Row, float | None], list[OptionRow]]:
    for name in ("energy", "piece_energy", "unit"):
        if name in sheet.columns:
            cause = 'with a column for each machine, give energy as "Saw (kWh)" and units as "Saw (min)"'
            raise sheet.error(sheet.header_row, sheet.columns[name], cause)
    found: dict[str, dict[str, Column]] = {"time": {}, "energy": {}, "power": {}}
    for machine, what, column in _wide_columns(sheet, machines):
        if found[what].setdefault(machine, column) is not column:
            raise sheet.error(sheet.header_row, column, f"machine {shown(machine)} has two such columns")
    for machine, column in (found["energy"] | found["power"]).items():
        if machine not in found["time"]:
            raise sheet.error(sheet.header_row, column, f"there is no column with the times of {shown(machine)}")
    if "quantity" in sheet.columns:
        remark("with a column for each machine, the times are for the whole quantity")
    if not machines.closed:
        remark(f"there is no machine column, so these columns are taken as machines: {listed(list(found['time']))}")

    def seconds(text: str, column: Column) -> float | None:
        try:
            return None if text.lower() == "x" else sheet.seconds(text, column)
        except InputError as error:
            if type(error) is not InputError or any(map(str.isdigit, text[:2])):
                raise
            raise InputError(f'{error}; if this column is no machine, use --column "{column.title}=ignore"') from None

    setup_of = sheet.field("setup_time", sheet.seconds)
    readers = [
        (
            machine,
            column,
            sheet.reader(column, seconds),
            sheet.reader(found["energy"].get(machine), sheet.energy),
            sheet.reader(found["power"].get(machine) or sheet.columns.get("power"), sheet.power),
        )
        for machine, column in found["time"].items()
    ]
    untitled = [Column(position, "", "") for position, title in enumerate(sheet.titles) if position and not title]

    def options(row: Row, quantity: float | None) -> list[OptionRow]:
        for column in untitled:
            if column.position < len(row[1]) and row[1][column.position]:
                raise sheet.error(row[0], column, "this column has no header that names its machine")
        result = []
        for machine, column, seconds_of, energy_of, power_of in readers:
            if not row[1][column.position] or (time := seconds_of(row)) is None:
                continue
            if time == 0 and sheet.reading.get("zeros") != "duration":
                if "zeros" in sheet.reading:
                    continue
                cause = "0 can mean that the machine cannot run it, or needs no time; say which with"
                raise sheet.error(row[0], column, f"{cause} --zeros blank or --zeros duration")
            time, energy = time + (setup_of(row) or 0), energy_of(row)
            if energy is None and (power := power_of(row)) is not None:
                energy = round(power * time / 3600, 9)
            result.append(OptionRow(machine, time, energy, row[0], column))
        return result

    return options


def _wide_columns(sheet: Sheet, machines: Names) -> Iterator[tuple[str, str, Column]]:
    """The machine of each column, and whether it gives time, energy or power."""
    unused = []
    for column in sheet.others:
        name, word, unit = column.title, "", ""
        if name not in machines and (parts := _WIDE_TITLE.fullmatch(name[:200])):
            word, unit = (parts[2] or "").lower(), (parts[3] or "").lower()
            if not unit or span_unit(unit) or ":" in unit or unit in ("kwh", "wh", "kw", "w"):
                name = parts[1]
            else:
                word = unit = ""  # the brackets are part of the name, as in "Mill (old)"
        what = "energy" if word == "energy" or "wh" in unit else "power" if word == "power" or "w" in unit else "time"
        if machines.closed and name not in machines:
            unused.append(column)
        else:
            yield machines(name), what, column._replace(unit=unit)
    sheet.remark_on_unused(unused)
