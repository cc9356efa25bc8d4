"""A tiny run through every kernel, which makes numba load or compile it."""

from dataclasses import replace
from typing import Any

import numpy as np

from shopmend._kernels.problem import NEVER
from shopmend._model.energy import PowerLimit, Price
from shopmend._model.shop import Job, Machine, Operation, Option, Shop
from shopmend._solver.annealer import by_annealing
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.justifier import by_justification
from shopmend._solver.priorities import RULES, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.tabu_search import balanced, by_tabu_search
from shopmend._solver.waiting import Waiting

_NO_BUDGET = Budget(None, 0, 0, 1)


def _tiny_case(**fields: Any) -> tuple[Subproblem, Relaxation, Solution]:
    operation = Operation("1", (Option("A", 1), Option("B", 2)))
    shop = Shop((Machine("A"), Machine("B")), (Job("1", (operation,)), Job("2", (replace(operation, after=("1",)),))))
    shop = replace(shop, **fields)
    subproblem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 1), NEVER)
    relaxation = Relaxation(subproblem.problem, _NO_BUDGET)
    return subproblem, relaxation, next(greedy_starts(relaxation))


def _task_budget(start: Solution) -> TaskBudget:
    return TaskBudget(len(start.order), 10, 0.0, lambda: False)


def run_plan_kernels() -> None:
    subproblem, relaxation, start = _tiny_case()
    subproblem.schedule(start, began=0.0)
    rng = np.random.default_rng(0)
    balanced(relaxation, start.choice, relaxation.extra_cost, 1.0, _task_budget(start), rng)
    by_tabu_search(relaxation, start, relaxation.extra_cost, _task_budget(start), rng, lambda *_: None)
    Priorities(relaxation).by_rule(RULES[0])
    by_annealing(relaxation, start, 1.0, _task_budget(start), rng, lambda *_: None)


def run_repair_kernels() -> None:
    import shopmend._solver.repairs  # noqa: F401
    from shopmend._solver.replacing import with_old_slots

    subproblem, _, start = _tiny_case()
    with_old_slots(subproblem, start, _NO_BUDGET)


def run_timed_kernels() -> None:
    subproblem, relaxation, start = _tiny_case(prices=(Price(0, 1.0),), power_limits=(PowerLimit(0, None, 1),))
    by_justification(relaxation, start, _task_budget(start), np.random.default_rng(0), lambda *_: None)
    waiting = Waiting(subproblem, rates_at(subproblem.shop, 0.5))
    subproblem.schedule(waiting.mended(start, np.ones(len(start.order), np.bool_)), began=0.0)
