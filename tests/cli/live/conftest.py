from datetime import datetime

import pytest

import shopmend
from shopmend import Job, Machine, Operation, Option, Shop
from shopmend_cli.simulation.shop import simulated_shop
from shopmend_coordinator.settings import CoordinatorSettings
from tests.support.waiting import wait_until


@pytest.fixture
def shop():
    machines = "Saw", "=Mill [bold]"
    options = [Option(machine, 60, energy) for energy, machine in enumerate(machines, 1)]
    jobs = [Job(name, [Operation(step, options) for step in ("10", "20")]) for name in "ABCD"]
    return Shop(list(map(Machine, machines)), jobs, "Test shop", calendar=shopmend.Calendar(datetime(2027, 3, 1, 6)))


@pytest.fixture
def live(shop, monkeypatch, tmp_path):
    """A running shop whose time all but stands still at 0, and at which every command is aimed."""
    monkeypatch.chdir(tmp_path)
    settings = CoordinatorSettings(repair_seconds=0.005, threads=1, heartbeat_seconds=0.1)
    plan = shopmend.plan(shop, weight=1, iterations=100)
    with simulated_shop(shop, settings, time_scale=3600, plan=plan, table=None) as live:
        monkeypatch.setenv("SHOPMEND_BROKER", live.site.broker.url)
        wait_until(lambda: all(agent.order and agent.order.released for agent in live.agents), "the first orders")
        yield live
