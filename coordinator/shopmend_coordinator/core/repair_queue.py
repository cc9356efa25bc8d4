"""When a repair starts, is outdated or is installed, and whether work may be released meanwhile.

    Quiet --an urgent cause--> Due --> Solving --> Quiet       its plan is installed
    Quiet --only new estimates-------> Solving --> Outdated    the shop changed meanwhile; then Due or Quiet
                                       Solving --> Retrying    no plan came; then Solving again

Releases wait while a repair is due or being solved, so that what it takes as fixed stays so.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from shopmend import Downtime
from shopmend._rules import DEFAULT_FLOW, flow_share
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.records import Cause, RepairDecision
from shopmend_coordinator.core.repair_task import RepairOutcome, RepairTask
from shopmend_coordinator.core.state import ESTIMATE_CAUSES, State
from shopmend_coordinator.core.supply import off_spell
from shopmend_coordinator.settings import CoordinatorSettings

_RECALL_WAIT_SECONDS = 0.25
_QUIET_SECONDS = 1.0
_LONGEST_HOLD_SECONDS = 10.0
_OUTDATED_BEFORE_HURRY = 3


@dataclass(frozen=True)
class Quiet:
    """Nothing is urgent. Causes that only improve estimates wait `until` then. Times are monotonic."""

    until: float


@dataclass(frozen=True)
class Due:
    since: float


@dataclass(frozen=True)
class Solving:
    """A result counts only if the state still has this `generation`."""

    generation: int
    hold_releases_until: float


@dataclass(frozen=True)
class Outdated:
    quiet_until: float


@dataclass(frozen=True)
class Retrying:
    at: float


class RepairQueue:
    """Each turn of the event loop calls `review`, releases work if that allows it, and calls `start` at `starts_at`."""

    def __init__(self, state: State, agents: Agents, settings: CoordinatorSettings) -> None:
        self._state, self._agents, self._settings, self._clock = state, agents, settings, state.clock
        self._phase: Quiet | Due | Solving | Outdated | Retrying = Quiet(-math.inf)
        self._outdated_in_a_row = self._repairs_since_search = 0
        self.record(None)

    @property
    def solving(self) -> bool:
        return isinstance(self._phase, Solving)

    @property
    def is_quiet(self) -> bool:
        return isinstance(self._phase, Quiet) and not self._state.header.causes

    def review(self) -> bool:
        """Takes in new causes. Returns whether work may be released."""
        state, phase, now = self._state, self._phase, self._clock.monotonic
        if isinstance(phase, Solving):
            return now >= phase.hold_releases_until
        if state.header.causes and not state.open_jobs:
            state.header.causes = ()
            state.touch()
        urgent = any(cause.kind not in ESTIMATE_CAUSES for cause in state.header.causes)
        match phase:
            case Quiet() if urgent:
                self._phase = Due(now)
            case Due() if not urgent:
                self._phase = Quiet(now)
            case Outdated():
                self._phase = Due(now) if urgent else Quiet(phase.quiet_until)
                # The last plan is always safe to follow, so a burst of failures does not hold the whole shop still.
                return not urgent or self._outdated_in_a_row > 1
            case Retrying() if now < phase.at:
                return True
        return not urgent

    def starts_at(self) -> float:
        """When the next repair is to start."""
        match self._phase:
            case Quiet(until) if self._state.header.causes:
                return until
            case Due(at) | Retrying(at) if self._state.header.causes:
                return at + _RECALL_WAIT_SECONDS * self._awaits_an_agent()
        return math.inf

    def start(self) -> RepairTask:
        state = self._state
        hold = (_LONGEST_HOLD_SECONDS + 2 * self._settings.repair_seconds) * (1 + self._outdated_in_a_row)
        self._phase = Solving(state.generation, self._clock.monotonic + hold)
        state.version += 1
        return self.task(state.header.causes)

    def task(self, causes: tuple[Cause, ...]) -> RepairTask:
        state, header, situation = self._state, self._state.header, self._state.situation()
        assert situation
        table = state.tables[header.table] if header.table else None
        seed = (self._settings.seed + header.counts.get("plan", 0)) % 2**31
        hurry = self._outdated_in_a_row >= _OUTDATED_BEFORE_HURRY
        promised = None if state.shop is situation.given_shop else state.shop
        is_optional = all(cause.kind in ("early", "improved") for cause in causes)
        limits = self._settings.freeze, promised, tuple(self._off_spells()) if is_optional else ()
        task = RepairTask(situation, causes, table, header.weight, seed, hurry, self._flow(), *limits)
        return replace(task, repairs_since_search=self._repairs_since_search)

    def _off_spells(self) -> Iterator[Downtime]:
        """Those that have begun. A gain that nobody asked for is no reason to go back on such advice."""
        for machine, station in self._state.stations.items():
            spell = None if station.run else off_spell(self._state, station)
            if spell and spell.end and spell.start <= self._clock.tick < spell.end:
                yield Downtime(machine, self._clock.tick, spell.end)

    def _flow(self) -> float | None:
        """In a shop that takes orders as they come, no job may wait for whatever ends last."""
        state, given = self._state, self._settings.flow
        has_taken_orders = state.header.counts.get("job", 0) > len(state.first_shop.jobs)
        if given is None and (has_taken_orders or flow_share(state.first_shop)):
            return DEFAULT_FLOW
        return given

    def finish(self, outcome: RepairOutcome | None) -> RepairOutcome | None:
        """`outcome` is None if not even a right shift could be made. Returns it, numbered, if it was installed."""
        state, phase = self._state, self._phase
        assert isinstance(phase, Solving)
        quiet_until = self._clock.monotonic + max(_QUIET_SECONDS, 10 * self._settings.repair_seconds)
        if outcome is None:
            state.notice("fallback", "no repair could be made; the last plan stays, and the repair will be tried again")
            self._phase = Retrying(quiet_until + _LONGEST_HOLD_SECONDS)
            return None
        if phase.generation != state.generation:
            state.count("outdated")
            self._phase, self._outdated_in_a_row = Outdated(quiet_until), self._outdated_in_a_row + 1
            return None
        self._phase, self._outdated_in_a_row = Quiet(quiet_until), 0
        return self.install(outcome)

    def record(self, explained: RepairDecision | None) -> None:
        """Puts the last installed repair on record. `explained` is None if its figures could not be worked out."""
        state, bare = self._state, self._state.header.unexplained
        if bare is None or (explained and explained.number != bare.number):
            return
        decision = explained or replace(bare, note=bare.note or "its figures and moves were not worked out")
        state.header.unexplained = None
        state.decisions.append(decision)
        state.append("recent", decision)
        state.append("decision", replace(decision, moves=()))
        state.count(decision.strategy)
        if decision.chosen_by == "fallback":
            state.count("fallback")
            state.notice("fallback", decision.note)

    def install(self, outcome: RepairOutcome) -> RepairOutcome:
        state, header = self._state, self._state.header
        state.put_plan(outcome.plan, outcome.waiting)
        has_searched = outcome.decision.strategy == "tr" or outcome.decision.chosen_by == "best"
        self._repairs_since_search = 0 if has_searched else self._repairs_since_search + 1
        answered = set(map(id, outcome.task.causes))
        header.causes = tuple(cause for cause in header.causes if id(cause) not in answered)
        self.record(None)
        header.unexplained = replace(outcome.decision, number=state.count("plan"), wall=self._clock.wall)
        return outcome._replace(decision=header.unexplained)

    def _awaits_an_agent(self) -> bool:
        """Whether a run is about to be handed back, which would outdate a repair that began now."""
        for machine, station in self._state.stations.items():
            run = station.run
            leaving = run and (station.abandon == run.id or (run.recalled_in is not None and run.started_at is None))
            if leaving and self._agents.links[machine].reachable:
                return True
        return False
