"""Machines, hours and resources change while the shop runs, and a lost disk is restored."""

from dataclasses import replace
from datetime import UTC, datetime, time

import pytest

from shopmend import Calendar, Machine, Need, Resource, Schedule, Shift, Shop, Slot, Transport
from shopmend._files import plant_for
from shopmend_coordinator.core.commands import EnableTable
from shopmend_coordinator.core.plant import NewPlant
from shopmend_protocol.requests import ChangeJob, MarkOperation, PinOperation, ReportFailure, Resume, RunUndecided
from shopmend_protocol.state_file import StateError
from tests.coordinator.core.test_orders import running, said
from tests.scheduling.strategies import stated
from tests.simulation.world import World, slots
from tests.support.small_shops import job, new_jobs, shop_of, step
from tests.support.tables import constant_table

SHOP = shop_of(
    job("J", step("1", Old=5), step("2", A=20), step("3", Old=5, A=9)), job("K", step("1", A=10), release=30)
)


def plant(*machines, **details):
    return Shop(tuple(map(Machine, machines)), (), **details)


def test_a_machine_is_sold_and_another_is_bought():
    world = running(SHOP, until=8)
    world.command(EnableTable(constant_table(SHOP, "pr")))
    text = said(world, NewPlant(plant("A", "New")))
    assert "new machines 'New'; removed machines 'Old'" in text and "is set aside" in text
    assert said(world, NewPlant(plant("A", "New"))) == "the shop is as the file says already"
    world.add_machine("New")
    world.command(new_jobs(world, job("L", step("1", New=4))))
    assert "no longer has" in world.command(new_jobs(world, job("M", step("1", Old=4)))).text
    done = slots(world.finish())
    assert ([done[name][0] for name in ("J/1", "J/3", "L/1")], world.states()["Old"]) == (
        ["Old", "A", "New"],
        "removed",
    )


def test_open_work_is_not_stranded():
    world = running(SHOP, until=1)
    assert "job 'J', operation '1' on 'Old' is released" in world.command(NewPlant(plant("A"))).text
    assert "left for 'J, operation 2', 'K, operation 1'" in world.command(NewPlant(plant("Old"))).text
    manned = running(
        shop_of(job("J", step("1", A=5), step("2", needs=[Need("Setters")], A=5)), resources=[Resource("Setters")])
    )
    assert "left for 'J, operation 2'" in manned.command(NewPlant(plant("A"))).text
    assert "can never have that" in manned.command(NewPlant(plant("A", resources=[Resource("Setters", 0)]))).text


def test_a_renamed_machine_keeps_its_work_and_stays_down():
    world = running(shop_of(job("J", step("1", A=2), step("2", B=3), step("3", A=4))))
    world.command(ReportFailure(machine="A", estimate=20, recovers=True))
    said(world, NewPlant(plant("Haas", "B"), {"A": "Haas"}))
    world.add_machine("Haas")
    world.ledger.learn(world.state.jobs["J"].job)
    assert slots(world.finish())["J/3"] == ("Haas", 23, 27)


def test_a_restart_with_other_machines_carries_on():
    world = running(shop_of(job("J", step("1", A=2), step("2", B=3), step("3", A=4))))
    world.coordinator.kill()
    world.shop = shop_of(job("J", step("2", B=3)))
    with pytest.raises(StateError, match="left for 'J, operation 3'"):
        world.coordinator.boot()
    world.shop = shop_of(job("J", step("1", Haas=2), step("2", B=3), step("3", Haas=4)), job("New", step("1", B=1)))
    world.coordinator.boot()
    world.add_machine("Haas")
    world.ledger.learn(world.state.jobs["J"].job)
    assert ("new_jobs", None) in world.attention()
    assert [slot.machine for slot in world.finish().operations] == ["A", "B", "Haas"]


def test_overtime_on_one_saturday():
    calendar = Calendar(datetime.fromtimestamp(1.8e9, UTC), shifts=[Shift(("fri",), time(8), time(9))])
    shop = shop_of(job("J", step("1", A=50), step("2", pausable=False, A=30)), calendar=calendar)
    world = running(shop)
    tomorrow = replace(calendar, start=calendar.start.replace(day=calendar.start.day + 1))
    update = Shop([Machine("A", overtime=[(0, 3600)])], (), time_unit="s", calendar=tomorrow)
    said(world, NewPlant(plant_for(shop, update)))
    assert slots(world.finish(2000))["J/2"] == ("A", 1440, 1470)


def test_a_shop_can_start_with_no_orders():
    world = World(plant("A"), Schedule((), 0, 0.0)).start()
    world.run_to(5)
    assert (world.snapshot().status["jobs"], world.history().executed()[1].operations) == ([], ())
    world.command(new_jobs(world, job("J", step("1", A=3))))
    assert slots(world.finish()) == {"J/1": ("A", 5, 8)}


