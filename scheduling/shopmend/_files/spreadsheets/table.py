"""A grid with a header: which column is which field, its rows, and the place of a cell in a message."""

import re
import shlex
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice, zip_longest
from typing import NamedTuple, TypeVar

from shopmend._files import notation
from shopmend._files.options import Reading
from shopmend._files.spreadsheets.grid import UNCALCULATED, Grid, Row, Stored, column_letters
from shopmend._files.spreadsheets.headers import (
    HEADER_ROWS,
    Renames,
    header_of,
    is_remark,
    meant_by_user,
    renamed_header,
    unit_in_cell,
)
from shopmend._model.errors import InputError, shown

Value = TypeVar("Value")

NOTHING = frozenset({"", "-", "--", "\u2013", "\u2014", "n/a", "na", "null", "none", "nan", "\\n", "00.00.0000"})
_FORMULA_ERRORS = frozenset({"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"})
_KEPT_AS_TEXT = re.compile(r"=\"(.*)\"|'([-+=@\d].*)")  # how exports stop a spreadsheet from changing a cell


class Column(NamedTuple):
    position: int
    title: str
    unit: str
    rank: int = 0
    pieces: float = 1
    of_child: bool = False

    @property
    def is_renamed(self) -> bool:
        """Whether the user said what it is, so that nothing is guessed about it."""
        return self.rank < 0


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
    """The header joined with the row below it, if that row holds only units. A merged header fills both."""
    pairs = [(title, "" if cell == title else cell) for title, cell in zip_longest(header[1], below[1], fillvalue="")]
    units = [unit_in_cell(cell) if cell else "" for _, cell in pairs]
    if not any(units) and "-" not in below[1]:
        return None
    if any(
        unit is None and not re.fullmatch(r"[(\[]\D*[)\]]", cell) for unit, (_, cell) in zip(units, pairs, strict=True)
    ):
        return None
    stated = (cell.strip("()[]") if unit is None else unit for unit, (_, cell) in zip(units, pairs, strict=True))
    titles = zip((title for title, _ in pairs), stated, strict=True)
    return below[0], [f"{title} ({unit})" if title and unit and "(" not in title else title for title, unit in titles]


class Table:
    def __init__(self, grid: Grid, kind: str, header: Row, reading: Reading, renames: Renames) -> None:
        self.grid, self.kind, self.reading = grid, kind, reading
        self.header_row, self.titles = header
        self.columns: dict[str, Column] = {}
        self.others: list[Column] = []  # with a title that is not known
        self.outranked: list[tuple[str, Column]] = []  # each names a field that another column gives
        self.also_used: dict[Column, str] = {}  # with its meaning
        self._texts: dict[int, list[str]] = {}
        claims: dict[str, list[Column]] = {}
        for position, title in enumerate(self.titles):
            meant = meant_by_user(title, column_letters(position), renames) if renames else None
            found = renamed_header(title, meant, kind) if meant else header_of(title, kind)
            column = Column(position, title, found.unit, found.rank, found.pieces, found.of_child)
            if found.field:
                claims.setdefault(found.field, []).append(column)
            elif not is_remark(meant or title):
                self.others.append(column)
        for field, columns in claims.items():
            self.columns[field], *rest = sorted(columns, key=lambda column: column.rank)
            self.outranked += [(field, column) for column in rest]

    def candidates(self, field: str) -> list[Column]:
        """All that name a field, the best first."""
        best = [self.columns[field]] if field in self.columns else []
        return best + [column for name, column in self.outranked if name == field]

    def first_of(self, *fields: str) -> Column | None:
        return next((self.columns[field] for field in fields if field in self.columns), None)

    def assign(self, column: Column, field: str | None) -> None:
        """Give a column another field than its header suggests, or none. The next best takes its place."""
        self.others = [each for each in self.others if each != column]
        self.outranked = [each for each in self.outranked if each[1] != column]
        for name in [name for name, each in self.columns.items() if each == column]:
            del self.columns[name]
            if following := self.candidates(name):
                self.outranked.remove((name, following[0]))
                self.columns[name] = following[0]
        if field is None:
            self.others.append(column)
            return
        if field in self.columns:
            self.outranked.insert(0, (field, self.columns[field]))
        self.columns[field] = column

    def use(self, column: Column, meaning: str) -> None:
        """For a column that has a meaning, and is no single field."""
        self.assign(column, None)
        self.others.remove(column)
        self.also_used[column] = meaning

    def unused(self) -> list[Column]:
        return sorted([*self.others, *(column for _, column in self.outranked)])

    def rows(self) -> list[Row]:
        """The rows below the header that hold data, each as wide as the header."""
        self.require_no_rivals()
        return self.all_rows

    def require_no_rivals(self) -> None:
        for field, other in self.outranked:
            one = self.columns[field]
            if one.rank == other.rank and any(c[one.position] != c[other.position] for _, c in self.all_rows):
                cause = f"{shown(one.title)} and {shown(other.title)} both give the {field.replace('_', ' ')}"
                raise self.error(self.header_row, other, f"{cause}; remove one, or use {self.option(other, 'ignore')}")

    @cached_property
    def all_rows(self) -> list[Row]:
        """For looking at the values before it is settled what each column is."""
        return list(self._data_rows())

    def texts(self, column: Column) -> list[str]:
        """The different values of a column."""
        if column.position not in self._texts:
            found = dict.fromkeys(cells[column.position] for _, cells in self.all_rows)
            self._texts[column.position] = [text for text in found if text.lower() not in NOTHING]
        return self._texts[column.position]

    def _data_rows(self) -> Iterator[Row]:
        width = max((position for position, title in enumerate(self.titles) if title), default=0) + 1
        first = min((column.position for column in self.columns.values()), default=0)
        clean = lru_cache(maxsize=2**16, typed=True)(tidy)
        for number, raw in self.grid.rows():
            cells = list(map(clean, raw))
            if number <= self.header_row or not "".join(cells).strip("-"):  # empty, or a ruled line
                continue
            if cells[0].startswith("#") and _is_comment(cells):
                continue
            if len(cells) > width and self.grid.separator and any(cells[width:]):
                cause = f"it has more cells than the header; put quotes around text with {self.grid.separator!r}"
                raise self.error(number, None, cause)
            cells += [""] * (width - len(cells))
            if cells[first] != self.titles[first] or cells[:width] != self.titles[:width]:  # a header on each page
                yield number, cells

    def option(self, column: Column, meaning: str) -> str:
        """The option that gives a column a meaning, ready for a shell."""
        is_unique = [title.casefold() for title in self.titles].count(column.title.casefold()) == 1
        name = column.title if is_unique and len(column.title) < 60 else f"column {column_letters(column.position)}"
        text = f"{name}={meaning}"
        return "--column " + (shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"')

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
                raise self.error(row[0], self.columns.get(name), "this cell needs a value")
            return value

        return read


def text_of(text: str, column: Column) -> str | None:
    return None if text.lower() in NOTHING else str(text)


def _is_comment(cells: Sequence[str]) -> bool:
    """A job may be named #12, but then its row has numbers, or at least more cells."""
    return not any(cells[1:]) or (cells[0][1:2] == " " and not any(map(notation.is_number, cells[1:])))


def _calculated(text: str) -> str:
    if text == UNCALCULATED:
        raise InputError("its formula has no saved result; open the workbook in a spreadsheet program and save it")
    if text in _FORMULA_ERRORS:
        raise InputError(f"its formula gives {text}")
    return text
