"""Prices, power limits and the advice to switch off, in a running shop."""

from dataclasses import replace

import pytest

from benchmarks.generated_energy import small_energy_shop
from shopmend import Machine, PowerLimit, Price, Slot, SwitchOff, check, measure, plan
from shopmend_agent import SwitchOffAdvice
from shopmend_coordinator.core.supply import NewPrices
from shopmend_coordinator.views.measured_energy import compared_energy
from shopmend_protocol.requests import CancelPowerLimit, LimitPower, ReportFailure
from tests.scheduling.strategies import stated
from tests.simulation.world import World, slots
from tests.support.small_shops import job, shop_of, step

PRICES = (Price(0, 0.9), Price(30, 0.1))


def starts(schedule):
    return {name: slot[1] for name, slot in slots(schedule).items()}


def restarted(world):
    world.coordinator.kill()
    world.coordinator.boot()
    return world


def test_work_is_held_where_the_plan_waits_and_only_there():
    shop = shop_of(job("J", step("1", A=10), step("2", B=10), step("3", A=10), step("4", B=10)), prices=PRICES)
    times = [("1", "A", 0, 10), ("2", "B", 10, 20), ("3", "A", 30, 40), ("4", "B", 40, 50)]
    world = World(shop, stated(shop, [Slot("J", *each) for each in times]))
    for machine in world.machines.values():
        machine.pace = lambda _: 0.5
    world.start().run_to(15)
    status = restarted(world).snapshot().status
    assert (status["machines"][0]["waits_until"], status["expected"]["makespan"]) == (30, 50)
    assert starts(world.finish()) == {"J/1": 0, "J/2": 5, "J/3": 30, "J/4": 35}


def test_the_gap_that_a_repair_leaves_is_no_reason_to_wait():
    jobs = job("J", step("1", A=10), step("2", A=10, B=10)), job("K", step("1", C=20), step("2", B=5))
    shop = shop_of(*jobs, prices=[Price(0, 0.1)])
    world = World(shop, plan(shop, iterations=500)).start()
    world.run_to(1)
    world.command(ReportFailure(machine="A", estimate=40, recovers=True))
    world.run_to(3)
    assert world.state.waiting == frozenset()


def test_new_prices_are_mended_in_are_durable_and_are_safe_to_repeat():
    shop = shop_of(job("J", step("1", A=5), step("2", A=5)), machines=[Machine("A")])
    world = World(shop, weight=0).start()
    world.run_to(1)
    today, tomorrow = NewPrices(PRICES, "EUR", 60), NewPrices((Price(60, 0.7),), "EUR", 90)
    assert world.command(today).text == "the shop has taken 2 prices from 0"
    world.command(tomorrow)
    world.run_to(3)
    restarted(world).run_to(4)
    assert world.command(today).text == "the shop already has 2 prices from 0"
    assert world.state.first_shop.prices == (*PRICES, Price(60, 0.7))
    assert "in 'GBP', and the shop's are in 'EUR'" in world.command(replace(today, unit="GBP")).text
    assert "ended by 2" in world.command(replace(today, until=2)).text
    executed = world.finish()
    assert (starts(executed)["J/2"], executed.cost) == (30, pytest.approx(5))


def test_the_prices_of_a_changed_file_count_again_after_a_restart():
    world = World(shop_of(job("J", step("1", A=50)))).start()
    world.command(NewPrices(PRICES, "EUR", None))
    world.shop = replace(world.shop, prices=[Price(0, 2)])
    assert restarted(world).state.first_shop.prices == (Price(0, 2),)


def two_lines():
    return shop_of(*(job(name, step("1", **{name: 10}), step("2", **{name: 10})) for name in "AB"))


def test_a_limit_is_repaired_at_once_and_spares_started_work():
    world = World(two_lines()).start()
    world.run_to(2)
    limit = LimitPower(kilowatts=70, start=2, duration=40)
    assert "work that has started goes on" in world.command(limit).text
    world.run_to(3)
    world.command(limit)
    power = restarted(world).snapshot().status["power"]
    assert (power["kw"], power["limit_kw"], len(power["limits"])) == (120, 70, 1)
    assert sorted(starts(world.finish()).values()) == [0, 0, 10, 20]
    assert (world.causes()[0], world.state.header.counts.get("fallback")) == ({"power_limit"}, None)


