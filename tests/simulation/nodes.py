"""The simulator's nodes, made mortal: a disk that survives, memory that does not, and a crash before any effect."""

import math
from dataclasses import replace

from shopmend_agent._journal import Memory
from shopmend_coordinator.core.leadership import RivalError
from shopmend_coordinator.core.records import Restore
from shopmend_coordinator.core.repair_task import explain
from shopmend_coordinator.service.store import decode_record, encode_record
from shopmend_protocol.messages import Gone
from shopmend_simulation import nodes
from tests.simulation.ledger import require

_NO_RUNS = {"runs": None, "runs_after": None}


class CrashError(Exception):
    pass


class Mortal:
    core = None
    cut = False  # the link is broken, whether the process has noticed or not
    connected = retired = False
    saves = 0

    @property
    def world(self):
        return self.time

    def boot(self):
        if self.core is None and not self.retired:
            self.session = self.world.new_name(self.name)
            self.world.log(f"{self.session} boots")
            self._clock_offset = self.world.random.uniform(0, 1e5)
            self._timer_at = math.inf
            self.load()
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
        """False if the process did not live through it."""
        if self.core is None:
            return False
        try:
            super().handle(event)
        except (CrashError, RivalError) as error:
            if isinstance(error, RivalError):
                self.refusal, self.retired = error, True
            self.kill()
            self.world.after(self.world.random.uniform(0, 3), self.boot)
            return False
        return True

    def _may_crash(self):
        if self.world.crash_chance and self.world.random.random() < self.world.crash_chance:
            raise CrashError


class AgentNode(Mortal, nodes.AgentNode):
    def __init__(self, world, machine):
        memory = Memory(shop="default", machine=machine.id, agent=world.new_name("journal"))
        super().__init__(world, memory, machine, world.network.publish)
        machine.before_start = self._may_crash
        self._acknowledged = None, 0
        self.keeps_runs = True  # the first release does not

    def kill(self, *, will=True):
        self.machine.close()
        super().kill(will=will)

    def load(self):
        self.machine.needs_person = self.disk.boot > 0
        super().load()
        book_id, revision = self._acknowledged
        kept = self.core.memory.book != book_id or self.core.memory.revision >= revision
        require(kept, f"acknowledged and lost: {self.name} has forgotten revision {revision}")

    def _save(self, memory):
        self._may_crash()
        self.saves += 1
        super()._save(Memory.model_validate_json(memory.model_dump_json()) if self.world.serialize else memory)

    def _send(self, status):
        if status.outbox:
            self._may_crash()
        self._acknowledged = status.book, status.revision
        super()._send(status if self.keeps_runs else status.model_copy(update=_NO_RUNS))


class CoordinatorNode(Mortal, nodes.CoordinatorNode):
    checks_repairs = True

    def __init__(self, world, name):
        start = world.shop, world.plan
        super().__init__(world, name, world.network.publish, start, world.settings, lambda *task: world.search(*task))
        self.refusal = None
        self.was_restored = False
        self._last_sent = {}

    def read(self, kind):
        records = super().read(kind)
        return {name: decode_record(kind, it) for name, it in records.items()} if self.world.serialize else records

    def find(self, kind, name):
        record = super().find(kind, name)
        return decode_record(kind, record) if record and self.world.serialize else record

    def receive(self, sender, message, retained):
        if not isinstance(message, Gone):
            super().receive(sender, message)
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

    def load(self):
        self.shop, self.settings = self.world.shop, self.world.settings
        super().load()
        for machine, order in self._last_sent.items():
            station = self.core.state.stations[machine]
            kept = station.session != order.session or station.acknowledged >= order.acknowledged
            require(kept, f"acknowledged and lost: event {order.acknowledged} of {machine}")
            require(station.revision >= order.revision, f"acknowledged and lost: order {order.revision} to {machine}")

    def _solve(self, task):
        outcome = super()._solve(task)
        self.world.on_decision(outcome.decision)
        return outcome

    def _explain(self, core, outcome):
        if self.core is core:
            self.handle(lambda: core.on_explained(explain(outcome)))

    def _repair_seconds(self):
        return self.world.repair_seconds()

    def _log(self):
        while self.core.state.to_log:
            self.world.log(f"{self.name}: {self.core.state.to_log.pop(0).text}")

    def _save(self, changes):
        self._may_crash()
        self.saves += 1
        super()._save(changes)

    def _write(self, changes):
        if self.world.serialize:
            changes = {key: None if it is None else encode_record(key[0], it) for key, it in changes.items()}
        super()._write(changes)

    def _send(self, machine, message):
        if machine is not None:
            self._may_crash()
            self._last_sent[machine] = message
        super()._send(machine, message)
