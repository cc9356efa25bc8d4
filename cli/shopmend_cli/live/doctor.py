"""The checks of `shopmend doctor`. Each rests on a message that really came back."""

import contextlib
import os
import queue
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Literal

from shopmend_cli.deployment.mosquitto import CHANNELS, is_loopback
from shopmend_cli.live.site import Site
from shopmend_protocol.client import RIGHTS, ShopClient, no_coordinator
from shopmend_protocol.codec import Decoder, encode
from shopmend_protocol.connection import Connection, LinkEvent, Received, Will
from shopmend_protocol.errors import BrokerError, NoAnswerError, ShopLinkError
from shopmend_protocol.messages import Beacon, Probe
from shopmend_protocol.requests import Query
from shopmend_protocol.topics import Topics

Finding = tuple[Literal["ok", "warning", "FAILED"], str]

_PATIENCE_SECONDS = 5.0
_NAGLE_SECONDS = 0.04
_LARGE_BYTES = 100 * 1024  # an agent that tells a restored coordinator of its runs may send nearly that much


def examine(site: Site, role: str, machine: str | None) -> Iterator[Finding]:
    """Raises BrokerError if there is no link at all."""
    site, topics = replace(site, wait=site.wait or _PATIENCE_SECONDS), Topics(site.shop_id)
    events: queue.SimpleQueue[LinkEvent] = queue.SimpleQueue()
    subscriptions = [topics.coordinator, *([] if machine is None else [topics.order(machine)])]
    with Connection(site.broker, events.put, subscriptions=subscriptions) as connection:
        connection.wait_connected()
        yield from _link(site)
        ear = _Ear(events, site.wait or 0)
        if not (yield from _coordinator(site, ear)):
            yield from _retained_will(site)
            return
        if machine is not None:
            probe = Probe(id=os.urandom(8).hex())
            connection.publish(topics.status(machine), encode(probe))
            if ear.hears(lambda message, _: message == probe):
                yield "ok", f"a probe as {machine!r} reached the coordinator, and came back where its orders come"
            else:
                causes = "the shop has no such machine, or the broker does not let this login speak or listen for it"
                yield "FAILED", f"a probe as {machine!r} did not come back: {causes}"
            return
    try:
        with site.client() as client:
            yield from _requests(client, role)
    except NoAnswerError as error:
        yield "FAILED", str(error)


class _Ear:
    def __init__(self, events: queue.SimpleQueue[LinkEvent], patience: float) -> None:
        self._events, self._patience = events, patience
        self._decoder: Decoder[Beacon | Probe] = Decoder(Beacon, Probe)
        self.heard_anything = False

    def hears(self, wanted: Callable[[Beacon | Probe, Received], bool]) -> bool:
        deadline = time.monotonic() + self._patience
        with contextlib.suppress(queue.Empty):
            while (left := deadline - time.monotonic()) > 0:
                if isinstance(event := self._events.get(timeout=left), Received):
                    self.heard_anything = True
                    message = self._decoder.decode(event.topic, event.payload, time.monotonic())
                    if message and wanted(message, event):
                        return True
                    if isinstance(message, Beacon) and event.retained:
                        deadline += message.heartbeat_seconds
        return False


def _link(site: Site) -> Iterator[Finding]:
    broker = site.broker
    login = repr(broker.username) if broker.username else "a client certificate" if broker.cert else None
    yield (
        "ok",
        f"connected to {broker.url}" + f" as {login}" * bool(login) + ", and verified its certificate" * broker.tls,
    )
    if not is_loopback(broker.host):
        if not broker.tls:
            yield "warning", "the link is not encrypted, so anyone on the network can read and change it; use mqtts://"
        if not login:
            yield "warning", "the broker lets anyone in; `shopmend broker-config` writes logins and an ACL"


def _coordinator(site: Site, ear: _Ear) -> Generator[Finding, None, bool]:
    alive = ear.hears(lambda message, event: isinstance(message, Beacon) and message.active and not event.retained)
    if alive:
        yield "ok", f"the coordinator of the shop {site.shop_id!r} is alive"
    elif ear.heard_anything:
        yield "FAILED", f"the coordinator of the shop {site.shop_id!r} was here, and is not running or is cut off"
    else:
        yield "FAILED", no_coordinator(site.broker, site.shop_id)
    return alive


def _retained_will(site: Site) -> Iterator[Finding]:
    """A coordinator needs one. This one is empty, and on a topic that nobody reads."""
    will = Will(Topics(site.shop_id).reply(os.urandom(8).hex()), b"", retain=True)
    try:
        with Connection(site.broker, lambda _: None, will=will) as connection:
            connection.wait_connected()
    except BrokerError as error:
        yield "FAILED", str(error)


def _requests(client: ShopClient, role: str) -> Iterator[Finding]:
    status, times = client.read(Query()), []
    for _ in range(5):
        began = time.perf_counter()
        client.ask(Query(what="ping"))
        times.append(time.perf_counter() - began)
    yield "ok", f"this login can {RIGHTS['query']}; a round trip takes {1000 * min(times):.1f} ms"
    if min(times) > _NAGLE_SECONDS:
        yield "warning", "that is slow for a local network; Mosquitto needs `set_tcp_nodelay true`"
    for channel in ("table", "command"):
        allowed, meant = client.may_use(channel), channel in CHANNELS[role]
        text = f"this login {'can' if allowed else 'cannot'} {RIGHTS[channel]}"
        if allowed == meant:
            yield "ok", text
        else:
            yield "FAILED", f"{text}, which the role {role} {'needs' if meant else 'must not'}"
    silent = [machine["id"] for machine in status["machines"] if not machine["reachable"]]
    if silent:
        yield "FAILED", f"the coordinator hears no agent for {', '.join(map(repr, silent))}; try --machine there"
    else:
        yield "ok", "the coordinator hears the agent of every machine"
    for item in status["attention"]:
        yield "FAILED" if item["kind"] == "mirror" else "warning", item["text"]
    try:
        client.ask(Query(what="ping", padding=bytes(_LARGE_BYTES)), whole=True)
        yield "ok", f"the broker passes a message of {_LARGE_BYTES // 1024} KiB"
    except ShopLinkError:
        yield "FAILED", f"the broker does not pass a message of {_LARGE_BYTES // 1024} KiB; raise its limit to 128 KiB"
