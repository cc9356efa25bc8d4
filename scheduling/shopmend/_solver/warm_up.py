"""The parts of the search, which of them a shop needs, and a tiny run of each that makes numba load or compile it."""

from dataclasses import replace
from typing import Any

import numpy as np

from shopmend._kernels.problem import NEVER
from shopmend._kernels.timeline import new_timeline
from shopmend._model.cache import derived
from shopmend._model.energy import PowerLimit, Price
from shopmend._model.schedule import Preset
from shopmend._model.shop import Job, Machine, Operation, Option, Shop
from shopmend._rules.objective_scales import flow_share
from shopmend._solver.annealer import by_annealing
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.compilation import Part
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.justifier import by_justification
from shopmend._solver.priorities import RULES, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.rough_cut import rough_job_ends
from shopmend._solver.solution import Solution, decoded, lateness_of, value_of
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.tabu_search import balanced, by_tabu_search
from shopmend._solver.time_prices import TimePrices
from shopmend._solver.waiting import Waiting
from shopmend._solver.weighting_search import by_weighting

_NO_BUDGET = Budget(None, 0, 0, 1)


def _tiny_case(**fields: Any) -> tuple[Subproblem, Relaxation, Solution]:
    operation = Operation("1", (Option("A", 1), Option("B", 2)))
    shop = Shop((Machine("A"), Machine("B")), (Job("1", (operation,)), Job("2", (replace(operation, after=("1",)),))))
    shop = replace(shop, **fields)
    subproblem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 1), NEVER)
    start = decoded(subproblem.problem, np.array([0, 1], np.uint32), np.array([0, 2], np.uint32))
    return subproblem, Relaxation(subproblem.problem, _NO_BUDGET), start


def _tiny_timed_case() -> tuple[Subproblem, Relaxation, Solution]:
    return _tiny_case(prices=(Price(0, 1.0),), power_limits=(PowerLimit(0, None, 1),))


def _task_budget(start: Solution) -> TaskBudget:
    return TaskBudget(len(start.order), 10, 0.0, lambda: False)


def _run_timing() -> None:
    subproblem, _, start = _tiny_case()
    subproblem.schedule(start, began=0.0)
    value_of(subproblem.problem, start.choice, start.timing)
    lateness_of(subproblem.problem, start.timing.end)


def _run_placing() -> None:
    next(greedy_starts(_tiny_case()[1]))


def _run_dispatching() -> None:
    _, relaxation, start = _tiny_case()
    Priorities(relaxation).by_rule(RULES[0])
    rough_job_ends(relaxation, start, _task_budget(start), 1.0, np.random.default_rng(0))


def _run_tabu_search() -> None:
    (_, relaxation, start), rng = _tiny_case(), np.random.default_rng(0)
    balanced(relaxation, start.choice, relaxation.extra_cost, 1.0, _task_budget(start), rng)
    by_tabu_search(relaxation, start, relaxation.extra_cost, _task_budget(start), rng, lambda *_: None)


def _run_annealing() -> None:
    _, relaxation, start = _tiny_case()
    by_annealing(relaxation, start, 1.0, _task_budget(start), np.random.default_rng(0), lambda *_: None)
    prices = TimePrices(relaxation, start)
    prices.cost_of_work(prices.cost_of_haste()[None])


def _run_repairs() -> None:
    import shopmend._solver.repairs  # noqa: F401
    from shopmend._solver.replacing import with_old_slots, with_setup_savers

    subproblem, _, start = _tiny_case()
    with_old_slots(subproblem, start, _NO_BUDGET)
    with_setup_savers(subproblem.problem, new_timeline(subproblem.problem), start, np.ones(len(start.order), np.bool_))


def _run_justification() -> None:
    _, relaxation, start = _tiny_timed_case()
    for search in (by_justification, by_weighting):
        search(relaxation, start, _task_budget(start), np.random.default_rng(0), lambda *_: None)


def _run_waiting() -> None:
    subproblem, _, start = _tiny_timed_case()
    waiting = Waiting(subproblem, rates_at(subproblem.shop, 0.5))
    subproblem.schedule(waiting.mended(start, np.ones(len(start.order), np.bool_)), began=0.0)


_WAITING = Part("prices, pins and switching off", _run_waiting)
_ANNEALING = Part("the search for shifts, setups and due dates", _run_annealing)
_TABU_SEARCH = Part("the search for makespan and energy", _run_tabu_search)
_PLACING = Part("first plans", _run_placing)
_REPAIRS = Part("repairs", _run_repairs)
_DISPATCHING = Part("dispatching rules", _run_dispatching)
_JUSTIFICATION = Part("operators and power limits", _run_justification)
_TIMING = Part("start and end times", _run_timing)

PARTS = _WAITING, _ANNEALING, _TABU_SEARCH, _PLACING, _REPAIRS, _DISPATCHING, _JUSTIFICATION, _TIMING


def parts_for(shop: Shop, weight: float, flow: float | None, preset: Preset, *, is_repair: bool) -> list[Part]:
    """All that a search may use, which `engine_for` decides only once the clock runs."""
    is_timed, has_flow = shop._has_timed_energy or shop._has_conditions, flow_share(shop, flow) * weight > 0
    unused = set() if is_timed else {_WAITING, _JUSTIFICATION}
    if not is_repair:
        unused |= {_REPAIRS}
    if not is_repair and not is_timed and has_flow and preset == "default":
        unused |= {_TABU_SEARCH, _PLACING}
    if not is_repair and not is_timed and not has_flow and derived(shop, _has_no_dates_or_setups):
        unused |= {_ANNEALING, _DISPATCHING}
    return [part for part in PARTS if part not in unused]


def _has_no_dates_or_setups(shop: Shop) -> bool:
    has_dates = shop.calendar or any(job.due is not None for job in shop.jobs)
    return not has_dates and not any(machine.off or machine.setups for machine in shop.machines)
