"""Repairing a schedule. The search is imported on first use, so that `import shopmend` stays light."""

import time
from collections.abc import Set
from typing import TYPE_CHECKING, Literal

from shopmend._compile import compile_kernels
from shopmend._errors import InputError, require_amount, shown
from shopmend._plan import require_settings
from shopmend._schedule import DEFAULT_STABILITY, DEFAULT_WEIGHT, Failure, Preset, Schedule, Strategy
from shopmend._shop import OperationKey, Shop

if TYPE_CHECKING:
    from shopmend._frame import Past
    from shopmend._mending import Mending
    from shopmend._search.budget import Limits

_DEFAULT_SECONDS = 0.05


def repair(
    shop: Shop,
    schedule: Schedule,
    failure: Failure,
    *,
    strategy: Strategy | Literal["best"] = "best",
    weight: float = DEFAULT_WEIGHT,
    stability: float = DEFAULT_STABILITY,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    preset: Preset = "default",
) -> Schedule:
    """The schedule after a failure, mended by right shift ("rsr"), partial ("pr") or total ("tr") rescheduling.

    "best" runs all three, and keeps the one with the least objective plus `stability` times its disturbance.
    Only total rescheduling searches: for `time_limit` seconds, by default 0.05, or for `iterations`.
    """
    from shopmend._past import after_failure

    began = _begin(weight, preset, strategy, stability)
    past = after_failure(shop, schedule, failure)
    mending = _mending(shop, past, weight, began, (time_limit, iterations, seed, threads), preset)
    return mending.schedule(mending.cheapest(stability) if strategy == "best" else strategy, began)


def repair_each(
    shop: Shop,
    schedule: Schedule,
    failure: Failure,
    *,
    weight: float = DEFAULT_WEIGHT,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    preset: Preset = "default",
) -> dict[Strategy, Schedule]:
    """All three repairs of one failure. Each states about the seconds that it would take alone."""
    from shopmend._past import after_failure

    began = _begin(weight, preset)
    past = after_failure(shop, schedule, failure)
    mending = _mending(shop, past, weight, began, (time_limit, iterations, seed, threads), preset)
    repairs: dict[Strategy, Schedule] = {}
    for strategy in ("rsr", "pr", "tr"):
        mending.solution(strategy)
        writing_began = time.perf_counter()
        repairs[strategy] = mending.schedule(strategy, began)
        began += time.perf_counter() - writing_began
    return repairs


def mend(
    shop: Shop,
    schedule: Schedule,
    *,
    now: int,
    fixed: Set[OperationKey],
    strategy: Strategy | Literal["best"] = "best",
    weight: float = DEFAULT_WEIGHT,
    stability: float = DEFAULT_STABILITY,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Schedule:
    """`repair` in its general form, for a schedule that is under way and need not be feasible.

    The slots of `fixed` operations stay as they are, whatever their length; what comes before them in their jobs must
    be fixed too. The other slots are wishes, and start at `now` or later. Operations with no slot are placed anew, and
    slots of jobs that are not in the shop are dropped. The downtimes and interrupted runs hold as given.
    """
    from shopmend._past import under_way

    began = _begin(weight, "default", strategy, stability)
    past = under_way(shop, schedule, now, fixed)
    mending = _mending(shop, past, weight, began, (time_limit, iterations, seed, threads), "default")
    return mending.schedule(mending.cheapest(stability) if strategy == "best" else strategy, began)


def lay_out(shop: Shop, schedule: Schedule) -> None:
    """Turns a schedule into the arrays that a table's lookup and `mend` both read. They are kept with it."""
    from shopmend._arrays import arrays_of

    arrays_of(shop).laid_out(schedule)


def _begin(weight: float, preset: Preset, strategy: str = "best", stability: float = 0) -> float:
    """Checks the settings and loads the search. Gives the time from which the repair counts."""
    require_settings(weight, preset)
    require_amount(stability, "the stability", 1e6)
    if strategy not in ("pr", "tr", "rsr", "best"):
        raise InputError(f"the strategy must be pr, tr, rsr or best, not {shown(strategy)}")
    compile_kernels()
    if preset == "paper":
        import shopmend._decoder  # noqa: F401
    return time.perf_counter()


def _mending(shop: Shop, past: "Past", weight: float, began: float, limits: "Limits", preset: Preset) -> "Mending":
    from shopmend._mending import Mending
    from shopmend._search.budget import new_budget

    budget = new_budget(began, limits, _DEFAULT_SECONDS if preset == "default" else None)
    return Mending(shop, past, weight, budget, preset)
