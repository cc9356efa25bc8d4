"""The one MQTT connection class: MQTT 3.1.1, clean sessions, and no memory from one link to the next.

Every attempt gets a new paho client, so nothing that was published on an old link can arrive on a new one. We drive
paho from our own loop: its loop hides why a connection failed, and cannot watch a file descriptor above 1023.
"""

import contextlib
import logging
import os
import random
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from shopmend_protocol import _causes
from shopmend_protocol._causes import Cause
from shopmend_protocol._link import Link, Received, Will
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.errors import BrokerError

__all__ = ["MAX_PAYLOAD_BYTES", "Connected", "Connection", "Disconnected", "LinkEvent", "Received", "Will"]

# Under the 1 MiB of the strictest broker that we know. A broker hangs up on a larger packet, again after each resend.
MAX_PAYLOAD_BYTES = 1_000_000
_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 2.0
_SHORT_LINK_SECONDS = 5.0
_SHORT_LINKS_NOTICED = 3

_log = logging.getLogger("shopmend.connection")


@dataclass(frozen=True, slots=True)
class Connected:
    """The link is up and every subscription is in place. Send the whole state again."""


@dataclass(frozen=True, slots=True)
class Disconnected:
    """The link is down, or an attempt failed for a new reason. `refused`: a login or a certificate is at fault."""

    reason: str
    refused: bool = False


LinkEvent = Connected | Disconnected | Received


class Connection:
    """Keeps a link to the broker from `start` until `close`, and reconnects for as long as it takes.

    `deliver` is called on the network thread, and should only enqueue. All methods may be called from any thread.
    """

    def __init__(
        self,
        broker: BrokerSettings,
        deliver: Callable[[LinkEvent], object],
        *,
        subscriptions: Sequence[str] = (),
        will: Will | None = None,
    ) -> None:
        broker.tls_context()
        self._broker = broker
        self._deliver = deliver
        self._subscriptions = tuple(subscriptions)
        self._will = will
        # Random, so that a cloned process is seen by the coordinator and does not take turns with its original.
        self._client_id = (broker.client_id or "shopmend") + os.urandom(7).hex()
        self._changed = threading.Condition()  # guards the fields below, and every call into a live paho client
        self._link: Link | None = None
        self._cause: Cause | None = None
        self._was_ready = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def connected(self) -> bool:
        return self._link is not None

    def start(self) -> None:
        """Returns at once, whether the broker is there or not."""
        self._thread.start()

    def wait_connected(self, timeout: float = 15.0) -> None:
        """For commands that do not wait for a broker: raises BrokerError with the cause once an attempt has failed."""
        with self._changed:
            self._changed.wait_for(lambda: self._link or self._cause, timeout)
            if self._link is None:
                silent = f"cannot reach the broker {self._broker.url}: it does not answer"
                raise BrokerError(self._cause.reason if self._cause else silent)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1) -> bool:
        """Never blocks. False means dropped for good: offline, too large, or too much is unacknowledged."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            _log.error("not sent to %s: %d bytes is over the limit of %d", topic, len(payload), MAX_PAYLOAD_BYTES)
            return False
        with self._changed:
            return self._link is not None and self._link.publish(topic, payload, qos, retain)

    def flush(self, timeout: float = 2.0) -> bool:
        """Waits until the broker has acknowledged all that was published on this link."""
        with self._changed:
            link = self._link
            if link is None:
                return False
            self._changed.wait_for(lambda: self._link is not link or not link.unacknowledged, timeout)
            return not link.unacknowledged

    def close(self, timeout: float = 2.0) -> None:
        """Flushes, then leaves cleanly: the broker does not send the will."""
        self.flush(timeout)
        with self._changed:
            self._closing.set()
            if self._link is None:
                return  # an attempt may hang in a name lookup; its thread ends by itself and delivers nothing
            self._link.wake()
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)

    def _keep_connected(self) -> None:
        delay, short_links = _FIRST_RETRY_SECONDS, 0
        while not self._closing.is_set():
            began, self._was_ready = time.monotonic(), False
            cause = self._attempt()
            short_links = short_links + 1 if self._was_ready and time.monotonic() < began + _SHORT_LINK_SECONDS else 0
            if short_links >= _SHORT_LINKS_NOTICED:
                cause = _causes.of_repeated_loss(self._broker)
            elif cause.is_unexplained and self._will and not self._closing.is_set():
                cause = self._without_will(self._will) or cause
            with self._changed:
                is_news = cause != self._cause
                self._link, self._cause = None, cause
                self._changed.notify_all()
            if is_news:
                self._emit(Disconnected(cause.reason, cause.refused))
            if time.monotonic() - began > _LONGEST_RETRY_SECONDS:
                delay = _FIRST_RETRY_SECONDS
            self._closing.wait(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, _LONGEST_RETRY_SECONDS)

    def _attempt(self) -> Cause:
        try:
            with contextlib.closing(Link(self._broker, self._client_id, self._subscriptions, self._will)) as link:
                try:
                    link.open()
                    return self._serve(link)
                finally:
                    with self._changed:
                        self._link = None
        except BrokerError as error:
            return Cause(str(error), refused=True)
        except OSError as error:
            return _causes.of_socket_error(error, self._broker)
        except Exception as error:  # paho raises all sorts on a stream that is not MQTT, and this thread must live
            _log.debug("the link to %s broke", self._broker.url, exc_info=True)
            return Cause(f"{self._broker.url} does not speak MQTT as expected ({type(error).__name__})")

    def _without_will(self, will: Will) -> Cause | None:
        """MQTT 3.1.1 lets a broker refuse a will only by hanging up. So the login is tried without it, and with it."""
        cause = self._login(None)
        if cause is None and (again := self._login(will)) and again.is_unexplained:
            return _causes.of_refused_will(self._broker, retained=will.retain)
        return cause if cause and cause.refused else None

    def _login(self, will: Will | None) -> Cause | None:
        try:
            with contextlib.closing(Link(self._broker, self._client_id, self._subscriptions, will)) as link:
                link.open()
                while not link.ready:
                    link.wait()
                    if cause := link.step():
                        return cause
                link.leave()
        except Exception as error:  # the attempt before it has said more
            return Cause(str(error))
        return None

    def _serve(self, link: Link) -> Cause:
        while True:
            link.wait()
            events: list[LinkEvent] = []
            with self._changed:
                if self._closing.is_set():
                    link.leave()
                    return Cause("closed")
                cause = link.step()
                if link.ready and self._link is None:
                    self._link, self._cause, self._was_ready = link, None, True
                    events.append(Connected())
                if link.ready:
                    events += link.inbox
                    link.inbox.clear()
                self._changed.notify_all()
            for event in events:
                self._emit(event)
            if cause:
                return cause

    def _emit(self, event: LinkEvent) -> None:
        if self._closing.is_set():
            return
        try:
            self._deliver(event)
        except Exception:
            _log.exception("an event from the broker was lost")
