"""numba's cache of compiled kernels, made to survive a power cut and a disk that cannot be written."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from numba.core.caching import FunctionCache, NullCache

_log = logging.getLogger("shopmend")
_may_compile = ContextVar("may_compile", default=True)


class NotCachedError(Exception):
    """A kernel has to be compiled, and the cache would keep it."""


@contextlib.contextmanager
def cached_only() -> Iterator[None]:
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


class _DiskCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file raises all sorts
            self._write(self.flush)
            compiled = None
        if compiled is None and not _may_compile.get():
            raise NotCachedError
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._write(functools.partial(super().save_overload, signature, compiled))

    @staticmethod
    def _write(write: Callable[[], None]) -> None:
        try:
            write()
        except Exception:  # a save first reads the index, which may be damaged for good
            _warn_of_no_cache()


def disk_cache(function: Callable[..., Any]) -> Any:
    try:
        return _DiskCache(function)
    except RuntimeError:  # numba has found no directory
        _warn_of_no_cache()
        return NullCache()


@functools.cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "the compiled search cannot be saved, so each start compiles it again; "
        "set NUMBA_CACHE_DIR to a directory that can be written"
    )