def test_a_limit_can_be_called_off():
    world = World(two_lines()).start()
    world.command(LimitPower(kilowatts=0, start=10, duration=500))
    world.run_to(15)
    assert world.command(CancelPowerLimit()).ok
    assert not world.command(CancelPowerLimit()).ok
    assert world.finish().makespan == 25


@pytest.mark.parametrize(("pace", "start"), [(0.5, 5), (1, 10), (2.5, 25)])
def test_nothing_is_released_into_the_limit_whether_runs_are_short_or_long(pace, start):
    shop = shop_of(job("J", step("1", A=10)), job("K", step("1", B=10)), power_limits=[PowerLimit(0, None, 1.5)])
    world = World(shop)
    world.machines["A"].pace = lambda _: pace
    assert starts(world.start().finish())["K/1"] == start


def test_a_run_that_may_overrun_into_a_limit_keeps_its_power():
    shop = shop_of(
        job("J", step("1", A=8)), job("K", step("1", B=20), release=2), power_limits=[PowerLimit(10, 99, 1.5)]
    )
    world = World(shop)
    world.machines["A"].pace = lambda _: 2
    assert starts(world.start().finish())["K/1"] == 16


def test_an_agent_is_told_when_its_machine_may_be_off_and_no_work_comes_before_it_is_needed():
    machines = [Machine("Oven", 1, switch_off=SwitchOff(10, 2))]
    world = World(shop_of(job("J", step("1", Oven=5), step("2", Mill=30), step("3", Oven=5)), machines=machines))
    world.machines["Mill"].pace = lambda _: 0.5
    oven = world.start().machines["Oven"]
    world.run_to(2)
    assert (oven.advice, world.snapshot().status["machines"][0]["switch_off"]) == (None, {"start": 5, "end": 35})
    world.run_to(25)
    assert (oven.advice, world.machines["Mill"].advice) == (SwitchOffAdvice(35), None)
    assert starts(world.finish())["J/3"] == 35
    world.run_for(1)
    assert oven.advice == SwitchOffAdvice(None)


def test_a_wait_that_rested_on_a_guess_goes_when_the_overdue_run_ends():
    machines = [Machine("Oven", 1, switch_off=SwitchOff(10, 2))]
    world = World(shop_of(job("J", step("1", Mill=20), step("2", Oven=5)), machines=machines))
    world.machines["Mill"].pace = lambda _: 10
    assert 200 <= starts(world.start().finish())["J/2"] <= 201


def test_the_advice_runs_out_while_the_coordinator_is_away():
    shop = shop_of(job("J", step("1", Oven=5), release=20), machines=[Machine("Oven", 1, switch_off=SwitchOff(10))])
    world = World(shop).start()
    world.run_to(5)
    world.coordinator.kill()
    assert world.machines["Oven"].advice == SwitchOffAdvice(20)
    world.run_for(17)
    assert world.machines["Oven"].advice is None


def test_retired_jobs_stay_in_the_cost():
    shop = shop_of(*(job(f"J{number}", step("1", A=7)) for number in range(8)), prices=PRICES)
    world = World(shop, kept_jobs=1).start()
    executed = world.finish()
    assert world.coordinator.read("retired")
    assert world.snapshot().status["expected"]["cost"] == pytest.approx(measure(shop, executed).cost)


def test_measured_energy_points_out_the_routings_that_are_far_off():
    def run(job, machine, planned, measured):
        return {
            "job": job,
            "operation": "1",
            "machine": machine,
            "planned_energy": planned,
            "measured_energy": measured,
        }

    found = compared_energy(
        [run("A", "Mill", 100, 110), run("B", "Mill", 4, 6), run("C", "Saw", 0.1, 0.15), run("D", "Oven", 9, None)]
    )
    assert [(row["job"], row["far_off"]) for row in found["operations"]] == [("B", True), ("A", False), ("C", False)]
    assert [(row["machine"], row["planned"], row["measured"]) for row in found["machines"]] == [
        ("Mill", 104, 116),
        ("Saw", 0.1, 0.15),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_shops_with_every_feature_run_to_their_end_through_failures_and_limits(seed):
    shop = small_energy_shop(seed)
    world = World(shop, plan(shop, iterations=500), seed=seed).start()
    for machine in world.machines.values():
        machine.pace = lambda _: world.random.choice([1, 0.7, 1.4])
    world.after(6, world.command, ReportFailure(machine="M1", estimate=9, recovers=True))
    world.after(14, world.command, LimitPower(kilowatts=300, duration=20))
    assert check(shop, world.finish(3000)) == []
    assert not world.state.header.counts.get("fallback")
