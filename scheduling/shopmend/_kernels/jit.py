"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from shopmend._kernels.disk_cache import disk_cache
from shopmend._kernels.unsigned_indexes import UnsignedIndexCompiler
from shopmend._model.errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError("the search runs only when it is compiled; remove NUMBA_DISABLE_JIT from the environment")

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (`_nrt`), handing a tuple of arrays to another kernel costs no atomic operations.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"pipeline_class": UnsignedIndexCompiler}


def _digest() -> str:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()[:12]


_DIGEST = _digest()


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    # numba's cache sees neither an edit to a callee in another file nor bounds checks being turned on.
    # Cache files are named after the function, so the name carries both.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = disk_cache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A compiled function that only kernels call."""
    return cast(Function, _widening(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inline(function: Function) -> Function:
    """An `inner` function that is called too often to pay for passing its arrays."""
    return cast(Function, _widening(numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)))


def expanded(function: Function) -> Function:
    """A function whose source takes the place of each call. Only such a one can give a part of an array."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _widening(dispatcher: Any) -> Any:
    """Compiles for 64-bit integers alone. numba would compile anew for each mix of widths and literal values."""
    template_for = dispatcher.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        types = (numba.int64 if isinstance(each, numba.types.Integer) else each for each in arguments)
        return template_for(tuple(map(numba.types.unliteral, types)), keywords)

    dispatcher.get_call_template = widened
    return dispatcher
