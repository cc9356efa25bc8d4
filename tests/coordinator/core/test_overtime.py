from datetime import UTC, datetime, time

import shopmend
from shopmend import Calendar, Need, Resource, Shift, WeeklyPeriod
from shopmend_protocol.requests import AddOvertime, CancelOvertime, RepeatJob
from tests.simulation.world import World, slots
from tests.support.small_shops import job, shop_of, step

HOUR = Shift(("fri", "sat"), time(8), time(9))


def with_a_setter():
    steps = step("1", A=50), step("2", A=30, pausable=False, needs=(Need("Setter"),))
    calendar = Calendar(datetime.fromtimestamp(1.8e9, UTC), shifts=[HOUR])
    shop = shop_of(job("J", *steps), calendar=calendar, resources=[Resource("Setter", shifts=[WeeklyPeriod(HOUR, 1)])])
    world = World(shop).start()
    world.run_to(5)
    return world


def test_overtime_with_its_setter_is_worked_also_after_a_restart():
    world = with_a_setter()
    world.command(AddOvertime(start=100, duration=60, resources={"Setter": 1}))
    world.coordinator.kill()
    world.coordinator.boot()
    assert slots(world.finish())["J/2"] == ("A", 100, 130)
    assert shopmend.check(*world.history().executed()) == []


def test_overtime_that_is_called_off_starts_no_machine():
    world = with_a_setter()
    world.command(AddOvertime(start=100, duration=60, resources={"Setter": 1}))
    world.command(CancelOvertime(start=100))
    assert world.state.given_shop.resources[0].periods == ()
    assert slots(world.finish(2000))["J/2"][1] == 1440


def test_a_repeated_job_has_the_whole_routing_of_one_that_has_begun():
    world = with_a_setter()
    world.command(RepeatJob(job="K", like="J", due=5000))
    world.ledger.learn(world.state.jobs["K"].job)
    world.command(AddOvertime(start=100, duration=200, resources={"Setter": 1}))
    assert {"K/1", "K/2"} <= slots(world.finish(2000)).keys()
