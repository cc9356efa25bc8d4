"""Loading the kernels, so that no search or repair ever waits for the compiler."""

import gc
import threading
from collections.abc import Callable

from shopmend._collection import collection_paused

_lock = threading.RLock()
_loaded: set[str] = set()


def compile_kernels(on_first_compile: Callable[[], None] | None = None, *, for_repairs: bool = True) -> None:
    """Loads the kernels from the cache. Where one must be compiled, `on_first_compile` is called once, before.

    Without `for_repairs` it loads only what a plan needs, which is quicker.
    """
    with _lock:
        if ("repairs" if for_repairs else "plans") in _loaded:
            return
        with collection_paused():
            _rehearse(on_first_compile, for_repairs)
            # Moves what was loaded to the oldest generation, so that the first search does not pay for sifting it.
            if not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()


def _rehearse(on_first_compile: Callable[[], None] | None, for_repairs: bool) -> None:
    from numba.core import event
    from numba.core.registry import cpu_target

    from shopmend._rehearsal import rehearse_plan, rehearse_repair

    context = cpu_target.target_context

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if vars(context).pop("refresh", None):
                context.refresh()
                if on_first_compile:
                    on_first_compile()

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    # numba imports its whole compiler even to load from its cache, which is a third of our start-up.
    # That is put off until something has to be compiled.
    context.refresh = lambda: None
    try:
        with event.install_listener("numba:compile", Announcer()):
            rehearse_plan()
            _loaded.add("plans")
            # Once the compiler has run it does the rest too, so that a user waits for it only once.
            if for_repairs or "refresh" not in vars(context):
                rehearse_repair()
                _loaded.add("repairs")
    finally:
        vars(context).pop("refresh", None)
