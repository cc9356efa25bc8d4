"""The repository's compose.yaml, brought up as it is and put through the faults of a shop floor."""

import json
import os
import re
import shutil
import sysconfig
import urllib.error
import urllib.request
from collections import Counter

import docker
import pytest
from testcontainers.compose import DockerCompose

import shopmend
from shopmend_cli.example import example_shop
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.client import ShopClient
from shopmend_protocol.requests import Pause, Query, Resume
from tests.docker import base_images
from tests.docker.base_images import ROOT, run
from tests.support.machines import free_port
from tests.support.waiting import wait_until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3600)]

PATIENCE = 600


class ComposeShop:
    def __init__(self, compose, client):
        self.compose, self.client = compose, client
        engine = docker.from_env()
        self.containers = {c.Service: engine.containers.get(c.ID) for c in compose.get_containers(include_all=True)}
        self.floor = engine.networks.get(f"{os.environ['COMPOSE_PROJECT_NAME']}_floor")
        self.agents = {
            container.attrs["Args"][0].removeprefix("--machine="): container
            for name, container in self.containers.items()
            if name.startswith("agent-")
        }

    def status(self):
        return self.client.read(Query(what="status"))

    def until(self, what, condition):
        return wait_until(lambda: condition(self.status()), what, PATIENCE, interval=0.2)

    def machine(self, name):
        return next(machine for machine in self.status()["machines"] if machine["id"] == name)

    def busiest(self):
        """The machine with the longest way to go in its operation."""

        def with_most_left(status):
            assert not status["done"], "the shop finished before every fault was tried"
            busy = [m for m in status["machines"] if m["state"] == "running" and m["run"]["end"] > status["now"] + 10]
            return max(busy, key=lambda machine: machine["run"]["end"], default=None)

        return self.until("a long operation", with_most_left)["id"]

    def in_coordinator(self, *words):
        out, err, _ = self.compose.exec_in_container(list(words), "coordinator")
        return out + err


def state_of(container):
    container.reload()
    return container.attrs["State"]


