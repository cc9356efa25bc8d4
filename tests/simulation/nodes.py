"""The real cores in virtual shells: a disk that survives, memory that does not, and a crash before any effect."""

import math
from dataclasses import replace

from shopmend_agent import _core as agent_core
from shopmend_agent._journal import Memory
from shopmend_coordinator.core import coordinator as coordinator_core
from shopmend_coordinator.core.clock import Moment
from shopmend_coordinator.core.leadership import RivalError
from shopmend_coordinator.core.records import Restore
from shopmend_coordinator.core.repair_task import explain, solve
from shopmend_coordinator.service.startup import first_records, load_core
from shopmend_coordinator.service.store import decode_record, encode_record
from shopmend_protocol.messages import Beacon, Gone, Order
from tests.simulation.ledger import require

_NO_RUNS = {"runs": None, "runs_after": None}


class CrashError(Exception):
    pass


class Node:
    def __init__(self, world, name):
        self.world = world
        self.name = name
        self.core = None
        self.session = None
        self.cut = False  # the link is broken, whether the process has noticed or not
        self.connected = False
        self.retired = False
        self.saves = 0
        self._timer_at = math.inf
        self._clock_offset = 0.0

    @property
    def monotonic(self):
        return self.world.now + self._clock_offset

    def boot(self):
        if self.core is None and not self.retired:
            self.session = self.world.new_name(self.name)
            self.world.log(f"{self.session} boots")
            self._clock_offset = self.world.random.uniform(0, 1e5)
            self._timer_at = math.inf
            self._load()
            self.handle()
            self.connect()

    def kill(self, *, will=True):
        if self.core:
            self.world.log(f"{self.session} dies")
            if will and self.connected:
                self.world.network.publish(self, Gone(session=self.session))
            self.core, self.connected = None, False

    def connect(self):
        if self.core and not self.cut and not self.connected:
            self.connected = True
            self.handle(self.core.on_connected)
            self.world.network.send_retained(self)

    def disconnect(self):
        self.connected = False

    def handle(self, event=None):
        """One turn of the event loop. False if the process did not live through it."""
        if self.core is None:
            return False
        try:
            self._turn(event)
        except CrashError:
            self.kill()
            self.world.after(self.world.random.uniform(0, 3), self.boot)
            return False
        wake_at = max(self.world.now, self.core.wake_at - self._clock_offset + 1e-7)
        if wake_at < self._timer_at:
            self._timer_at = wake_at
            self.world.at(wake_at, self._wake, wake_at)
        return True

    def _wake(self, due):
        if due == self._timer_at:
            self._timer_at = math.inf
            self.handle()

    def _may_crash(self):
        if self.world.crash_chance and self.world.random.random() < self.world.crash_chance:
            raise CrashError


class AgentNode(Node):
    def __init__(self, world, machine):
        super().__init__(world, machine.id)
        self.machine = machine
        machine.before_start = self._may_crash
        self.disk = Memory(shop="default", machine=machine.id, agent=world.new_name("journal"))
        self._acknowledged = None, 0
        self._opening = False
        self.keeps_runs = True  # the first release does not

    def kill(self, *, will=True):
        self.machine.close()
        super().kill(will=will)

    def receive(self, sender, message, retained):
        if isinstance(message, Order):
            self.handle(lambda: self.core.on_order(message, self.monotonic))
        elif isinstance(message, Beacon):
            self.handle(lambda: self.core.on_beacon(message, self.monotonic, retained=retained))

    def _load(self):
        self.core = agent_core.AgentCore(self.disk, self.session, self.machine, "boot")
        book_id, revision = self._acknowledged
        kept = self.core.memory.book != book_id or self.core.memory.revision >= revision
        require(kept, f"acknowledged and lost: {self.name} has forgotten revision {revision}")
        self.machine.needs_person = self.disk.boot > 0
        self._opening = True
        self.machine.open(self._on_report, self.core.unfinished)
        self._opening = False

    def _on_report(self, report):
        self.core.on_report(report, self.monotonic)
        if not self._opening:
            self.world.after(0, self.handle)

    def _turn(self, event):
        if event:
            event()
        step = self.core.step(self.monotonic)
        agent_core.carry_out(step, self._save, self._send, self.machine)

    def _save(self, memory):
        self._may_crash()
        self.saves += 1
        self.disk = Memory.model_validate_json(memory.model_dump_json()) if self.world.serialize else memory

    def _send(self, status):
        if status.outbox:
            self._may_crash()
        self._acknowledged = status.book, status.revision
        self.world.network.publish(self, status if self.keeps_runs else status.model_copy(update=_NO_RUNS))


