"""Asks a shop's coordinator, for operators, trainers and tools."""

import contextlib
import os
import queue
import time
from collections.abc import Callable
from typing import Any, Self

from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.codec import Decoder, encode, encode_packets
from shopmend_protocol.connection import Connected, Connection, Disconnected, LinkEvent, Received
from shopmend_protocol.errors import BrokerError, NoAnswerError, RefusedError
from shopmend_protocol.messages import Beacon, Gone
from shopmend_protocol.requests import Command, Query, Reply, Request
from shopmend_protocol.topics import DEFAULT_SHOP, EVERY_COORDINATOR, Channel, Topics, shop_of

ANSWER_SECONDS = 15.0
RIGHTS: dict[Channel, str] = {"query": "read the shop's state", "table": "push tables", "command": "give commands"}
_FIRST_RESEND_SECONDS = 1.0
_GRACE_SECONDS = 0.3
_PART_SECONDS = 10.0
_PING = Query(what="ping")


class ShopClient:
    """For one thread. A request is sent until it is answered, and takes effect once however often it arrives.

    Without `wait` the broker must be there at once. With it, both broker and coordinator get that many seconds.
    """

    def __init__(self, broker: BrokerSettings, shop_id: str = DEFAULT_SHOP, *, wait: float | None = None) -> None:
        self._broker, self._shop_id, self._wait = broker, shop_id, wait
        self._patience = ANSWER_SECONDS if wait is None else wait
        self._topics, self._name = Topics(shop_id), _new_id()
        self._events: queue.SimpleQueue[LinkEvent] = queue.SimpleQueue()
        self._decoder: Decoder[Beacon | Gone | Reply] = Decoder(Beacon, Gone, Reply, parts=True, per_second=1e6)
        subscriptions = [self._topics.coordinator, self._topics.reply(self._name)]
        self._connection = Connection(broker, self._events.put, subscriptions=subscriptions)
        self._outage: Disconnected | None = None
        self._links = 0
        self._beacon: Beacon | None = None
        self._alive = self._was_there = False
        self._replies: dict[str, Reply] = {}

    def __enter__(self) -> Self:
        self._connection.start()
        try:
            hopeless = self._wait is None
            self._until(lambda: self._links or (self._outage and (hopeless or self._outage.refused)), self._patience)
            if not self._links:
                self._connection.wait_connected(0)
        except BaseException:
            self._connection.close(0)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def read(self, query: Query) -> Any:
        return self.ask(query).data

    def ask(self, command: Command, *, whole: bool = False) -> Reply:
        """Raises RefusedError with the coordinator's reason, or NoAnswerError. `whole` sends it in one packet."""
        request, pause, sent = _new_id(), _FIRST_RESEND_SECONDS, False
        deadline = time.monotonic() + self._patience
        while request not in self._replies:
            if time.monotonic() >= deadline or not self._until(lambda: self._beacon, deadline - time.monotonic()):
                raise self._silence(command, sent)
            route, sent = self._send(request, command, command.channel, whole=whole), True
            self._connection.flush(max(0, deadline - time.monotonic()))  # an upload may take long
            self._await_reply(request, route, min(pause, deadline - time.monotonic()))
            if self._await_parts(request):
                deadline = max(deadline, self._decoder.last_part_at + self._patience)
            if request in self._replies or route != self._route:
                continue
            pause *= 2
            denied = self._alive and command.channel != "query" and not self.may_use(command.channel)
            if denied and request not in self._replies:
                raise RefusedError(f"the broker does not let this login {RIGHTS[command.channel]}")
        reply = self._replies.pop(request)
        if not reply.ok:
            raise RefusedError(f"the coordinator refused: {reply.text}")
        return reply

    def may_use(self, channel: Channel) -> bool:
        """A broker denies in silence. It shows when queries that were sent later are answered, and a ping is not."""
        ping = _new_id()
        route = self._send(ping, _PING, channel)
        with contextlib.suppress(NoAnswerError):
            for _ in range(2):
                self.ask(_PING)
            self._await_reply(ping, route, _GRACE_SECONDS)
            return self._replies.pop(ping, None) is not None or route != self._route
        return True

    @property
    def _route(self) -> tuple[int, str | None]:
        """When this changes, a request that is on its way may be lost or stale."""
        return self._links, self._beacon.ticket if self._beacon else None

    def _send(self, request: str, command: Command, channel: Channel, *, whole: bool = False) -> tuple[int, str | None]:
        if self._beacon:
            message = Request(id=request, client=self._name, ticket=self._beacon.ticket, command=command)
            for packet in [encode(message)] if whole else encode_packets(message):
                self._connection.publish(self._topics.request(channel), packet)
        return self._route

    def _await_reply(self, request: str, route: tuple[int, str | None], seconds: float) -> None:
        self._until(lambda: request in self._replies or route != self._route, seconds)

    def _await_parts(self, request: str) -> bool:
        """A reply that is on its way is not asked for again. Returns whether one was."""
        links, was_coming = self._links, False
        while request not in self._replies and links == self._links and not self._outage:
            if (left := self._decoder.last_part_at + _PART_SECONDS - time.monotonic()) <= 0:
                break
            self._until(lambda: request in self._replies or self._outage, left)
            was_coming = True
        return was_coming

    def _until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            with contextlib.suppress(queue.Empty):
                self._take(self._events.get(timeout=left))
        return True

    def _take(self, event: LinkEvent) -> None:
        if isinstance(event, Connected):
            self._outage, self._links = None, self._links + 1
        elif isinstance(event, Disconnected):
            self._outage, self._beacon, self._alive = event, None, False
        else:
            match self._decoder.decode(event.topic, event.payload, time.monotonic()):
                case Beacon(active=True) as beacon:
                    self._beacon, self._alive, self._was_there = beacon, not event.retained, True
                case Gone(session=session) if self._beacon is None or self._beacon.session == session:
                    self._beacon, self._alive, self._was_there = None, False, True
                case Reply(stale=False) as reply:
                    self._replies[reply.id] = reply

    def _silence(self, command: Command, sent: bool) -> NoAnswerError | BrokerError:
        doubt = "; the request may have been carried out: see `shopmend status`" * (sent and command.channel != "query")
        shop = f"the shop {self._shop_id!r} on {self._broker.url}"
        if self._outage:
            return BrokerError(self._outage.reason + doubt)
        if self._alive:
            limit = "or its limit on a message's size is too low"
            hint = doubt or f"; the broker may not let this login {RIGHTS['query']}, {limit}"
            return NoAnswerError(f"the coordinator of {shop} runs, but did not answer in {self._patience:g} s{hint}")
        if self._was_there:
            return NoAnswerError(f"the coordinator of {shop} is not running, or is cut off from the broker{doubt}")
        return NoAnswerError(no_coordinator(self._broker, self._shop_id))


def no_coordinator(broker: BrokerSettings, shop_id: str) -> str:
    """The message for a shop of which nothing is heard. It names other shops, which a command must never guess."""
    events: list[LinkEvent] = []
    with contextlib.suppress(BrokerError), Connection(broker, events.append, subscriptions=[EVERY_COORDINATOR]) as link:
        link.wait_connected(2)
        time.sleep(_GRACE_SECONDS)
    others = sorted({shop_of(event.topic) for event in events if isinstance(event, Received)} - {shop_id})
    hint = "start one, or see whether this login may read the shop's topics"
    if others:
        hint = f"the broker knows {', '.join(map(repr, others[:10]))}: choose with --shop-id"
    return f"no coordinator of the shop {shop_id!r} is heard on {broker.url}; {hint}"


def _new_id() -> str:
    return os.urandom(8).hex()
