"""A shop's MQTT messages in words."""

from collections.abc import Iterator

from shopmend_protocol.codec import Decoder
from shopmend_protocol.connection import Received
from shopmend_protocol.messages import Beacon, Event, Gone, Order, Probe, Status
from shopmend_protocol.requests import Query, Reply, Request
from shopmend_protocol.topics import Topics, unescape

_REMEMBERED = 10_000
_PROTOCOL_LEVELS = ("coordinator", "machines", "requests", "replies")

AnyMessage = Beacon | Gone | Order | Probe | Status | Request | Reply


class Narrator:
    """Every message is a whole state, so unless `everything` is wanted it tells only what has changed."""

    def __init__(self, topics: Topics, *, everything: bool = False) -> None:
        self._prefix, self._everything = f"{topics.prefix}/", everything
        self._decoder: Decoder[AnyMessage] = Decoder(Beacon, Gone, Order, Probe, Status, Request, Reply, parts=True)
        self._last: dict[object, object] = {}

    def send_command(self, received: Received, now: float) -> list[str]:
        levels = received.topic.removeprefix(self._prefix).split("/")
        if levels[0] not in _PROTOCOL_LEVELS:
            return [f"{'/'.join(levels)}: {len(received.payload):,} bytes"] * self._everything
        dropped = dict(self._decoder.dropped)
        message = self._decoder.decode(received.topic, received.payload, now)
        if message is None:
            reasons = [reason for reason, count in self._decoder.dropped.items() if count != dropped[reason]]
            news = [reason for reason in reasons if reason != "flood" or self._is_news(("flood", levels[-1]), now // 1)]
            return [f"{'/'.join(levels)}: unreadable ({reason}), {len(received.payload):,} bytes" for reason in news]
        speaker = unescape(levels[1]) if levels[0] == "machines" and len(levels) > 1 else "coordinator"
        return [line.replace("\n", " ") for line in self._lines(speaker, message)]

    def _lines(self, who: str, message: AnyMessage) -> Iterator[str]:
        match message:
            case Status():
                yield from self._status(who, message)
            case Order():
                yield from self._order(who, message)
            case Beacon() if self._is_news(message.session, (message.active, message.now is None)):
                phase = "waits for its agents" if message.now is None else f"is at time {message.now:.1f}"
                yield f"coordinator: start {message.epoch} {phase if message.active else 'listens for a rival'}"
            case Gone():
                self._last.pop(message.session, None)
                yield f"{who}: has left, or lost its link"
            case Probe() if self._everything:
                yield f"{who}: probe {message.id}"
            case Request() if self._everything or not isinstance(message.command, Query):
                fields = message.command.model_dump(exclude={"name", "data", "document"}, exclude_defaults=True)
                details = "".join(f" {name}={value!r}" for name, value in fields.items())
                yield f"request: {message.command.name.replace('_', ' ')}{details}"
            case Reply() if self._everything or message.text:
                yield f"{'answer' if message.ok else 'refusal'}: {message.text or f'{len(message.body):,} bytes'}"

    def _status(self, machine: str, status: Status) -> Iterator[str]:
        for event in status.outbox:
            if self._is_news((status.agent, event.serial), True):
                yield f"{machine}: {self._event(event)}"
        if self._is_news(status.session, (status.condition, status.reason)):
            yield f"{machine}: is {status.condition}" + f" ({status.reason})" * bool(status.reason)

    def _event(self, event: Event) -> str:
        details = (
            event.kind.replace("_", " "),
            event.run and str(self._last.get(("run", event.run), f"run {event.run}")),
            event.at is not None and f"at {event.at:.1f}",
            event.energy is not None and f"using {event.energy:.4g} kWh",
            event.estimate is not None and f"for about {event.estimate:.4g}",
            event.reason and f"({event.reason})",
        )
        return " ".join(detail for detail in details if detail)

    def _order(self, machine: str, order: Order) -> Iterator[str]:
        released = order.released and f"{order.released.job} / {order.released.operation}"
        if order.released:
            self._is_news(("run", order.released.id), released)
        if self._is_news(("order", machine), (order.session, order.revision, order.plan)):
            ahead = "".join(f", then {step.job} / {step.operation}" for step in order.horizon[:1])
            wanted = f"run {released}" if released else "wait"
            yield f"{machine} <- {wanted}{ahead} (revision {order.revision}, plan {order.plan})"

    def _is_news(self, subject: object, state: object) -> bool:
        changed = self._last.pop(subject, None) != state
        self._last[subject] = state
        if len(self._last) > _REMEMBERED:
            del self._last[next(iter(self._last))]
        return changed or self._everything
