"""Work that ends early or late, the search in the background, the frozen near future, and the clock."""

from datetime import UTC, datetime, time

import pytest

from shopmend import Calendar, Schedule, Shift, Slot
from shopmend._rules import with_figures
from shopmend_coordinator.core.commands import EnableTable
from shopmend_protocol.requests import ReportFailure
from tests.simulation.world import World, slots
from tests.support.small_shops import job, new_jobs, shop_of, step
from tests.support.tables import constant_table

WALL = datetime.fromtimestamp(1.8e9, UTC)  # when every simulated world begins; a Friday, 08:00


def planned(shop, *rows):
    return with_figures(shop, Schedule([Slot(*row) for row in rows], 0, 0))[0]


def poorly_planned(**settings):
    """Four jobs queue on a slow machine, and a quick one idles."""
    shop = shop_of(*(job(name, step("1", Slow=50, Quick=10)) for name in "JKLM"))
    return World(
        shop, planned(shop, *((name, "1", "Slow", 50 * n, 50 * n + 50) for n, name in enumerate("JKLM"))), **settings
    )


def test_an_early_end_moves_queued_work_to_the_machine_that_came_free():
    world = World(
        shop_of(job("Long", step("1", Quick=300)), *(job(name, step("1", Slow=50, Quick=10)) for name in "JKLM"))
    )
    world.machines["Quick"].pace = lambda work: 0.05 if work.job == "Long" else 1
    assert world.start().finish().makespan == 50
    assert world.causes() == [{"early"}]


def test_a_ready_job_runs_while_its_machine_waits_for_an_overdue_one():
    shop = shop_of(job("J", step("1", A=40), step("2", B=5)), job("K", step("1", B=30)))
    world = World(
        shop, planned(shop, ("J", "1", "A", 0, 40), ("J", "2", "B", 40, 45), ("K", "1", "B", 45, 75)), stability=100
    )
    world.machines["A"].pace = lambda _: 4
    assert slots(world.start().finish())["K/1"][1] < 55


def test_a_run_that_is_not_reported_by_the_end_of_its_shift_is_not_a_night_late():
    calendar = Calendar(WALL, shifts=[Shift(("fri", "sat"), time(8), time(9))])
    world = World(shop_of(job("J", step("1", A=55), step("2", A=10)), calendar=calendar))
    world.machines["A"].pace = lambda _: 1000
    world.start().run_to(1439)
    assert (world.snapshot().status["expected"]["makespan"], world.causes()) == (1450, [])


def test_the_background_search_adopts_a_better_plan_and_then_rests():
    world = poorly_planned(background=0.5).start()
    searches, solve = [], world.search
    world.search = lambda task, *rest: searches.append(task.seconds) or solve(task, *rest)
    assert (world.finish().makespan, world.causes()) == (50, [{"improved"}])
    assert searches == [0.5, 0.5, 2]


@pytest.mark.parametrize("settings", [{"background": 0}, {"stability": 1000}, {"freeze": 200}])
def test_the_plan_stands_if_the_gain_does_not_pay_or_is_not_wanted(settings):
    world = poorly_planned(**{"background": 0.5, **settings}).start()
    assert (world.finish().makespan, world.causes()) == (200, [])


def test_a_table_of_the_papers_preset_turns_the_background_search_off():
    world = poorly_planned(background=0.5).start()
    world.command(EnableTable(constant_table(world.shop, "pr")))
    assert world.finish().makespan == 200


def test_an_event_outdates_the_background_search():
    world = poorly_planned(background=1).start()
    world.run_to(1.1)
    assert not world.coordinator.core.improver.is_outdated
    world.command(ReportFailure(machine="Quick", estimate=500, recovers=True))
    assert world.coordinator.core.improver.is_outdated
    world.run_to(5)
    assert world.causes() == [{"failure"}]


def test_the_frozen_near_future_yields_to_a_failure_and_not_to_a_new_order():
    world = World(
        shop_of(*(job(name, step("1", A=10)) for name in "JKLM"), job("N", step("1", B=9, C=12), release=15)), freeze=20
    ).start()
    world.run_to(3)
    world.command(new_jobs(world, job("R", step("1", A=4)), rush=True))
    world.run_to(5)
    assert world.state.plan["R", "1"].start == 30
    world.command(ReportFailure(machine="B", estimate=90, recovers=True))
    assert slots(world.finish())["N/1"] == ("C", 15, 27)


def test_a_dated_shop_says_why_it_does_not_follow_the_wall_clock():
    def texts(start, time_scale):
        shop = shop_of(job("J", step("1", A=9000)), time_unit="s", calendar=Calendar(start))
        world = World(shop, time_scale=time_scale).start()
        return world, [item["text"] for item in world.snapshot().attention]

    assert texts(WALL, None)[1] == []
    assert "2:00:00 behind the wall clock" in texts(WALL.replace(hour=6), 1)[1][0]
    world, _ = texts(WALL, 0.001)
    world.run_for(3)
    world.coordinator.kill()
    world.settings = type(world.settings)(listen_seconds=0.1)
    world.coordinator.boot()
    assert "it has run faster on this state" in world.snapshot().attention[-1]["text"]


def test_a_jump_of_the_computers_clock_is_logged_and_shown():
    world = World(shop_of(job("J", step("1", A=90)))).start()
    world.coordinator.wall_offset += 2 * 86_400
    world.run_for(2)
    assert world.attention() == [("clock", None)]
    assert (
        world.history().document()["notices"][-1]["text"] == "the computer's clock was set forward by 2 days, 0:00:00"
    )
