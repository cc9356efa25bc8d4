"""The coordinator's shell: it owns the link, the store, the threads and the clocks."""

import contextlib
import logging
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Self

import shopmend
from shopmend._compilation import compile_kernels
from shopmend._policy import prepare_lookup
from shopmend_coordinator.core.clock import Moment
from shopmend_coordinator.core.commands import Verified
from shopmend_coordinator.core.coordinator import carry_out
from shopmend_coordinator.core.repair_task import Search, compiled_search
from shopmend_coordinator.core.state import State
from shopmend_coordinator.service.backup import backup_bytes
from shopmend_coordinator.service.inbox import Inbox
from shopmend_coordinator.service.replies import Replies
from shopmend_coordinator.service.requests import Upload, verify_upload
from shopmend_coordinator.service.routing import Respond, Router
from shopmend_coordinator.service.searches import Searches
from shopmend_coordinator.service.startup import load_core, prepare_store, seconds_per_unit
from shopmend_coordinator.service.store import Store, prepare_adapters
from shopmend_coordinator.service.trials import TrialResult, try_command, try_no_change
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_coordinator.views.history import History
from shopmend_coordinator.views.status import Snapshot, take_snapshot
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.codec import encode
from shopmend_protocol.connection import Connected, Connection, Disconnected, LinkEvent, Will
from shopmend_protocol.errors import NoAnswerError
from shopmend_protocol.messages import Beacon, Gone, Order, Probe, Status
from shopmend_protocol.requests import Command, Reply, Request
from shopmend_protocol.topics import Topics

MAX_QUEUED_EVENTS = 10_000
_EVENTS_PER_BATCH = 200
_WARNINGS = {"failure", "in_doubt", "unreachable", "unknown", "clone", "foreign", "rival", "fallback"}
_WARNINGS |= {"restored", "clock", "new_jobs", "scrap"}

_log = logging.getLogger("shopmend.coordinator")


