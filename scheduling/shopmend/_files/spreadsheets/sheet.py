"""A grid with a header: finding it, and reading cells by their field."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple, TypeVar

from shopmend._files import notation
from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.grid import Grid, Row, Stored, column_letters
from shopmend._files.spreadsheets.headers import HEADER_ROWS, Header, Renames, header_of, is_remark, is_unit, renamed
from shopmend._files.spreadsheets.read_xlsx import UNCALCULATED
from shopmend._model.calendar import DAY
from shopmend._model.errors import MAX_AMOUNT, InputError, shown

Value = TypeVar("Value")

NOTHING = frozenset({"", "-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "nan", "\\n"})
_FORMULA_ERRORS = frozenset({"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"})
_KEPT_AS_TEXT = re.compile(r"=\"(.*)\"|'([-+=@\d].*)")  # how exports stop a spreadsheet from changing a cell
_CLOCKS = {"h:mm": "h:mm", "hh:mm": "h:mm", "m:ss": "m:ss", "mm:ss": "m:ss", "h:mm:ss": None, "hh:mm:ss": None}
_ENERGY_UNITS = {"": 1, "kwh": 1, "wh": 1e-3, "mwh": 1e3, "kj": 1 / 3600, "mj": 1 / 3.6}
_POWER_UNITS = {"": 1, "kw": 1, "w": 1e-3}
_YES, _NO = ("yes", "y", "true", "1", "x", "ja", "wahr", "oui"), ("no", "n", "false", "0", "nein", "falsch", "non")
_NUMBER_FIELDS = (
    "duration",
    "piece_time",
    "setup_time",
    "energy",
    "piece_energy",
    "power",
    "idle_power",
    "idle_rate",
    "price",
)


class Column(NamedTuple):
    position: int
    title: str
    unit: str


class CellError(InputError):
    """An error that already names its place in a table."""


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\xa0", " ")
        if notation.is_number(narrow := unicodedata.normalize("NFKC", cell)):  # East Asian keyboards type wide digits
            cell = narrow
    elif type(cell) is Stored:
        return cell
    cell = cell.strip()
    if cell[:1] in "='" and (kept := _KEPT_AS_TEXT.fullmatch(cell)):
        return kept[1] or kept[2] or ""
    return cell


def first_rows(grid: Grid) -> list[Row]:
    rows = ((number, [" ".join(tidy(cell).split()) for cell in cells]) for number, cells in grid.rows())
    return list(islice((row for row in rows if any(row[1])), HEADER_ROWS))


def with_units(header: Row, below: Row) -> Row | None:
    """The header joined with the row below it, if that row holds only units."""
    cells = [cell for cell in below[1] if cell]
    if not any(map(is_unit, cells)) or not all(is_unit(cell) or re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell in cells):
        return None
    units = [cell.strip("()[]") if cell.strip("()[]") != "-" else "" for cell in below[1]]
    pairs = zip_longest(header[1], units, fillvalue="")
    return below[0], [f"{title} ({unit})" if title and unit and "(" not in title else title for title, unit in pairs]


class Sheet:
    """`plain_unit` is the length in seconds of a time that states no unit."""

    def __init__(self, grid: Grid, kind: str, header: Row, reading: Reading, renames: Renames) -> None:
        self.grid, self.kind, self.reading = grid, kind, reading
        self.header_row, self.titles = header
        self.plain_unit = 60
        self.columns: dict[str, Column] = {}
        self.others: list[Column] = []  # with a title that is not known
        self.outranked: list[tuple[str, Column]] = []  # each names a field that another column gives
        self._settled: dict[str, Any] = dict(reading)
        self._claim([(title, renamed(title, renames)) for title in self.titles])

    def _claim(self, titles: Sequence[tuple[str, str]]) -> None:
        claims: dict[str, list[tuple[Header, Column]]] = {}
        for position, (title, meant) in enumerate(titles):
            header = header_of(meant, self.kind)
            column = Column(position, title, header.unit)
            if header.field:
                claims.setdefault(header.field, []).append(
                    (header._replace(rank=-1) if meant != title else header, column)
                )
            elif not is_remark(meant):
                self.others.append(column)
        self._rivals = []
        for field, found in claims.items():
            found.sort(key=lambda claim: claim[0].rank)
            self.columns[field] = found[0][1]
            self.outranked += [(field, column) for _, column in found[1:]]
            if len(found) > 1 and found[0][0].rank == found[1][0].rank:
                self._rivals.append((field, found[0][1], found[1][1]))

    def rows(self) -> Iterator[Row]:
        """The rows below the header that hold data, each as wide as the header."""
        for field, one, other in self._rivals:
            raise self.error(
                self.header_row,
                other,
                f"{shown(one.title)} and {shown(other.title)} both give the {field.replace('_', ' ')}; "
                f'remove one, or use --column "{other.title}=ignore"',
            )
        width = max(position for position, title in enumerate(self.titles) if title) + 1
        first = min(column.position for column in self.columns.values())
        clean = lru_cache(maxsize=2**16, typed=True)(tidy)
        for number, raw in self.grid.rows():
            cells = list(map(clean, raw))
            if number <= self.header_row or not "".join(cells).strip("-"):  # empty, or a ruled line
                continue
            if cells[0].startswith("#") and _is_comment(cells):
                continue
            if len(cells) > width and self.grid.separator and any(cells[width:]):
                raise self.error(
                    number,
                    None,
                    f"it has more cells than the header; put quotes around text with {self.grid.separator!r}",
                )
            cells += [""] * (width - len(cells))
            if cells[first] != self.titles[first] or cells[:width] != self.titles[:width]:  # a header on each page
                yield number, cells

    def remark_on_unused(self, unused: Sequence[Column]) -> None:
        if titles := [column.title for _, column in self.outranked] + [column.title for column in unused]:
            remark(f"{self.grid.place}these columns are not used: {listed(titles)}; --column can give them a meaning")

    def place(self, row: int, column: Column | None) -> str:
        if column is None:
            return f"{self.grid.place}row {row}"
        return f"{self.grid.place}cell {column_letters(column.position)}{row}"

    def error(self, row: int, column: Column | None, cause: object) -> CellError:
        title = f" ({shown(column.title)[1:-1]})" if column and column.title and row != self.header_row else ""
        return CellError(f"{self.place(row, column)}{title}: {cause}")

    def reader(self, column: Column | None, parse: Callable[[str, Column], Value]) -> Callable[[Row], Value | None]:
        """A function that reads one column of a row, and gives None for an empty cell. It parses each text once."""
        if column is None:
            return lambda row: None
        position = column.position
        known: dict[str, Value | None] = {"": None}

        def read(row: Row) -> Value | None:
            text = row[1][position]
            if text not in known:
                try:
                    known[text] = parse(_calculated(text), column)
                except CellError:
                    raise
                except InputError as error:
                    raise self.error(row[0], column, error) from None
            return known[text]

        return read

    def field(self, name: str, parse: Callable[[str, Column], Value]) -> Callable[[Row], Value | None]:
        return self.reader(self.columns.get(name), parse)

    def required(self, name: str, parse: Callable[[str, Column], Value | None]) -> Callable[[Row], Value]:
        optional = self.field(name, parse)

        def read(row: Row) -> Value:
            if (value := optional(row)) is None:
                raise self.error(row[0], self.columns[name], "this cell needs a value")
            return value

        return read

    def number(self, text: str, column: Column) -> float | None:
        if text.lower() in NOTHING:
            return None
        value = self.signed_number(text)
        if not 0 <= value <= MAX_AMOUNT:
            raise InputError(f"{shown(text)} is not a number from 0 to {MAX_AMOUNT:,.0f}")
        return int(value) if value.is_integer() else value

    def signed_number(self, text: str) -> float:
        plain = text.replace("\u2212", "-")
        return self._settling(lambda: notation.parse_number(plain, "point" if type(text) is Stored else self._decimal))

    def settle(self, option: str, value: str) -> None:
        """For what the kind of file tells. The user's own word counts for more."""
        self._settled.setdefault(option, value)

    def energy(self, text: str, column: Column) -> float | None:
        return self._measure(text, column, _ENERGY_UNITS, "kWh, Wh, MWh, kJ or MJ")

    def power(self, text: str, column: Column) -> float | None:
        return self._measure(text, column, _POWER_UNITS, "kW or W")

    def seconds(self, text: str, column: Column, *, days: bool = False) -> float | None:
        """A length of time."""
        if text.lower() in NOTHING:
            return None
        unit = self.unit_of(column, days=days)
        if notation.is_number(text):
            return (self.number(text, column) or 0) * (unit or self.plain_unit)
        clock = self.reading.get("clock") or _CLOCKS.get(column.unit) or ("h:mm" if unit == 3600 else None)
        return self._settling(lambda: notation.parse_seconds(text, self._decimal, clock))

    def unit_of(self, column: Column, *, days: bool = False) -> int | None:
        """The seconds in the unit that a header states."""
        unit = notation.span_unit(column.unit)
        if column.unit and column.unit not in _CLOCKS and (unit is None or (unit == DAY and not days)):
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
        # A header may show the order, as in "Due (dd/mm/yyyy)".
        stated = "".join(dict.fromkeys(re.sub(r"[^a-z]", "", column.unit)))[:3]
        job_rows = stated if stated in ("dmy", "mdy", "ymd") else None
        return self._settling(lambda: notation.parse_moment(text, job_rows or self._settled.get("date_order")))

    def moment_or_seconds(self, text: str, column: Column, *, dated: bool) -> datetime | date | float | None:
        """A date, or a length of time since the start. `dated` says whether the shop has a calendar."""
        has_unit = notation.span_unit(column.unit) is not None
        if not has_unit and (_is_day_count(text) or re.fullmatch(r"20\d\d[01]\d[0-3]\d", text)):
            if re.search("date|termin", column.title.lower()):
                return self.moment(text, column)
            if dated:
                raise InputError(
                    f"{shown(text)} can be a date or a number of time units; "
                    f'say which in the header, as in "{column.title} date" or "{column.title} (min)"'
                )
        if notation.is_moment(text) or text.lower() in NOTHING:
            return self.moment(text, column)
        if not notation.is_number(text) and not re.fullmatch(r"[\d.,: ]+([a-zA-Z][a-zA-Z\d., ]*)?", text):
            raise InputError(f"{shown(text)} is neither a date, such as 2027-03-04 14:00, nor a time since the start")
        if dated and not has_unit and ":" in text:
            raise InputError(f"{shown(text)} needs its date, as in 2027-03-04 14:00")
        return self.seconds(text, column if has_unit else column._replace(unit=""), days=True)

    def flag(self, text: str, column: Column) -> bool:
        if text.lower() not in _YES + _NO:
            raise InputError(f"{shown(text)} is neither yes nor no")
        return text.lower() in _YES

    def _measure(self, text: str, column: Column, units: Mapping[str, float], names: str) -> float | None:
        if column.unit not in units:
            raise self.error(self.header_row, column, f"the unit {shown(column.unit)} is not one of {names}")
        unit = column.unit
        if (found := re.fullmatch(r"(.*\d) ?([a-zA-Z]+)", text)) and found[2].lower() in units:
            text, unit = found[1], found[2].lower()
        value = self.number(text, column)
        return value if value is None or units[unit] == 1 else round(value * units[unit], 9)

    @property
    def _decimal(self) -> str | None:
        return self._settled.get("decimal")

    def _settling(self, parse: Callable[[], Value]) -> Value:
        """Parse. What one cell leaves open, the other cells of the table may settle, if they all agree."""
        try:
            return parse()
        except notation.UnsettledError as error:
            if error.option == "decimal":
                columns = [self.columns[field] for field in _NUMBER_FIELDS if field in self.columns]
                columns += [] if "duration" in self.columns else self.others
                found = self._evidence(columns, notation.decimal_shown_by)
                if not found and self.grid.separator == "," and "," not in str(error).partition(" ")[0]:
                    found = {"point"}  # where commas separate the cells, 1.234 is not a thousand
            else:
                columns = [*self.columns.values()] if error.option == "date_order" else []
                found = self._evidence(columns, notation.order_shown_by)
            if len(found) != 1 or error.option in self._settled:
                raise
            self._settled[error.option] = found.pop()
            return parse()

    def _evidence(self, columns: Sequence[Column], shown_by: Callable[[str], str | None]) -> set[str]:
        texts = {cells[column.position] for _, cells in self.rows() for column in columns}
        return {found for text in texts if type(text) is not Stored and (found := shown_by(text))}


def _is_comment(cells: Sequence[str]) -> bool:
    """A job may be named #12, but then its row has numbers, or at least more cells."""
    return not any(cells[1:]) or (cells[0][1:2] == " " and not any(map(notation.is_number, cells[1:])))


def _is_day_count(text: str) -> bool:
    """Whether this could be a spreadsheet's number for a day from 2009 to 2064."""
    return bool(re.fullmatch(r"[45]\d{4}([.,]\d+)?", text))


def _calculated(text: str) -> str:
    if text == UNCALCULATED:
        raise InputError("its formula has no saved result; open the workbook in a spreadsheet program and save it")
    if text in _FORMULA_ERRORS:
        raise InputError(f"its formula gives {text}")
    return text
