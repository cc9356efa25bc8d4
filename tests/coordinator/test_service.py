"""The shells, in one process, over a real Mosquitto."""

import contextlib
import json
import queue
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import pytest

import shopmend
from shopmend import InputError, Machine
from shopmend._files import job_to_dict, schedule_from_dict, shop_from_dict
from shopmend_agent._drivers.simulated import SimulatedDriver
from shopmend_agent._service import AgentService
from shopmend_coordinator.core.repair_task import compiled_search
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol import requests
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.client import ShopClient
from shopmend_protocol.codec import Decoder, encode
from shopmend_protocol.connection import Connection, Received
from shopmend_protocol.errors import NoAnswerError, RefusedError
from shopmend_protocol.messages import Probe
from shopmend_protocol.state_file import StateError
from tests.simulation.world import greedy_plan
from tests.support.small_shops import job, shop_of, step
from tests.support.tables import constant_table
from tests.support.waiting import PATIENCE, wait_until

SHOP = shop_of(job("J", step("1", A=4, B=5), step("2", B=3)), job("K/é +", step("1", B=2), step("2", A=5, B=6)))
SETTINGS = CoordinatorSettings(time_scale=0.01, listen_seconds=0, unreachable_seconds=PATIENCE, threads=1)
UNUSED = BrokerSettings("mqtt://127.0.0.1:1883")  # for services that are never started


def coordinator(folder, broker=UNUSED, shop=SHOP, **more):
    return CoordinatorService(shop, broker, folder / "state", SETTINGS, **{"plan": greedy_plan(shop)} | more)


@contextlib.contextmanager
def agents(folder, broker):
    drivers = {machine: SimulatedDriver(machine) for machine in "AB"}
    with contextlib.ExitStack() as stack:
        for machine, driver in drivers.items():
            stack.enter_context(AgentService(machine, broker, folder / machine, driver))
        yield drivers


def add(*jobs):
    return requests.AddJobs(document=json.dumps({"jobs": [job_to_dict(each) for each in jobs]}))


def test_a_run_with_a_failure_a_table_and_a_new_job_is_the_same_after_a_restart(tmp_path, mosquitto):
    table, changed = constant_table(SHOP, "pr"), threading.Event()
    with coordinator(tmp_path, mosquitto.settings) as service, agents(tmp_path, mosquitto.settings) as drivers:
        service.subscribe(changed.set)
        assert service.wait(PATIENCE, until_done=True)
        with ShopClient(mosquitto.settings, wait=PATIENCE) as client:
            client.ask(requests.PushTable(data=table.to_bytes()))
            client.ask(add(job("L", step("1", A=10**6, B=10**7))))
            wait_until(lambda: service.snapshot().status["machines"][0]["state"] == "running")
            drivers["A"].break_down(1)
            wait_until(lambda: service.executed()[1].repairs)
            client.ask(requests.CancelJob(job="L"))
            for machine in "AB":
                client.ask(requests.ReportFailure(machine=machine, estimate=1, recovers=True))
            wait_until(lambda: service.snapshot().done and {"idle"} == states(service))
            shop = shop_from_dict(client.read(requests.Query(what="shop")))
            executed = schedule_from_dict(client.read(requests.Query(what="executed")))
            history = client.read(requests.Query(what="history"))
    assert (shopmend.check(shop, executed), changed.is_set()) == ([], True)
    assert (executed.repairs[0].machine, executed.repairs[0].table) == ("A", table.id)
    with pytest.raises(NoAnswerError, match="has stopped"):
        service.submit(requests.Pause())
    again = coordinator(tmp_path)
    again.stop()
    assert (again.executed()[1], again.active_table()) == (executed, table)
    assert json.loads(json.dumps(again.history().document()["decisions"])) == history["decisions"]
    assert again.snapshot().status["now"] >= executed.makespan


def states(service):
    return {machine["state"] for machine in service.snapshot().status["machines"]}


def test_the_loop_goes_on_while_a_repair_is_stuck(tmp_path, mosquitto):
    entered, may_go, search = threading.Event(), threading.Event(), compiled_search(SETTINGS, iterations=10)

    def stuck(*arguments):
        entered.set()
        may_go.wait(PATIENCE)
        return search(*arguments)

    with coordinator(tmp_path, mosquitto.settings, search=stuck) as service, agents(tmp_path, mosquitto.settings):
        service.submit(requests.SetWeight(weight=1))
        assert entered.wait(PATIENCE)
        assert service.submit(add(job("L", step("1", A=1)))).ok
        may_go.set()
        assert service.wait(PATIENCE, until_done=True)
        assert service.snapshot().status["counts"]["outdated"] == 1


