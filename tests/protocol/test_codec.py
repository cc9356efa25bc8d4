import json
import random
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shopmend_protocol import codec
from shopmend_protocol.codec import Decoder, Part, encode, encode_packets
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.messages import Beacon, Event, Gone, Order, Probe, Run, Status
from shopmend_protocol.requests import PushTable, Reply, Request, Settle, Unsupported

KINDS = Beacon, Gone, Order, Probe, Reply, Request, Status
GONE = {"v": 1, "type": "gone", "session": "s"}

tokens, counts, amounts = st.text(min_size=1, max_size=20), st.integers(0, 2**53), st.floats(0, 1e15)
runs = st.builds(Run, id=tokens, job=st.text(), operation=st.text(), duration=amounts)
events = st.builds(Event, serial=counts, kind=st.just("done"), at=st.none() | amounts, energy=st.none() | amounts)
settles = st.builds(Settle, machine=st.text(), outcome=st.just("done"))
messages = st.one_of(
    st.builds(Order, session=tokens, book=tokens, epoch=counts, revision=counts, sequence=counts, released=runs),
    st.builds(Status, agent=tokens, boot=counts, session=tokens, sequence=counts, outbox=st.lists(events, max_size=5)),
    st.builds(
        Request, id=tokens, client=tokens, ticket=tokens, command=settles | st.builds(PushTable, data=st.binary())
    ),
)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 9), inner),
    max_leaves=8,
)


def decode(payload):
    """The message, or the reason for which it was dropped."""
    decoder = Decoder(*KINDS, parts=True)
    message = decoder.decode("topic", payload, 0)
    reasons = [reason for reason, count in decoder.dropped.items() if count]
    assert len(reasons) == (message is None)
    return message or reasons[0]


def push(size):
    return Request(id="r", client="c", ticket="t", command=PushTable(data=random.Random(size).randbytes(size)))


@given(messages)
def test_a_message_comes_back_as_it_was(message):
    assert decode(encode(message)) == message


@given(messages, st.data())
def test_a_damaged_message_is_read_or_counted_and_never_raises(message, data):
    payload = bytearray(encode(message))
    for _ in range(data.draw(st.integers(1, 3))):
        payload[data.draw(st.integers(0, len(payload) - 1))] = data.draw(st.integers(0, 255))
    assert isinstance(decode(bytes(payload)), (str, *KINDS))
    assert decode(encode(message)[:-1]) == "malformed"


@given(messages, anything, st.data())
def test_any_value_in_any_field_is_read_or_counted(message, value, data):
    fields = message.model_dump()
    fields[data.draw(st.sampled_from(sorted(fields)))] = value
    assert isinstance(decode(msgpack.packb(fields)), (str, *KINDS))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "malformed"),
        (b'{"v": 1}', "malformed"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),
        (msgpack.packb(GONE | {"session": ""}), "malformed"),
        (msgpack.packb(GONE | {"v": 2}), "version"),
        (msgpack.packb(GONE | {"type": "gossip"}), "misdirected"),
        (msgpack.packb(GONE | {"more": b"x" * 300_000}), "oversized"),
        (msgpack.packb(GONE | {"more": [[0] * 5000] * 3}), "oversized"),
        (b"\x91" * 100_000 + b"\x00", "nested"),
        (b"\x91" * 13 + b"\x00", "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_has_its_count(payload, reason):
    assert decode(payload) == reason


def test_unknown_fields_are_ignored_and_an_unknown_command_can_be_refused():
    assert decode(msgpack.packb(GONE | {"colour": [{"r": 1}]})) == Gone(session="s")
    request = {"v": 1, "type": "request", "id": "r", "client": "c", "ticket": "t", "command": {"name": "teleport"}}
    assert decode(msgpack.packb(request)).command == Unsupported(name="teleport")


def test_a_flood_starves_only_its_own_topic_and_only_while_it_lasts():
    decoder, payload = Decoder(Gone, per_second=16), msgpack.packb(GONE)
    assert sum(decoder.decode("loud", payload, 0) is not None for _ in range(100)) == 32
    assert decoder.dropped["flood"] == 68
    assert decoder.decode("quiet", payload, 0)
    assert decoder.decode("loud", payload, 1)


def test_large_messages_pass_in_parts_however_they_are_mixed_or_repeated():
    sent = [push(700_000), push(1_200_000)]
    packets = [packet for message in sent for packet in encode_packets(message)]
    assert max(map(len, packets)) <= codec.MAX_PACKET_BYTES
    random.Random(0).shuffle(packets)
    decoder = Decoder(Request, parts=True)
    whole = [message for packet in [packets[0], *packets] if (message := decoder.decode("topic", packet, 0))]
    assert sorted(whole, key=lambda request: len(request.command.data)) == sent


def test_unfinished_messages_do_not_pile_up():
    decoder = Decoder(Request, parts=True)
    for number in range(50):
        decoder.decode("topic", encode(Part(id=str(number), index=0, count=2, data=b"x")), 0)
    assert decoder.dropped["flood"] == 46
    assert [decoder.decode("topic", packet, 0) for packet in encode_packets(push(300_000))][-1] == push(300_000)


def test_a_message_over_the_limit_is_refused_by_its_sender(monkeypatch):
    monkeypatch.setattr(codec, "MAX_MESSAGE_BYTES", 400_000)
    with pytest.raises(ShopLinkError, match="over the limit"):
        encode_packets(push(400_001))


def test_messages_of_version_1_keep_their_meaning():
    samples = json.loads((Path(__file__).parent / "samples/messages-1.json").read_text())
    assert len(samples) == 20
    for fields in samples:
        message = decode(msgpack.packb(fields))
        assert json.loads(message.model_dump_json(exclude_unset=True)) == fields
