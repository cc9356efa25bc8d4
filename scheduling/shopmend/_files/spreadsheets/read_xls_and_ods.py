"""The cells of an old Excel workbook or an OpenDocument spreadsheet, through calamine."""

import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from shopmend._files.limits import MAX_CELLS, MAX_ROWS, require_within
from shopmend._files.spreadsheets.grid import Grid, Merge, Row, Stored, clock_text, with_merges
from shopmend._files.spreadsheets.read_xlsx import damage_reported, open_archive, xml_parser
from shopmend._model.errors import InputError

_MOST_SECONDS = 300


@dataclass
class _Layout:
    """What calamine does not tell of an OpenDocument sheet."""

    merges: list[Merge] = field(default_factory=list)
    hidden_rows: int = 0


def is_ods(data: bytes) -> bool:
    if b"opendocument.spreadsheet" in data[:200]:
        return True
    with damage_reported():
        return "content.xml" in open_archive(data).namelist()


def calamine_grids(data: bytes, place: str, *, ods: bool) -> list[Grid]:
    layouts = _ods_layouts(data) if ods else defaultdict(_Layout)
    grids = []
    for sheet in _sheets(data, "ods" if ods else "xls"):
        require_within(len(sheet["rows"]) - 1, MAX_ROWS, "rows")
        name, layout = sheet["name"], layouts[sheet["name"]]
        layout.merges += [Merge(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in sheet["merges"]]
        rows = partial(_rows, sheet["rows"], layout)
        grids.append(Grid(name, f"{place}sheet {name!r}, ", rows, "", sheet["hidden"], layout.hidden_rows))
    return grids


def _sheets(data: bytes, kind: str) -> list[dict[str, Any]]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("calamine_process.py")), str(MAX_CELLS), kind]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_MOST_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"this workbook was not read within {_MOST_SECONDS} s; save it as .xlsx") from None
    if done.returncode:
        cause = f"it is damaged, or its sheets span more than {MAX_CELLS:,} cells"
        raise InputError(f"this workbook cannot be read: {cause}; save it as .xlsx")
    answer = json.loads(done.stdout)
    if "error" in answer:
        raise InputError(f"this workbook cannot be read: {answer['error']}")
    return list(answer["sheets"])


def _rows(values: Sequence[Sequence[Any]], layout: _Layout) -> Iterator[Row]:
    return with_merges(((number, list(map(_text, row))) for number, row in enumerate(values, 1)), layout.merges)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return clock_text(value[0])
    return str(value).lower() if isinstance(value, bool) else Stored(f"{value:.15g}")


def _ods_layouts(data: bytes) -> dict[str, _Layout]:
    layouts: dict[str, _Layout] = defaultdict(_Layout)
    layout, row, following, column = _Layout(), 0, 1, 0

    def start(tag: str, fields: dict[str, str]) -> None:
        nonlocal layout, row, following, column
        if tag == "table:table":
            layout, following = layouts[fields.get("table:name", "")], 1
        elif tag == "table:table-row":
            row, following, column = following, following + int(fields.get("table:number-rows-repeated", 1)), 0
            layout.hidden_rows += (following - row) * (fields.get("table:visibility", "visible") != "visible")
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            down, across = (int(fields.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down > 1 or across > 1:
                layout.merges.append(Merge(row, column, row + down - 1, column + max(1, across) - 1))
            column += int(fields.get("table:number-columns-repeated", 1))

    with damage_reported(), open_archive(data).open("content.xml") as content:
        parser = xml_parser()
        parser.StartElementHandler = start
        parser.ParseFile(content)
    return layouts
