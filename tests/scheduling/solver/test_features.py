"""One small problem for each feature of a real shop, put to both algorithms."""

from datetime import datetime, time
from itertools import pairwise

import pytest

from benchmarks.cpsat import solve_plan
from benchmarks.generated import generate_shop
from shopmend import (
    Calendar,
    Failure,
    Job,
    Machine,
    Operation,
    Option,
    Setup,
    Shift,
    Shop,
    check,
    measure,
    objective,
    plan,
    repair,
)


@pytest.fixture(params=["default", "paper"])
def solve(request):
    def solved(machines, jobs, weight=1):
        shop = Shop(tuple(machines), tuple(jobs))
        made = plan(shop, weight=weight, preset=request.param, iterations=300 if request.param == "default" else 10)
        assert check(shop, made) == []
        return made

    return solved


def job(name, durations, *, family=None, pausable=True, **dates):
    options = tuple(Option(machine, duration) for machine, duration in durations.items())
    return Job(name, (Operation("1", options, family, pausable),), **dates)


def changeovers(duration):
    return Setup("A", "B", duration), Setup("B", "A", duration)


@pytest.mark.parametrize(("pausable", "end"), [(True, 7), (False, 11)])
def test_a_run_pauses_over_a_break_or_waits_for_its_end(solve, pausable, end):
    assert solve([Machine("M", off=((4, 5),))], [job("J", {"M": 6}, pausable=pausable)]).makespan == end


def test_an_operation_may_be_longer_than_any_shift(solve):
    nights = tuple((day + 8, day + 24) for day in range(0, 240, 24))
    assert solve([Machine("M", off=nights)], [job("J", {"M": 20})]).makespan == 52


def test_windows_may_be_unsorted_and_overlap(solve):
    assert solve([Machine("M", off=((8, 9), (3, 6), (2, 4)))], [job("J", {"M": 5})]).makespan == 10


def test_a_machine_may_be_left_with_no_work_while_setups_apply(solve):
    machines = [Machine(name, setups=changeovers(1)) for name in ("quick", "slow")]
    made = solve(machines, [job(family, {"quick": 1, "slow": 50}, family=family) for family in "AB"])
    assert (made.makespan, {slot.machine for slot in made.operations}) == (3, {"quick"})


def test_families_are_grouped_into_one_changeover(solve):
    jobs = [job(f"{family}{number}", {"M": 2}, family=family) for number, family in enumerate("ABAB")]
    made = solve([Machine("M", setups=changeovers(5))], jobs)
    assert sum(first.job[0] != second.job[0] for first, second in pairwise(made.operations)) == 1
    assert made.makespan == 13


def test_a_setup_may_pass_before_the_job_arrives_but_not_while_the_machine_is_off(solve):
    jobs = [job("first", {"M": 1}, family="A"), job("second", {"M": 1}, family="B", release=5)]
    assert solve([Machine("M", setups=changeovers(4))], jobs).makespan == 6
    assert solve([Machine("M", off=((2, 4),), setups=changeovers(4))], jobs).makespan == 8


def test_an_order_released_in_the_evening_goes_to_the_machine_that_works_evenings(solve):
    machines = [Machine("days", off=((16, 32),)), Machine("evenings", off=((0, 14), (22, 38)))]
    made = solve(machines, [job("J", {"days": 1, "evenings": 3}, release=17)])
    assert made.operations[0][2:] == ("evenings", 17, 20)


def test_the_job_whose_lateness_costs_more_goes_first(solve):
    jobs = [job("cheap", {"M": 4}, due=4), job("dear", {"M": 5}, due=5, priority=3), job("undated", {"M": 1})]
    made = solve([Machine("M")], jobs)
    assert [slot.job for slot in made.operations] == ["dear", "cheap", "undated"]
    assert measure(Shop((Machine("M"),), tuple(jobs)), made).tardiness == 5


def test_idling_counts_except_while_off(solve):
    machines = [Machine("busy"), Machine("waiting", idle_rate=2.0, off=((3, 8),))]
    assert solve(machines, [job("long", {"busy": 10}), job("short", {"waiting": 1})], weight=0).energy == 8


@pytest.mark.parametrize("seed", range(6))
def test_with_every_feature_the_search_finds_the_proved_optimum(seed):
    shop = generate_shop(9, 3, seed=seed, job_length=3, shifts=True, setups=True, due_dates=True)
    exact = solve_plan(shop, time_limit=120, workers=1)
    assert exact.optimal
    found = plan(shop, iterations=30_000)
    assert objective(shop, found, flow=0.5) == pytest.approx(objective(shop, exact.schedule, flow=0.5))


def test_an_operation_that_may_not_pause_avoids_a_machine_whose_shifts_are_too_short():
    week = ("mon", "tue", "wed", "thu", "fri")
    machines = [Machine(name, shifts=(Shift(week, time(8), time(end)),)) for name, end in (("short", 10), ("long", 16))]
    jobs = [job(f"J{number}", {"short": 3, "long": 7}, pausable=False) for number in range(11)]
    shop = Shop(tuple(machines), tuple(jobs), time_unit="h", calendar=Calendar(datetime(2027, 1, 4)))
    made = plan(shop, iterations=300)
    assert (check(shop, made), made.makespan) == ([], 14 * 24 + 15)
    repaired = repair(shop, made, Failure("long", 9, 1000), strategy="tr", iterations=100)
    assert (check(shop, repaired), {slot.machine for slot in repaired.operations}) == ([], {"long"})
