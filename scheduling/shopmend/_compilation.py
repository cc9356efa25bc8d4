"""Loading all kernels at once, so that no search, lookup or repair ever waits for the compiler."""

from collections.abc import Callable

from shopmend._solver.compilation import load_search, load_timed_search


def compile_kernels(on_first_compile: Callable[[], None] | None = None, *, for_repairs: bool = True) -> None:
    """Loads the kernels from the cache. Where one must be compiled, `on_first_compile` is called once, before.

    Without `for_repairs` it loads only what a plan needs, which is quicker.
    """
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        has_compiled = False

        def on_start(self, _: object) -> None:
            if on_first_compile and not self.has_compiled:
                on_first_compile()
            self.has_compiled = True

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    with event.install_listener("numba:compile", announcer := Announcer()):
        load_search(for_repairs=False)
        # Once the compiler has run it does the rest too, so that a user waits for it only once.
        if for_repairs or announcer.has_compiled:
            from shopmend._policy.warm_up import run_lookup_kernels

            load_search(for_repairs=True)
            load_timed_search()
            run_lookup_kernels()
