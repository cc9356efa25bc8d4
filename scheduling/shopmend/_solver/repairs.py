"""The three repairs of one situation: right shift, partial and total. Each builds on the one before."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from shopmend._model.schedule import CHEAPEST_FIRST, Preset, Schedule, Strategy
from shopmend._model.shop import Shop
from shopmend._solver.annealer import hastened
from shopmend._solver.budget import Budget
from shopmend._solver.engines import is_order_book
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.latest_starts import in_time
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.replacing import GAIN, replaced, replaced_locally, right_shift, with_old_slots
from shopmend._solver.solution import (
    Solution,
    decoded,
    is_better,
    value_of,
)
from shopmend._solver.subproblem import Rates, within_horizon
from shopmend._solver.tie_break import optimise

_LEAST_ITERATIONS = 500
_WIDESPREAD = 0.1  # a disturbance from which it is worth trying to move fewer jobs


class Repairs:
    def __init__(
        self,
        shop: Shop,
        fixed_work: FixedWork,
        rates: Rates,
        budget: Budget,
        preset: Preset,
        *,
        is_running: bool = False,
    ) -> None:
        self._rates, self._budget, self._preset, self._is_running = rates, budget, preset, is_running
        self._subproblem, self._shifted = within_horizon(shop, fixed_work, self._rates, right_shift)
        self._placing_seconds, self._must_search = 0.0, False
        if self._shifted is not None and shop._has_conditions:
            self._keep_pins(self._shifted)

    def _keep_pins(self, shifted: Solution) -> None:
        """No repair breaks a pin that a right shift keeps, or that has come with a new job and is still ahead."""
        subproblem = self._subproblem
        is_new = (subproblem.old_choice < 0) & (subproblem.pin >= subproblem.fixed_work.now)
        subproblem.keep_pins(is_new | (shifted.timing.start == subproblem.pin))
        self._shifted = shifted._replace(value=value_of(subproblem.problem, shifted.choice, shifted.timing))

    def chosen(self, wanted: Strategy | Literal["best"], stability: float) -> Schedule:
        """The "best" has the least objective plus disturbance. Ties go to right shift, then to partial."""
        self._must_search = self._is_running and wanted == "tr"
        strategy: Strategy = "rsr" if wanted == "best" else wanted
        candidates = list(self._candidates(CHEAPEST_FIRST if wanted == "best" else (wanted,)))
        best, least = None, np.inf
        for name, solution in candidates:
            cost = solution.value + stability * self._disturbance(solution) if len(candidates) > 1 else 0.0
            if best is None or is_better(cost, least, GAIN):
                strategy, best, least = name, solution, cost
        return self._subproblem.schedule(best, began=self._budget.began, strategy=strategy)

    def each(self) -> dict[Strategy, Schedule]:
        repairs: dict[Strategy, Schedule] = {}
        began = self._budget.began
        for strategy in CHEAPEST_FIRST:
            solution, writing_began = self._solution(strategy), time.perf_counter()
            repairs[strategy] = self._subproblem.schedule(solution, began=began, strategy=strategy)
            began += time.perf_counter() - writing_began
        return repairs

    def _solution(self, strategy: Strategy) -> Solution | None:
        """None where nothing is left to place."""
        if self._shifted is None or strategy == "rsr":
            return self._shifted
        return self._partial if strategy == "pr" else self._total

    def _candidates(self, strategies: Iterable[Strategy]) -> Iterator[tuple[Strategy, Solution]]:
        for strategy in strategies:
            if (solution := self._solution(strategy)) is None or self._shifted is None:
                return
            yield strategy, solution
            if strategy == "pr" and self._is_running and self._disturbance(solution) > _WIDESPREAD:
                local = replaced_locally(self._subproblem)
                if local.value <= self._shifted.value:
                    yield strategy, local

    def _disturbance(self, solution: Solution) -> float:
        old_choice, old_start = self._subproblem.old_choice, self._subproblem.old_start
        changed = np.where(solution.choice != old_choice, 1, 0.5 * (solution.timing.start != old_start))
        return float(
            changed[old_choice >= 0].sum() / max(1, np.count_nonzero(self._subproblem.fixed_work.layout.option >= 0))
        )

    @cached_property
    def _partial(self) -> Solution:
        assert self._shifted is not None
        began = time.perf_counter()
        partial = replaced(self._subproblem, self._shifted)
        self._placing_seconds = time.perf_counter() - began
        return partial

    @cached_property
    def _total(self) -> Solution:
        subproblem, partial = self._subproblem, self._partial
        start = in_time(subproblem.problem, decoded(subproblem.problem, partial.order, partial.choice))
        if self._preset == "paper":
            from shopmend._solver.chromosome import evolved

            found = evolved(subproblem.problem, start, self._search_budget())
        else:
            relaxation = Relaxation(subproblem.problem, self._search_budget())
            start = hastened(relaxation, start) if is_order_book(subproblem.problem) else start
            budget = self._search_budget()
            found = optimise(subproblem, relaxation, self._rates, start, budget, is_repair=True).solution
        if not is_better(found.value, partial.value, GAIN):
            return partial
        if self._preset == "paper":
            return found
        return with_old_slots(subproblem, found, self._budget.part(reserve=subproblem.seconds_to_finish))

    def _search_budget(self) -> Budget:
        # Restoring old slots takes about one and a half times as long as the partial repair did.
        rest = self._budget.part(reserve=0.7 * self._subproblem.seconds_to_finish + 1.5 * self._placing_seconds)
        is_used_up = rest.deadline and rest.expected_iterations(len(self._subproblem.operations)) < _LEAST_ITERATIONS
        return replace(rest, deadline=None, iterations=_LEAST_ITERATIONS) if self._must_search and is_used_up else rest
