import os
import queue
import subprocess
import sys

import psutil
import pytest

from shopmend_cli.simulation import broker as embedded
from shopmend_cli.simulation.broker import embedded_broker
from shopmend_protocol.connection import MAX_PAYLOAD_BYTES, Connection
from shopmend_protocol.errors import BrokerError
from tests.support.mosquitto import find_mosquitto
from tests.support.waiting import PATIENCE, wait_until


@pytest.fixture(params=["Mosquitto", "nats-server"])
def expected(request, monkeypatch, tmp_path):
    if request.param == "Mosquitto":
        (tmp_path / "mosquitto").symlink_to(find_mosquitto())
    monkeypatch.setenv("PATH", str(tmp_path))
    return request.param


def test_it_carries_our_largest_message_on_loopback_only_and_ends(expected):
    before, events = set(psutil.Process().children(recursive=True)), queue.Queue()
    with embedded_broker() as broker, Connection(broker.settings, events.put, subscriptions=["t/+"]) as connection:
        assert broker.name == expected
        connection.wait_connected()
        events.get(timeout=PATIENCE)
        connection.publish("t/a", bytes(MAX_PAYLOAD_BYTES))
        assert len(events.get(timeout=PATIENCE).payload) == MAX_PAYLOAD_BYTES
        started = set(psutil.Process().children(recursive=True)) - before
        assert {link.laddr.ip for process in started for link in process.net_connections()} == {"127.0.0.1"}
    assert not any(process.is_running() for process in started)


def test_kill_9_of_the_owner_leaves_no_process_and_no_folder(expected, tmp_path_factory):
    folder = tmp_path_factory.mktemp("temporary")
    script = f"from {embedded.__name__} import *\nwith embedded_broker(): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env={**os.environ, "TMPDIR": str(folder)}, **pipes) as owner:
        owner.stdout.readline()
        (guard,) = psutil.Process(owner.pid).children()
        (broker,) = guard.children()
        assert list(folder.iterdir())
        owner.kill()
    wait_until(lambda: not broker.is_running() and not list(folder.iterdir()), "the broker to end")


def test_a_mosquitto_that_does_not_start_gives_way_to_the_wheel(tmp_path, monkeypatch):
    (tmp_path / "mosquitto").write_text("#!/bin/sh\necho cannot open the config file\nexit 3\n")
    (tmp_path / "mosquitto").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with embedded_broker() as broker:
        assert broker.name == "nats-server"
    monkeypatch.setattr(embedded.importlib.metadata, "files", lambda _: None)
    with pytest.raises(BrokerError, match="did not start: cannot open the config file"), embedded_broker():
        pass
