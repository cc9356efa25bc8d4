"""Messages as msgpack, and the limits within which they are read. What breaks a limit is counted and dropped."""

import math
import os
from collections.abc import Sized
from dataclasses import dataclass, field
from typing import Annotated, Generic, Literal, TypeVar, get_args

import msgpack
from pydantic import Field, ValidationError

from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.messages import VERSION, Message, Token

PART_BYTES = 16 * 1024  # so that an order waits only a moment behind one, on a slow link
MAX_PART_BYTES = 256 * 1024  # parts grow only when there would be too many of them
MAX_PACKET_BYTES = MAX_PART_BYTES + 1024
MAX_PARTS = 256
MAX_MESSAGE_BYTES = MAX_PARTS * MAX_PART_BYTES
MAX_DEPTH = 12
MAX_ITEMS = 10_000
MESSAGES_PER_SECOND = 500
BURST_SECONDS = 2

_MAX_ASSEMBLIES = 4
_ASSEMBLY_SECONDS = 60.0
_MAX_TOPICS = 10_000

DropReason = Literal["malformed", "oversized", "nested", "version", "replayed", "flood", "misdirected"]
DROP_REASONS: tuple[DropReason, ...] = get_args(DropReason)

_Expected = TypeVar("_Expected", bound=Message, covariant=True)
_Container = TypeVar("_Container", bound=Sized)


class Part(Message):
    """A piece of an encoded message that would not pass a broker whole."""

    type: Literal["part"] = "part"
    id: Token
    index: Annotated[int, Field(ge=0, lt=MAX_PARTS)]
    count: Annotated[int, Field(ge=1, le=MAX_PARTS)]
    data: bytes = Field(repr=False)


class _DropError(Exception):
    def __init__(self, reason: DropReason) -> None:
        self.reason = reason


def encode(message: Message) -> bytes:
    return bytes(msgpack.packb(message.model_dump(exclude_none=True)))


def encode_packets(message: Message) -> list[bytes]:
    """The payloads to publish, on one topic, for a message of any size up to the limit."""
    data = encode(message)
    if len(data) <= PART_BYTES:
        return [data]
    if len(data) > MAX_MESSAGE_BYTES:
        raise ShopLinkError(f"a message of {len(data):,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}")
    size = max(PART_BYTES, math.ceil(len(data) / MAX_PARTS))
    name, starts = os.urandom(8).hex(), range(0, len(data), size)
    return [
        encode(Part(id=name, index=index, count=len(starts), data=data[start : start + size]))
        for index, start in enumerate(starts)
    ]


@dataclass
class _Assembly:
    grew_at: float
    parts: dict[int, bytes] = field(default_factory=dict)


class Decoder(Generic[_Expected]):
    """Reads the given kinds of message, and with `parts` also those that come in pieces. For one thread."""

    def __init__(self, *kinds: type[_Expected], parts: bool = False, per_second: float = MESSAGES_PER_SECOND) -> None:
        self.dropped: dict[DropReason, int] = dict.fromkeys(DROP_REASONS, 0)
        self._kinds = {kind.model_fields["type"].default: kind for kind in kinds}
        self._takes_parts = parts
        self._interval = 1 / per_second
        self._busy_until: dict[str, float] = {}
        self._assemblies: dict[tuple[str, str, int], _Assembly] = {}

    @property
    def last_part_at(self) -> float:
        """Of the messages that are not whole yet."""
        return max((assembly.grew_at for assembly in self._assemblies.values()), default=-math.inf)

    def decode(self, topic: str, payload: bytes, now: float) -> _Expected | None:
        """None if the payload was dropped, or is a piece of a message that is not yet whole. `now` is monotonic."""
        try:
            self._admit(topic, now)
            if len(payload) > MAX_PACKET_BYTES:
                raise _DropError("oversized")
            fields = _unpack(payload)
            if self._takes_parts and fields["type"] == "part":
                whole = self._assemble(topic, Part.model_validate(fields), now)
                if whole is None:
                    return None
                fields = _unpack(whole)
            if fields["type"] not in self._kinds:
                raise _DropError("misdirected")
            return self._kinds[fields["type"]].model_validate(fields)
        except ValidationError:
            self.dropped["malformed"] += 1
        except _DropError as error:
            self.dropped[error.reason] += 1
        return None

    def _admit(self, topic: str, now: float) -> None:
        """A leaky bucket for each topic, so that a flood starves only the topic that it is on."""
        busy_until = max(now, self._busy_until.get(topic, now)) + self._interval
        if busy_until > now + BURST_SECONDS:
            raise _DropError("flood")
        if len(self._busy_until) >= _MAX_TOPICS:
            self._busy_until.clear()
        self._busy_until[topic] = busy_until

    def _assemble(self, topic: str, part: Part, now: float) -> bytes | None:
        if part.index >= part.count:
            raise _DropError("malformed")
        self._assemblies = {
            key: kept for key, kept in self._assemblies.items() if now - kept.grew_at < _ASSEMBLY_SECONDS
        }
        key = topic, part.id, part.count
        assembly = self._assemblies.setdefault(key, _Assembly(now))
        assembly.parts[part.index], assembly.grew_at = part.data, now
        if len(assembly.parts) == part.count:
            del self._assemblies[key]
            return b"".join(assembly.parts[index] for index in range(part.count))
        if len(self._assemblies) > _MAX_ASSEMBLIES:
            del self._assemblies[next(iter(self._assemblies))]
            raise _DropError("flood")
        return None


def _unpack(payload: bytes) -> dict[str, object]:
    items = 0

    def counted(container: _Container) -> _Container:
        nonlocal items
        items += len(container) + 1
        if items > MAX_ITEMS:
            raise _DropError("oversized")
        return container

    try:
        fields = msgpack.unpackb(
            payload, list_hook=counted, object_hook=counted, max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS
        )
    except msgpack.StackError:
        raise _DropError("nested") from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise _DropError("malformed") from None
    _require_shallow(fields)
    if not isinstance(fields, dict) or type(fields.get("v")) is not int or not isinstance(fields.get("type"), str):
        raise _DropError("malformed")
    if fields["v"] != VERSION:
        raise _DropError("version")
    return fields


def _require_shallow(value: object) -> None:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise _DropError("nested")
