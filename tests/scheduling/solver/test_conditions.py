"""Operators, assemblies, waits, transport, pins and resumed work, in plans and repairs."""

from dataclasses import replace
from datetime import datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cpsat import solve_plan
from benchmarks.generated import generate_shop
from benchmarks.generated_conditions import mixed_shop, short_staffed_shops
from shopmend import (
    Absence,
    Calendar,
    Failure,
    InputError,
    Machine,
    Need,
    Period,
    Resource,
    Shift,
    Slot,
    Transport,
    WeeklyPeriod,
    check,
    objective,
    plan,
    repair,
    summarize,
)
from shopmend._kernels.problem import NEVER
from shopmend._rules import flow_share
from shopmend._solver import repair_each
from shopmend._solver.engines import Engine, engine_for
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend_simulation.dispatching_rule import best_of_atcs
from tests.scheduling.strategies import failures, planned_shops, stated
from tests.support.small_shops import job, shop_of, step

SETTER = Resource("Setter")
WEEK = ("mon", "tue", "wed", "thu", "fri")


def needs(duration=None, count=1):
    return (Need("Setter", count, duration),)


def planned(shop, **how):
    made = plan(shop, **{"weight": 1, "iterations": 400} | how)
    assert check(shop, made) == []
    return made


def times(schedule):
    return {f"{slot.job}/{slot.operation}": slot[2:] for slot in schedule.operations}


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_an_assembly_waits_for_the_plater_and_for_transport(preset):
    shop = shop_of(
        job("Pump", step("1", Bench=2), step("2", after=["Shaft", "Seal"], Bench=4)),
        job("Shaft", step("1", wait=30, Lathe=5)),
        job("Seal", step("1", Lathe=6)),
        transport=[Transport("Lathe", "Bench", 3)],
    )
    assert times(planned(shop, preset=preset, iterations=20))["Pump/2"] == ("Bench", 38, 42)


def test_transport_decides_the_machine():
    shop = shop_of(job("J", step("1", Saw=2), step("2", Far=1, Near=4)), transport=[Transport("Saw", "Far", 9)])
    assert times(planned(shop))["J/2"] == ("Near", 2, 6)


def test_a_job_ends_after_its_last_wait_but_the_makespan_does_not():
    shop = shop_of(job("Quick", step("1", Oven=1), due=6), job("Cools", step("1", wait=20, Oven=5), due=24))
    summary = summarize(shop, planned(shop, flow=0))
    assert (summary.makespan, summary.tardiness, summary.jobs[1].end) == (6, 1, 25)


def test_graphs_waits_and_transport_keep_the_tabu_search_and_a_plain_shop_has_no_tables():
    shop = shop_of(
        job("A", step("1", wait=3, M=1)), job("B", step("1", after=["A"], N=1)), transport=[Transport("M", "N", 1)]
    )
    graph, plain = (Subproblem(s, no_fixed_work(s), rates_at(s, 1), NEVER).problem for s in (shop, generate_shop(9, 2)))
    assert engine_for(graph) is Engine.TABU_SEARCH
    assert not plain.conditions.operations.size and not plain.conditions.needs.size


def test_a_setter_loads_the_long_run_first_and_leaves_it_to_run():
    runs = {"Short": step("1", needs=needs(4), A=5), "Long": step("1", needs=needs(4), B=30)}
    made = planned(shop_of(*(job(*each) for each in runs.items()), resources=[SETTER]))
    assert times(made) == {"Long/1": ("B", 0, 30), "Short/1": ("A", 4, 9)}


@pytest.mark.parametrize(
    ("need", "pausable", "slot"), [(3, True, (0, 9)), (None, True, (0, 15)), (None, False, (10, 19))]
)
def test_a_run_pauses_while_its_operator_is_away_only_if_it_still_needs_them(need, pausable, slot):
    away = Resource("Setter", periods=[Period(4, 10, 0)])
    shop = shop_of(job("J", step("1", needs=needs(need), pausable=pausable, M=9)), resources=[away])
    made = planned(shop)
    assert (times(made)["J/1"][1:], made.energy) == (slot, pytest.approx(9 + 0.1 * (slot[1] - 9)))


def test_a_paused_run_gives_its_operator_to_another():
    jobs = job("Paused", step("1", needs=needs(), A=4)), job("Between", step("1", needs=needs(), B=5))
    made = planned(shop_of(*jobs, machines=[Machine("A", off=[(2, 7)])], resources=[SETTER]))
    assert times(made) == {"Paused/1": ("A", 0, 9), "Between/1": ("B", 2, 7)}


