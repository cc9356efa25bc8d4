"""The error for bad input, and the checks of single values that raise it."""

import numbers
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MAX_TIME = 10**12
MAX_DURATION = 10**9
MAX_AMOUNT = 1e12
_HALF_LETTER = re.compile(r"[\ud800-\udfff]")  # JSON can spell one, but no file or message can hold it


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


def shown(value: object) -> str:
    """A value as it appears in a message: quoted, and cut if it is long."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def require_id(value: object, what: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be text that is not empty, not {shown(value)}")
    if not value.isascii() and _HALF_LETTER.search(value):
        raise InputError(f"{what} {shown(value)} is not valid text: it holds half a character")


def require_whole(value: object, what: str, most: int = MAX_TIME, least: int = 0) -> None:
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {shown(value)}")


def require_amount(value: object, what: str, most: float = MAX_AMOUNT) -> None:
    is_number = type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not is_number or not 0 <= value <= most:  # type: ignore[operator]
        raise InputError(f"{what} must be a number from 0 to {most:,.0f}, not {shown(value)}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_unique(names: Iterable[object], kind: str, owner: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{owner} lists {kind} {shown(name)} twice")
        seen.add(name)
