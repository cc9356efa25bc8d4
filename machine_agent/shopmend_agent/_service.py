"""The agent's shell: it owns the link, the journal, the driver and the clock. A process may hold many."""

import contextlib
import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

from shopmend_agent._core import AgentCore, carry_out
from shopmend_agent._driver import Counted, Driver, Report, Running
from shopmend_agent._journal import Journal, Memory
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.codec import Decoder, encode
from shopmend_protocol.connection import Connected, Connection, Disconnected, LinkEvent, Received, Will
from shopmend_protocol.messages import Beacon, Gone, Order, Probe, Status
from shopmend_protocol.topics import DEFAULT_SHOP, Topics

_LONGEST_WAIT_SECONDS = 1.0
_MAX_QUEUED = 1000
_WARNING_GAP_SECONDS = 600

_Input = LinkEvent | Report | None

_log = logging.getLogger("shopmend.agent")


class AgentService:
    """Works one machine, either in `run` on the caller's thread, or from `start` to `stop` on its own.

    `on_alive` is called from the loop at least once a second, first when the journal and the driver are open: it suits
    a watchdog. Raises StateError at once if the state directory cannot be used.
    """

    def __init__(
        self,
        machine: str,
        broker: BrokerSettings,
        state: Path,
        driver: Driver,
        *,
        shop_id: str = DEFAULT_SHOP,
        on_alive: Callable[[], object] | None = None,
    ) -> None:
        self.machine = machine
        self._driver = driver
        self._on_alive = on_alive
        self._inputs: queue.SimpleQueue[_Input] = queue.SimpleQueue()
        self._decoder: Decoder[Order | Beacon | Gone | Probe] = Decoder(Order, Beacon, Gone, Probe)
        self._stopping = self._has_turned = False
        self._overflowed = 0
        self._next_warning = 0.0
        self._thread: threading.Thread | None = None
        self.error: Exception | None = None  # what ended the thread that `start` began
        topics, session = Topics(shop_id), os.urandom(8).hex()
        self._status_topic, self._order_topic = topics.status(machine), topics.order(machine)
        self._goodbye = encode(Gone(session=session))
        self._connection = Connection(
            broker,
            self._deliver,
            subscriptions=[topics.coordinator, self._order_topic],
            will=Will(self._status_topic, self._goodbye),
        )
        self._journal = Journal(state)
        try:
            memory = self._journal.load(shop_id, machine)
        except Exception:
            self._journal.close()
            raise
        memory = memory or Memory(shop=shop_id, machine=machine, agent=os.urandom(8).hex())
        self._core = AgentCore(memory, session, driver, _host_boot() or session)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def connected(self) -> bool:
        return self._connection.connected

    @property
    def order(self) -> Order | None:
        """The last order taken, with the released run and the horizon."""
        return self._core.order

    def run(self) -> None:
        """Returns after `request_stop`. Raises StateError if the journal cannot be written, or a driver's error."""
        with contextlib.ExitStack() as opened:
            opened.callback(self._journal.close)
            self._driver.open(self._inputs.put, self._core.unfinished)
            opened.enter_context(self._connection)
            opened.callback(self._connection.publish, self._status_topic, self._goodbye)
            try:
                while not self._stopping:
                    self._turn(self._waiting_inputs())
            finally:
                self._driver.close()
            # What the driver reported while it closed is a result like any other.
            self._turn(item for item in self._waiting_inputs() if isinstance(item, Report))

    def request_stop(self) -> None:
        """Returns at once. Safe in a signal handler."""
        self._stopping = True
        self._inputs.put(None)

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run_and_keep_error, name=f"agent {self.machine}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Ends what `start` began, and raises the error that had ended it already, if one had."""
        self.request_stop()
        if self._thread:
            self._thread.join()
        if self.error:
            raise self.error

    def _run_and_keep_error(self) -> None:
        try:
            self.run()
        except Exception as error:
            _log.error("%r has stopped: %s", self.machine, error)
            self.error = error

    def _waiting_inputs(self) -> list[_Input]:
        """The driver's reports come first, so that no order can abandon a run whose result is already here."""
        wait = 0 if self._stopping else min(self._core.wake_at - time.monotonic(), _LONGEST_WAIT_SECONDS)
        inputs = []
        with contextlib.suppress(queue.Empty):
            inputs.append(self._inputs.get(timeout=max(0, wait)))
            inputs += [self._inputs.get_nowait() for _ in range(self._inputs.qsize())]
        return sorted(inputs, key=lambda item: not isinstance(item, Report))

    def _turn(self, inputs: Iterable[_Input]) -> None:
        interlock = self._core.memory.interlock if self._has_turned else None
        for item in inputs:
            self._take(item)
        self._has_turned = True
        if (cause := self._core.memory.interlock) and cause != interlock:
            _log.warning("%r: after %s, it starts nothing until `shopmend recovery`", self.machine, cause)
        self._core.dropped = sum(self._decoder.dropped.values()) + self._overflowed
        step = self._core.step(time.monotonic(), may_start=not self._stopping)
        carry_out(step, self._journal.save, self._send, self._driver)
        if step.advice and (advice := step.advice[0]):
            until = "" if advice.needed_at is None else f" until the shop's time {advice.needed_at:.0f}"
            _log.info("%r may be switched off%s", self.machine, until)
        if step.start:
            verb = "has begun" if self._driver.watch_only else "starts"
            _log.info("%r %s job %r, operation %r", self.machine, verb, step.start.job, step.start.operation)
        if self._on_alive:
            self._on_alive()

    def _take(self, item: _Input) -> None:
        now = time.monotonic()
        if isinstance(item, Received):
            message = self._decoder.decode(item.topic, item.payload, now)
            if isinstance(message, Order) and item.topic == self._order_topic:
                self._core.on_order(message, now)
                if message.session != self._core.session and message.released:
                    self._warn("the coordinator gives this machine's work to another agent", now)
            elif isinstance(message, Beacon):
                self._core.on_beacon(message, now, retained=item.retained)
                if self._driver.watch_only and not message.takes_taps:
                    self._warn("this coordinator is too old to take Start and Done from an operator; upgrade it", now)
        elif isinstance(item, Connected):
            _log.info("%r is connected to the broker", self.machine)
            self._core.on_connected()
        elif isinstance(item, Disconnected):
            _log.warning("%r: %s", self.machine, item.reason)
        elif item is not None:
            level = logging.DEBUG if isinstance(item, Running | Counted) else logging.INFO  # these come with each cycle
            _log.log(level, "%r reports %r", self.machine, item)
            self._core.on_report(item, now)

    def _warn(self, text: str, now: float) -> None:
        if now >= self._next_warning:
            _log.warning("%r: %s", self.machine, text)
            self._next_warning = now + _WARNING_GAP_SECONDS

    def _deliver(self, event: LinkEvent) -> None:
        if not isinstance(event, Received) or self._inputs.qsize() < _MAX_QUEUED:
            self._inputs.put(event)
        else:
            self._overflowed += 1

    def _send(self, status: Status) -> None:
        self._connection.publish(self._status_topic, encode(status))


def _host_boot() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
