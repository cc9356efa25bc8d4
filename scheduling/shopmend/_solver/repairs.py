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
from shopmend._solver.buffers import Buffers
from shopmend._solver.engines import is_order_book
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.latest_starts import in_time
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.replacing import GAIN, moved_by, replaced, replaced_locally, right_shift, with_old_slots
from shopmend._solver.solution import (
    Solution,
    decoded,
    is_better,
    value_of,
)
from shopmend._solver.subproblem import Rates, within_horizon
from shopmend._solver.tie_break import optimise
from shopmend._solver.waiting import Waiting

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
        buffer: float = 0.0,
    ) -> None:
        self._rates, self._budget, self._preset, self._is_running = rates, budget, preset, is_running
        self._subproblem, self._shifted = within_horizon(shop, fixed_work, self._rates, right_shift, buffer)
        self._placing_seconds, self._must_search, self._buffer = 0.0, False, buffer
        if self._shifted is not None and shop._has_conditions:
            self._keep_pins(self._shifted)
        self._waiting = None
        if self._shifted is not None and shop._has_timed_energy and rates.energy:
            self._waiting = Waiting(self._subproblem, rates, is_repair=True)

    @cached_property
    def _buffers(self) -> Buffers:
        """Where waiting can pay, the search chooses the times themselves, so it must see no waits but true ones."""
        assert self._shifted is not None
        return Buffers(self._subproblem, self._shifted, transfer_buffer=0.0 if self._waiting else self._buffer)

    def _valued(self, solution: Solution) -> Solution:
        """With the value by which repairs are compared. Waiting that can pay changes it, and so do buffers."""
        return (self._waiting or self._buffers).valued(solution)

    def _keep_pins(self, shifted: Solution) -> None:
        """No repair breaks a pin that a right shift keeps, or that has come with a new job and is still ahead."""
        subproblem = self._subproblem
        is_new = (subproblem.old_choice < 0) & (subproblem.pin >= subproblem.fixed_work.now)
        subproblem.keep_pins(is_new | (shifted.timing.start == subproblem.pin))
        self._shifted = shifted._replace(value=value_of(subproblem.problem, shifted.choice, shifted.timing))

    def chosen(self, wanted: Strategy | Literal["best"], stability: float) -> Schedule:
        strategy, solution = self._choice(wanted, stability)
        return self._subproblem.schedule(solution, began=self._budget.began, strategy=strategy)

    def with_buffer_cost(self, wanted: Strategy, stability: float) -> tuple[Schedule, float]:
        """That cost is for the buffers that the schedule uses up. It is no part of the objective."""
        _, solution = self._choice(wanted, stability)
        schedule = self._subproblem.schedule(solution, began=self._budget.began, strategy=wanted)
        return schedule, self._buffers.costs(solution)[1] if solution else 0.0

    def _choice(self, wanted: Strategy | Literal["best"], stability: float) -> tuple[Strategy, Solution | None]:
        """The "best" has the least objective plus disturbance. Ties go to right shift, then to partial."""
        self._must_search = self._is_running and (wanted == "tr" or bool((self._subproblem.old_choice < 0).any()))
        strategy: Strategy = "rsr" if wanted == "best" else wanted
        candidates = list(self._candidates(CHEAPEST_FIRST if wanted == "best" else (wanted,)))
        best, least = None, np.inf
        for name, solution in candidates:
            cost = solution.value + stability * self._disturbance(solution) if len(candidates) > 1 else 0.0
            if best is None or is_better(cost, least, GAIN):
                strategy, best, least = name, solution, cost
        if best and self._is_running and self._subproblem.shop._has_timed_energy:
            # A running shop holds work wherever its plan waits, so the gaps that a repair leaves must go.
            best = (self._waiting or Waiting(self._subproblem, self._rates)).without_idle_waits(best)
        return strategy, best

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
            return self._shifted and self._right_shift
        return self._partial if strategy == "pr" else self._total

    def _candidates(self, strategies: Iterable[Strategy]) -> Iterator[tuple[Strategy, Solution]]:
        for strategy in strategies:
            if (solution := self._solution(strategy)) is None or self._shifted is None:
                return
            yield strategy, solution
            if strategy == "pr" and self._is_running and self._disturbance(solution) > _WIDESPREAD:
                local = self._valued(replaced_locally(self._subproblem))
                if local.value <= self._right_shift.value and not self._buys_buffers(local):
                    yield strategy, local

    def _buys_buffers(self, solution: Solution) -> bool:
        return self._buffers.are_bought(solution, self._right_shift)

    def _disturbance(self, solution: Solution) -> float:
        old_choice, old_start = self._subproblem.old_choice, self._subproblem.old_start
        changed = np.where(solution.choice != old_choice, 1, 0.5 * (solution.timing.start != old_start))
        return float(
            changed[old_choice >= 0].sum() / max(1, np.count_nonzero(self._subproblem.fixed_work.layout.option >= 0))
        )

    @cached_property
    def _right_shift(self) -> Solution:
        assert self._shifted is not None
        return self._valued(self._shifted)

    @cached_property
    def _partial(self) -> Solution:
        assert self._shifted is not None
        began = time.perf_counter()
        partial = replaced(self._subproblem, self._shifted)
        if self._waiting and (moved := moved_by(self._subproblem, self._shifted)).any():
            partial = min(self._right_shift, self._valued(partial), key=lambda each: each.value)
            partial = self._waiting.mended(partial, moved)
        elif self._waiting:
            partial = self._right_shift
        else:
            partial = min(self._right_shift, self._valued(partial), key=lambda each: each.value)
        self._placing_seconds = time.perf_counter() - began
        return self._right_shift if self._buys_buffers(partial) else partial

    @cached_property
    def _total(self) -> Solution:
        subproblem, partial = self._buffers.searched, self._partial
        start = in_time(subproblem.problem, decoded(subproblem.problem, partial.order, partial.choice))
        if self._preset == "paper":
            from shopmend._solver.chromosome import evolved

            found = self._valued(evolved(subproblem.problem, start, self._search_budget()))
        else:
            relaxation = Relaxation(subproblem.problem, self._search_budget())
            start = hastened(relaxation, start) if is_order_book(subproblem.problem) else start
            budget, later_share = self._search_budget(), self._waiting.share(start) if self._waiting else 0.0
            first = budget.part(1 - later_share) if later_share else budget
            found = optimise(subproblem, relaxation, self._rates, start, first, shifted=self._shifted).solution
            if self._waiting:
                start = min(partial, self._valued(found), key=lambda each: each.value)
                found = self._waiting.searched(relaxation, start, budget.last_part(later_share)).solution
        found = self._buffers.without_waits(found)
        if self._buys_buffers(found):
            found = self._valued(self._buffers.given_up(found, self._budget.seed))
        if not is_better(found.value, partial.value, GAIN) or self._buys_buffers(found):
            return partial
        if self._preset == "paper" or self._waiting:
            return found
        rest = self._budget.part(reserve=subproblem.seconds_to_finish)
        restored = self._valued(with_old_slots(self._subproblem, found, rest))
        return restored if restored.value < partial.value else found  # old slots may use up buffers

    def _search_budget(self) -> Budget:
        # Restoring old slots takes about one and a half times as long as the partial repair did.
        rest = self._budget.part(reserve=0.7 * self._subproblem.seconds_to_finish + 1.5 * self._placing_seconds)
        is_used_up = rest.deadline and rest.expected_iterations(len(self._subproblem.operations)) < _LEAST_ITERATIONS
        return replace(rest, deadline=None, iterations=_LEAST_ITERATIONS) if self._must_search and is_used_up else rest
