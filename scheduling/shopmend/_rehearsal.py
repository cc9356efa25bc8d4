"""A tiny run through every kernel, which makes numba load or compile it."""

import numpy as np

from shopmend._frame import Frame, no_past, rates_at
from shopmend._impact import impact_state
from shopmend._kernels.problem import NEVER
from shopmend._mending import calmed
from shopmend._schedule import Failure
from shopmend._search.budget import Budget, Stint
from shopmend._search.engines import balanced, by_annealing, by_tabu_search
from shopmend._search.relaxation import Relaxation
from shopmend._search.starts import greedy_starts
from shopmend._shop import Job, Machine, Operation, Option, Shop


def rehearse() -> None:
    operation = Operation("1", (Option("A", 1), Option("B", 2)))
    shop = Shop((Machine("A"), Machine("B")), (Job("1", (operation,)), Job("2", (operation,))))
    frame = Frame(shop, no_past(shop), rates_at(shop, 1), NEVER)
    budget = Budget(None, 0, 0, 1)
    relaxation = Relaxation(frame.problem, budget)
    start = next(greedy_starts(relaxation))
    chance = np.random.default_rng(0)

    def stint() -> Stint:
        return Stint(len(start.order), 5, 0.0, lambda: False)

    balanced(relaxation, start.choice, relaxation.extra_cost, 1.0, stint(), chance)
    by_tabu_search(relaxation, start, relaxation.extra_cost, stint(), chance, lambda *_: None)
    by_annealing(relaxation, start, 1.0, stint(), chance, lambda *_: None)
    impact_state(shop, frame.schedule(calmed(frame, start, budget), began=0.0), Failure("A", 0, 1))