def test_work_for_two_waits_for_the_shift_that_has_two():
    shifts = [WeeklyPeriod(Shift(WEEK, time(6), time(14)), 1), WeeklyPeriod(Shift(WEEK, time(12), time(20)), 1)]
    jobs = [job(name, step("1", needs=needs(count=2), M=2)) for name in "JK"]
    shop = shop_of(
        *jobs,
        resources=[Resource("Setter", shifts=shifts)],
        time_unit="h",
        calendar=Calendar(datetime(2027, 3, 26), "Europe/Berlin"),
    )
    starts = [f"{shop.date_at(slot.start):%a %H:%M}" for slot in planned(shop).operations]
    assert starts == ["Fri 12:00", "Mon 12:00"]  # the clocks go forward in between


def test_a_contractor_who_comes_once_is_used_while_there():
    contractor = Resource("Setter", 0, [Period(10, 14, 1)])
    jobs = job("Urgent", step("1", M=12), due=0, priority=9), job("Rare", step("1", needs=needs(), M=4))
    shop = shop_of(*jobs, resources=[contractor])
    made = planned(shop)
    assert times(made)["Rare/1"] == ("M", 10, 14)
    with pytest.raises(InputError, match="job 'Rare', operation '1' needs 1 of 'Setter', and no schedule"):
        repair(shop, made, Failure("M", 11, 1))


@pytest.mark.parametrize("iterations", [0, 400])
def test_running_work_and_a_later_pin_stay_put_among_urgent_work(iterations):
    others = [job(f"J{number}", step("1", A=7, B=7), due=0) for number in range(30)]
    pinned = job("Running", step("1", start=0, A=40)), job("Audit", step("1", B=5), step("2", start=50, A=3, B=9))
    made = times(planned(shop_of(*others, *pinned), iterations=iterations))
    assert (made["Running/1"], made["Audit/2"][1]) == (("A", 0, 40), 50)


def test_a_pin_outside_the_shift_begins_with_a_pause():
    shop = shop_of(job("J", step("1", start=2, M=3)), machines=[Machine("M", off=[(0, 6)])])
    assert times(planned(shop))["J/1"] == ("M", 2, 9)


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        (
            [job("A", step("1", start=0, M=5)), job("B", step("1", start=4, M=1))],
            "'A'.* and job 'B'.* clash on machine 'M'",
        ),
        (
            [job("A", step("1", start=0, needs=needs(3), M=5)), job("B", step("1", start=2, needs=needs(), N=1))],
            "'A'.* and job 'B'.* more than 1 of 'Setter'",
        ),
        ([job("A", step("1", wait=2, M=5), step("2", start=6, N=1))], "'2' is pinned to 6, but it must follow job 'A'"),
        ([job("A", step("1", start=3, M=5), release=4)], "'A'.* pinned to 3, but its job is released later"),
        (
            [job(name, step("1", start=0, M=5, N=5)) for name in "ABC"],
            "no plan was found .* may clash with that of job",
        ),
        ([job("A", step("1", needs=needs(count=2), M=1))], "job 'A', operation '1' needs 2 of 'Setter', and can never"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(jobs, message):
    with pytest.raises(InputError, match=message):
        plan(shop_of(*jobs, resources=[SETTER]), iterations=50)


def test_an_operator_who_is_never_there_with_the_machine_is_refused_and_another_machine_is_used():
    nights = Resource("Setter", shifts=[WeeklyPeriod(Shift(WEEK, time(22), time(6)), 1)])
    details = {"machines": [Machine("Days", shifts=[Shift(WEEK, time(8), time(16))])], "resources": [nights]}
    details["calendar"] = Calendar(datetime(2027, 3, 1))
    with pytest.raises(InputError, match="'J', operation '1' needs 1 of 'Setter', and can never"):
        plan(shop_of(job("J", step("1", needs=needs(5), Days=9)), **details))
    assert (
        planned(shop_of(job("J", step("1", needs=needs(5), Days=9, Any=90)), **details)).operations[0].machine == "Any"
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: shop_of(
                job("A", step("1", after=["B"], M=1)), job("B", step("1", M=1), step("2", after=["A"], M=1))
            ),
            "job 'A' waits for 'B', which waits for 'A'; that is a cycle",
        ),
        (lambda: shop_of(job("A", step("1", after=["A"], M=1))), "job 'A' waits for 'A'"),
        (lambda: shop_of(job("A", step("1", after=["Z"], M=1))), "job 'A', operation '1': job 'Z' is not among"),
        (lambda: shop_of(job("A", step("1", needs=needs(), M=1))), "resource 'Setter' is not among"),
        (lambda: shop_of(job("A", step("1", M=1)), transport=[Transport("M", "Z", 1)]), "transport: machine 'Z'"),
        (lambda: shop_of(job("A", step("1", Setter=1)), resources=[SETTER]), "both a machine and a resource"),
        (lambda: step("1", after="Shaft", M=1), "after must be a list"),
    ],
)
def test_a_shop_with_a_cycle_or_an_unknown_name_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_resumed_work_takes_only_what_is_left_on_whichever_machine():
    shop = shop_of(job("J", step("1", resumable=True, A=600, B=1000)))
    short = repair(shop, planned(shop), Failure("A", 570, 2))
    assert (times(short)["J/1"], short.energy) == (("A", 572, 602), pytest.approx(600 + 0.1 * (2 + 602)))
    long = repair(shop, short, Failure("A", 583, 500))
    assert (times(long)["J/1"], check(shop, long)) == (("B", 583, 583 + 32), [])  # 19/600 of 1000, rounded up


