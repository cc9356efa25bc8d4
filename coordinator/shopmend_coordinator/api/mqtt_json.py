"""The shop's state as JSON on MQTT, and failures, prices and power limits from tools that speak nothing else."""

import json
import logging
import queue
import threading
import time
from dataclasses import replace
from typing import Self

from shopmend import InputError
from shopmend._files import parse_prices
from shopmend_coordinator.api.actions import MAX_ACTION_BYTES, json_bytes, read_action
from shopmend_coordinator.api.new_prices import prices_command
from shopmend_coordinator.service.publisher import Publisher
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.views.history import decision_to_dict
from shopmend_coordinator.views.status import Snapshot
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.connection import Connected, Connection, Disconnected, LinkEvent, Received, Will
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.requests import Command, ReportRecovery
from shopmend_protocol.topics import JSON_REPORTS, escape

REPORTS_PER_SECOND = 20
MAX_PRICE_BYTES = 256 * 1024
_MAX_WAITING_REPORTS = 200
_SETTLE_SECONDS = 0.5
_DEAD_SECONDS = 5.0
_NOT_IN_THE_SUMMARY = frozenset({"format", "jobs", "machines", "notices"})

_log = logging.getLogger("shopmend.coordinator")


class Mirror:
    """It has a link of its own, so that nothing it sends stands in the way of an order.

    The link opens only once the coordinator is active: a second one, started by mistake, leaves the mirror alone.
    """

    def __init__(self, service: CoordinatorService, broker: BrokerSettings) -> None:
        self.dropped = {"malformed": 0, "oversized": 0, "replayed": 0, "flood": 0}
        self._service, self._topic = service, service.topics.json
        self._names = {self._topic(name): name for name in JSON_REPORTS}
        will = Will(self._topic("online"), b"false", retain=True)
        self._connection = Connection(broker, self._deliver, subscriptions=[*self._names, will.topic], will=will)
        self._publisher = Publisher(service, self._publish, settle=_SETTLE_SECONDS)
        self._reports: queue.SimpleQueue[Received | None] = queue.SimpleQueue()
        self._report_thread = threading.Thread(target=self._take_reports, name="json reports", daemon=True)
        self._retained: dict[str, bytes] = {}
        self._last_sent = max((decision.number for decision in service.snapshot().decisions), default=0)
        self._opened = self._closing = self._hears_itself = False
        self._outage, self._sound_at = "", time.monotonic()

    def __enter__(self) -> Self:
        self._report_thread.start()
        self._publisher.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._reports.put(None)
        self._report_thread.join()
        self._publisher.__exit__()
        if self._opened:
            self._connection.publish(self._topic("online"), b"false", retain=True)
            self._connection.close()

    def _publish(self, snapshot: Snapshot) -> None:
        if not self._opened and self._service.active and not self._closing:
            self._opened = True
            self._connection.start()
        self._review_link()
        if not self._connection.connected:
            return
        status, retained = snapshot.status, self._retained
        summary = {key: value for key, value in status.items() if key not in _NOT_IN_THE_SUMMARY}
        documents: dict[str, object] = {
            f"machines/{escape(machine['id'])}": {"format": "shopmend.machine/1", **machine}
            for machine in status["machines"]
        }
        documents |= {"shop": {"format": "shopmend.overview/1", **summary}, "online": True}
        for name, document in documents.items():
            payload = json_bytes(document)
            if retained.get(name) != payload and self._connection.publish(self._topic(name), payload, retain=True):
                retained[name] = payload
        for decision in snapshot.decisions:
            if decision.number > self._last_sent:
                document = {"format": "shopmend.decision/1", **decision_to_dict(replace(decision, moves=()))}
                if self._connection.publish(self._topic("repairs"), json_bytes(document)):
                    self._last_sent = decision.number

    def _review_link(self) -> None:
        """A broker may deny a subscription in silence. It shows when our own `online` does not come back."""
        if self._hears_itself or not (self._opened and self._service.connected):
            self._sound_at = time.monotonic()
        cause = self._outage or f"the broker does not let this login write and read {self._topic('#')}"
        is_dead = time.monotonic() > self._sound_at + _DEAD_SECONDS
        self._service.show_trouble("mirror", f"the JSON mirror does not work: {cause}" if is_dead else None)

    def _deliver(self, event: LinkEvent) -> None:
        if isinstance(event, Connected):
            self._retained, self._outage = {}, ""  # the broker may have come back empty
            self._publisher.wake()
        elif isinstance(event, Disconnected):
            self._outage, self._hears_itself = event.reason, False
        elif event.topic == self._topic("online"):
            self._hears_itself |= event.payload == b"true" and not event.retained
            if event.payload != b"true":  # the will of an earlier link may come long after this one has opened
                self._retained = {name: sent for name, sent in self._retained.copy().items() if name != "online"}
                self._publisher.wake()
        elif event.topic in self._names:
            if event.retained or not event.payload:  # a retained report would break the machine again at each start
                self.dropped["replayed"] += 1
            elif len(event.payload) > (MAX_PRICE_BYTES if self._names[event.topic] == "prices" else MAX_ACTION_BYTES):
                self.dropped["oversized"] += 1
            elif self._reports.qsize() >= _MAX_WAITING_REPORTS:
                self.dropped["flood"] += 1
            else:
                self._reports.put(event)

    def _take_reports(self) -> None:
        while (report := self._reports.get()) and not self._closing:
            try:
                self._connection.publish(self._topic("replies"), json_bytes(self._answer(report)))
            except Exception:
                _log.exception("a JSON report failed")
            time.sleep(1 / REPORTS_PER_SECOND)

    def _answer(self, report: Received) -> dict[str, object]:
        action = None
        try:
            if (name := self._names[report.topic]) == "prices":
                command: Command = prices_command(parse_prices(report.payload, "the prices", self._service.shop, {}))
            else:
                action = read_action(name, report.payload)
                command = action.command(self._service.shop, self._service.now)
            if action and isinstance(command, ReportRecovery) and "by_person" not in action.model_fields_set:
                command = command.model_copy(update={"by_person": False})  # a tool may only have seen an alarm clear
            reply = self._service.submit(command, request_id=action.request_id if action else None)
            ok, text = reply.ok, reply.text
        except (InputError, ShopLinkError) as error:
            self.dropped["malformed"] += isinstance(error, InputError)
            ok, text = False, str(error)
        return {"format": "shopmend.answer/1", "id": _id_of(report.payload), "ok": ok, "text": text}


def _id_of(report: bytes) -> object:
    """Also of a report that is refused, since its sender repeats it until the answer has its id."""
    try:
        name = json.loads(report).get("id")
    except (ValueError, AttributeError, RecursionError):
        return None
    return name if isinstance(name, str | int) else None