def test_bad_uploads_are_refused_with_the_reason_and_large_ones_pass(tmp_path, mosquitto):
    table, elsewhere = constant_table(SHOP, "tr"), shop_of(job("X", step("1", Z=1)))
    refusals = {
        "checksum": requests.PushTable(data=table.to_bytes()[:-1] + b"!"),
        "for other machines": requests.PushTable(data=constant_table(elsewhere, "pr").to_bytes()),
        "no earlier table": requests.RollBackTable(),
        "'Z' is not among": add(*elsewhere.jobs),
        "at most 4,000 characters": add(job("L" * 4001, step("1", A=1))),
        "line 1": requests.AddJobs(document="{"),
        "job 'L' twice": add(*[job("L", step("1", A=1))] * 2),
        "Unicode|text": requests.AddJobs(document=add(job("L", step("1", A=1))).document.replace("L", r"\ud800")),
        "newer than this coordinator": requests.Unsupported(name="teleport"),
    }
    with (
        coordinator(tmp_path, mosquitto.settings, table=table),
        ShopClient(mosquitto.settings, wait=PATIENCE) as client,
    ):
        for reason, command in refusals.items():
            with pytest.raises(RefusedError, match=reason):
                client.ask(command)
        assert client.read(requests.Query())["table"] == table.id
        client.ask(add(*(job(f"{number:04000}", step("1", A=1)) for number in range(300))))
        assert len(client.read(requests.Query(what="shop"))["jobs"]) == 302


def test_bad_messages_are_counted_and_a_probe_comes_back(tmp_path, mosquitto):
    inbox = queue.SimpleQueue()
    with coordinator(tmp_path, mosquitto.settings) as service:
        topics = service.topics
        with ShopClient(mosquitto.settings, wait=PATIENCE) as client:
            client.read(requests.Query(what="ping"))
        pause = encode(requests.Request(id="r", client="c", ticket="old", command=requests.Pause()))
        with Connection(mosquitto.settings, inbox.put, subscriptions=[topics.order("A")]) as link:
            link.wait_connected(PATIENCE)
            for payload in (b"\xc1", b"\x91" * 5000, bytes(300_000)):
                link.publish(topics.status("A"), payload)
            link.publish(topics.status("nobody"), b"")
            link.publish(topics.request("table"), pause)
            link.publish(topics.request("command"), pause)
            link.publish(topics.status("A"), encode(Probe(id="p")))
            echo = next(event for event in iter(lambda: inbox.get(timeout=PATIENCE), None) if type(event) is Received)
        assert Decoder(Probe).decode("", echo.payload, 0) == Probe(id="p")
        status = service.snapshot().status
    counted = {reason: count for reason, count in status["dropped"].items() if count}
    assert counted == {"malformed": 1, "nested": 1, "oversized": 1, "misdirected": 2, "replayed": 1}
    assert not status["paused"]


def test_a_store_that_takes_no_more_stops_the_coordinator_before_it_answers(tmp_path, mosquitto):
    service = coordinator(tmp_path, mosquitto.settings)
    service._store._file._database.execute("PRAGMA max_page_count = 1")
    with service:
        with pytest.raises(NoAnswerError):
            service.submit(add(*(job(name * 4000, step("1", A=1)) for name in "LMNO")))
        with pytest.raises(StateError, match="disk is full"):
            service.wait(PATIENCE)


def test_a_state_serves_its_own_shop_only_whose_calendar_may_be_edited(tmp_path):
    with pytest.raises(InputError, match="the plan does not fit the shop"):
        coordinator(tmp_path, plan=greedy_plan(replace(SHOP, jobs=SHOP.jobs[:1])))
    coordinator(tmp_path).stop()
    with pytest.raises(StateError, match="state of another shop"):
        coordinator(tmp_path, shop=replace(SHOP, jobs=[replace(SHOP.jobs[0], id="other")]))
    edited = coordinator(tmp_path, shop=replace(SHOP, machines=(Machine("A", off=((0, 50),)), SHOP.machines[1])))
    edited.stop()
    assert edited.snapshot().status["expected"]["makespan"] > 50


def test_a_state_of_version_1_opens(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(Path(__file__).parent / "samples/coordinator-1.db", tmp_path / "state/coordinator.db")
    service = coordinator(tmp_path)
    service.stop()
    status, (shop, executed) = service.snapshot().status, service.executed()
    assert (status["table"], status["operations"]) == (executed.repairs[0].table, {"done": 7, "total": 8})
    assert [each.id for each in shop.jobs] == ["J", "K/é +", "L", "M", "N", "O"]
    assert [(machine["state"], machine["maintenance"]) for machine in status["machines"]] == [
        ("unreachable", [[900, 910]]),
        ("failed", []),
    ]


@pytest.mark.parametrize(
    "bad", [{"time_scale": 0}, {"weight": 2}, {"unreachable_seconds": 1.5}, {"repair_seconds": float("nan")}]
)
def test_absurd_settings_are_refused(bad):
    with pytest.raises(InputError, match="must be"):
        CoordinatorSettings(**bad)