def await_health(container, health):
    wait_until(lambda: state_of(container)["Health"]["Status"] == health, f"{container.name}: {health}", PATIENCE, 0.5)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Compose as a plug-in of our own, ports and names that no other run has, and base images that need no registry."""
    with pytest.MonkeyPatch.context() as patch:
        variables = {
            "COMPOSE_PROJECT_NAME": f"shopmend-test-{os.urandom(4).hex()}",
            "SHOPMEND_TAG": "test",
            "SHOPMEND_MQTT_PORT": free_port(),
            "SHOPMEND_HTTP_PORT": free_port(),
            "SHOPMEND_TIME_SCALE": 0.4,
            "TESTCONTAINERS_RYUK_DISABLED": "true",
        }
        if not os.environ.get("SHOPMEND_TEST_PUBLIC_IMAGES"):
            config = tmp_path_factory.mktemp("docker-config")
            (config / "cli-plugins").mkdir()
            plug_in = shutil.which("docker-compose", path=sysconfig.get_path("scripts"))
            (config / "cli-plugins" / "docker-compose").symlink_to(plug_in)
            variables |= {"PYTHON_IMAGE": base_images.python_image(), "MOSQUITTO_IMAGE": base_images.debian_image()}
            variables |= {"DOCKER_CONFIG": config, "DOCKER_BUILDKIT": 0}
        for name, value in variables.items():
            patch.setenv(name, str(value))
        yield variables


@pytest.fixture(scope="module")
def shop(environment):
    broker = BrokerSettings(f"mqtt://127.0.0.1:{environment['SHOPMEND_MQTT_PORT']}")
    with DockerCompose(ROOT, build=True, wait=False) as compose:
        try:
            with ShopClient(broker, wait=PATIENCE) as client:
                client.ask(Pause())  # so that a slow computer does not finish the work before the faults come
                yield ComposeShop(compose, client)
        finally:
            print(*compose.get_logs())


def test_every_container_is_healthy_unprivileged_and_published_on_loopback_only(shop):
    assert sorted(shop.agents) == sorted(machine.id for machine in example_shop().machines)
    for container in (shop.containers["coordinator"], *shop.agents.values()):
        await_health(container, "healthy")
    for container in shop.containers.values():
        assert int(container.attrs["Config"]["User"].split(":")[0]) > 0
        published = (container.attrs["HostConfig"]["PortBindings"] or {}).values()
        assert all(binding["HostIp"] == "127.0.0.1" for bindings in published for binding in bindings)


def test_the_address_in_the_coordinators_log_opens_the_page_and_nothing_else_does(shop, environment):
    site, logs = f"http://127.0.0.1:{environment['SHOPMEND_HTTP_PORT']}", shop.containers["coordinator"].logs
    address = wait_until(lambda: re.search(rf"{site}/\?token=\S+", logs().decode()), "the address", PATIENCE, 0.5)[0]
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
    with pytest.raises(urllib.error.HTTPError, match="401"):
        browser.open(f"{site}/api/v1/status")
    assert b"<html" in browser.open(address).read()
    assert json.load(browser.open(f"{site}/api/v1/status"))["name"] == example_shop().name


def test_the_kernels_were_compiled_ahead(shop):
    probe = "from shopmend._compilation import *; compile_kernels(lambda *_: print('compiling')); print('loaded')"
    assert shop.in_coordinator("python", "-c", probe).split() == ["loaded"]
    assert b"Compiling" not in shop.containers["coordinator"].logs()


def test_the_agents_image_has_no_numpy(shop):
    probe = "from importlib.util import find_spec as has; print(*(bool(has(name)) for name in ('msgpack', 'numpy')))"
    assert shop.agents["Grinder"].exec_run(["python", "-c", probe]).output.split() == [b"True", b"False"]


def test_the_trainer_pushes_its_table_and_leaves(shop):
    assert shop.containers["trainer"].wait(timeout=PATIENCE)["StatusCode"] == 0
    assert shop.status()["table"]


def stop_an_agent(shop):
    machine = shop.busiest()
    agent = shop.agents[machine]
    agent.stop(timeout=60)
    assert state_of(agent)["ExitCode"] == 0
    wait_until(lambda: not shop.machine(machine)["reachable"], "the agent to be missed", PATIENCE, 0.2)
    agent.start()
    wait_until(lambda: shop.machine(machine)["reachable"], "the agent to be back", PATIENCE, 0.2)


def cut_an_agent_off(shop):
    machine = shop.busiest()
    shop.floor.disconnect(shop.agents[machine])
    wait_until(lambda: not shop.machine(machine)["reachable"], "the agent to be missed", PATIENCE, 0.2)
    held = shop.machine(machine)["run"]
    await_health(shop.agents[machine], "unhealthy")
    assert (shop.machine(machine)["run"] or {}).get("id") == (held or {}).get("id")
    shop.floor.connect(shop.agents[machine])
    wait_until(lambda: shop.machine(machine)["reachable"], "the agent to be back", PATIENCE, 0.2)


def kill_and_restart_the_coordinator(shop):
    shop.busiest()
    before = shop.status()
    shop.containers["coordinator"].kill()
    shop.containers["coordinator"].wait()
    shop.containers["coordinator"].start()
    after = shop.status()
    assert after["table"] == before["table"]
    assert after["operations"]["done"] >= before["operations"]["done"]
    assert after["now"] >= before["now"]


def swap_the_table(shop):
    before = shop.status()
    assert not before["done"]
    shop.in_coordinator("shopmend", "push", "second.qt")
    assert shop.status()["table"] not in (before["table"], None)


def test_the_shop_finishes_through_every_fault_and_no_operation_runs_twice(shop, tmp_path):
    shop.until("the trainer's table", lambda status: status["table"])
    shop.in_coordinator("shopmend", "train", "/shop.json", "-o", "second.qt", "--episodes", "40", "--seed", "2")
    shop.client.ask(Resume())
    for fault in (stop_an_agent, kill_and_restart_the_coordinator, swap_the_table, cut_an_agent_off):
        fault(shop)
    shop.until("the end of the work", lambda status: status["done"])
    wait_until(lambda: b"all work is done" in shop.containers["coordinator"].logs(), "the schedule", PATIENCE, 0.5)

    run("docker", "compose", "cp", "coordinator:/state/executed.json", tmp_path, cwd=ROOT)
    executed = shopmend.read_schedule(tmp_path / "executed.json")
    assert executed.executed and not shopmend.check(example_shop(), executed)
    assert executed.downtimes and any(repair.table for repair in executed.repairs)

    # The machines' own logs are a count that the coordinator had no part in.
    log = "".join(agent.logs().decode() for agent in shop.agents.values())
    starts = Counter(re.findall(r"starts job '(.+)', operation '(.+)'", log))
    spoiled = len(re.findall(r"reports Failed\(.*run='", log))
    assert starts.keys() == {(slot.job, slot.operation) for slot in executed.operations}
    assert (starts.total() - spoiled, log.count("reports Done")) == (len(starts), len(starts))


def test_compose_reads_the_file_for_a_large_shop_with_odd_names(environment, tmp_path):
    names = ["$HOME", "${X}", "-a", 'say "hi": #1', "Fräse 🛠\u2028", *(f"M{number}" for number in range(45))]
    job = shopmend.Job("J", [shopmend.Operation("1", [shopmend.Option(name, 5) for name in names])])
    shopmend.write_shop(shopmend.Shop([shopmend.Machine(name) for name in names], [job]), tmp_path / "shop.json")
    run(shutil.which("shopmend", path=sysconfig.get_path("scripts")), "compose", tmp_path / "shop.json", "-o", tmp_path)
    services = json.loads(run("docker", "compose", "config", "--format=json", cwd=tmp_path))["services"]
    words = [word for number in range(1, 11) for word in services[f"agents-{number}"]["command"]]
    # `config` prints a Compose file again, in which a plain dollar sign is doubled.
    assert [word[10:].replace("$$", "$") for word in words if word.startswith("--machine=")] == names
