"""Work that is offered to a watch-only machine, and the work that its operator takes in its place.

Taken work is released like any other, and only once each offer in its way is known to be recalled.
"""

import math
from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

from shopmend import InputError, Operation, Slot
from shopmend._files import format_time, listed
from shopmend._model import shown
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.machines import Machines, named
from shopmend_coordinator.core.readiness import earliest_by_hand, keeps_the_limit, offer_patience
from shopmend_coordinator.core.records import Manned, Phase, Station
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import is_undecided

_PATIENCE_SECONDS = 3.0


class _Wish(NamedTuple):
    job: str
    operation: str
    phase: Phase
    until: float  # monotonic


class Offers:
    """A wish is not saved: after a restart its operator sees that nothing has started, and taps again."""

    def __init__(self, state: State, machines: Machines, agents: Agents) -> None:
        self._state, self._machines, self._links, self._clock = state, machines, agents.links, state.clock
        self._wishes: dict[str, _Wish] = {}
        self._making_way_until = -math.inf

    @property
    def waits_until(self) -> float:
        """Infinite unless a wish or a command waits for a recall. Nothing else is released meanwhile."""
        for_command = self._making_way_until if self._clock.monotonic < self._making_way_until else math.inf
        return min([for_command, *(wish.until for wish in self._wishes.values())])

    def make_way(self, job: str | None, until: float) -> bool:
        """Recalls the offer of a job, or all offers, for a command that waits `until` then. True once none is left."""
        offered = [
            station
            for machine, station in self._state.stations.items()
            if station.run and station.run.is_open_offer and job in (None, station.run.job)
            if self._links[machine].reachable and self._clock.monotonic < until
        ]
        for station in offered:
            self._machines.recall(station)
        self._making_way_until = until if offered else -math.inf
        return not offered

    def take(self, station: Station, job: str, operation: Operation, phase: Phase) -> None:
        """Raises InputError with the reason why it cannot start there now."""
        run = station.run
        is_offered = run and run.is_open_offer and run.recalled_in is None and run.job == job
        if run and is_offered and self._links[station.machine].can_start:
            station.run = replace(run, manned=Manned(phase, self._clock.now))
            self._state.touch(station)
            self._machines.to_send[station.machine] = None
            self._wishes.pop(station.machine, None)
            return
        if any(wish.job == job and machine != station.machine for machine, wish in self._wishes.items()):
            raise InputError(f"job {shown(job)} is just being taken at another machine")
        self._offers_in_the_way(station, job, operation.id)
        self._wishes[station.machine] = _Wish(job, operation.id, phase, self._clock.monotonic + _PATIENCE_SECONDS)

    def grant(self) -> None:
        for machine, wish in list(self._wishes.items()):
            try:
                self._pursue(self._state.stations[machine], wish)
            except InputError as error:
                del self._wishes[machine]
                self._state.notice("not_taken", f"job {shown(wish.job)} has not started: {error}", machine)

    def review(self, station: Station) -> None:
        """An offer that is not taken up is recalled, so that the plan is mended, and the best work is offered anew."""
        state, run, machine, tick = self._state, station.run, station.machine, self._clock.tick
        if run and run.is_open_offer and run.recalled_in is None:
            duration = state.option(run.job, state.operation_of(run), machine).duration
            apart = state.availability.working_time(machine, *sorted((tick, run.expected_end)))
            late = duration + (apart if tick > run.expected_end else -apart)
            if late >= offer_patience(state, duration):
                self._machines.late_to_start.add(machine)
                self._machines.recall(station)

    def recall_outranked(self) -> None:
        """Those offers that a pause or a rush has overtaken."""
        state = self._state
        rushed = (name for name in state.open_jobs if state.jobs[name].rush and not state.holder_of(name))
        wanted = {option.machine for step in map(state.next_operation, rushed) if step for option in step.options}
        for machine, station in state.stations.items():
            run = station.run
            if (
                run
                and run.is_open_offer
                and (state.header.paused or (machine in wanted and not state.jobs[run.job].rush))
            ):
                self._machines.recall(station)

    def _pursue(self, station: Station, wish: _Wish) -> None:
        state, machine = self._state, station.machine
        if in_the_way := self._offers_in_the_way(station, wish.job, wish.operation):
            if self._clock.monotonic >= wish.until:
                raise InputError(f"no answer came from the agent of {listed(sorted(in_the_way))}; try again")
            for other in sorted(in_the_way):
                self._machines.recall(state.stations[other])
            return
        del self._wishes[machine]
        operation, tick = state.next_operation(wish.job), self._clock.tick
        assert operation
        end = int(state.availability.end_of_work(machine, tick, state.option(wish.job, operation, machine).duration))
        slot = Slot(wish.job, wish.operation, machine, tick, end)
        if state.pending[machine][:1] != [slot.key]:
            state.put_first_in_plan(slot)
            state.request_repair("taken", machine, job=wish.job)
            state.notice("taken", f"{named(slot, station)} was taken by its operator", machine)
        self._machines.release(station, slot.key, end, Manned(wish.phase, self._clock.now))

    def _offers_in_the_way(self, station: Station, job: str, name: str) -> set[str]:
        """The machines whose offers must be recalled first. Raises InputError if something else is in the way."""
        state, machine = self._state, station.machine
        self._require_free(station)
        operation = self._ready_operation(job, name, machine)
        offers = {other for other, each in state.stations.items() if each.run and each.run.is_open_offer}
        holder = state.holder_of(job)
        if holder and holder.run and holder.machine not in offers:
            raise InputError(f"{named(holder.run, holder)} has begun, or is about to")
        in_the_way = offers & {machine, holder.machine if holder else machine}
        if self._shortage(job, operation, machine, in_the_way):
            in_the_way |= {other for other in offers if self._links[other].reachable and self._competes(other)}
            if shortage := self._shortage(job, operation, machine, in_the_way):
                raise InputError(shortage)
        for other in sorted(other for other in in_the_way if not self._links[other].reachable):
            raise InputError(f"job {shown(job)} is on offer at {shown(other)}, which cannot be reached")
        return in_the_way

    def _require_free(self, station: Station) -> None:
        state, machine, run = self._state, station.machine, station.run
        if run and not run.is_open_offer:
            raise InputError(f"{named(run, station)} is not done; finish it, or put it back")
        if station.fault:
            raise InputError(f"{shown(machine)} is down; report first that it works again")
        if not (self._links[machine].can_start and self._links[machine].is_watch_only) or station.absence:
            raise InputError(f"the agent of {shown(machine)} cannot be reached, or is not ready")
        if state.header.paused or not self._clock.running:
            raise InputError("releases are paused" if self._clock.running else "the shop has not started yet")

    def _ready_operation(self, job: str, name: str, machine: str) -> Operation:
        state = self._state
        operation = state.next_operation(job) if job in state.open_jobs and job not in state.aside else None
        if operation is None or operation.id != name:
            raise InputError(f"job {shown(job)} has changed meanwhile")
        work, able = f"job {shown(job)}, operation {shown(name)}", [option.machine for option in operation.options]
        if machine not in able:
            raise InputError(f"{work} comes next, and runs only on {listed(able)}")
        if parts := [part for part in operation.after if part in state.open_jobs]:
            raise InputError(f"{work} waits for {listed(parts)}")
        if is_undecided(state, job, operation):
            raise InputError(f"{work} may have run already; ask the planner")
        return operation

    def _shortage(self, job: str, operation: Operation, machine: str, ignored: Set[str]) -> str | None:
        """A shift's hours are none: people may begin early."""
        state, now, tick = self._state, self._clock.now, self._clock.tick
        work, option = f"job {shown(job)}, operation {shown(operation.id)}", state.option(job, operation, machine)
        ready, start, _ = earliest_by_hand(state, job, operation, option, ignored)
        if ready > now:
            when = format_time(state.first_shop, math.ceil(ready))
            return f"{work} cannot start before {when}, because of its parts, its release or its pin"
        if start > now and operation.needs:
            return f"{work} needs {listed([need.resource for need in operation.needs])}, and that is not free now"
        slot = Slot(
            job, operation.id, machine, tick, int(state.availability.end_of_work(machine, tick, option.duration))
        )
        is_cut_short = start > now and state.first_shop.power_limits
        if is_cut_short or not keeps_the_limit(state, operation, slot, ignored):
            return f"{work} cannot start now within the power limit"
        return None

    def _competes(self, machine: str) -> bool:
        run = self._state.stations[machine].run
        return bool(run and (self._state.operation_of(run).needs or self._state.first_shop.power_limits))
