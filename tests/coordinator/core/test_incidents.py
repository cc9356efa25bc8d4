"""A table that was trained on months is asked about more than failures."""

from dataclasses import replace

import pytest

import shopmend
from benchmarks.generated_books import generate_book
from shopmend._policy import BOOK_ENCODING, INCIDENT_KINDS
from shopmend_coordinator.core.commands import EnableTable
from shopmend_protocol.requests import LimitPower
from shopmend_training import train
from tests.simulation.world import World
from tests.support.small_shops import new_jobs

SHOP = generate_book(30, 4, load=1.5)


@pytest.fixture(scope="module")
def table():
    own = train(SHOP, episodes=40, iterations=20, threads=1)
    given = own.machines, BOOK_ENCODING, own.weight, own.stability, own._nodes, own._tilings
    return shopmend.QTable(*given, _incidents=INCIDENT_KINDS)


@pytest.mark.parametrize("kind", ["orders", "power limit", "delay"])
def test_the_table_decides(table, kind):
    world = World(SHOP)
    for machine in world.machines.values() if kind == "delay" else ():
        machine.pace = lambda _: 3
    world.start().command(EnableTable(table))
    world.run_to(2)
    if kind == "orders":
        world.command(new_jobs(world, replace(SHOP.jobs[0], id="New")))
    if kind == "power limit":
        world.command(LimitPower(kilowatts=60, start=300, duration=200))
    world.run_to(250)
    seen = [list(each.state.values())[-1] for each in world.snapshot().decisions if each.chosen_by == "table"]
    assert INCIDENT_KINDS.index(kind) in seen


def test_an_outage_outside_the_shifts_counts_for_nothing(table):
    plan = shopmend.plan(SHOP, iterations=200, threads=1)
    machine = min(plan.operations, key=lambda slot: slot.start).machine
    by_day, by_night = (table.choose(SHOP, plan, shopmend.Failure(machine, at, 300)).state for at in (0, 1000))
    (name,) = (name for name in by_day if "outage" in name)
    assert by_day[name] > 0 == by_night[name]
