"""When work is released. These run the real cores under virtual time."""

from datetime import UTC, datetime, time

import pytest

import shopmend
from shopmend import Calendar, Downtime, Machine, Schedule, Setup, Shift, Slot
from shopmend_protocol.requests import (
    AnnounceMaintenance,
    CancelMaintenance,
    Pause,
    ReportFailure,
    ReportRecovery,
    Resume,
)
from tests.simulation.world import World, slots
from tests.support.small_shops import job, shop_of, step

CHAIN = shop_of(job("J", step("1", A=4), step("2", B=3)), job("K", step("1", B=2), step("2", A=5)))


def test_an_undisturbed_run_is_the_plan():
    world = World(CHAIN, shopmend.plan(CHAIN, iterations=100, threads=1)).start()
    executed = world.finish()
    assert slots(executed) == slots(world.plan)
    assert (executed.energy, executed.repairs, world.causes()) == (pytest.approx(world.plan.energy), (), [])
    assert world.snapshot().status["energy"] == {"planned": 14, "measured": 21, "planned_where_measured": 14}
    assert [run["measured_energy"] for run in world.history().runs()["runs"]] == [3, 6, 4.5, 7.5]


def test_work_follows_a_predecessor_that_runs_short():
    world = World(shop_of(job("J", step("1", A=10), step("2", B=3))))
    world.machines["A"].pace = lambda _: 0.2
    assert slots(world.start().finish()) == {"J/1": ("A", 0, 2), "J/2": ("B", 2, 5)}


def test_other_work_overtakes_the_successor_of_an_operation_that_runs_long():
    shop = shop_of(job("J", step("1", A=4), step("2", B=3)), job("K", step("1", B=3)))
    world = World(shop)
    assert slots(world.plan)["K/1"] == ("B", 7, 10)
    world.machines["A"].pace = lambda _: 25
    done = slots(world.start().finish())
    assert done["K/1"][2] < 20
    assert done["J/2"] == ("B", 100, 103)
    assert 1 <= len(world.causes()) <= 12


def drifting_world(pace, release=0):
    """No run on A is slow enough for a repair, but the delays add up before J reaches B."""
    chain = job("J", *(step(name, A=50) for name in "123"), step("4", B=20))
    world = World(shop_of(chain, job("K", step("1", B=15), release=release)))
    assert slots(world.plan)["K/1"][1] >= 170
    world.machines["A"].pace = lambda _: pace
    return world.start()


def test_a_machine_that_waits_for_a_part_behind_its_plan_takes_other_work():
    world = drifting_world(1.2)
    done = slots(world.finish())
    assert (done["K/1"][2] <= 180, done["J/4"]) == (True, ("B", 180, 200))
    assert world.causes() == [{"starved"}]


@pytest.mark.parametrize(("pace", "release"), [(1.0, 0), (1.2, 500)])
def test_a_waiting_machine_asks_for_no_repair_if_its_part_is_in_time_or_nothing_else_is_ready(pace, release):
    world = drifting_world(pace, release)
    world.finish()
    assert world.causes() == []


@pytest.mark.parametrize(("pausable", "expected"), [(True, ("A", 0, 7)), (False, ("A", 5, 11))])
def test_a_break_pauses_or_puts_off_an_operation(pausable, expected):
    shop = shop_of(job("J", step("1", A=6, pausable=pausable)), machines=[Machine("A", off=((4, 5),))])
    assert slots(World(shop).start().finish()) == {"J/1": expected}


def test_early_work_still_waits_for_releases_setups_and_shifts():
    machines = [Machine("A", setups=(Setup("steel", "alu", 7),)), Machine("B", off=((8, 30),))]
    shop = shop_of(
        job("J", step("1", A=10, family="steel"), step("2", A=10, family="alu"), step("3", B=1)),
        job("K", step("1", C=1), release=50),
        machines=machines,
    )
    world = World(shop)
    world.machines["A"].pace = lambda _: 0.1
    assert slots(world.start().finish()) == {
        "J/1": ("A", 0, 1),
        "J/2": ("A", 8, 9),
        "J/3": ("B", 30, 31),
        "K/1": ("C", 50, 51),
    }


def test_weekly_shifts_hold_in_the_live_run():
    calendar = Calendar(
        datetime(2027, 3, 5, 6), shifts=(Shift(("mon", "tue", "wed", "thu", "fri"), time(8), time(16)),)
    )
    shop = shop_of(job("J", step("1", A=10), step("2", B=7, pausable=False)), time_unit="h", calendar=calendar)
    assert slots(World(shop).start().finish()) == {"J/1": ("A", 2, 76), "J/2": ("B", 98, 105)}


