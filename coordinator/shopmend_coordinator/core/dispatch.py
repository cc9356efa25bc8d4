"""Releases work, and writes each agent's order.

The plan gives each machine's order of work, and not its times: an operation goes as soon as it really can,
unless the plan waits for it on purpose.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from itertools import chain, islice, pairwise

from shopmend import Operation, Slot
from shopmend._model import OperationKey, Window, shown
from shopmend._rules import holding_of, unfinished_predecessors
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.cut_runs import start_again
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.readiness import earliest_release, keeps_the_limit, offer_patience
from shopmend_coordinator.core.records import HeldRun, Manned, Station
from shopmend_coordinator.core.starvation import Starvation
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.supply import off_spell
from shopmend_coordinator.core.undecided import is_undecided, undecided_operations
from shopmend_protocol.messages import Order, Run, Upcoming

HORIZON = 5
_HORIZONS_AT_ONCE = 20
_OFF_WINDOWS_SENT = 200


class Dispatcher:
    def __init__(self, state: State, machines: Machines, agents: Agents) -> None:
        self._state, self._machines, self._links, self._clock = state, machines, agents.links, state.clock
        self.sequences = defaultdict[str, int](int)
        self._sent_horizons: dict[str, list[Slot]] = {}
        self._new_horizons: dict[str, None] = {}
        self._sent_finished = not state.has_work
        self._missed: dict[str, OperationKey] = {}
        self._starvation = Starvation(state, machines)

    @property
    def has_more_orders(self) -> bool:
        return bool(self._new_horizons)

    def on_new_plan(self, affected: Iterable[str]) -> None:
        self._machines.to_send.update(dict.fromkeys(name for name in affected if name in self._state.stations))
        self._new_horizons = dict.fromkeys(self._state.stations)

    def release_work(self) -> float:
        """Releases what can start now. Returns the shop time at which more can."""
        machines, stations = self._machines, self._state.stations
        candidates, machines.to_release = machines.to_release, {}
        free = (name for name in candidates if stations[name].run is None and name not in machines.out)
        able = () if self._state.header.paused else (name for name in free if self._links[name].can_start)
        return min((self._release(stations[name]) for name in able), default=math.inf)

    def due_orders(self) -> Iterator[tuple[str, Order]]:
        """Orders that only inform go out last and a few at a time, so that they delay none that matters."""
        if self._sent_finished != (not self._state.has_work):
            self._sent_finished = not self._state.has_work
            self._machines.to_send.update(dict.fromkeys(self._state.stations))
        due = dict.fromkeys(self._machines.to_send, True)
        self._machines.to_send.clear()
        for machine in list(islice(self._new_horizons, _HORIZONS_AT_ONCE)):
            del self._new_horizons[machine]
            due.setdefault(machine, False)
        orders = ((machine, self._order(machine, matters=matters)) for machine, matters in due.items())
        return ((machine, order) for machine, order in orders if order)

    def _release(self, station: Station) -> float:
        """Releases the free station's next operation if it can start now. Else returns the time worth waiting for."""
        state, machine, now = self._state, station.machine, self._clock.now
        job, operation, latest_end = self._next_ready(machine)
        if operation is None:
            return self._starvation.review(machine)
        option = state.option(job, operation, machine)
        ready, start, end = earliest_release(state, self._machines.out, station, job, operation, option)
        if end > latest_end:
            return math.inf
        key = job, operation.id
        slack = (
            1 + option.duration / 4 if operation.needs or state.first_shop.power_limits else 0
        )  # often a little late
        if start > max(ready, state.plan[key].start) + slack and self._missed.get(machine) != key:
            # It has missed its window, and other work may fit what is left of it.
            self._missed[machine] = key
            state.request_repair("late", machine, job=job)
        is_offer = self._links[machine].is_watch_only
        if start > now and is_offer:  # its operator needs the offer for the setup
            start = earliest_release(state, self._machines.out, station, job, operation, option, with_setup=False).start
        if is_offer and option.duration:  # a pin may lie in a break, and nobody knows what is free after that
            start = max(start, state.availability.next_working_span(machine, self._clock.tick)[0])
        if start > now:
            return start
        may_wait = offer_patience(state, option.duration) if is_offer else 0
        if not keeps_the_limit(state, operation, Slot(*key, machine, int(start), end), may_wait=may_wait):
            return math.inf
        status = self._links[machine].status
        if state.share_left(job, operation) is not None and not (status and status.resumes):
            start_again(state, state.plan[key])
            text = f"job {shown(job)}, operation {shown(operation.id)} starts again from its beginning"
            state.notice(
                "not_resumed", f"{text}: the agent of {shown(machine)} is too old to be told of a rest", machine
            )
            state.request_repair("late", machine, job=job)
            return self._release(station)
        self._machines.release(station, key, end, Manned() if is_offer else None)
        return math.inf

    def _order(self, machine: str, *, matters: bool) -> Order | None:
        """An order that does not matter is written only if its horizon has changed."""
        state, station, status = self._state, self._state.stations[machine], self._links[machine].status
        run = station.run
        upcoming = (key for key in state.pending[machine] if not run or key != (run.job, run.operation))
        horizon = [state.plan[key] for key in islice(upcoming, HORIZON)]
        if status is None or not (matters or horizon != self._sent_horizons.get(machine)):
            return None
        self.sequences[machine] += 1
        self._sent_horizons[machine] = horizon
        # An agent that starts its machine must never get what was meant as an offer.
        released = run if run and run.recalled_in is None and status.watch_only >= bool(run.manned) else None
        phase = run.manned.phase if run and run.manned else None
        return Order(
            session=status.session,
            book=state.header.book,
            epoch=state.header.epoch,
            revision=station.revision,
            sequence=self.sequences[machine],
            released=self._run(machine, released) if released else None,
            begun=run.id if run and phase else None,
            ended=run.id if run and phase == "done" else None,
            abandon=station.abandon,
            horizon=tuple(
                Upcoming(job=job, operation=name, start=start, end=end) for job, name, _, start, end in horizon
            ),
            switch_off=off_spell(state, station),
            plan=state.header.counts.get("plan", 0),
            acknowledged=station.acknowledged,
            resets=station.resets,
            down=station.fault is not None and station.fault.by_operator,
            finished=not state.has_work,
            replaces=None if station.follows else status.position,
            now=self._clock.now if self._clock.running else None,
            seconds_per_unit=self._clock.seconds_per_unit,
        )

    def _run(self, machine: str, run: HeldRun) -> Run:
        operation = self._state.operation_of(run)
        option, share = self._state.option(run.job, operation, machine), self._state.share_left(run.job, operation)
        return Run(
            id=run.id,
            job=run.job,
            operation=run.operation,
            duration=option.duration,
            energy=option.energy,
            off=tuple(islice(self._pauses(operation, machine, 2 * option.duration), _OFF_WINDOWS_SENT)),
            share_left=None if share is None else float(share),
        )

    def _pauses(self, operation: Operation, machine: str, work: int) -> Iterator[Window]:
        """Those that so much work would meet from now on."""
        state, now, tick = self._state, self._clock.now, self._clock.tick
        if operation.pausable and operation.needs:
            holding = holding_of(state.machine_shop, state.absences)
            pieces = holding.progress(operation.needs, machine, tick, work, tick + state.availability.reach)
            spans = pairwise(chain([(tick, tick)], (piece[:2] for piece in pieces)))
            yield from ((before[1], after[0]) for before, after in spans if after[0] > before[1])
        elif operation.pausable and machine not in state.availability.never_off:
            yield from state.availability.off_within(machine, now, state.availability.end_of_work(machine, now, work))

    def _next_ready(self, machine: str) -> tuple[str, Operation | None, float]:
        """The first operation that is not stuck behind a machine that is out, if its predecessors are done.

        It may overtake stuck work, but only if it ends before that is expected to come free. Nobody knows when work
        behind an overdue run comes free, or work of which a restored state is not sure.
        """
        latest_end, stations = math.inf, self._state.stations
        stuck = self._machines.out | {name for name, each in stations.items() if each.run and each.run.is_overdue}
        is_in_question = bool(undecided_operations(self._state))
        for key in self._state.pending[machine]:
            if operation := self._state.ready_operation(*key):
                if not is_undecided(self._state, key[0], operation):
                    return key[0], operation, latest_end
                continue
            blocker = self._blocker(key, stuck) if stuck else None
            if blocker is None:
                if is_in_question:
                    continue
                break
            if blocker.fault and not blocker.fault.open_ended and not blocker.absence:
                latest_end = min(latest_end, max(blocker.fault.until, self._state.plan[key].start))
        return "", None, latest_end

    def _blocker(self, key: OperationKey, stuck: Set[str]) -> Station | None:
        """A machine that is stuck, and has unfinished work that must come before this operation."""
        state, (job, name) = self._state, key
        own = unfinished_predecessors(state.jobs[job].job, name, len(state.progress[job].finished))
        waiting, seen = [(job, operation) for operation in own], set[str]()
        parts = list(state.operation_of(state.plan[key]).after)
        while waiting or parts:
            if waiting:
                job, operation = waiting.pop(0)
                if (slot := state.plan.get((job, operation.id))) and slot.machine in stuck:
                    return state.stations[slot.machine]
                parts += operation.after
            elif (part := parts.pop()) in state.open_jobs and part not in seen:
                seen.add(part)
                waiting = [
                    (part, each) for each in state.jobs[part].job.operations[len(state.progress[part].finished) :]
                ]
        return None