class CoordinatorService:
    """Runs one shop from `start` to `stop`. Any thread may call any method.

    Making one opens the state, and plans if that is new and no `plan` is given. It raises StateError or InputError.
    `on_alive` is called from the event loop at least once a second, for a watchdog.
    """

    def __init__(
        self,
        shop: shopmend.Shop,
        broker: BrokerSettings,
        state_directory: Path,
        settings: CoordinatorSettings | None = None,
        *,
        plan: shopmend.Schedule | None = None,
        table: shopmend.QTable | None = None,
        on_alive: Callable[[], object] | None = None,
        search: Search | None = None,
    ) -> None:
        self.settings = settings = settings or CoordinatorSettings()
        self.topics = Topics(settings.shop_id)
        self.error: Exception | None = None
        self._state_directory = state_directory
        self._on_alive = on_alive
        self._search = search or compiled_search(settings)
        self._events: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._due_replies: list[Callable[[], object]] = []
        self._commands: deque[tuple[str, Verified, Respond, float]] = deque()  # each with when it came
        self._listeners: list[Callable[[], object]] = []
        self._lock = threading.Lock()  # held from an event until it is saved, so that no reader sees what may be lost
        self._changed = threading.Condition()
        self._stopping = self._ended = self._done = False
        self.troubles: dict[str, str] = {}  # of the parts around it, by kind; replaced, never changed in place
        self._thread = threading.Thread(target=self._run, name="coordinator", daemon=True)
        session = os.urandom(8).hex()
        self._goodbye = encode(Gone(session=session))
        self._inbox = Inbox(self.topics, [machine.id for machine in shop.machines], session)
        will = Will(self.topics.coordinator, self._goodbye, retain=True)
        self._connection = Connection(broker, self._deliver, subscriptions=self._inbox.subscriptions, will=will)
        self._router = Router(self, self._inbox, Replies(self._connection, self.topics), self._enqueue)
        seconds_per_unit(shop, settings)
        if table:
            table.require_fit(shop)
        with contextlib.ExitStack() as on_failure:
            self._store = on_failure.enter_context(contextlib.closing(Store(state_directory)))
            prepare_store(self._store, shop, settings, lambda: plan or self._plan(shop))
            if search is None:
                compile_kernels()
            prepare_adapters()
            self._core = load_core(self._store, shop, settings, _moment(), session, table)
            self._store.save(self._core.state.take_changes())
            for kept in self._core.state.tables.values():
                prepare_lookup(kept)
            on_failure.pop_all()
        self._searches = Searches(self._core, self._search, settings.stability, self._events.put)
        self._plant = self._core.state.plant
        self._inbox.listen_to(self._plant.machines)
        for item in self.snapshot().attention:
            _log.warning("%s", item["text"])

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def shop(self) -> shopmend.Shop:
        """The machines, hours and resources of today. The snapshot has the jobs."""
        return self._core.state.given_shop

    @property
    def began(self) -> datetime:
        """The date of time 0, to the minute, for a shop with no calendar."""
        wall = self._core.state.header.began
        return datetime.fromtimestamp(60 * ((wall or time.time()) // 60), UTC)

    @property
    def now(self) -> int:
        return self._core.state.clock.tick

    @property
    def connected(self) -> bool:
        return self._connection.connected

    @property
    def active(self) -> bool:
        """Whether it gives the orders: it has listened for another coordinator, and found none."""
        return self._core.leadership.active and not self._ended

    @property
    def repairing(self) -> bool:
        """Whether a repair is due or under way. It takes no lock, so it is only a hint."""
        return bool(self._core.repairs.solving or self._core.state.header.causes)

    def start(self) -> None:
        """Returns at once, whether the broker is there or not."""
        self._thread.start()

    def request_stop(self) -> None:
        """Returns at once. Safe in a signal handler."""
        self._stopping = True
        self._events.put(_nothing)

    def stop(self) -> None:
        self.request_stop()
        if self._thread.ident is None:
            self._store.close()
        else:
            self._thread.join()

    def wait(self, timeout: float | None = None, *, until_done: bool = False) -> bool:
        """True once it has stopped, or with `until_done` has no work left. Raises the error that stopped it."""
        with self._changed:
            happened = self._changed.wait_for(lambda: self._ended or (until_done and self._done), timeout)
        if self.error:
            raise self.error
        return happened

    def subscribe(self, on_change: Callable[[], object]) -> Callable[[], None]:
        """`on_change` is called on the event loop, and must only set a flag. Returns what unsubscribes it."""
        self._listeners.append(on_change)
        return lambda: self._listeners.remove(on_change)

    def snapshot(self) -> Snapshot:
        with self._lock:
            if not self._ended:
                self._core.advance(_moment())
            return take_snapshot(self._core, self._inbox.dropped, self.troubles)

    def history(self) -> History:
        with self._lock:
            return History.of(self._core.state, self._store)

    def executed(self) -> tuple[shopmend.Shop, shopmend.Schedule]:
        return self.history().executed()

    def active_table(self) -> shopmend.QTable | None:
        with self._lock:
            return self._core.state.tables.get(self._core.state.header.table or "")

    def show_trouble(self, kind: str, text: str | None) -> None:
        """Of a part around it. None ends it."""
        with self._lock:
            if self.troubles.get(kind) == text:
                return
            self.troubles = {name: each for name, each in (self.troubles | {kind: text}).items() if each}
        if text:
            _log.warning("%s", text)

    def backup(self) -> bytes:
        return backup_bytes(self._state_directory)

    def submit(self, command: Command, timeout: float = 30, *, request_id: str | None = None) -> Reply:
        """Returns once the command is saved or refused. One with the id of an earlier request gets that one's reply."""
        replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._router.serve(request_id or os.urandom(8).hex(), command, replies.put)
        deadline = time.monotonic() + timeout
        while True:
            with contextlib.suppress(queue.Empty):
                return replies.get(timeout=0.1)
            if self._ended or time.monotonic() > deadline:
                raise NoAnswerError(f"the coordinator {'has stopped' if self._ended else 'did not answer in time'}")

    def try_out(self, command: Command) -> TrialResult:
        """What the command would lead to. It changes nothing, and raises InputError where that would be refused."""
        verified = self._verified(command)
        return try_command(self._fork(), verified, self.settings, self._search)

    def try_no_change(self) -> Snapshot:
        return try_no_change(self._fork(), self.settings, self._search)

    def _fork(self) -> State:
        with self._lock:
            self._core.advance(_moment())
            return self._core.state.fork()

    def _plan(self, shop: shopmend.Shop) -> shopmend.Schedule:
        if not shop.jobs:
            return shopmend.Schedule((), 0, 0.0)
        given = self.settings
        return shopmend.plan(
            shop,
            weight=given.weight,
            flow=given.flow,
            time_limit=given.plan_seconds,
            seed=given.seed,
            threads=given.threads,
        )

    def _run(self) -> None:
        try:
            with contextlib.closing(self._store), self._connection:
                try:
                    while not self._stopping:
                        self._turn()
                finally:
                    self._connection.publish(
                        self.topics.coordinator, self._goodbye, retain=self._core.leadership.active
                    )
        except Exception as error:
            _log.debug("the coordinator has stopped", exc_info=True)
            self.error = error
        self._searches.close()
        self._router.close()
        self._ended = True
        self._announce()

    def _turn(self) -> None:
        """Takes all events that wait, so that one commit serves many of them."""
        core, events = self._core, []
        with contextlib.suppress(queue.Empty):
            events.append(self._events.get(timeout=min(1, max(0, core.wake_at - time.monotonic()))))
            while len(events) < _EVENTS_PER_BATCH:
                events.append(self._events.get_nowait())
        with self._lock:
            version = core.state.version
            core.advance(_moment())
            for event in events:
                event()
            self._execute_waiting()
            batch = core.flush()
            if core.improver.is_outdated:
                self._searches.stop_background()
            if core.state.plant is not self._plant:
                self._plant = core.state.plant
                self._inbox.listen_to(self._plant.machines)
            if batch.task:
                self._searches.start_repair(batch.task)
            carry_out(batch, self._store.save, self._send)
        if batch.background:
            self._searches.start_background(batch.background)
        if batch.to_explain:
            self._searches.start_explaining(batch.to_explain)
        was_done, self._done = self._done, core.done
        if core.state.version != version or self._done != was_done:
            self._announce()
        while self._due_replies:
            self._due_replies.pop(0)()
        while core.state.to_log:
            notice = core.state.to_log.pop(0)
            _log.log(logging.WARNING if notice.kind in _WARNINGS else logging.INFO, "at %d: %s", notice.at, notice.text)
        if self._on_alive:
            self._on_alive()

    def _announce(self) -> None:
        with self._changed:
            self._changed.notify_all()
        for listener in list(self._listeners):
            try:
                listener()
            except Exception:
                _log.exception("a listener failed")

    def _send(self, machine: str | None, message: Order | Beacon) -> None:
        topic = self.topics.coordinator if machine is None else self.topics.order(machine)
        self._connection.publish(topic, encode(message), retain=isinstance(message, Beacon) and message.active)

    def _deliver(self, event: LinkEvent) -> None:
        core = self._core
        if isinstance(event, Connected):
            _log.info("connected to the broker")
            self._events.put(core.on_connected)
        elif isinstance(event, Disconnected):
            _log.warning("%s", event.reason)
            self._events.put(core.on_disconnected)
        elif self._events.qsize() >= MAX_QUEUED_EVENTS:
            self._inbox.drop("flood")
        else:
            match self._inbox.admit(event, time.monotonic()):
                case (machine, Status() as status):
                    self._events.put(partial(core.on_status, machine, status))
                case (machine, Gone(session=session)):
                    self._events.put(partial(core.agents.on_gone, machine, session))
                case (machine, Probe() as probe):
                    self._connection.publish(self.topics.order(machine), encode(probe))
                case Beacon() as beacon:
                    self._events.put(partial(core.on_beacon, beacon))
                case Request() as request if core.leadership.active:
                    self._router.take(request)

    def _enqueue(self, request: str, command: Command, respond: Respond) -> None:
        self._events.put(partial(self._execute, request, self._verified(command), respond))

    def _verified(self, command: Command) -> Verified:
        if not isinstance(command, Upload):
            return command
        return verify_upload(command, self.shop, set(self._plant.former_machines))

    def _execute(self, request: str, command: Verified, respond: Respond) -> None:
        self._commands.append((request, command, respond, self._core.state.clock.monotonic))
        self._execute_waiting()

    def _execute_waiting(self) -> None:
        while self._commands:
            request, command, respond, came_at = self._commands[0]
            if not self._core.is_ready_for(request, command, came_at):
                return
            self._commands.popleft()
            self._due_replies.append(partial(respond, self._core.on_command(request, command)))


def _moment() -> Moment:
    return Moment(time.monotonic(), time.time())


def _nothing() -> None:
    """Wakes the event loop."""
