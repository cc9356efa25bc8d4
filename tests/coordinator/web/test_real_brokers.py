"""A running shop on brokers with limits, slow links and rules of their own."""

import json
from dataclasses import replace

import pytest

from shopmend_coordinator.api import mqtt_json
from shopmend_coordinator.service import routing
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.client import ShopClient
from shopmend_protocol.codec import Decoder, Part
from shopmend_protocol.requests import Query
from shopmend_protocol.topics import Topics
from tests.support.commanding import output_of
from tests.support.listening import Listener
from tests.support.mosquitto import OPEN_LISTENER, Mosquitto
from tests.support.relay import Relay
from tests.support.shown_shop import SAW, ShownShop, two_machines
from tests.support.waiting import PATIENCE, wait_until

TOPICS = Topics()


@pytest.fixture
def long_history(monkeypatch):
    """Returns what sets its size, in KiB."""
    answer = routing.answer_query

    def of_size(size):
        history = json.dumps("x" * 1024 * size)
        monkeypatch.setattr(
            routing,
            "answer_query",
            lambda query, source: history if query.what == "history" else answer(query, source),
        )

    return of_size


@pytest.mark.parametrize(("limit", "verdict"), [(131_072, "passes a message"), (50_000, "does not pass a message")])
def test_a_long_history_passes_a_broker_with_a_limit_and_the_doctor_tries_that(tmp_path, long_history, limit, verdict):
    long_history(600)
    with (
        Mosquitto(tmp_path, f"{OPEN_LISTENER}max_packet_size {limit}\n") as broker,
        ShownShop(tmp_path, broker.start().settings, *two_machines()) as live,
        ShopClient(live.start().working().broker, wait=PATIENCE) as client,
    ):
        assert len(client.read(Query(what="history"))) == 600 * 1024
        assert "oversize" not in broker.log.read_text()
        assert verdict in output_of("doctor", "--broker", broker.url, "--wait", 3, code=int(limit < 100_000))


def test_over_a_slow_link_a_reply_is_sent_once_and_heartbeats_pass_between_its_parts(
    make_shop, mosquitto, long_history
):
    long_history(100)
    with Relay(mosquitto.port, bytes_per_second=32_000) as relay:
        live = make_shop().start(login=BrokerSettings(relay.url), heartbeat_seconds=0.2)
        with Listener(live.broker, TOPICS.everything) as ear, ShopClient(live.broker, wait=PATIENCE) as client:
            client.read(Query(what="history"))
            client.read(Query(what="ping"))
        live.close()
    decoder = Decoder(Part)
    parts = {at: part for at, each in enumerate(ear.received) if (part := decoder.decode(each.topic, each.payload, at))}
    assert [part.index for part in parts.values()] == list(range(7))
    assert sum(each.topic == TOPICS.coordinator for each in ear.received[min(parts) : max(parts)]) >= 5


def test_the_late_will_of_an_earlier_mirror_is_corrected(live):
    online = TOPICS.json("online")
    with Listener(live.broker, online) as ear:
        wait_until(lambda: ear.received)
        ear.publish(online, b"false", retain=True)
        wait_until(lambda: [each.payload for each in ear.received][-2:] == [b"false", b"true"])


def test_a_refused_report_is_answered_with_its_id(live):
    with Listener(live.broker, TOPICS.json("#")) as ear:
        wait_until(lambda: ear.received)
        ear.publish(TOPICS.json("failure"), json.dumps({"id": "r7", "machine": SAW, "estimate": [1]}).encode())
        (reply,) = wait_until(lambda: [each for each in ear.received if each.topic == TOPICS.json("replies")])
    assert (json.loads(reply.payload)["id"], json.loads(reply.payload)["ok"]) == ("r7", False)


def test_a_mirror_that_the_broker_denies_shows_in_the_log_the_health_and_the_doctor(tmp_path, monkeypatch, caplog):
    caplog.set_level("WARNING", "shopmend.coordinator")
    monkeypatch.setattr(mqtt_json, "_DEAD_SECONDS", 0.5)
    rules = "topic readwrite shopmend/#\ntopic deny shopmend/default/json/#\n"
    (tmp_path / "acl").write_text(f"topic readwrite shopmend/#\nuser coordinator\n{rules}")
    with (
        Mosquitto(tmp_path, f"{OPEN_LISTENER}acl_file {tmp_path}/acl\n") as broker,
        ShownShop(tmp_path, broker.start().settings, *two_machines()) as live,
    ):
        live.start(login=replace(broker.settings, username="coordinator")).working()
        wait_until(lambda: "the JSON mirror does not work" in caplog.text)
        assert live.fetch("/healthz").json["mirror"] is False
        assert "FAILED  the JSON mirror does not work" in output_of("doctor", "--broker", broker.url, code=1)
