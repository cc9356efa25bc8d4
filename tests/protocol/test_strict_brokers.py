"""Brokers that are set up otherwise than ours. Each cause is named."""

import queue
import ssl
import subprocess
from dataclasses import replace

import pytest

from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.connection import Connection, Disconnected, Will
from shopmend_protocol.errors import BrokerError
from tests.support.commanding import output_of
from tests.support.connecting import connected, next_of, refusal
from tests.support.mosquitto import OPEN_LISTENER, Mosquitto


@pytest.mark.parametrize(
    ("line", "will", "cause"),
    [
        ("retain_available false", Will("t", b"gone", retain=True), "does not allow retained messages"),
        ("max_qos 0", Will("t", b"gone"), "does not allow QoS 1"),
        ("max_qos 0", None, "does not allow QoS 1"),
    ],
)
def test_a_broker_that_lacks_a_feature(tmp_path, line, will, cause):
    with Mosquitto(tmp_path, f"{OPEN_LISTENER}{line}\n") as broker:
        connection = Connection(broker.start().settings, lambda _: None, subscriptions=["t"], will=will)
        with connection, pytest.raises(BrokerError, match=cause):
            connection.wait_connected()
        if will and will.retain:
            assert cause in output_of("doctor", "--broker", broker.url, "--wait", 0.2, code=1)


def test_a_broker_that_takes_only_certain_client_ids(tmp_path):
    with Mosquitto(tmp_path, f"clientid_prefixes hall-\n{OPEN_LISTENER}") as broker:
        assert "clientid_prefixes, give --client-id" in refusal(broker.start().settings)
        with connected(replace(broker.settings, client_id="hall-1-")):
            assert "as hall-1-" in broker.log.read_text()


def test_two_links_that_a_broker_gives_one_client_id(tmp_path):
    with Mosquitto(tmp_path, f"{OPEN_LISTENER}use_username_as_clientid true\n") as broker:
        settings, events = replace(broker.start().settings, username="coordinator"), queue.Queue()
        with Connection(settings, events.put), Connection(settings, lambda _: None):
            assert any("use_username_as_clientid" in next_of(Disconnected, events).reason for _ in range(20))


def test_a_ca_that_states_no_key_usage_is_trusted_by_a_python_that_is_strict(tmp_path, monkeypatch):
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for words in (
        f"req -new -x509 {key} -subj /CN=authority -extensions v3_ca -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN=broker -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -CAcreateserial -extfile names -out broker.crt",
    ):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    default = ssl.create_default_context

    def as_from_3_13(**given):
        context = default(**given)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    with Mosquitto(
        tmp_path, f"{OPEN_LISTENER}certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key\n"
    ) as broker:
        settings = BrokerSettings(f"mqtts://127.0.0.1:{broker.start().port}", ca=tmp_path / "ca.crt")
        with connected(settings) as (link, _):
            assert link.connected
