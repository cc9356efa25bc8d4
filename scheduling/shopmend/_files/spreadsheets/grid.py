"""Rows of text, whichever kind of file they came from."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from shopmend._files.limits import MAX_CELLS, require_within
from shopmend._files.notation import is_number

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells

UNCALCULATED = "#UNCALCULATED!"


class Stored(str):
    """A cell that a workbook stores as a number, so that its point is surely a decimal point."""


class Grid(NamedTuple):
    name: str  # of the sheet, or of the file without its suffix
    place: str  # what a message says before the cell: the sheet, and the file if it is not the main one
    rows: Callable[[], Iterator[Row]]
    separator: str = ""  # none for a sheet of a workbook
    hidden: bool = False
    hidden_rows: int = 0


class Merge(NamedTuple):
    """Merged cells. Rows count as they are shown, columns from 0, and the last ones belong to it."""

    top: int
    left: int
    bottom: int
    right: int


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def clock_text(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")


def with_merges(rows: Iterable[Row], merges: Iterable[Merge]) -> Iterator[Row]:
    """A merged cell holds for each of its rows. Only a number holds for each column: text across them is a title."""
    waiting, filled = sorted(merges, reverse=True), 0
    active: list[tuple[Merge, str]] = []
    for number, cells in rows:
        while waiting and waiting[-1].top <= number:
            merge = waiting.pop()
            if merge.top == number and merge.left < len(cells) and (text := cells[merge.left]):
                active.append((merge if is_number(text) else merge._replace(right=merge.left), text))
        if active and any(cells):
            active = [each for each in active if each[0].bottom >= number]
            for (_, left, _, right), text in active:
                filled += right + 1 - left + max(0, left - len(cells))
                require_within(filled, MAX_CELLS, "cells")
                cells += [""] * (right + 1 - len(cells))
                cells[left : right + 1] = [text] * (right + 1 - left)
        yield number, cells