QUEUE = shop_of(*(job(name, step("1", A=10), step("2", B=4)) for name in "JKLM"))


def restored(*, marked=True, old_agents=()):
    """The backup is from 3, and the disk is lost at 26, while L runs on A."""
    world = running(QUEUE)
    for name in old_agents:
        world.agent(name).keeps_runs = False
    backup = world.coordinator.backup(marked=marked)
    world.run_to(26)
    world.coordinator.restore(backup)
    world.coordinator.boot()
    world.run_to(40)
    return world


@pytest.mark.parametrize("marked", [True, False])
def test_a_restored_state_starts_paused_and_takes_what_the_agents_prove(marked):
    world = restored(marked=marked)
    status = world.snapshot().status
    assert (status["paused"], status["operations"]["done"], status["undecided"], world.attention()) == (True, 5, [], [])
    world.command(Resume())
    done = slots(world.finish())
    assert (done["K/2"], done["L/1"], set(world.ledger.starts.values())) == (("B", 20, 24), ("A", 20, 30), {1})


def test_what_an_old_agent_cannot_prove_waits_for_an_operator():
    world = restored(old_agents="B")
    world.command(Resume())
    world.run_to(80)
    assert [each["job"] + each["operation"] for each in world.snapshot().status["undecided"]] == [
        "J2",
        "K2",
        "L2",
        "M2",
    ]
    assert (world.attention(), len(world.ledger.finished)) == ([("restored", None)], 6)
    for name in "JK":
        said(world, MarkOperation(job=name, operation="2", mark="done"))
    assert "the 2 operations that were in question" in said(world, RunUndecided())
    world.finish()
    assert (set(world.ledger.starts.values()), world.state.restore) == ({1}, None)


def test_a_job_that_came_and_ran_after_the_backup_does_not_run_again_when_it_is_sent_again():
    world = running(shop_of(job("J", step("1", A=5))))
    backup, late = world.coordinator.backup(), job("N", step("1", A=5))
    world.command(new_jobs(world, late))
    world.run_to(20)
    world.coordinator.restore(backup)
    world.coordinator.boot()
    world.run_to(25)
    world.command(Resume())
    world.command(new_jobs(world, late))
    assert slots(world.finish())["N/1"] == ("A", 5, 10)


def test_a_run_in_doubt_stays_in_question_if_its_job_comes_off_hold_while_the_agent_gives_it_up():
    world = running(shop_of(job("J", step("1", A=5), step("2", A=10))))
    backup, agent = world.coordinator.backup(), world.agent("A")
    world.run_to(8)
    world.coordinator.restore(backup)
    world.coordinator.boot()
    world.command(ChangeJob(job="J", change="hold"))
    world.command(Resume())
    world.run_to(13)
    agent.kill()
    agent.machine.can_tell = lambda: False
    world.run_to(20)
    agent.boot()
    world.run_until(lambda: world.state.stations["A"].abandon)
    world.command(ChangeJob(job="J", change="release"))
    world.run_to(60)
    assert [(each["job"], each["operation"]) for each in world.snapshot().status["undecided"]] == [("J", "2")]
    assert world.ledger.starts["J", "2"] == 1


def test_a_part_that_was_made_on_an_unknown_machine_gets_the_longest_transport():
    first, second = job("J", step("1", A=5)), job("K", step("1", A=5, B=5), step("2", A=2))
    plan = Slot("J", "1", "A", 0, 5), Slot("K", "1", "A", 5, 10), Slot("K", "2", "A", 10, 12)
    shop = shop_of(first, second, transport=[Transport("B", "A", 30)])
    world = World(shop, stated(shop, plan)).start()
    world.coordinator.restore(world.coordinator.backup())
    world.agent("B").kill()
    world.coordinator.boot()
    world.run_to(20)
    world.ledger.mark_done("K", "1", returned=False)
    said(world, MarkOperation(job="K", operation="1", mark="done"))
    world.command(Resume())
    assert slots(world.finish())["K/2"][1] == 50


def test_a_pin_does_not_free_work_that_a_silent_machine_may_have_run():
    world = running(shop_of(job("J", step("1", B=4), step("2", A=3, B=9))))
    backup = world.coordinator.backup()
    world.run_to(10)
    world.agent("A").kill()
    world.coordinator.restore(backup)
    world.coordinator.boot()
    said(world, PinOperation(job="J", operation="2", machine="B"))
    world.command(Resume())
    world.run_to(60)
    assert world.snapshot().status["undecided"] == [{"job": "J", "operation": "2"}]
    world.agent("A").boot()
    world.run_until(lambda: world.done)
    assert set(world.ledger.starts.values()) == {1}
