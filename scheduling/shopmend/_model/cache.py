"""The one cache of data that is derived from a frozen object."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cached:
    """The cache lives on the object, since hashing a shop for a cache elsewhere would cost as much as a repair."""

    @cached_property
    def _derived(self) -> dict[object, tuple[tuple[object, ...], Any]]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_derived"}


def derived(owner: Cached, build: Callable[..., Value], *arguments: object) -> Value:
    """`build(owner, *arguments)`, kept for the latest arguments. Two threads may both build it, which is harmless."""
    known = owner._derived.get(build)
    if known is None or known[0] != arguments:
        known = owner._derived[build] = arguments, build(owner, *arguments)
    value: Value = known[1]
    return value


def set_derived(owner: Cached, build: Callable[..., Value], *arguments: object, value: Value) -> None:
    """For the maker of `owner`, who already has what `build` would give."""
    owner._derived[build] = arguments, value
