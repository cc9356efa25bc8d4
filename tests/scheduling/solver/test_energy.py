"""Prices, power limits, switching off and the base rate, in figures, plans and repairs."""

from dataclasses import replace
from datetime import date, datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cpsat import solve_plan
from benchmarks.generated import generate_shop
from benchmarks.generated_energy import energy_shops, small_energy_shop
from shopmend import (
    Calendar,
    Failure,
    InputError,
    Machine,
    PowerLimit,
    Price,
    Setup,
    Shift,
    Slot,
    SwitchOff,
    WeeklyPowerLimit,
    WeeklyPrice,
    check,
    measure,
    objective,
    plan,
    repair,
)
from shopmend._kernels.problem import NEVER
from shopmend._model.calendar import DAYS
from shopmend._rules import flow_share, peak_rate, tariff_of, with_figures
from shopmend._solver import repair_each
from shopmend._solver.arrays import laid_out
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.solution import decoded
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.timed_problem import timed_problem
from tests.scheduling.naive import energy_and_cost
from tests.scheduling.strategies import CONDITIONS, FEATURES, failures, planned_shops, shops, stated, with_energy_rules
from tests.support.small_shops import job, shop_of, step

CHEAP_FROM_20 = (Price(0, 0.5), Price(20, 0.1), Price(40, 0.5))


def planned(shop, **how):
    made = plan(shop, **{"weight": 0, "iterations": 3000} | how)
    assert check(shop, made) == []
    return made


def starts(schedule):
    return {f"{slot.job}/{slot.operation}": slot.start for slot in schedule.operations}


@given(planned_shops(FEATURES | CONDITIONS - {"pins"}), st.data())
def test_the_rules_and_the_kernels_count_energy_as_a_naive_count_does(case, data):
    shop = data.draw(with_energy_rules(case[0], limits=False))
    schedule, figures = with_figures(shop, case[1])
    energy, cost = energy_and_cost(shop, schedule)
    assert (figures.energy, figures.cost) == (pytest.approx(energy), pytest.approx(cost) if shop.prices else None)
    subproblem, (layout, order) = (
        Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.3), NEVER),
        laid_out(shop, schedule),
    )
    solution = decoded(subproblem.problem, order.astype("uint32"), layout.option.astype("uint32"), layout.start)
    written = subproblem.schedule(solution, began=0)
    assert check(shop, written) == []
    value = timed_problem(subproblem, rates_at(shop, 0.3)).valued(solution).value
    assert value == pytest.approx(objective(shop, written, 0.3))


@settings(max_examples=120)
@given(shops().flatmap(with_energy_rules), st.sampled_from([0, 0.5, 1]), st.data())
def test_plans_and_chained_repairs_keep_every_rule(shop, weight, data):
    schedule = planned(shop, weight=weight, iterations=150, threads=1)
    assert (schedule.cost is None) == (not shop.prices)
    for _ in range(2):
        failure = data.draw(failures(shop, schedule, absences=True))
        repairs = repair_each(shop, schedule, failure, weight=weight, iterations=60, threads=1)
        assert [check(shop, each) for each in repairs.values()] == [[]] * 3
        shifted, partial, total = (
            objective(shop, repairs[name], weight, flow=flow_share(shop)) for name in ("rsr", "pr", "tr")
        )
        assert shifted + 1e-9 >= partial >= total - 1e-9
        assert set(schedule.operations) & set(repairs["rsr"].operations) <= set(repairs["pr"].operations)
        schedule = repairs[data.draw(st.sampled_from(sorted(repairs)))]


@pytest.mark.parametrize("seed", [201, 202, 205, 207, 208, 209, 216])
def test_the_search_equals_the_proved_optimum(seed):
    shop = small_energy_shop(seed)
    exact = solve_plan(shop, time_limit=60)
    assert exact.optimal
    own, peer = (
        objective(shop, each, flow=flow_share(shop))
        for each in (planned(shop, weight=0.5, iterations=100_000), exact.schedule)
    )
    assert own == pytest.approx(peer)


def test_work_waits_for_cheap_hours_and_no_longer_than_pays():
    shop = shop_of(
        job("J", step("1", A=5), step("2", B=5)), machines=[Machine("A"), Machine("B")], prices=CHEAP_FROM_20
    )
    made = planned(shop)
    assert (starts(made), made.cost, made.lower_bound) == ({"J/1": 20, "J/2": 25}, pytest.approx(1), None)
    assert starts(planned(shop, weight=1)) == {"J/1": 0, "J/2": 5}
    urgent = replace(shop, jobs=[replace(shop.jobs[0], due=12)])
    assert measure(urgent, planned(urgent)).tardiness == 0


def test_at_weight_1_slack_is_still_used_for_cheap_hours():
    shop = shop_of(job("Long", step("1", A=40)), job("Short", step("1", B=10)), prices=CHEAP_FROM_20)
    assert starts(planned(shop, weight=1)) == {"Long/1": 0, "Short/1": 20}


def test_small_gaps_are_merged_into_one_that_is_worth_switching_off_for():
    jobs = (
        job(name, step("1", Mill=2), release=release, due=due)
        for name, release, due in (("A", 0, 2), ("B", 6, 12), ("C", 12, 14))
    )
    shop = shop_of(*jobs, machines=[Machine("Mill", 1, switch_off=SwitchOff(7, 1))])
    assert (starts(made := planned(shop))["B/1"], made.energy) == (10, 7)


