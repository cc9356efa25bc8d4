"""Sorts what the broker delivers, on the network thread, so that no bad message reaches the event loop."""

from collections import Counter
from collections.abc import Iterable
from typing import get_args

from shopmend_coordinator.core.leadership import TICKET_SECONDS, ticket
from shopmend_protocol.codec import Decoder, DropReason
from shopmend_protocol.connection import Received
from shopmend_protocol.messages import Beacon, Gone, Probe, Status
from shopmend_protocol.requests import Request
from shopmend_protocol.topics import Channel, Topics

REQUESTS_PER_SECOND = 150

Admitted = tuple[str, Status | Gone | Probe] | Beacon | Request


class Inbox:
    def __init__(self, topics: Topics, machines: Iterable[str], session: str) -> None:
        self.subscriptions = [topics.coordinator, topics.every_status, topics.every_request]
        self._session = session
        self._own_topic = topics.coordinator
        self._topics = topics
        self.listen_to(machines)
        self._channels = {topics.request(channel): channel for channel in get_args(Channel)}
        self._from_agents: Decoder[Status | Gone | Probe] = Decoder(Status, Gone, Probe)
        self._from_coordinators: Decoder[Beacon | Gone] = Decoder(Beacon, Gone)
        # One for each channel, so that a reader's half-sent messages cannot crowd out an operator's.
        self._from_clients = {
            topic: Decoder(Request, parts=True, per_second=REQUESTS_PER_SECOND) for topic in self._channels
        }
        self._dropped: dict[DropReason, int] = {"misdirected": 0, "replayed": 0, "flood": 0}

    @property
    def dropped(self) -> dict[str, int]:
        total: Counter[str] = Counter()
        for decoder in (self._from_agents, self._from_coordinators, *self._from_clients.values()):
            total.update(decoder.dropped)
        total.update(self._dropped)
        return dict(total)

    def listen_to(self, machines: Iterable[str]) -> None:
        self._machine_topics = {self._topics.status(machine): machine for machine in machines}

    def drop(self, reason: DropReason) -> None:
        self._dropped[reason] += 1

    def admit(self, received: Received, now: float) -> Admitted | None:
        topic, payload = received.topic, received.payload
        if topic == self._own_topic:
            beacon = self._from_coordinators.decode(topic, payload, now)
            return beacon if isinstance(beacon, Beacon) else None
        if received.retained:
            self.drop("replayed")
        elif machine := self._machine_topics.get(topic):
            message = self._from_agents.decode(topic, payload, now)
            return (machine, message) if message else None
        elif topic not in self._channels:
            self.drop("misdirected")
        elif request := self._from_clients[topic].decode(topic, payload, now):
            if request.command.channel in ("query", self._channels[topic]):
                return request
            self.drop("misdirected")
        return None

    def is_fresh(self, request: Request, now: float) -> bool:
        fresh = request.ticket in (ticket(self._session, now), ticket(self._session, now - TICKET_SECONDS))
        if not fresh:
            self.drop("replayed")
        return fresh
