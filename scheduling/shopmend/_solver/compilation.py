"""Loading the search's kernels before its clock starts."""

from functools import cache


@cache
def load_search(*, for_repairs: bool) -> None:
    """Imports numba, and loads the kernels from its cache or compiles them. numba lets one thread do that at a time."""
    from shopmend._solver.warm_up import run_plan_kernels, run_repair_kernels

    run_plan_kernels()
    if for_repairs:
        run_repair_kernels()


@cache
def load_timed_search() -> None:
    """The further kernels of shops with prices, switching off, power limits, pools or pins."""
    from shopmend._solver.warm_up import run_timed_kernels

    run_timed_kernels()
