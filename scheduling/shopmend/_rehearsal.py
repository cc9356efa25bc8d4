"""A tiny run through every kernel, which makes numba load or compile it."""

import numpy as np

from shopmend._frame import Frame, no_past, rates_at
from shopmend._kernels.problem import NEVER
from shopmend._schedule import Failure
from shopmend._search.budget import Budget, Stint
from shopmend._search.engines import balanced, by_annealing, by_tabu_search
from shopmend._search.relaxation import Relaxation
from shopmend._search.solution import Solution
from shopmend._search.starts import greedy_starts
from shopmend._shop import Job, Machine, Operation, Option, Shop

_NO_BUDGET = Budget(None, 0, 0, 1)


def _tiny_case() -> tuple[Frame, Relaxation, Solution]:
    operation = Operation("1", (Option("A", 1), Option("B", 2)))
    shop = Shop((Machine("A"), Machine("B")), (Job("1", (operation,)), Job("2", (operation,))))
    frame = Frame(shop, no_past(shop), rates_at(shop, 1), NEVER)
    relaxation = Relaxation(frame.problem, _NO_BUDGET)
    return frame, relaxation, next(greedy_starts(relaxation))


def rehearse_plan() -> None:
    _, relaxation, start = _tiny_case()
    chance = np.random.default_rng(0)

    def stint() -> Stint:
        return Stint(len(start.order), 5, 0.0, lambda: False)

    balanced(relaxation, start.choice, relaxation.extra_cost, 1.0, stint(), chance)
    by_tabu_search(relaxation, start, relaxation.extra_cost, stint(), chance, lambda *_: None)
    by_annealing(relaxation, start, 1.0, stint(), chance, lambda *_: None)


def rehearse_repair() -> None:
    from shopmend._impact import impact_state
    from shopmend._mending import calmed
    from shopmend._table import State
    from shopmend._tilings import Tilings

    frame, _, start = _tiny_case()
    impact_state(frame.shop, frame.schedule(calmed(frame, start, _NO_BUDGET), began=0.0), Failure("A", 0, 1))
    Tilings((State(0, ()),), 1).average(())