def test_a_failure_makes_a_pin_mean_not_before_and_the_summary_tells():
    shop = shop_of(job("J", step("1", start=10, M=5)))
    after = repair(shop, planned(shop), Failure("M", 8, 4))
    assert (check(shop, after), summarize(shop, after).broken_pins) == ([], (Slot("J", "1", "M", 12, 17),))
    assert "pinned to 10" in check(shop, replace(after, downtimes=()))[0]


def test_no_repair_breaks_a_pin_that_a_right_shift_keeps():
    shop = shop_of(job("Pinned", step("1", start=5, B=5)), job("Late", step("1", A=9, B=9), due=9, priority=5))
    after = repair(shop, planned(shop), Failure("A", 1, 99), strategy="tr", iterations=400)
    assert times(after) == {"Pinned/1": ("B", 5, 10), "Late/1": ("B", 10, 19)}


@pytest.mark.parametrize(("count", "later", "cut"), [(2, (1, 16), ()), (1, (10, 20), (Slot("K", "1", "B", 1, 4),))])
def test_an_absence_pauses_all_runs_if_nobody_is_left_and_else_cuts_the_latest(count, later, cut):
    jobs = job("J", step("1", needs=needs(), A=10)), job("K", step("1", needs=needs(), B=10), release=1)
    shop, failure = (
        shop_of(*jobs, resources=[Resource("Setter", 2)]),
        Failure("Setter", 4, 5 if count == 2 else 50, count),
    )
    after = repair(shop, planned(shop), failure)
    assert (times(after)["K/1"][1:], after.interrupted, check(shop, after)) == (later, cut, [])
    assert after.absences == (Absence("Setter", 4, 4 + failure.duration, count),)


@settings(max_examples=60)
@given(planned_shops(), st.data())
def test_chained_failures_and_absences_leave_feasible_schedules_each_no_worse_than_the_last(planned, data):
    shop, schedule = planned
    for _ in range(3):
        failure = data.draw(failures(shop, schedule, absences=True))
        repairs = repair_each(shop, schedule, failure, iterations=40)
        assert [check(shop, repaired) for repaired in repairs.values()] == [[], [], []]
        shifted, partial, total = (objective(shop, each, flow=flow_share(shop)) for each in repairs.values())
        assert shifted + 1e-9 >= partial >= total - 1e-9
        finished = {slot for slot in schedule.operations if slot.end < failure.at}
        schedule = data.draw(st.sampled_from(list(repairs.values())))
        assert finished <= set(schedule.operations)


def test_the_checker_names_each_broken_rule():
    jobs = (
        job("Part", step("1", wait=5, needs=needs(), A=4)),
        job("Whole", step("1", after=["Part"], needs=needs(), B=4)),
    )
    shop, part = shop_of(*jobs, resources=[SETTER]), Slot("Part", "1", "A", 0, 4)
    (early,) = check(shop, stated(shop, [part, Slot("Whole", "1", "B", 6, 10)]))
    assert early.endswith("before the part from job 'Part', operation '1' arrives at 9")
    order, pool = check(shop, stated(shop, [part, Slot("Whole", "1", "B", 3, 7)]))
    assert "before job 'Part', operation '1' ends at 4" in order
    assert pool == "with job 'Whole', operation '1', 2 of 'Setter' are needed at 3, but there are 1"


@pytest.mark.parametrize("seed", range(4))
def test_with_every_condition_the_search_finds_the_proved_optimum(seed):
    shop = mixed_shop(9, 3, seed)
    exact = solve_plan(shop, time_limit=120, workers=1)
    assert exact.optimal and check(shop, exact.schedule) == []
    found = planned(shop, weight=0.5, iterations=20_000)
    assert objective(shop, found, flow=0.5) == pytest.approx(objective(shop, exact.schedule, flow=0.5))


@pytest.mark.parametrize("kind", [0, 4])
def test_with_scarce_operators_the_search_beats_the_rule_and_its_own_start(kind):
    shop = short_staffed_shops(0)[kind]
    plans = best_of_atcs(shop, 0.5, flow_share(shop)), *(planned(shop, weight=0.5, iterations=n) for n in (0, 8000))
    rule, start, searched = (objective(shop, each, flow=flow_share(shop)) for each in plans)
    assert searched < 0.99 * min(rule, start) and check(shop, plans[0]) == []
