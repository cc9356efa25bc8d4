"""What the commands print. Names from users' files stay text: nothing here reads markup or passes control codes."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object) -> str:
    """Text in which a terminal finds nothing to obey."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(value))


@cache
def console(*, stderr: bool = False) -> "Console":
    """Results go to standard output; progress and notes go to standard error."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: object = "") -> None:
    """Print a line of the result."""
    print(plain(text), flush=True)


def say_json(text: str) -> None:
    """Print JSON text. What a terminal would obey, or its encoding lacks, is escaped in JSON's own way."""
    unsafe = _CONTROL if (sys.stdout.encoding or "").lower() == "utf-8" else re.compile(r"[^\n -~]")
    print(unsafe.sub(lambda match: json.dumps(match[0])[1:-1], text), flush=True)


def note(text: object) -> None:
    """Print a line that is no part of the result."""
    print(plain(text), file=sys.stderr, flush=True)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, title: str | None = None, left: Collection[int] = (0,)
) -> "Table":
    """A table for `console().print`. Columns are aligned right, but for those in `left`."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    heading = Text(plain(title), style="bold") if title else None
    grid = Table(title=heading, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        grid.add_column(Text(plain(header)), justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    return grid
