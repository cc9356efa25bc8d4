"""The cells of an xlsx workbook, as text.

The sheets are streamed through expat here. openpyxl takes several times as long, and cannot tell an empty cell from a
formula that was never calculated; calamine allocates a sheet's whole rectangle, which a tiny file can make huge.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache, partial
from xml.parsers import expat

from shopmend._files.limits import MAX_CELLS, MAX_PACKING, MAX_ROWS, MAX_UNPACKED_BYTES, require_within
from shopmend._files.notation import span_unit
from shopmend._files.spreadsheets.grid import UNCALCULATED, Grid, Merge, Row, Stored, clock_text, with_merges
from shopmend._model.errors import InputError

_CHUNK = 2**16
_MOST_INDEX_BYTES = 2**25  # of the parts that list sheets and styles
_BUILT_IN_FORMATS = {
    **dict.fromkeys((14, 15, 16, 17, *range(27, 32), 36, *range(50, 59)), "ymd"),
    **dict.fromkeys((18, 19, 20, 21, 32, 33, 45, 46, 47), "hs"),
    22: "ymd h",
}
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm')
_ESCAPE = re.compile(r"_x(?![dD][89a-fA-F])([0-9a-fA-F]{4})_")
_SHOWN_UNIT = re.compile(r'[#0,.]+[\\ ]*"([^"]+)"')
_MERGE = re.compile(rb"""mergeCell\s+ref\s*=\s*["']\$?([A-Z]{1,3})\$?(\d{1,7}):\$?([A-Z]{1,3})\$?(\d{1,7})["']""")
_HIDDEN_ROW = re.compile(rb'<row [^<>]{0,200}hidden="(?:1|true)"')

Attributes = dict[str, str]


def workbook_grids(data: bytes, place: str) -> list[Grid]:
    with damage_reported():
        return _Workbook(data).grids(place)


@contextmanager
def damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, ValueError, RuntimeError) as error:
        raise InputError(f"this workbook is damaged or incomplete ({str(error)[:80]})") from None


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Refuses one that would unpack to too much. zipfile never unpacks more than an entry declares."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_within(
        sum(entry.file_size for entry in archive.infolist()), MAX_UNPACKED_BYTES, "bytes in the unpacked workbook"
    )
    for entry in archive.infolist():
        if entry.file_size > max(2**23, MAX_PACKING * entry.compress_size):
            raise InputError(f"this workbook unpacks to more than the limit of {MAX_PACKING} times its size")
    return archive


def xml_parser() -> "expat.XMLParserType":
    parser = expat.ParserCreate()
    parser.buffer_text, parser.StartDoctypeDeclHandler = True, _refuse_doctype
    return parser


