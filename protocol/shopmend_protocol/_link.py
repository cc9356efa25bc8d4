"""One paho client, driven from outside for the life of one socket."""

import contextlib
import selectors
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from shopmend_protocol import _causes
from shopmend_protocol._causes import Cause
from shopmend_protocol.broker import BrokerSettings

MAX_UNACKNOWLEDGED = 5000
_LOGIN_SECONDS = 10.0


@dataclass(frozen=True, slots=True)
class Received:
    topic: str
    payload: bytes
    retained: bool = False


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Link:
    """Not safe for threads: the caller holds one lock around everything but `open` and `wait`."""

    def __init__(self, broker: BrokerSettings, client_id: str, subscriptions: Sequence[str], will: Will | None) -> None:
        self.ready = False
        self.unacknowledged = 0
        self.inbox: list[Received] = []
        self._broker = broker
        self._subscriptions = subscriptions
        self._refusal: Cause | None = None
        self._socket_error = ""
        self._login_deadline = 0.0
        self._socket: Any = None
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=True, reconnect_on_failure=False
        )
        client.max_inflight_messages = 0  # paho's window costs a scan of the backlog for each acknowledgement
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if context := broker.tls_context():
            client.tls_set_context(context)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.on_socket_open = self._on_socket_open
        client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        self._selector = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._selector.register(self._woken, selectors.EVENT_READ)

    def open(self) -> None:
        self._client.connect(self._broker.host, self._broker.port, self._broker.keepalive)
        self._login_deadline = time.monotonic() + _LOGIN_SECONDS

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> bool:
        if self.unacknowledged >= MAX_UNACKNOWLEDGED:
            return False
        sent = self._client.publish(topic, payload, qos, retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS
        self.unacknowledged += 1
        if not sent or self._client.want_write():
            self.wake()
        return sent

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._waker.send(b"!")

    def wait(self) -> None:
        # TLS may hold decrypted bytes that the selector cannot see.
        if self._client.socket() is None or (hasattr(self._socket, "pending") and self._socket.pending()):
            return
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        self._selector.modify(self._descriptor, selectors.EVENT_READ | writing)
        if any(key.fileobj is self._woken for key, _ in self._selector.select(1.0)):
            self._woken.recv(4096)

    def step(self) -> Cause | None:
        """Reads, writes and keeps the link alive. Returns the cause once it has ended."""
        code = self._client.loop_read() or self._client.loop_write() or self._client.loop_misc()
        ended = code or self._client.socket() is None
        if self._refusal:
            return self._refusal
        if self.ready:
            return Cause(f"the connection to the broker {self._broker.url} was lost") if ended else None
        if time.monotonic() > self._login_deadline or (ended and time.monotonic() > self._silent_after):
            return _causes.of_socket_error(TimeoutError(), self._broker)
        return _causes.of_early_close(self._socket_error, self._broker) if ended else None

    def leave(self) -> None:
        self._client.disconnect()

    def close(self) -> None:
        for resource in (self._selector, self._woken, self._waker, self._socket):
            if resource is not None:
                resource.close()

    def _on_socket_open(self, _client: paho.Client, _data: object, opened: Any) -> None:
        self._socket, self._descriptor = opened, opened.fileno()
        self._silent_after = time.monotonic() + 0.9 * self._broker.keepalive
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(self._descriptor, selectors.EVENT_READ)

    def _on_log(self, _client: paho.Client, _data: object, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self._socket_error += text

    def _on_connect(self, client: paho.Client, _data: object, _flags: object, answer: ReasonCode, _: object) -> None:
        client.on_log = None  # it would format a line for every packet
        if answer.is_failure:
            self._refusal = _causes.of_refused_login(str(answer), self._broker)
        elif self._subscriptions:
            client.subscribe([(topic, 1) for topic in self._subscriptions])
        else:
            self.ready = True

    def _on_subscribe(self, _client: object, _data: object, _id: int, answers: list[ReasonCode], _: object) -> None:
        denied = [topic for topic, answer in zip(self._subscriptions, answers, strict=False) if answer.is_failure]
        if denied:
            reason = f"the broker {self._broker.url} does not let this login read {denied[0]}"
            self._refusal = Cause(reason, refused=True)
        elif any(answer.value == 0 for answer in answers):
            self._refusal = _causes.of_no_qos(self._broker)
        self.ready = self._refusal is None

    def _on_publish(self, *_: object) -> None:
        self.unacknowledged -= 1

    def _on_message(self, _client: paho.Client, _data: object, message: paho.MQTTMessage) -> None:
        with contextlib.suppress(UnicodeDecodeError):  # such a topic is none of ours
            self.inbox.append(Received(message.topic, bytes(message.payload), bool(message.retain)))
