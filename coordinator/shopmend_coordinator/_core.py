"""The coordinator as a state machine without I/O.

Call `advance` with the time, then any of the `on_` methods, then `flush`, which gives a batch to save and then send.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from shopmend._errors import InputError
from shopmend_coordinator._book import GENTLE_CAUSES, MAX_ANSWERS, Book, Changes
from shopmend_coordinator._clock import Moment
from shopmend_coordinator._commands import Commands, Verified
from shopmend_coordinator._dispatch import Dispatcher
from shopmend_coordinator._floor import Floor
from shopmend_coordinator._mending import Outcome, Task
from shopmend_coordinator._presence import Presence, RivalError
from shopmend_coordinator._records import Answer, Decision
from shopmend_coordinator._roster import Roster, conflict_text
from shopmend_coordinator._settings import CoordinatorSettings
from shopmend_protocol.messages import Beacon, Order, Status
from shopmend_protocol.requests import Reply

_RECALL_WAIT_SECONDS = 0.25
_GENTLE_PAUSE_SECONDS = 1.0
_LONGEST_HOLD_SECONDS = 10.0
_OUTDATED_BEFORE_HURRY = 3
_HORIZONS_AT_ONCE = 20


class Batch(NamedTuple):
    """`task` is to be solved, and `to_explain` explained once the orders are out, both beside the event loop.

    `orders` are written as they are taken, so that each travels while the next is written. Take them at once.
    """

    changes: Changes
    beacon: Beacon | None
    orders: Iterable[tuple[str, Order]]
    task: Task | None
    to_explain: Outcome | None


def carry_out(
    batch: Batch, save: Callable[[Changes], None], send: Callable[[str | None, Order | Beacon], None]
) -> None:
    """Saves before it publishes. `send` is given the machine of an order, and None for a beacon."""
    if batch.changes:
        save(batch.changes)
    for machine, order in batch.orders:
        send(machine, order)
    if batch.beacon:
        send(None, batch.beacon)


class _Repair(NamedTuple):
    generation: int
    hold_until: float


class CoordinatorCore:
    def __init__(self, book: Book, settings: CoordinatorSettings, session: str) -> None:
        self.book = book
        self.settings = settings
        self.floor = Floor(book, settings)
        self.roster = Roster(book, self.floor, settings)
        self.dispatcher = Dispatcher(book, self.floor)
        self.presence = Presence(book, settings, session)
        self.commands = Commands(book, self.floor, self.roster, settings.stability)
        self.repair: _Repair | None = None
        self.wake_at = -math.inf
        self._clock = book.clock
        self._review_at = -math.inf
        self._asked_at: float | None = None
        self._rest_until = -math.inf
        self._outdated = 0
        self._overdue_release = False
        self._new_horizons: dict[str, None] = {}
        self._told_finished = not book.open_jobs
        self._to_explain: Outcome | None = None
        self.on_explained(None)
        book.header.epoch += 1
        book.touch()

    @property
    def done(self) -> bool:
        return not self.book.open_jobs and self.book.header.unexplained is None

    def advance(self, moment: Moment) -> None:
        stalled = moment.monotonic - self._clock.monotonic > self.settings.unreachable_seconds
        self._clock.advance(moment)
        if stalled:
            self.roster.restart_timers()

    def on_connected(self) -> None:
        self.presence.on_connected()
        self.roster.restart_timers()

    def on_disconnected(self) -> None:
        self.presence.on_disconnected()
        self.roster.restart_timers()

    def on_status(self, machine: str, status: Status) -> None:
        link = self.roster.links[machine]
        if self.presence.session not in status.heard:
            self.roster.replayed += bool(status.heard and link.reachable)
            if status.heard or not self.presence.active:  # else it has just connected, and gets the retained one
                self.presence.call_soon()
            return
        self.roster.on_status(machine, status)
        if "stale" in link.conflicts and not self.presence.active:
            raise RivalError(conflict_text("stale", machine))
        if link.status is status:
            header = self.book.header
            taken = header.book, header.epoch, self.dispatcher.sequences[machine]
            if status.outbox or not status.order or (status.book, status.epoch, status.order) != taken:
                self.floor.untold[machine] = None

    def on_command(self, request: str, command: Verified) -> Reply:
        """The reply may be sent once the next batch is saved. A request that comes again gets its first answer."""
        book = self.book
        if request not in book.answers:
            try:
                ok, text = True, self.commands.execute(command)
            except InputError as error:
                ok, text = False, str(error)
            body = json.dumps({"table": book.header.table, "now": self._clock.tick})
            book.answers[request] = Answer(book.count("answer"), ok, text, body)
            book.put("answer", request, book.answers[request])
            if len(book.answers) > MAX_ANSWERS:
                oldest = next(iter(book.answers))
                del book.answers[oldest]
                book.put("answer", oldest, None)
            self._review_at = -math.inf
        answer = book.answers[request]
        return Reply(id=request, ok=answer.ok, text=answer.text, body=answer.body)

    def on_outcome(self, outcome: Outcome | None) -> None:
        """The end of the last batch's task. None if not even a right shift could be made."""
        book, repair = self.book, self.repair
        assert repair
        self.repair = None
        self._rest_until = self._clock.monotonic + max(_GENTLE_PAUSE_SECONDS, 10 * self.settings.repair_seconds)
        self.floor.stirred.update(dict.fromkeys(book.stations))
        if outcome is None:
            book.notice("fallback", "no repair could be made; the last plan stays, and the repair will be tried again")
            self._asked_at = self._rest_until + _LONGEST_HOLD_SECONDS
        elif repair.generation != book.generation:
            book.count("outdated")
            self._outdated += 1
            self._overdue_release = self._outdated > 1
        else:
            self._outdated = 0
            self._install(outcome)

    def on_explained(self, explained: Decision | None) -> None:
        """Puts the last mend on record. None if its figures could not be worked out."""
        book, bare = self.book, self.book.header.unexplained
        if bare is None or (explained and explained.number != bare.number):
            return
        decision = explained or replace(bare, note=bare.note or "its figures and moves were not worked out")
        book.header.unexplained = None
        book.decisions.append(decision)
        book.append("recent", decision)
        book.append("decision", replace(decision, moves=()))
        book.count(decision.strategy)
        if decision.chosen_by == "fallback":
            book.count("fallback")
            book.notice("fallback", decision.note)

    def flush(self) -> Batch:
        book, now = self.book, self._clock.monotonic
        self.wake_at = math.inf
        beacon = self.presence.beacon()
        if not self._clock.running and self._may_begin():
            self._begin()
        if now >= self._review_at:
            self._review()
        task = self._release_or_mend() if self._clock.running and self.presence.active else None
        orders = self._orders() if self.presence.active and self.presence.connected else ()
        self.wake_at = min(self.wake_at, self._review_at, self.presence.due)
        to_explain, self._to_explain = self._to_explain, None
        return Batch(book.take_changes(), beacon, orders, task, to_explain)

    def _may_begin(self) -> bool:
        """Start-up is not shop time: the clock waits for all agents, or until no more of them seem to be coming."""
        links, arrival = self.roster.links, self.roster.latest_arrival
        if not self.presence.active or arrival is None or not self._clock.may_start:
            return False
        if any("foreign" in link.conflicts for link in links.values()):
            return False
        if self._clock.monotonic > arrival + self.settings.unreachable_seconds:
            return True
        needed = (links[machine] for machine, queue in self.book.pending.items() if queue)
        return all(link.reachable and link.status and link.status.condition != "unknown" for link in needed)

    def _begin(self) -> None:
        self._clock.start()
        self.book.notice("start", "the shop's clock has started")
        if self._clock.tick:
            self.book.ask_mend("calendar")
        self.floor.untold.update(dict.fromkeys(self.book.stations))
        self._review_at = -math.inf

    def _review(self) -> None:
        """The one pass over all machines that is not caused by a repair."""
        self._review_at = self._clock.monotonic + self.settings.heartbeat_seconds
        for station in self.book.stations.values():
            if self.presence.connected:
                self.roster.review(station)
            if self._clock.running:
                self.floor.review(station)
                self.floor.stirred[station.machine] = None
                if station.fault and station.fault.by_operator and station.fault.recovers_at is not None:
                    self._review_at = min(self._review_at, self._clock.monotonic_at(station.fault.recovers_at))

    def _release_or_mend(self) -> Task | None:
        """Releases wait while a repair is due or under way, so that what it takes as fixed stays so."""
        book, now = self.book, self._clock.monotonic
        if self.repair:
            if now >= self.repair.hold_until:
                self._release()
            return None
        if book.header.causes and not book.open_jobs:
            book.header.causes = ()
            book.touch()
        urgent = any(cause.kind not in GENTLE_CAUSES for cause in book.header.causes)
        if urgent and self._asked_at is None:
            self._asked_at = now
        # The last plan is always safe to follow, so a burst of failures does not hold the whole shop still.
        if not urgent or self._overdue_release or now < (self._asked_at or now):
            self._release()
        if not book.header.causes:
            return None
        begin_at = self._rest_until
        if self._asked_at is not None:
            begin_at = self._asked_at + _RECALL_WAIT_SECONDS * self._awaits_an_agent()
        if now < begin_at:
            self.wake_at = begin_at
            return None
        return self._begin_repair()

    def _awaits_an_agent(self) -> bool:
        """Whether a run is about to be handed back, which would outdate a repair that began now."""
        for machine, station in self.book.stations.items():
            run = station.run
            leaving = run and (station.abandon == run.id or (run.recalled_in is not None and run.started_at is None))
            if leaving and self.roster.links[machine].reachable:
                return True
        return False

    def _begin_repair(self) -> Task:
        book, header, situation = self.book, self.book.header, self.book.situation()
        assert situation
        table = book.tables[header.table] if header.table else None
        seed = (self.settings.seed + header.counts.get("plan", 0)) % 2**31
        task = Task(situation, header.causes, table, header.weight, seed, self._outdated >= _OUTDATED_BEFORE_HURRY)
        hold = (_LONGEST_HOLD_SECONDS + 2 * self.settings.repair_seconds) * (1 + self._outdated)
        self.repair, self._asked_at = _Repair(book.generation, self._clock.monotonic + hold), None
        book.version += 1
        return task

    def _release(self) -> None:
        stirred, self.floor.stirred = self.floor.stirred, {}
        self._overdue_release = False
        if self.book.header.paused:
            return
        for machine in stirred:
            station = self.book.stations[machine]
            if station.run is None and machine not in self.floor.out and self.roster.links[machine].can_start:
                self._review_at = min(self._review_at, self._clock.monotonic_at(self.dispatcher.release(station)))

    def _install(self, outcome: Outcome) -> None:
        book, header, task = self.book, self.book.header, outcome.task
        book.follow(outcome.plan)
        book.put("plan", "", outcome.plan)
        answered = set(map(id, task.causes))
        header.causes = tuple(cause for cause in header.causes if id(cause) not in answered)
        if header.unexplained:
            self.on_explained(None)
        header.unexplained = replace(outcome.decision, number=book.count("plan"), wall=self._clock.wall)
        self._to_explain = outcome._replace(decision=header.unexplained)
        self.floor.untold.update(dict.fromkeys(cause.machine for cause in task.causes if cause.machine))
        self._new_horizons = dict.fromkeys(book.stations)

    def _orders(self) -> Iterator[tuple[str, Order]]:
        """Orders that only inform go out last and a few at a time, so that they delay none that matters."""
        if self._told_finished != (not self.book.open_jobs):
            self._told_finished = not self.book.open_jobs
            self.floor.untold.update(dict.fromkeys(self.book.stations))
        due = dict.fromkeys(self.floor.untold, True)
        self.floor.untold.clear()
        for machine in list(islice(self._new_horizons, _HORIZONS_AT_ONCE)):
            del self._new_horizons[machine]
            due.setdefault(machine, False)
        if self._new_horizons:
            self.wake_at = self._clock.monotonic
        return self._written(due)

    def _written(self, due: dict[str, bool]) -> Iterator[tuple[str, Order]]:
        for machine, matters in due.items():
            station = self.book.stations[machine]
            is_news = matters or self.dispatcher.horizon_changed(station)
            if is_news and (order := self.dispatcher.order(station, self.roster.links[machine])):
                yield machine, order