class _Workbook:
    def __init__(self, data: bytes) -> None:
        self._archive = open_archive(data)
        self._entries = {_part_name(entry.filename): entry for entry in self._archive.infolist()}
        self._merges: dict[str, set[Merge]] = {}
        self._hidden_rows: dict[str, int] = {}
        books = [path for kind, path in self._links("").values() if kind == "officeDocument"]
        if not books or not books[0].endswith("workbook.xml"):
            raise InputError("this is not an xlsx workbook; save it as .xlsx or as CSV")
        self._index = self._elements(books[0])
        self._parts = self._links(books[0])
        parts = dict(self._parts.values())
        from_1904 = any(fields.get("date1904") in ("1", "true") for _, fields in self._index)
        self._epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        self._formats = self._number_formats(parts["styles"]) if "styles" in parts else {}
        self._scan()
        self._strings = self._shared_strings(parts["sharedStrings"]) if "sharedStrings" in parts else []

    def grids(self, place: str) -> list[Grid]:
        grids = []
        for sheet in (fields for tag, fields in self._index if tag == "sheet"):
            kind, path = self._parts[sheet["id"]]
            if kind == "worksheet":
                name, hidden = sheet["name"], sheet.get("state", "visible") != "visible"
                rows = partial(self._merged_rows, path)
                grids.append(Grid(name, f"{place}sheet {name!r}, ", rows, "", hidden, self._hidden_rows[path]))
        return grids

    def _scan(self) -> None:
        """Counts tags without parsing, so that too large a workbook is refused at once. Merges follow the cells."""
        rows = tags = 0
        for kind, path in self._parts.values():
            if kind in ("worksheet", "sharedStrings"):
                merges, hidden, tail = set(), 0, b""
                with self._archive.open(self._entries[path]) as part:
                    while chunk := part.read(2**20):
                        rows, tags = rows + chunk.count(b"</c></row>"), tags + chunk.count(b"<")
                        require_within(rows - 1, MAX_ROWS, "rows")
                        require_within(tags // 4, MAX_CELLS, "cells")
                        hidden += len(_HIDDEN_ROW.findall(chunk)) if b"hidden" in chunk else 0
                        for left, top, right, bottom in _MERGE.findall(tail + chunk):
                            first, last = sorted(_column_index(letters.decode()) for letters in (left, right))
                            merges.add(Merge(int(top), first, int(bottom), last))
                        tail = chunk[-100:]
                self._merges[path], self._hidden_rows[path] = merges, hidden

    def _merged_rows(self, path: str) -> Iterator[Row]:
        return with_merges(self._rows(path), self._merges[path]) if self._merges[path] else self._rows(path)

    def _parse(
        self,
        path: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> Iterator[None]:
        """Feed a part to the handlers, pausing after each chunk."""
        parser = xml_parser()
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        with self._archive.open(self._entries[path]) as part:
            while chunk := part.read(_CHUNK):
                parser.Parse(chunk, False)
                yield
        parser.Parse(b"", True)
        yield

    def _elements(self, path: str) -> list[tuple[str, Attributes]]:
        require_within(self._entries[path].file_size, _MOST_INDEX_BYTES, f"bytes in {path!r}")
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, fields: Attributes) -> None:
            found.append((_local(tag), {_local(key): value for key, value in fields.items()}))

        list(self._parse(path, start))
        return found

    def _links(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that a part refers to, by the reference's id."""
        folder, name = posixpath.split(path)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self._entries:
            return {}
        return {
            link["Id"]: (
                link["Type"].rpartition("/")[2],
                _part_name(posixpath.join(folder, link["Target"].replace("\\", "/"))),
            )
            for tag, link in self._elements(listing)
            if tag == "Relationship"
        }

    def _number_formats(self, path: str) -> dict[str | None, str]:
        """The format of each style that changes what a number means: a date, a time, a unit, or an id such as 007."""
        codes, styles, inside = dict(_BUILT_IN_FORMATS), list[str](), False
        for tag, fields in self._elements(path):
            if tag == "numFmt" and not styles:
                code = fields["formatCode"].lower().partition(";")[0]
                unit = found[1].strip() if (found := _SHOWN_UNIT.fullmatch(code)) else ""
                is_time = unit != "m" and span_unit(unit)
                codes[int(fields["numFmtId"])] = f"={unit}" if is_time else _DECORATION.sub("", code)
            elif tag in ("cellXfs", "cellStyleXfs"):
                inside = tag == "cellXfs"
            elif tag == "xf" and inside:
                styles.append(codes.get(int(fields.get("numFmtId", 0)), ""))
        return {str(index): code for index, code in enumerate(styles) if re.search(r"^=|[ymdhs]|^00+$", code)}

    def _shared_strings(self, path: str) -> list[str]:
        strings: list[str] = []
        pieces: list[str] = []
        kept: list[str] = []

        def end(tag: str) -> None:
            tag = _local(tag)
            if tag == "t":
                kept.append("".join(pieces))
            elif tag == "rPh":  # a reading aid above East Asian text
                del kept[-1:]
            elif tag == "si":
                strings.append(_unescaped("".join(kept)))
                kept.clear()

        list(self._parse(path, lambda tag, fields: pieces.clear(), end, pieces.append))
        return strings

    def _rows(self, path: str) -> Iterator[Row]:
        rows: list[Row] = []
        cells: list[str] = []
        pieces: list[str] = []
        cell: Attributes = {}
        value, formula, number, total = "", False, 0, 0
        number_text = cache(self._number_text)

        def start(tag: str, fields: Attributes) -> None:
            nonlocal cell, value, formula, number
            if ":" in tag:  # tested here, since a call for every tag is slow
                tag = _local(tag)
            if tag == "c":
                cell, value, formula = fields, "", False
            elif tag == "row":
                number = int(fields.get("r", number + 1))
            elif tag == "is":  # some programs write a <v> as well, which does not count
                value = ""
            pieces.clear()

        def end(tag: str) -> None:
            nonlocal cells, value, formula, total
            if ":" in tag:
                tag = _local(tag)
            if tag == "t" or (tag == "v" and not value):
                value += "".join(pieces)
            elif tag == "c":
                kind = cell.get("t", "n")
                if not value:
                    value = UNCALCULATED if formula and kind != "str" else ""
                elif kind == "s":
                    value = self._strings[int(value)]
                elif kind == "n":
                    value = number_text(value, cell.get("s"))
                else:
                    value = ("false", "true")[value == "1"] if kind == "b" else _unescaped(value)
                if "r" not in cell:
                    cells.append(value)
                elif value:
                    column = _column_index(cell["r"].rstrip("0123456789"))
                    if column >= len(cells):
                        cells += [""] * (column + 1 - len(cells))
                    cells[column] = value
            elif tag == "f":
                formula = True
            elif tag == "row" and cells:
                total += len(cells)
                require_within(total, MAX_CELLS, "cells")
                rows.append((number, cells))
                cells = []

        count = 0
        with damage_reported():
            for _ in self._parse(path, start, end, pieces.append):
                count += len(rows)
                require_within(count - 1, MAX_ROWS, "rows")
                yield from rows
                rows.clear()

    def _number_text(self, value: str, style: str | None) -> str:
        number, code = float(value), self._formats.get(style, "")
        if code.startswith("="):
            return Stored(f"{number:.15f}".rstrip("0").rstrip(".") + f" {code[1:]}")
        if code.startswith("00") and not code.strip("0") and number.is_integer():
            return Stored(f"{number:0{len(code)}.0f}")
        if not code.strip("0") or not 0 <= number < 2_900_000:
            return value if value.isdecimal() else Stored(f"{number:.15g}")
        if "y" in code or "d" in code or not ("h" in code or "s" in code or "[" in code):
            moment = self._epoch + timedelta(seconds=round(number * 86_400))
            return str(moment.date() if number.is_integer() and "h" not in code else moment)
        return clock_text(number * 86_400)


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"a cell is in column {letters!r}")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _part_name(path: str) -> str:
    """Some programs write backslashes, and case does not count."""
    return posixpath.normpath(path.replace("\\", "/")).lstrip("/").lower()


def _local(name: str) -> str:
    return name.rpartition(":")[2] if ":" in name else name


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _refuse_doctype(*declaration: object) -> None:
    raise InputError("this workbook declares XML entities, which no spreadsheet program does")
