"""The real cores of the agent and the coordinator, in shells that have virtual time and no disk or broker."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from shopmend import QTable, Schedule, Shop
from shopmend_agent import Driver, Report
from shopmend_agent import _core as agent_core
from shopmend_agent._journal import Memory
from shopmend_coordinator.core import coordinator as coordinator_core
from shopmend_coordinator.core.clock import Moment
from shopmend_coordinator.core.repair_task import RepairOutcome, RepairTask, Search, solve
from shopmend_coordinator.core.stored_records import Changes
from shopmend_coordinator.service.startup import first_records, load_core
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.messages import Beacon, Order, Status
from shopmend_simulation.virtual_time import VirtualTime

Message = Beacon | Order | Status
Publish = Callable[["Node", Message, str | None], None]  # the sender, the message, and the machine of an order
Event = Callable[[], object] | None

WALL_AT_START = 1.8e9


class Node(ABC):
    def __init__(self, time: VirtualTime, name: str, publish: Publish) -> None:
        self.time, self.name, self.session, self._publish = time, name, name, publish
        self._timer_at, self._clock_offset = math.inf, 0.0

    @property
    def monotonic(self) -> float:
        return self.time.now + self._clock_offset

    def handle(self, event: Event = None) -> None:
        """One turn of the event loop."""
        wake_at = max(self.time.now, self._turn(event) - self._clock_offset + 1e-7)
        if wake_at < self._timer_at:
            self._timer_at = wake_at
            self.time.at(wake_at, self._wake, wake_at)

    def _wake(self, due: float) -> None:
        if due == self._timer_at:
            self._timer_at = math.inf
            self.handle()

    @abstractmethod
    def _turn(self, event: Event) -> float:
        """Returns the monotonic time of the next turn."""


class AgentNode(Node):
    core: agent_core.AgentCore

    def __init__(self, time: VirtualTime, memory: Memory, machine: Driver, publish: Publish) -> None:
        super().__init__(time, memory.machine, publish)
        self.disk, self.machine, self._is_opening = memory, machine, False

    def load(self) -> None:
        self.core = agent_core.AgentCore(self.disk, self.session, self.machine, "boot")
        self._is_opening = True
        self.machine.open(self._on_report, self.core.unfinished)
        self._is_opening = False

    def receive(self, sender: Node, message: Message, retained: bool = False) -> None:
        if isinstance(message, Order):
            self.handle(lambda: self.core.on_order(message, self.monotonic))
        elif isinstance(message, Beacon):
            self.handle(lambda: self.core.on_beacon(message, self.monotonic, retained=retained))

    def _on_report(self, report: Report) -> None:
        self.core.on_report(report, self.monotonic)
        if not self._is_opening:
            self.time.after(0, self.handle)

    def _turn(self, event: Event) -> float:
        if event:
            event()
        agent_core.carry_out(self.core.step(self.monotonic), self._save, self._send, self.machine)
        return self.core.wake_at

    def _save(self, memory: Memory) -> None:
        self.disk = memory

    def _send(self, status: Status) -> None:
        self._publish(self, status, None)


class CoordinatorNode(Node):
    core: coordinator_core.CoordinatorCore
    checks_repairs = False  # no real machine follows them, and checking takes as long as searching

    def __init__(
        self,
        time: VirtualTime,
        name: str,
        publish: Publish,
        start: tuple[Shop, Schedule],
        settings: CoordinatorSettings,
        search: Search,
    ) -> None:
        super().__init__(time, name, publish)
        self.shop, self.settings, self.search = start[0], settings, search
        self.disk: dict[str, dict[str, Any]] = {}
        self.table: QTable | None = None
        self.wall_offset = WALL_AT_START
        self._write(first_records(*start, book_id=name, shop_id=settings.shop_id, weight=settings.weight))

    def load(self) -> None:
        self.core = load_core(self, self.shop, self.settings, self.moment(), self.session, self.table)

    def read(self, kind: str) -> dict[str, Any]:
        return dict(sorted(self.disk.get(kind, {}).items()))

    def find(self, kind: str, name: str) -> Any:
        return self.disk.get(kind, {}).get(name)

    def moment(self) -> Moment:
        return Moment(self.monotonic, self.time.now + self.wall_offset)

    def receive(self, sender: Node, message: Message, retained: bool = False) -> None:
        if isinstance(message, Beacon):
            self.handle(lambda: self.core.on_beacon(message))
        elif isinstance(message, Status):
            self.handle(lambda: self.core.on_status(sender.name, message))

    def _turn(self, event: Event) -> float:
        core = self.core
        core.advance(self.moment())
        if event:
            event()
        batch = core.flush()
        if batch.task:
            self.time.after(self._repair_seconds(), self._repair, core, batch.task)
        coordinator_core.carry_out(batch, self._save, self._send)
        if batch.background:
            self.time.after(batch.background.seconds or 0, self._improve, core, batch.background)
        if batch.to_explain:
            self.time.after(0.001, self._explain, core, batch.to_explain)
        self._log()
        return core.wake_at

    def _repair(self, core: coordinator_core.CoordinatorCore, task: RepairTask) -> None:
        if self.core is core:
            outcome = self._solve(task)
            self.handle(lambda: core.on_outcome(outcome))

    def _improve(self, core: coordinator_core.CoordinatorCore, task: RepairTask) -> None:
        if self.core is core:
            outcome = None if core.improver.is_outdated else self._solve(task)
            self.handle(lambda: core.on_improved(outcome))

    def _solve(self, task: RepairTask) -> RepairOutcome:
        return solve(task, self.search, self.settings.stability, is_checked=self.checks_repairs)

    def _explain(self, core: coordinator_core.CoordinatorCore, outcome: RepairOutcome) -> None:
        """Nobody reads a decision's figures here, and they take as long as a partial repair."""
        self.handle(lambda: core.on_explained(None))

    def _repair_seconds(self) -> float:
        return 0.0

    def _log(self) -> None:
        self.core.state.to_log.clear()

    def _save(self, changes: Changes) -> None:
        self._write(changes)

    def _write(self, changes: Changes) -> None:
        for (kind, name), record in changes.items():
            records = self.disk.setdefault(kind, {})
            if record is None:
                records.pop(name, None)
            else:
                records[name] = record

    def _send(self, machine: str | None, message: Order | Beacon) -> None:
        self._publish(self, message, machine)
