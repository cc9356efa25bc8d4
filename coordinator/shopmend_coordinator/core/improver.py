"""When the coordinator searches on for a better plan. Nothing waits for that search, and any change outdates it.

Each round that finds nothing is followed by a longer one. After a few of them the plan stands until the shop changes.
"""

import math
from dataclasses import replace

from shopmend_coordinator.core.records import Cause
from shopmend_coordinator.core.repair_queue import RepairQueue
from shopmend_coordinator.core.repair_task import RepairOutcome, RepairTask
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings

_ROUND_SECONDS = (0.5, 2.0, 8.0)
_CALM_SECONDS = 1.0  # after a repair, since one event is often followed by another


class Improver:
    def __init__(self, state: State, repairs: RepairQueue, settings: CoordinatorSettings) -> None:
        self._state, self._repairs, self._share, self._clock = state, repairs, settings.background, state.clock
        self._round, self._searches, self._starts_at = 0, 0, state.clock.monotonic + _CALM_SECONDS
        self._began: tuple[int, float] | None = None  # the state's generation, and the time

    @property
    def is_outdated(self) -> bool:
        return self._began is not None and (self._began[0] != self._state.generation or not self._repairs.is_quiet)

    def on_repaired(self) -> None:
        self._round, self._starts_at = 0, max(self._starts_at, self._clock.monotonic + _CALM_SECONDS)

    def starts_at(self) -> float:
        state = self._state
        if not self._share or self._began or self._round == len(_ROUND_SECONDS) or not self._repairs.is_quiet:
            return math.inf
        is_paper = state.header.table is not None and state.tables[state.header.table].encoding == "paper/1"
        has_choice = any(
            len(keys) > (state.stations[machine].run is not None) for machine, keys in state.pending.items()
        )
        return self._starts_at if has_choice and not is_paper else math.inf

    def start(self) -> RepairTask:
        self._began, self._searches = (self._state.generation, self._clock.monotonic), self._searches + 1
        task = self._repairs.task((Cause("improved", self._clock.tick),))
        return replace(
            task, seconds=_ROUND_SECONDS[self._round], seed=(task.seed + 7919 * self._searches) % 2**31, table=None
        )

    def finish(self, outcome: RepairOutcome | None) -> RepairOutcome | None:
        """`outcome` is None if the search was interrupted. Returns it if it was installed."""
        assert self._began
        now, is_outdated = self._clock.monotonic, self.is_outdated
        self._starts_at, self._began = now + (now - self._began[1]) * (1 / self._share - 1), None
        if is_outdated:
            self._round = max(0, self._round - 1)  # a shorter round fits between two events
        elif outcome and outcome.decision.chosen_by == "best" and outcome.decision.strategy != "rsr":
            return self._repairs.install(outcome)
        else:
            self._round += 1
        return None
