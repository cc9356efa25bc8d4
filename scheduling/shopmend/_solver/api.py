"""The ways to plan and to repair. The search is imported on first use, so that `import shopmend` stays light."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from shopmend._model.errors import InputError, require_amount, shown
from shopmend._model.schedule import (
    CHEAPEST_FIRST,
    DEFAULT_STABILITY,
    DEFAULT_WEIGHT,
    Failure,
    Preset,
    Schedule,
    Strategy,
)
from shopmend._model.shop import Shop, require_jobs
from shopmend._rules.objective_scales import flow_share
from shopmend._rules.projection import Situation
from shopmend._solver.budget import Budget, Limits, Progress, new_budget
from shopmend._solver.compilation import load

if TYPE_CHECKING:
    from shopmend._solver.repairs import Repairs
    from shopmend._solver.subproblem import Rates

_PLAN_SECONDS = 1.0
_REPAIR_SECONDS = 0.05


def plan(
    shop: Shop,
    *,
    weight: float = DEFAULT_WEIGHT,
    flow: float | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    preset: Preset = "default",
    progress: Callable[[Progress], bool | None] | None = None,
) -> Schedule:
    """The best plan found for `weight`, which runs from 0, for energy alone, to 1, for time alone.

    Time is the makespan at a `flow` of 0, and the mean end of the jobs at 1. The default is 0.5 in a shop with a
    calendar, a release or a due date, and otherwise 0.

    The search takes `time_limit` seconds, by default 1, on all cores, or stops sooner when its plan is proved optimal.
    With `iterations` instead, the same seed gives the same plan on any number of threads. `progress` is called about
    ten times a second; if it returns True, the best plan so far is returned. The preset "paper" uses the paper's
    genetic algorithm, whose iterations are generations.
    """
    from shopmend._solver.planning import search_plan

    budget = _begin(shop, weight, preset, (time_limit, iterations, seed, threads), for_repairs=False, flow=flow)
    return search_plan(shop, _rates(shop, weight, flow), budget, preset, progress)[0]


def repair(
    shop: Shop,
    schedule: Schedule,
    failure: Failure,
    *,
    strategy: Strategy | Literal["best"] = "best",
    weight: float = DEFAULT_WEIGHT,
    flow: float | None = None,
    stability: float = DEFAULT_STABILITY,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    preset: Preset = "default",
) -> Schedule:
    """The schedule after a failure, repaired by right shift ("rsr"), partial ("pr") or total ("tr") rescheduling.

    A failure that names a resource is an absence of some of its units.

    "best" runs all three, and keeps the one with the least objective plus `stability` times its disturbance.
    Only total rescheduling searches: for `time_limit` seconds, by default 0.05, or for `iterations`.
    `weight` and `flow` are as for `plan`.
    """
    budget = _begin_repair(shop, weight, preset, (time_limit, iterations, seed, threads), strategy, stability)
    return _repairs_of(shop, schedule, failure, _rates(shop, weight, flow), budget, preset).chosen(strategy, stability)


def repair_each(
    shop: Shop,
    schedule: Schedule,
    failure: Failure,
    *,
    weight: float = DEFAULT_WEIGHT,
    flow: float | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    preset: Preset = "default",
) -> dict[Strategy, Schedule]:
    """All three repairs of one failure. Each states about the seconds that it would take alone."""
    budget = _begin_repair(shop, weight, preset, (time_limit, iterations, seed, threads))
    return _repairs_of(shop, schedule, failure, _rates(shop, weight, flow), budget, preset).each()


def repair_running(
    situation: Situation,
    old: Schedule,
    *,
    strategy: Strategy | Literal["best"] = "best",
    weight: float = DEFAULT_WEIGHT,
    flow: float | None = None,
    stability: float = DEFAULT_STABILITY,
    buffer: float = 0.0,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    interrupt: Callable[[], None] | None = None,
    preset: Preset = "default",
) -> Schedule:
    """`repair` in its general form, for a shop that is under way.

    The situation's fixed runs stay as they are, whatever their length. `old` says where the other operations were, and
    need not be feasible: operations with no slot there are placed anew, and slots of unknown jobs are dropped.
    With new operations, or if it is asked for by name, total rescheduling searches even when the time is used up.
    A partial repair moves only the jobs that are hit, where moving the others costs more stability than it gains.
    With a `buffer`, it keeps time in hand for chance delays.
    `interrupt` is called every few milliseconds of the search, and ends it by raising an exception.
    """
    limits = time_limit, iterations, seed, threads
    budget = _begin_repair(situation.shop, weight, preset, limits, strategy, stability)
    budget = replace(budget, interrupt=interrupt) if interrupt else budget
    repairs = _running(situation, old, _rates(situation.shop, weight, flow), budget, preset, buffer)
    return repairs.chosen(strategy, stability)


def repair_running_each(
    situation: Situation,
    old: Schedule,
    *,
    weight: float,
    flow: float | None,
    stability: float,
    buffer: float,
    iterations: int,
    seed: int,
) -> dict[Strategy, tuple[Schedule, float]]:
    """All three repairs of a shop that is under way, on one thread, each with the cost of the buffers that it uses."""
    budget = _begin_repair(situation.shop, weight, "default", (None, iterations, seed, 1), stability=stability)
    repairs = _running(situation, old, _rates(situation.shop, weight, flow), budget, "default", buffer)
    return {strategy: repairs.with_buffer_cost(strategy, stability) for strategy in CHEAPEST_FIRST}


def lay_out(shop: Shop, schedule: Schedule) -> None:
    """Turns a schedule into the arrays that a table's lookup and `repair_running` both read. They are kept with it."""
    from shopmend._solver.arrays import laid_out

    laid_out(shop, schedule)


