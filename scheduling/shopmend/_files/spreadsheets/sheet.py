"""A table whose cells are read as numbers, lengths of time, dates and flags."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from shopmend._files import notation
from shopmend._files.options import Reading, remark
from shopmend._files.short_dates import short_date, week_of
from shopmend._files.spreadsheets.grid import Grid, Row, Stored
from shopmend._files.spreadsheets.headers import Renames, is_piece_word, mentions
from shopmend._files.spreadsheets.table import NOTHING, Column, Table, Value
from shopmend._files.vocabulary import meaning_of
from shopmend._model.calendar import DAY
from shopmend._model.errors import MAX_AMOUNT, InputError, shown

CLOCKS = {"h:mm": "h:mm", "hh:mm": "h:mm", "m:ss": "m:ss", "mm:ss": "m:ss", "h:mm:ss": None, "hh:mm:ss": None}
_ENERGY_UNITS = {"": 1, "kwh": 1, "wh": 1e-3, "mwh": 1e3, "kj": 1 / 3600, "mj": 1 / 3.6}
_POWER_UNITS = {"": 1, "kw": 1, "w": 1e-3, "mw": 1e3}
_WITH_WORD = re.compile(r"(.*\d) ?([^\W\d_]+)\.?")
_NUMBER_FIELDS = re.compile(r"duration|price|limit|.*(time|time_left|energy|power|rate)")


class Sheet(Table):
    """`plain_unit` is the length in seconds of a time that states no unit. `start` is the shop's, if it has one."""

    def __init__(self, grid: Grid, kind: str, header: Row, reading: Reading, renames: Renames) -> None:
        super().__init__(grid, kind, header, reading, renames)
        self.plain_unit = 60
        self.start: datetime | None = None
        self.unitless: set[int] = set()  # the columns in which `plain_unit` served
        self._settled: dict[str, Any] = dict(reading)
        self._undated: set[int] = set()

    def number(self, text: str, column: Column) -> float | None:
        if text.lower() in NOTHING:
            return None
        value = self.signed_number(text)
        if not 0 <= value <= MAX_AMOUNT:
            raise InputError(f"{shown(text)} is not a number from 0 to {MAX_AMOUNT:,.0f}")
        return int(value) if value.is_integer() else value

    def quantity(self, text: str, column: Column) -> float | None:
        found = _WITH_WORD.fullmatch(text)
        return self.number(found[1] if found and is_piece_word(found[2]) else text, column)

    def count(self, text: str, column: Column) -> int | None:
        value = self.quantity(text, column)
        if isinstance(value, float):
            raise InputError(f"{shown(text)} is not a whole number")
        return value

    def signed_number(self, text: str) -> float:
        plain = text.replace("\u2212", "-")
        return self._settling(lambda: notation.parse_number(plain, self._decimal(text)))

    def settle(self, option: str, value: str) -> None:
        """For what the kind of file tells. The user's own word counts for more."""
        self._settled.setdefault(option, value)

    def energy(self, text: str, column: Column) -> float | None:
        return self._measure(text, column, _ENERGY_UNITS, "kWh, Wh, MWh, kJ or MJ")

    def power(self, text: str, column: Column) -> float | None:
        return self._measure(text, column, _POWER_UNITS, "kW or W")

    def seconds(self, text: str, column: Column, *, days: bool = False) -> float | None:
        """A length of time. Its column may count in `days` only if it is time that passes, and not work."""
        if text.lower() in NOTHING:
            return None
        unit = self.unit_of(column, days=days)
        if notation.is_number(text):
            if unit is None:
                self.unitless.add(column.position)
            return (self.number(text, column) or 0) * (unit or self.plain_unit)
        clock = self.reading.get("clock") or CLOCKS.get(column.unit) or ("h:mm" if unit == 3600 else None)
        return self._settling(lambda: notation.parse_seconds(text, self._decimal(text), clock))

    def elapsed(self, text: str, column: Column) -> float | None:
        return self.seconds(text, column, days=True)

    def unit_of(self, column: Column, *, days: bool = False) -> int | None:
        """The seconds in the unit that a header states."""
        unit = notation.span_unit(column.unit)
        if column.unit and column.unit not in CLOCKS and (unit is None or (unit >= DAY and not days)):
            raise self.error(self.header_row, column, f"the unit {shown(column.unit)} is not one of s, min and h")
        return unit

    def moment(self, text: str, column: Column) -> datetime | date | None:
        if text.lower() in NOTHING:
            return None
        if re.fullmatch(r"(19|20)\d{6}", text):
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
        elif _is_day_count(text):
            days = float(text.replace(",", "."))
            moment = datetime(1899, 12, 30) + timedelta(minutes=round(days * 1440))
            return moment.date() if days.is_integer() else moment
        return self._settling(lambda: notation.parse_moment(text, self._date_order(column)))

    def moment_or_seconds(self, text: str, column: Column, *, closing: bool = False) -> datetime | date | float | None:
        """A date, or a length of time since the start. A week means its last day if it is `closing`."""
        has_unit, dated = notation.span_unit(column.unit) is not None, self.start is not None
        is_date_column = mentions(column.title, "date")
        if not has_unit and (_is_day_count(text) or re.fullmatch(r"20\d\d[01]\d[0-3]\d", text)):
            if is_date_column:
                return self.moment(text, column)
            if dated:
                raise InputError(
                    f"{shown(text)} can be a date or a number of time units; "
                    f'say which in the header, as in "{column.title} date" or "{column.title} (min)"'
                )
        if notation.is_moment(text) or text.lower() in NOTHING:
            return self.moment(text, column)
        if self.start and not has_unit:
            if monday := week_of(text, self.start.date(), bare=mentions(column.title, "week")):
                return monday + timedelta(days=6 * closing)
            if (is_date_column or not notation.is_number(text)) and (day := self._short_date(text, column)):
                return day
            if is_date_column and notation.is_number(text) and column.position not in self._undated:
                self._undated.add(column.position)
                remark(
                    f"{self.grid.place}{shown(text)} under {shown(column.title)} is no date, and is taken as a time "
                    f"since the start; if it is a week, use {self.option(column, 'due week')}"
                )
        if not notation.is_number(text) and not re.fullmatch(r"[\d.,: ]+([^\W\d_][\w., ]*)?", text):
            raise InputError(f"{shown(text)} is neither a date, such as 2027-03-04 14:00, nor a time since the start")
        if dated and not has_unit and ":" in text:
            raise InputError(f"{shown(text)} needs its date, as in 2027-03-04 14:00")
        return self.elapsed(text, column if has_unit else column._replace(unit=""))

    def flag(self, text: str, column: Column) -> bool:
        if (flag := flag_of(text)) is None:
            raise InputError(f"{shown(text)} is neither yes nor no")
        return flag

    def _short_date(self, text: str, column: Column) -> date | None:
        assert self.start is not None
        near = self.start.date()
        return self._settling(lambda: short_date(text, near, self._date_order(column), stored=type(text) is Stored))

    def _date_order(self, column: Column) -> str | None:
        """A header may show it, as in "Due (dd/mm/yyyy)"."""
        letters = re.sub(r"[^a-z]", "", column.unit).replace("tt", "d").replace("jjjj", "y").replace("aa", "y")
        stated = "".join(dict.fromkeys(letters.replace("jj", "d")))[:3]
        return stated if stated in ("dmy", "mdy", "ymd") else self._settled.get("date_order")

    def _measure(self, text: str, column: Column, units: Mapping[str, float], names: str) -> float | None:
        if column.unit not in units:
            raise self.error(self.header_row, column, f"the unit {shown(column.unit)} is not one of {names}")
        unit = column.unit
        if (found := _WITH_WORD.fullmatch(text)) and found[2].lower() in units:
            text, unit = type(text)(found[1]), found[2].lower()
        value = self.number(text, column)
        return value if value is None or units[unit] == 1 else round(value * units[unit], 9)

    def _decimal(self, text: str) -> str | None:
        return "point" if type(text) is Stored else self._settled.get("decimal")

    def _settling(self, parse: Callable[[], Value]) -> Value:
        """Parse. What one cell leaves open, the other cells of the table may settle, if they all agree."""
        try:
            return parse()
        except notation.UnsettledError as error:
            if error.option == "decimal":
                columns = [column for field, column in self.columns.items() if _NUMBER_FIELDS.fullmatch(field)]
                columns += [] if "duration" in self.columns else [*self.others, *self.also_used]
                found = self._evidence(columns, notation.decimal_shown_by)
                if not found and self.grid.separator == "," and "," not in str(error).partition(" ")[0]:
                    found = {"point"}  # where commas separate the cells, 1.234 is not a thousand
            else:
                columns = [*self.columns.values(), *self.unused()] if error.option == "date_order" else []
                found = self._evidence(columns, notation.order_shown_by)
            if len(found) != 1 or error.option in self._settled:
                raise
            self._settled[error.option] = found.pop()
            return parse()

    def _evidence(self, columns: Sequence[Column], shown_by: Callable[[str], str | None]) -> set[str]:
        texts = (text for column in columns for text in self.texts(column))
        return {found for text in texts if type(text) is not Stored and (found := shown_by(text))}


class Fact(NamedTuple):
    """A value, with the cell that gave it."""

    value: Any
    sheet: Sheet
    row: int
    column: Column | None

    def error(self, cause: object) -> InputError:
        return self.sheet.error(self.row, self.column, cause)


def flag_of(text: str) -> bool | None:
    """A database writes yes as -1, and people tick a cell."""
    if text in ("-1", "\u2713", "\u2714"):
        return True
    meaning = meaning_of("flags", text) if text.isalnum() else None
    return meaning == "yes" if meaning else None


def is_time(text: str) -> bool:
    """Whether it looks like a number or a length of time."""
    return bool(re.match(r"[-+]?[.,]?\d|PT\d", text, re.IGNORECASE))


def _is_day_count(text: str) -> bool:
    """Whether this could be a spreadsheet's number for a day from 2009 to 2064."""
    return bool(re.fullmatch(r"[45]\d{4}([.,]\d+)?", text))