class CoordinatorNode(Node):
    def __init__(self, world, name):
        super().__init__(world, name)
        self.disk = {}
        self.wall_offset = 1.8e9
        self.refusal = None
        self.was_restored = False
        self.table = None
        self._last_sent = {}
        self._write(
            first_records(world.shop, world.plan, book_id=name, shop_id="default", weight=world.settings.weight)
        )

    def read(self, kind):
        records = sorted(self.disk.get(kind, {}).items())
        return {name: decode_record(kind, it) for name, it in records} if self.world.serialize else dict(records)

    def receive(self, sender, message, retained):
        if isinstance(message, Beacon):
            self.handle(lambda: self.core.on_beacon(message))
        elif not isinstance(message, Gone):
            self.handle(lambda: self.core.on_status(sender.name, message))
        elif isinstance(sender, AgentNode):
            self.handle(lambda: self.core.agents.on_gone(sender.name, message.session))

    def disconnect(self):
        if self.connected:
            self.connected = False
            self.handle(self.core.on_disconnected)

    def command(self, command, request=None):
        """The reply, or None if the coordinator died first."""
        replies, request = [], request or self.world.new_name("request")
        self.world.log(f"an operator sends {command!r}")
        return replies[0] if self.handle(lambda: replies.append(self.core.on_command(request, command))) else None

    def backup(self, *, marked=True):
        """One that is not `marked` is a plain copy of the files."""
        disk = {kind: dict(records) for kind, records in self.disk.items()}
        if marked:
            restore = replace(self.read("restore").get("", Restore()), begun=False)
            disk["restore"] = {"": encode_record("restore", restore) if self.world.serialize else restore}
        return disk

    def restore(self, disk):
        self.world.log(f"{self.name} loses its disk, and gets a backup")
        self.kill()
        self.was_restored = True
        self.disk, self._last_sent = {kind: dict(records) for kind, records in disk.items()}, {}

    def moment(self):
        return Moment(self.monotonic, self.world.now + self.wall_offset)

    def _load(self):
        self.core = load_core(self.read, self.world.shop, self.world.settings, self.moment(), self.session, self.table)
        for machine, order in self._last_sent.items():
            station = self.core.state.stations[machine]
            kept = station.session != order.session or station.acknowledged >= order.acknowledged
            require(kept, f"acknowledged and lost: event {order.acknowledged} of {machine}")
            require(station.revision >= order.revision, f"acknowledged and lost: order {order.revision} to {machine}")

    def _turn(self, event):
        self.core.advance(self.moment())
        try:
            if event:
                event()
        except RivalError as error:
            self.refusal, self.retired = error, True
            raise CrashError from error
        batch = self.core.flush()
        if batch.task:
            self.world.after(self.world.repair_seconds(), self._repair, self.core, batch.task)
        coordinator_core.carry_out(batch, self._save, self._send)
        if batch.background:
            self.world.after(batch.background.seconds, self._improve, self.core, batch.background)
        if batch.to_explain:
            self.world.after(0.001, self._explain, self.core, batch.to_explain)
        while self.core.state.to_log:
            self.world.log(f"{self.name}: {self.core.state.to_log.pop(0).text}")

    def _repair(self, core, task):
        if self.core is core:
            outcome = solve(task, self.world.search, self.world.settings.stability)
            self.world.on_decision(outcome.decision)
            self.handle(lambda: core.on_outcome(outcome))

    def _improve(self, core, task):
        if self.core is core:
            outcome = solve(task, self.world.search, self.world.settings.stability)
            self.world.on_decision(outcome.decision)
            self.handle(lambda: core.on_improved(outcome))

    def _explain(self, core, outcome):
        if self.core is core:
            self.handle(lambda: core.on_explained(explain(outcome)))

    def _save(self, changes):
        self._may_crash()
        self.saves += 1
        self._write(changes)

    def _write(self, changes):
        for (kind, name), record in changes.items():
            records = self.disk.setdefault(kind, {})
            if record is None:
                records.pop(name, None)
            else:
                records[name] = encode_record(kind, record) if self.world.serialize else record

    def _send(self, machine, message):
        if machine is not None:
            self._may_crash()
            self._last_sent[machine] = message
        self.world.network.publish(self, message, machine)