def require_settings(weight: float, preset: str) -> None:
    require_amount(weight, "the weight", 1)
    if preset not in ("default", "paper"):
        raise InputError(f"the preset must be default or paper, not {shown(preset)}")


def _rates(shop: Shop, weight: float, flow: float | None) -> "Rates":
    from shopmend._solver.subproblem import rates_at

    return rates_at(shop, weight, flow_share(shop, flow))


def _begin(
    shop: Shop, weight: float, preset: Preset, limits: Limits, *, for_repairs: bool, flow: float | None = None
) -> Budget:
    """Checks the settings and loads the search. The budget counts from then."""
    from shopmend._solver.warm_up import parts_for

    require_settings(weight, preset)
    require_jobs(shop)
    load(parts_for(shop, weight, flow, preset, is_repair=for_repairs))
    if preset == "paper":
        import shopmend._solver.chromosome  # noqa: F401

        return new_budget(limits, None)
    return new_budget(limits, _REPAIR_SECONDS if for_repairs else _PLAN_SECONDS)


def _begin_repair(
    shop: Shop, weight: float, preset: Preset, limits: Limits, strategy: str = "best", stability: float = 0
) -> Budget:
    require_amount(stability, "the stability", 1e6)
    if strategy not in ("pr", "tr", "rsr", "best"):
        raise InputError(f"the strategy must be pr, tr, rsr or best, not {shown(strategy)}")
    return _begin(shop, weight, preset, limits, for_repairs=True)


def _repairs_of(
    shop: Shop, schedule: Schedule, failure: Failure, rates: "Rates", budget: Budget, preset: Preset
) -> "Repairs":
    from shopmend._solver.fixed_work import after_failure
    from shopmend._solver.repairs import Repairs
    from shopmend._solver.validation import require_repairable

    shop._failing(failure.machine, failure.count)
    require_repairable(shop, schedule)
    return Repairs(shop, after_failure(shop, schedule, failure), rates, budget, preset)


def _running(
    situation: Situation, old: Schedule, rates: "Rates", budget: Budget, preset: Preset, buffer: float
) -> "Repairs":
    from shopmend._solver.fixed_work import under_way
    from shopmend._solver.repairs import Repairs

    return Repairs(situation.shop, under_way(situation, old), rates, budget, preset, is_running=True, buffer=buffer)
