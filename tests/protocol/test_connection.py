import contextlib
import logging
import queue
import socket
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.connection import MAX_PAYLOAD_BYTES, Connected, Connection, Disconnected, Received, Will
from tests.support.certificates import Authority
from tests.support.connecting import connected, next_of, refusal
from tests.support.mosquitto import OPEN_LISTENER, Mosquitto
from tests.support.relay import Relay
from tests.support.waiting import PATIENCE


def test_messages_arrive_in_order(mosquitto):
    with connected(mosquitto.settings, subscriptions=["t/#"]) as (connection, events):
        sent = [Received("t/a", b"%d" % number) for number in range(300)]
        assert all(connection.publish(message.topic, message.payload) for message in sent)
        assert [events.get(timeout=PATIENCE) for _ in sent] == sent


def test_nagle_is_off(mosquitto):
    with connected(mosquitto.settings) as (connection, _):
        assert connection._link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_it_subscribes_again_and_never_sends_what_was_published_offline(mosquitto):
    with connected(mosquitto.settings, subscriptions=["t"]) as (connection, events):
        mosquitto.kill()
        next_of(Disconnected, events)
        assert not connection.publish("t", b"old", retain=True)
        mosquitto.start()
        next_of(Connected, events)
        connection.publish("t", b"new")
        connection.publish("t", b"last")
        assert [next_of(Received, events).payload for _ in range(2)] == [b"new", b"last"]


def test_it_waits_for_a_broker_that_starts_later(tmp_path):
    events = queue.Queue()
    with Mosquitto(tmp_path) as broker, Connection(broker.settings, events.put) as connection:
        assert "nothing listens" in next_of(Disconnected, events).reason
        broker.start()
        next_of(Connected, events)
        assert connection.connected


def test_a_callback_that_raises_does_not_end_the_link(mosquitto):
    payloads = queue.Queue()

    def deliver(event):
        payloads.put(event.payload)  # raises for Connected

    with Connection(mosquitto.settings, deliver, subscriptions=["t"]) as connection:
        connection.wait_connected()
        connection.publish("t", b"alive")
        assert payloads.get(timeout=PATIENCE) == b"alive"


def test_an_oversized_message_is_dropped_and_the_link_stays(mosquitto):
    with connected(mosquitto.settings, subscriptions=["t"]) as (connection, events):
        assert not connection.publish("t", bytes(MAX_PAYLOAD_BYTES + 1))
        assert connection.publish("t", bytes(MAX_PAYLOAD_BYTES))
        assert events.get(timeout=PATIENCE) == Received("t", bytes(MAX_PAYLOAD_BYTES))


def test_a_half_open_link_is_noticed_and_replaced(mosquitto):
    with Relay(mosquitto.port) as relay, connected(BrokerSettings(relay.url, keepalive=1)) as (_, events):
        relay.freeze()
        assert "was lost" in next_of(Disconnected, events).reason
        relay.thaw()
        next_of(Connected, events)


def test_the_will_is_sent_for_a_broken_link_and_not_for_a_clean_leave(mosquitto):
    with connected(mosquitto.settings, subscriptions=["will"]) as (_, events):
        with connected(mosquitto.settings, will=Will("will", b"left")):
            pass
        relay = Relay(mosquitto.port)
        with connected(BrokerSettings(relay.url), will=Will("will", b"cut")):
            relay.__exit__()
            assert events.get(timeout=PATIENCE).payload == b"cut"


def test_a_login_is_checked_and_its_password_never_logged(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "passwords", "saw", "right-secret"], check=True)
    with Mosquitto(tmp_path, f"listener {{port}} 127.0.0.1\npassword_file {tmp_path / 'passwords'}") as broker:
        broker.start()
        assert "needs a login" in refusal(broker.settings)
        wrong = refusal(BrokerSettings(broker.url, username="saw", password="wrong-secret"))
        assert "the password is wrong" in wrong
        with connected(settings := BrokerSettings(broker.url, username="saw", password="right-secret")):
            assert "secret" not in wrong + caplog.text + repr(settings)


@contextlib.contextmanager
def tls_broker(folder, authority, **certificate):
    cert, key = authority.issue("broker", **certificate)
    config = f"{OPEN_LISTENER}cafile {authority.path}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true"
    with Mosquitto(folder, config) as broker:
        yield broker.start().url.replace("mqtt:", "mqtts:")


def test_tls_with_a_client_certificate(tmp_path):
    ours, other = Authority(tmp_path), Authority(tmp_path, "other")
    cert, key = ours.issue("saw")
    with tls_broker(tmp_path, ours) as url:
        with connected(BrokerSettings(url, ca=ours.path, cert=cert, key=key), subscriptions=["t"]) as (link, events):
            link.publish("t", bytes(100_000))
            assert events.get(timeout=PATIENCE).payload == bytes(100_000)
        assert "client certificate" in refusal(BrokerSettings(url, ca=ours.path))
        assert "is not signed by" in refusal(BrokerSettings(url, ca=other.path, cert=cert, key=key))
        assert "name yours with --ca" in refusal(BrokerSettings(url, cert=cert, key=key))
        cert, key = other.issue("saw")
        assert "client certificate" in refusal(BrokerSettings(url, ca=ours.path, cert=cert, key=key))
        assert "use mqtts://" in refusal(BrokerSettings(url.replace("mqtts:", "mqtt:")))


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        ({"not_before": datetime.now(UTC) + timedelta(days=2)}, "is not valid yet; this computer's clock says"),
        ({"not_after": datetime.now(UTC) - timedelta(days=2)}, "has expired"),
        ({"host": "broker.invalid"}, "is for another host"),
    ],
    ids=["early", "expired", "other host"],
)
def test_a_bad_broker_certificate_is_refused_with_its_cause(tmp_path, certificate, cause):
    authority = Authority(tmp_path)
    with tls_broker(tmp_path, authority, **certificate) as url:
        assert cause in refusal(BrokerSettings(url, ca=authority.path))