def test_a_gap_counts_less_its_setup_and_the_restart_is_paid_when_the_next_run_starts():
    mill = Machine("Mill", 1, setups=[Setup("a", "b", 3)], switch_off=SwitchOff(15, 2))
    shop = shop_of(
        job("J", step("1", family="a", Mill=2), step("2", family="b", Mill=2)), machines=[mill], prices=CHEAP_FROM_20
    )

    def figures(start):
        found = measure(shop, stated(shop, [Slot("J", "1", "Mill", 0, 2), Slot("J", "2", "Mill", start, start + 2)]))
        return found.energy, round(found.cost, 9)

    assert (figures(19), figures(20)) == ((21, 10.1), (9, 1.7))


def test_runs_keep_under_the_limit_and_a_repair_does_too():
    shop = shop_of(
        *(job(name, step("1", **{name: 10})) for name in "ABC"), base_rate=0.5, power_limits=[PowerLimit(0, None, 2.6)]
    )
    made = planned(shop, weight=1)
    assert (made.makespan, peak_rate(shop, made)) == (20, pytest.approx(2.6))
    first = made.operations[0]
    for strategy in ("rsr", "pr", "tr"):
        assert check(shop, repair(shop, made, Failure(first.machine, 5, 3), strategy=strategy, iterations=200)) == []
    together = stated(shop, [Slot(name, "1", name, 0, 10) for name in "ABC"])
    assert check(shop, together) == ["with job 'A', operation '1', the shop draws 210 kW at 0, but the limit is 156 kW"]


def test_a_machine_that_is_off_leaves_its_idle_power_to_the_others():
    machines = [Machine("Oven", 1, off=[(10, 30)]), Machine("Saw")]
    shop = shop_of(job("J", step("1", Saw=5, Oven=99)), machines=machines, power_limits=[PowerLimit(0, 1000, 1.5)])
    assert planned(shop, weight=1).operations == (Slot("J", "1", "Saw", 10, 15),)


def test_work_that_never_fits_the_limit_and_pins_that_pass_it_are_refused_by_name():
    with pytest.raises(InputError, match="job 'J', operation '1' needs 60 kW within the power limit, and can never"):
        plan(shop_of(job("J", step("1", A=5)), power_limits=[PowerLimit(0, None, 0.5)]))
    pinned = (job(name, step("1", start=0, **{name: 5})) for name in "AB")
    with pytest.raises(InputError, match=r"the pins of job 'A'.* and job 'B'.* pass the power limit"):
        plan(shop_of(*pinned, power_limits=[PowerLimit(0, 9, 1.5)]))


def test_a_weekly_tariff_and_limit_follow_the_clocks_and_ignore_holidays():
    day = Shift(DAYS, time(6), time(22))
    prices = [WeeklyPrice(day, 0.3), WeeklyPrice(Shift(DAYS, time(0), time(0)), 0.1)]
    calendar = Calendar(datetime(2027, 3, 27, 12), "Europe/Berlin", holidays=(date(2027, 3, 29),))
    shop = shop_of(job("J", step("1", A=400)), calendar=calendar, prices=prices)
    assert list(tariff_of(shop).spans(0, 2500))[1:] == [
        (600, 1020, 0.1),
        (1020, 1980, 0.3),
        (1980, 2460, 0.1),
        (2460, 2500, 0.3),
    ]
    limited = replace(shop, prices=(), power_limits=[WeeklyPowerLimit(day, 0.5)])
    assert starts(planned(limited, weight=1)) == {"J/1": 600}
    with pytest.raises(InputError, match="no price for Mon 00:00"):
        replace(shop, prices=prices[:1])


def test_a_partial_repair_puts_what_it_moves_into_cheap_hours():
    prices = (Price(0, 0.1), Price(10, 0.9), Price(30, 0.1))
    shop = shop_of(job("J", step("1", A=10)), machines=[Machine("A")], prices=prices)
    repairs = repair_each(shop, planned(shop), Failure("A", 2, 10), weight=0, iterations=200)
    assert [starts(repairs[name])["J/1"] for name in ("rsr", "pr", "tr")] == [12, 30, 30]


def test_a_wrong_cost_is_a_fault_but_a_plan_for_other_prices_can_be_repaired():
    shop = shop_of(job("J", step("1", A=10)), prices=CHEAP_FROM_20)
    made = replace(planned(shop), cost=7.0)
    assert check(shop, made)[0].startswith("the cost is stated as 7, but is ")
    assert check(shop, repair(shop, made, Failure("A", 0, 1), iterations=10)) == []


@pytest.mark.parametrize("number", [0, 3, 6])
def test_a_seed_gives_one_plan_on_any_number_of_threads(number):
    shop = energy_shops(7)[number]
    one, two = (planned(shop, weight=0.5, iterations=20_000, threads=threads) for threads in (1, 2))
    assert one.operations == two.operations
    assert objective(shop, one) < objective(shop, planned(shop, weight=0.5, iterations=0))


def test_a_base_rate_is_idling_that_no_machine_has():
    shop = generate_shop(30, 4, seed=3)
    first, *others = shop.machines
    idling = replace(shop, machines=[replace(first, idle_rate=first.idle_rate + 2), *others])
    made = planned(replace(shop, base_rate=2), weight=0.5)
    busy = sum(slot.end - slot.start for slot in made.operations if slot.machine == first.id)
    assert made.energy == pytest.approx(measure(idling, made).energy + 2 * busy)
    assert made.lower_bound <= objective(replace(shop, base_rate=2), made)
