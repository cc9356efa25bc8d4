"""The options that settle what a file leaves open, and the notes on what a reader assumed."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Literal, TypedDict, get_args

from shopmend._files.atomic import FilePath
from shopmend._model.errors import InputError, shown

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class Reading(TypedDict, total=False):
    """The keywords of `read_shop` and `read_jobs`. Each is also an option of the commands; see docs/tables.md."""

    start: str | datetime
    time_zone: str
    time_unit: Literal["s", "min", "h"]
    round_up: bool
    with_tables: Sequence[FilePath]
    sheet: str
    columns: Mapping[str, str]
    encoding: str
    decimal: Literal["point", "comma"]
    date_order: Literal["dmy", "mdy", "ymd"]
    clock: Literal["h:mm", "m:ss"]
    zeros: Literal["blank", "duration"]
    layout: Literal["fjsp", "jsp", "taillard", "graph"]
    prices: FilePath
    price_column: str
    orders: str
    statuses: Mapping[str, str]
    priorities: Literal["weights", "ranks"]
    outside: Sequence[str]
    components: Literal["make", "ordered"]
    without_routing: Literal["refuse", "skip"]
    machine_lists: Literal["split", "whole"]
    wide: Literal["steps", "choices"]
    cannot: str
    instance: str
    without_jobs: Literal["refuse", "allow"]


def choices_of(option: str) -> tuple[str, ...]:
    return tuple(choice for choice in get_args(Reading.__annotations__[option]) if isinstance(choice, str))


def require_known(reading: Reading) -> None:
    for option, value in reading.items():
        if option not in Reading.__annotations__:
            raise TypeError(f"there is no reading option {option!r}")
        if choices_of(option) and value not in choices_of(option):
            raise InputError(
                f"--{option.replace('_', '-')} must be {' or '.join(choices_of(option))}, not {shown(value)}"
            )


def remark(message: str) -> None:
    """Tell the user what was assumed or left out. Unless logging is set up otherwise, it goes to standard error."""
    _say(logging.WARNING, f"Note: {message}.")


def tell(message: str) -> None:
    """Tell the user what was understood."""
    _say(logging.INFO, f"{message}.")


def retell(sentences: Sequence[str]) -> None:
    for sentence in sentences:
        _say(logging.WARNING if sentence.startswith("Note: ") else logging.INFO, sentence)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """What readers say on this thread goes to `listener`, and not to the log."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _say(level: int, sentence: str) -> None:
    if listener := _listener.get():
        listener(sentence)
    else:
        logging.getLogger("shopmend.files").log(level, "%s", sentence)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(shown, names[:most])) + ", ..." * (len(names) > most)
