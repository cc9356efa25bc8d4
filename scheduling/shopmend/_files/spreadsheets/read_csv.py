"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from shopmend._files.limits import MAX_CELLS, MAX_ROWS, require_within
from shopmend._files.spreadsheets.grid import Grid, Row
from shopmend._files.spreadsheets.headers import HEADER_ROWS, Renames, known_headers
from shopmend._model.errors import InputError

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def delimited_grid(text: str, name: str, place: str, renames: Renames) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        head = text[:100_000]
        separator = max(_SEPARATORS, key=lambda each: (_most_headers(head, each, renames), head.count(each)))
    text = text.rstrip(f"{separator} \n") + "\n"  # a spreadsheet may save a million empty rows
    require_within(text.count("\n") - 1, MAX_ROWS, "rows")
    require_within(text.count(separator), MAX_CELLS, "cells")
    return Grid(name, place, partial(_rows, text, separator), separator)


def _most_headers(head: str, separator: str, renames: Renames) -> int:
    """The right separator is the one that reveals a header."""
    rows = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    return max((known_headers(cells, renames) for cells in islice(rows, HEADER_ROWS)), default=0)


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator in '"\n':
        raise InputError(f"row 1: {separator!r} cannot separate cells")
    if '"' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n)', '"', text)  # padding after a closing quote
    number = 0
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        for number, cells in enumerate(rows, 1):
            yield number, cells
    except csv.Error:
        raise InputError(f"row {number + 1}: a quotation mark is not closed where its cell ends") from None
