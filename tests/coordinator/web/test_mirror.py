import json
import shutil
import subprocess
from dataclasses import replace

import pytest

from shopmend_cli.deployment import mosquitto as access
from shopmend_coordinator.api.actions import MAX_ACTION_BYTES
from shopmend_coordinator.api.mqtt_json import Mirror
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_protocol.topics import Topics, escape
from tests.support.listening import Listener
from tests.support.mosquitto import Mosquitto
from tests.support.shown_shop import MILL, SAW
from tests.support.waiting import PATIENCE, wait_until

topic = Topics().json


class Tool(Listener):
    """Speaks JSON alone."""

    def __init__(self, broker):
        super().__init__(broker, topic("#"))

    def heard(self, name):
        return [json.loads(event.payload) for event in self.received if event.topic == topic(name)]

    def latest(self, name):
        return wait_until(lambda: self.heard(name), name)[-1]

    def report(self, name, **fields):
        self.publish(topic(name), json.dumps(fields).encode())


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="mosquitto-clients is not installed")
def test_mosquitto_pub_reports_a_failure_and_the_mirror_shows_its_repair(live, mosquitto):
    tool = live.enter_context(Tool(live.broker))
    wait_until(lambda: tool.latest("machines/Mill~20~232~2F~C3~BC")["state"] == "running")
    report = json.dumps({"machine": MILL, "estimate": 45, "reason": "spindle", "id": "7"})
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", topic("failure"), "-m", report]
    subprocess.run(command, check=True)

    assert tool.latest("replies") | {"text": ""} == {"format": "shopmend.answer/1", "id": "7", "ok": True, "text": ""}
    assert tool.latest("repairs")["causes"][0]["machine"] == MILL
    wait_until(lambda: tool.latest(f"machines/{escape(MILL)}")["reason"] == "spindle")
    wait_until(lambda: tool.latest("shop")["counts"]["failures"] == 1)
    tool.report("recovery", machine=MILL)
    wait_until(lambda: tool.latest(f"machines/{escape(MILL)}")["state"] != "failed")


def test_retained_oversized_and_malformed_reports_are_counted_and_break_nothing(make_shop):
    live = make_shop()
    tool = live.enter_context(Tool(live.broker))
    tool.publish(topic("failure"), b'{"machine": "Saw"}', retain=True)
    tool.flush(PATIENCE)
    live.start()
    assert tool.latest("online") is True
    tool.publish(topic("failure"), b'{"machine": "Saw"}' + b" " * MAX_ACTION_BYTES)
    tool.publish(topic("failure"), b"[" * 9000)
    tool.report("failure", machine="Lathe")

    wait_until(lambda: len(tool.heard("replies")) == 2)
    assert [reply["ok"] for reply in tool.heard("replies")] == [False, False]
    assert live.status["counts"]["failures"] == 0
    metrics = live.fetch("/metrics").body.decode()
    for reason in ("replayed", "oversized", "malformed"):
        assert f'shopmend_dropped_messages_total{{reason="{reason}",receiver="mirror"}} 1.0' in metrics


def test_a_broker_that_comes_back_empty_is_filled_again_and_told_of_the_end(make_shop, mosquitto):
    live = make_shop().start()
    with Tool(live.broker) as tool:
        assert tool.latest("online") is True
    mosquitto.kill()
    mosquitto.start()
    with Tool(live.broker) as tool:
        assert tool.latest("machines/Saw")["id"] == SAW
        live.close()
        wait_until(lambda: tool.latest("online") is False)


def test_a_second_coordinator_leaves_the_mirror_alone(live, tmp_path):
    tool = live.enter_context(Tool(live.broker))
    tool.latest("online")
    settings = replace(live.service.settings, listen_seconds=PATIENCE)
    second = CoordinatorService(live.shop, live.broker, tmp_path / "second", settings, plan=live.plan)
    with second, Mirror(second, live.broker):
        wait_until(lambda: any(item["kind"] == "rival" for item in live.status["attention"]))
    tool.report("recovery", machine=SAW)
    tool.latest("replies")
    assert tool.heard("online") == [True]


def test_the_generated_acl_lets_only_operators_and_reporters_report(make_shop, tmp_path):
    roles = ("coordinator", "viewer", "trainer", "operator", "reporter")
    logins = access.logins("default", [SAW], {role: [role] for role in roles})
    (tmp_path / "acl").write_text(access.acl_text(logins))
    (tmp_path / "passwords").write_text("".join(access.password_line(login.name, "secret") for login in logins))
    with Mosquitto(tmp_path, access.config_text(tmp_path, "127.0.0.1", "{port}", None)) as broker:

        def login(name):
            return replace(broker.settings, username=name, password="secret")

        broker.start()
        live = make_shop().start(login=login("coordinator"))
        reporter = live.enter_context(Tool(login("reporter")))
        assert reporter.latest("online") is True
        for name in (SAW, *roles[1:]):
            with Tool(login(name)) as tool:
                tool.report("recovery", machine=SAW, id=name)
                assert tool.flush(PATIENCE)
        wait_until(lambda: reporter.latest("replies")["id"] == "reporter")
        assert [reply["id"] for reply in reporter.heard("replies")] == ["operator", "reporter"]
