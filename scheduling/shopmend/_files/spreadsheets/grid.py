"""Rows of text, whichever kind of file they came from."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


class Stored(str):
    """A cell that a workbook stores as a number, so that its point is surely a decimal point."""


class Grid(NamedTuple):
    name: str  # of the sheet, or of the file without its suffix
    place: str  # what a message says before the cell: the sheet, and the file if it is not the main one
    rows: Callable[[], Iterator[Row]]
    separator: str = ""  # none for a sheet of a workbook
    hidden: bool = False


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
