"""The coordinator as a state machine without I/O.

Call `advance` with the time, then any of the `on_` methods, then `flush`, which gives a batch to save and then send.
"""

import json
import math
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import NamedTuple

from shopmend import InputError
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.clock import Moment
from shopmend_coordinator.core.commands import Commands, Verified
from shopmend_coordinator.core.dispatch import Dispatcher
from shopmend_coordinator.core.improver import Improver
from shopmend_coordinator.core.leadership import Leadership
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.offers import Offers
from shopmend_coordinator.core.plant import NewPlant
from shopmend_coordinator.core.pools import Pools
from shopmend_coordinator.core.records import Answer, RepairDecision
from shopmend_coordinator.core.repair_queue import RepairQueue
from shopmend_coordinator.core.repair_task import RepairOutcome, RepairTask
from shopmend_coordinator.core.restoring import Restoring
from shopmend_coordinator.core.state import MAX_ANSWERS, State
from shopmend_coordinator.core.stored_records import Changes
from shopmend_coordinator.core.sync import SyncOrders
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.messages import Beacon, Order, Status
from shopmend_protocol.requests import EditJob, MarkOperation, PinOperation, Reply

_OF_ONE_JOB = EditJob | MarkOperation | PinOperation
_RECALL_SECONDS = 3.0
_LONGEST_KEPT_ANSWER = 2000  # letters; only a request that comes again gets the shortened one


class Batch(NamedTuple):
    """`task` is to be solved, and `to_explain` explained once the orders are out, both beside the event loop.

    `orders` are written as they are taken, so that each travels while the next is written. Take them at once.
    """

    changes: Changes
    beacon: Beacon | None
    orders: Iterable[tuple[str, Order]]
    task: RepairTask | None
    to_explain: RepairOutcome | None
    background: RepairTask | None = None  # to be solved too, for as long as the improver does not call it outdated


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