def test_a_dated_shop_in_real_time_waits_for_its_start_and_then_follows_the_wall():
    start = datetime.fromtimestamp(1.8e9 + 60, UTC)
    world = World(shop_of(job("J", step("1", A=5)), time_unit="s", calendar=Calendar(start)), time_scale=None)
    for node in world.nodes:
        node.boot()
    world.run_for(50)
    assert (world.attention(), world.ledger.starts) == ([("waiting", None)], {})
    world.coordinator.wall_offset += 1000
    assert slots(world.finish())["J/1"][1] in (990, 991)


def test_the_clock_waits_for_agents_that_are_still_coming_but_not_for_ever():
    world = World(shop_of(job("J", step("1", A=2, B=3)), job("K", step("1", B=2, A=9)), job("L", step("1", C=1))))
    world.coordinator.boot()
    world.run_for(100)
    world.agent("A").boot()
    world.after(4, world.agent("C").boot)
    world.run_for(8)
    assert not world.state.clock.running
    assert {machine for machine, _, _ in slots(world.finish()).values()} == {"A", "C"}


def test_a_pause_lets_running_work_end_and_outlives_a_restart():
    world = World(CHAIN).start()
    world.run_to(1)
    assert world.command(Pause()).ok
    world.coordinator.kill()
    world.coordinator.boot()
    world.run_to(50)
    assert list(world.ledger.finished) == [("J", "1")]
    world.command(Resume())
    assert slots(world.finish())["J/2"] == ("B", 50, 53)


def test_pausable_work_starts_before_announced_maintenance_and_pauses_over_it():
    world = World(shop_of(job("J", step("1", A=300), release=2))).start()
    assert world.command(AnnounceMaintenance(machine="A", start=270, duration=15)).ok
    world.run_to(100)
    assert slots(world.snapshot().schedule) == {"J/1": ("A", 2, 317)}
    assert slots(world.finish()) == {"J/1": ("A", 2, 317)}


def test_a_setup_waits_until_its_machine_is_back_from_a_failure():
    machines = [Machine("A", setups=(Setup("steel", "alu", 7),))]
    world = World(shop_of(job("J", step("1", A=4, family="steel"), step("2", A=1, family="alu")), machines=machines))
    world.start().run_to(6)
    world.command(ReportFailure(machine="A", estimate=20))
    world.run_to(26)
    world.command(ReportRecovery(machine="A", by_person=True))
    world.run_to(28)
    assert slots(world.snapshot().schedule)["J/2"] == ("A", 31, 32)
    assert slots(world.finish())["J/2"] == ("A", 31, 32)


def test_work_that_may_not_pause_keeps_clear_of_announced_maintenance():
    first, second = step("2", B=3, pausable=False), step("2", B=3, C=4, pausable=False)
    world = World(shop_of(job("J", step("1", A=4), first), job("K", step("1", A=1), second)))
    world.start().run_to(1)
    assert world.command(AnnounceMaintenance(machine="B", start=6, duration=20)).ok
    assert "already" in world.command(AnnounceMaintenance(machine="B", start=0, duration=1)).text
    world.run_to(10)
    assert world.states()["B"] == "maintenance"
    executed = world.finish()
    assert (slots(executed)["J/2"], slots(executed)["K/2"][0]) == (("B", 26, 29), "C")
    assert executed.downtimes == (Downtime("B", 6, 26),)


def test_downtimes_of_the_given_plan_are_maintenance_that_can_be_called_off():
    shop = shop_of(job("J", step("1", A=4, pausable=False)), machines=[Machine("A")])
    world = World(shop, Schedule((Slot("J", "1", "A", 20, 24),), 24, 4, downtimes=(Downtime("A", 2, 20),))).start()
    world.run_to(10)
    assert not world.ledger.starts
    assert world.command(CancelMaintenance(machine="A")).ok
    executed = world.finish()
    assert (slots(executed), executed.downtimes) == ({"J/1": ("A", 10, 14)}, (Downtime("A", 2, 10),))


def test_a_quiet_shop_writes_nothing():
    world = World(shop_of(job("J", step("1", A=500)))).start()
    world.run_to(5)
    before = [node.saves for node in world.nodes]
    world.run_to(400)
    assert [node.saves for node in world.nodes] == before