class CoordinatorCore:
    def __init__(self, state: State, settings: CoordinatorSettings, session: str) -> None:
        self.state = state
        self.settings = settings
        self.machines = Machines(state, settings)
        self.restoring = Restoring(state, self.machines)
        self.agents = Agents(state, self.machines, self.restoring, settings)
        self.dispatcher = Dispatcher(state, self.machines, self.agents)
        self.leadership = Leadership(state, settings, session)
        self.pools = Pools(state, self.machines)
        self.offers = Offers(state, self.machines, self.agents)
        self.commands = Commands(
            state, self.machines, self.agents, self.pools, self.restoring, self.offers, settings.stability
        )
        self.repairs = RepairQueue(state, self.agents, settings)
        self.improver = Improver(state, self.repairs, settings)
        self.wake_at = self._review_at = -math.inf
        self._clock = state.clock
        self._to_explain: RepairOutcome | None = None
        state.header.epoch += 1
        state.touch()

    @property
    def done(self) -> bool:
        return not self.state.has_work and self.state.header.unexplained is None

    def advance(self, moment: Moment) -> None:
        stalled = moment.monotonic - self._clock.monotonic > self.settings.unreachable_seconds
        self._clock.advance(moment)
        if stalled:
            self.agents.restart_timers()
        if jump := self._clock.take_jump():
            way = f"{'forward' if jump > 0 else 'back'} by {timedelta(seconds=round(abs(jump)))}"
            self.state.notice("clock", f"the computer's clock was set {way}")

    def on_connected(self) -> None:
        self.leadership.on_connected()
        self.agents.restart_timers()

    def on_disconnected(self) -> None:
        self.leadership.on_disconnected()
        self.agents.restart_timers()

    def on_beacon(self, beacon: Beacon) -> None:
        if beacon.session == self.leadership.session:
            self.agents.on_echo()
        else:
            self.leadership.on_beacon(beacon)

    def on_status(self, machine: str, status: Status) -> None:
        link = self.agents.links[machine]
        if machine in self.state.plant.former_machines:
            return
        if self.leadership.session not in status.heard:
            self.agents.replayed += bool(status.heard and link.reachable)
            if status.heard or not self.leadership.active:  # else it has just connected, and gets the retained one
                self.leadership.call_soon()
            return
        self.agents.on_status(machine, status)
        if link.status is status:
            header = self.state.header
            taken = header.book, header.epoch, self.dispatcher.sequences[machine]
            if status.outbox or not status.order or (status.book, status.epoch, status.order) != taken:
                self.machines.to_send[machine] = None

    def is_ready_for(self, request: str, command: Verified, came_at: float) -> bool:
        """Ask in each turn until it is true. Released work cannot be changed, so a mere offer is recalled first."""
        if request in self.state.answers or not isinstance(command, _OF_ONE_JOB | SyncOrders | NewPlant):
            return True
        job = command.job if isinstance(command, _OF_ONE_JOB) else None
        return self.offers.make_way(job, came_at + _RECALL_SECONDS)

    def on_command(self, request: str, command: Verified) -> Reply:
        """The reply may be sent once the next batch is saved. A request that comes again gets its first answer."""
        state = self.state
        if (answer := state.answers.get(request)) is None:
            try:
                ok, text = True, self.commands.execute(command)
            except InputError as error:
                ok, text = False, str(error)
            body = json.dumps({"table": state.header.table, "now": self._clock.tick})
            state.answers.put(request, Answer(state.count("answer"), ok, text[:_LONGEST_KEPT_ANSWER], body))
            state.answers.drop_oldest(MAX_ANSWERS)
            self.review_now()
            return Reply(id=request, ok=ok, text=text, body=body)
        return Reply(id=request, ok=answer.ok, text=answer.text, body=answer.body)

    def on_outcome(self, outcome: RepairOutcome | None) -> None:
        """The end of the last batch's task. None if not even a right shift could be made."""
        self.machines.to_release.update(dict.fromkeys(self.state.stations))
        if installed := self.repairs.finish(outcome):
            self._to_explain = installed
            self.dispatcher.on_new_plan(cause.machine for cause in installed.task.causes if cause.machine)
            self.improver.on_repaired()

    def on_improved(self, outcome: RepairOutcome | None) -> None:
        """The end of the last batch's background search. None if it was interrupted."""
        if installed := self.improver.finish(outcome):
            self._to_explain = installed
            self.machines.to_release.update(dict.fromkeys(self.state.stations))
            self.dispatcher.on_new_plan(())

    def on_explained(self, explained: RepairDecision | None) -> None:
        self.repairs.record(explained)

    def review_now(self) -> None:
        """The next `flush` looks for what time alone has changed, as it does at each heartbeat."""
        self._review_at = -math.inf

    def flush(self) -> Batch:
        state, now = self.state, self._clock.monotonic
        self.wake_at = math.inf
        beacon = self.leadership.beacon()
        if not self._clock.running and self._may_begin():
            self._begin()
        if now >= self._review_at:
            self._review()
        task = self._release_or_repair() if self._clock.running and self.leadership.active else None
        background = self._improve() if self._clock.running and self.leadership.active else None
        orders: Iterable[tuple[str, Order]] = ()
        if self.leadership.active and self.leadership.connected:
            orders = self.dispatcher.due_orders()
            self.wake_at = now if self.dispatcher.has_more_orders else self.wake_at
        self.wake_at = min(self.wake_at, self._review_at, self.leadership.due, self.offers.waits_until)
        to_explain, self._to_explain = self._to_explain, None
        return Batch(state.take_changes(), beacon, orders, task, to_explain, background)

    def _may_begin(self) -> bool:
        """Start-up is not shop time: the clock waits for all agents, or until no more of them seem to be coming."""
        links, arrival = self.agents.links, self.agents.latest_arrival
        if not self.leadership.active or arrival is None or not self._clock.may_start:
            return False
        if any("foreign" in link.conflicts for link in links.values()):
            return False
        if self._clock.monotonic > arrival + self.settings.unreachable_seconds:
            return True
        needed = (links[machine] for machine, queue in self.state.pending.items() if queue)
        return all(link.reachable and link.status and link.status.condition != "unknown" for link in needed)

    def _begin(self) -> None:
        self._clock.start()
        self.state.notice("start", "the shop's clock has started")
        if self._clock.tick:
            self.state.request_repair("calendar")
        self.machines.to_send.update(dict.fromkeys(self.state.stations))
        self.review_now()

    def _review(self) -> None:
        """The one pass over all machines that is not caused by a repair."""
        self._review_at = self._clock.monotonic + self.settings.heartbeat_seconds
        if self._clock.running:
            if self.state.header.began is None:
                self.state.header.began = self._clock.wall - self._clock.now * self.state.first_shop._unit
                self.state.touch()
            self._review_at = min(self._review_at, self._clock.monotonic_at(self.pools.review()))
        for station in map(self.state.stations.__getitem__, self.state.plant.machines):
            if self.leadership.connected:
                self.agents.review(station)
            if self._clock.running:
                self.machines.review(station)
                self.offers.review(station)
                self.machines.to_release[station.machine] = None
                if station.fault and station.fault.by_operator and station.fault.recovers_at is not None:
                    self._review_at = min(self._review_at, self._clock.monotonic_at(station.fault.recovers_at))

    def _release_or_repair(self) -> RepairTask | None:
        self.offers.grant()
        if self.repairs.review() and self.offers.waits_until == math.inf:
            self._review_at = min(self._review_at, self._clock.monotonic_at(self.dispatcher.release_work()))
        if self._clock.monotonic >= (starts_at := self.repairs.starts_at()):
            return self.repairs.start()
        self.wake_at = starts_at
        return None

    def _improve(self) -> RepairTask | None:
        if self._clock.monotonic >= (starts_at := self.improver.starts_at()):
            return self.improver.start()
        self.wake_at = min(self.wake_at, starts_at)
        return None
