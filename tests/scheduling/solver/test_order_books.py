"""Plans and repairs that a planner would accept, in shops with dates, shifts and setups."""

import tracemalloc
from dataclasses import replace
from datetime import datetime, time
from itertools import permutations

import numpy as np
import pytest

from benchmarks.generated_books import generate_book
from shopmend import (
    Calendar,
    Downtime,
    Failure,
    InputError,
    Machine,
    Setup,
    Shift,
    Slot,
    check,
    objective,
    plan,
    read_shop,
    repair,
    write_shop,
)
from shopmend._solver.arrays import arrays_of
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.rough_cut import ITERATIONS_PER_ROUND, ROUNDS, rough_job_ends
from shopmend._solver.time_prices import TimePrices
from shopmend_simulation.dispatching_rule import best_of_atcs
from tests.scheduling.strategies import stated
from tests.support.small_shops import job, shop_of, step
from tests.support.solutions import posed_in_turn

WEEKDAYS = Calendar(datetime(2027, 5, 3, 6), shifts=(Shift(("mon", "tue", "wed", "thu", "fri"), time(6), time(14)),))


def test_flow_blends_the_makespan_with_the_mean_end():
    shop = shop_of(job("long", step("1", A=30)), job("short", step("1", A=10)))
    schedule = stated(shop, [Slot("long", "1", "A", 0, 30), Slot("short", "1", "A", 30, 40)])
    assert [objective(shop, schedule, 1, flow=flow) * 40 for flow in (0, 0.5, 1)] == [40, 37.5, 35]
    assert objective(shop, schedule, 1) == 1
    assert plan(shop, flow=0.1, iterations=50).operations[0].job == "short"
    with pytest.raises(InputError, match="flow"):
        plan(shop, flow=1.5)


@pytest.mark.parametrize("stability", [0, 0.2])
@pytest.mark.parametrize(
    "last", [job("Cure", step("1", Kiln=9000), due=20_000), job("Later", step("1", Kiln=5), release=15_000)]
)
def test_work_does_not_wait_days_for_its_machine_beside_an_idle_twin(last, stability):
    shop = shop_of(last, *(job(f"Pin{n}", step("1", Left=25, Right=25), due=20_000) for n in range(6)))
    before = plan(shop, iterations=200)
    after = repair(shop, before, Failure("Left", 0, 7000), stability=stability, iterations=200)
    assert max(slot.end for slot in after.operations if slot.job != last.id) == 150


def test_no_setup_is_planned_while_its_machine_is_down():
    machines = [Machine("Mill", setups=(Setup("brass", "steel", 40),))]
    shop = shop_of(job("J", step("1", Mill=20, family="brass"), step("2", Mill=5, family="steel")), machines=machines)
    after = repair(shop, plan(shop, iterations=10), Failure("Mill", 30, 300), iterations=10)
    assert after.operations[-1].start == 360


def test_a_stored_plan_with_a_setup_inside_a_downtime_is_faulted_and_can_still_be_repaired():
    machines = [Machine("Mill", setups=(Setup("brass", "steel", 40),))]
    shop = shop_of(job("J", step("1", Mill=20, family="brass"), step("2", Mill=5, family="steel")), machines=machines)
    slots = [Slot("J", "1", "Mill", 0, 20), Slot("J", "2", "Mill", 330, 335)]
    stored = stated(shop, slots, downtimes=[Downtime("Mill", 30, 330)] * 40)
    assert "needs a setup of 40" in check(shop, stored)[0]
    assert check(shop, repair(shop, stored, Failure("Mill", 100, 5), iterations=10)) == []


def test_a_step_of_no_duration_neither_waits_for_its_machine_nor_changes_its_setup():
    machines = [Machine("Press", setups=(Setup("red", "blue", 50), Setup("blue", "red", 50)))]
    long = job("long", step("1", Press=80, family="red"), step("2", Press=10, family="red"))
    signed = job("signed", step("1", Desk=7), step("2", Press=0, family="blue"), step("3", Desk=80))
    made = plan(shop_of(long, signed, machines=machines), iterations=100)
    assert Slot("signed", "2", "Press", 7, 7) in made.operations
    assert made.makespan == 90


def test_a_setup_matrix_that_machines_share_is_held_once(tmp_path):
    families = [f"F{number}" for number in range(60)]
    setups = [Setup(*change, 5) for change in permutations(families, 2)]
    machines = [Machine(f"M{number}", setups=tuple(setups)) for number in range(12)]
    jobs = [job(name, step("1", family=name, **{machine.id: 9 for machine in machines})) for name in families]
    write_shop(shop_of(*jobs, machines=machines), tmp_path / "shop.json")
    shop = read_shop(tmp_path / "shop.json")
    assert len({id(machine.setups) for machine in shop.machines}) == 1
    assert len(arrays_of(shop).setups.time) < 2 * len(setups)
    assert plan(shop, iterations=100).makespan == 5 * 9 + 4 * 5


def test_a_release_decades_away_lays_out_one_calendar_for_all_machines():
    jobs = [job(f"J{number}", step("1", **{f"M{number}": 30})) for number in range(300)]
    shop = shop_of(*jobs, job("Typo", step("1", M0=30), release=40 * 525_600), calendar=WEEKDAYS)
    plan(shop_of(*jobs[:1]), iterations=1)
    tracemalloc.start()
    try:
        made, (_, peak) = plan(shop, iterations=10), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 40 * 2**20
    assert sorted(slot.end for slot in made.operations)[-2] == 30


def test_a_release_beyond_any_calendar_is_refused_by_its_job():
    shop = shop_of(job("J", step("1", A=5)), job("Typo", step("1", A=5), release=400 * 525_600), calendar=WEEKDAYS)
    with pytest.raises(InputError, match="job 'Typo'"):
        plan(shop, iterations=10)


@pytest.mark.parametrize(
    "kind", [{"load": 1.1, "families": 30}, {"load": 0.8, "unlike_calendars": True, "unpausable": 0.2}]
)
def test_the_first_plan_beats_a_tuned_dispatching_rule_and_the_search_beats_that(kind):
    shop = generate_book(500, 12, seed=41, **kind)
    plans = best_of_atcs(shop, 0.5, 0.5), plan(shop, iterations=0), plan(shop, iterations=20_000)
    assert [check(shop, each) for each in plans] == [[], [], []]
    by_rule, first, searched = (objective(shop, each, flow=0.5) for each in plans)
    assert by_rule > first > 1.05 * searched


def test_the_first_plan_beats_the_rule_in_small_books_where_one_weekend_decides():
    for seed in range(10, 20):
        shop = generate_book(150, 6, seed=seed, load=0.85, families=8)
        by_rule, first = best_of_atcs(shop, 0.5, 0.5), plan(shop, iterations=0)
        assert objective(shop, first, flow=0.5) < objective(shop, by_rule, flow=0.5), shop.name


def test_a_short_total_repair_wins_back_most_of_what_a_failure_costs_a_tight_plan():
    shop = generate_book(600, 12, seed=43, load=1.05, families=20)
    old = plan(shop, iterations=100_000)
    failures = [Failure(slot.machine, slot.start + 1, 300) for slot in old.operations[10:130:10]]

    def loss(strategy):
        repairs = (repair(shop, old, failure, strategy=strategy, iterations=2000) for failure in failures)
        return sum(objective(shop, each, flow=0.5) - objective(shop, old, flow=0.5) for each in repairs)

    assert loss("tr") < 0.4 * loss("pr")


def test_work_costs_the_others_most_at_the_head_of_a_long_queue():
    queue = [job(f"J{number}", step("1", Mill=12), due=0) for number in range(320)]
    shop = shop_of(*queue, job("Apart", step("1", Saw=12), due=0))
    problem, in_turn = posed_in_turn(shop)
    prices = TimePrices(Relaxation(problem, Budget(None, 0, 0, 1)), in_turn)
    # A quarter, a half and three quarters of the queue are still to come.
    last, middle, first = prices.cost_of_work(np.array([[2880.0], [1920.0], [960.0]]).repeat(321, 1))
    assert [middle[0] / last[0], first[0] / last[0]] == pytest.approx([2, 3], rel=0.15)
    assert first[-1] == 0
    haste = prices.cost_of_haste()
    assert haste[160] == pytest.approx((first[160] - last[160]) / 1920, rel=0.15)
    assert haste[-1] < haste[160] / 20


def test_a_rough_cut_plan_lets_the_jobs_run_late_that_matter_least():
    jobs = [job(f"J{number}", step("1", Saw=20), step("2", Mill=60), due=3000) for number in range(100)]
    shop = shop_of(*(replace(each, priority=1 + 4 * (number % 3 == 0)) for number, each in enumerate(jobs)))
    problem, in_turn = posed_in_turn(shop)
    task_budget = TaskBudget(200, ROUNDS * ITERATIONS_PER_ROUND, 0.0, lambda: False)
    ends = rough_job_ends(Relaxation(problem, Budget(None, 0, 0, 1)), in_turn, task_budget, 1, np.random.default_rng(0))
    assert ends[::3].max() < 3300
    assert 30 < np.count_nonzero(ends > 3000) < 66


@pytest.mark.parametrize(
    "changed",
    [
        lambda number, each: replace(each, priority=number % 2),
        lambda number, each: replace(each, due=None if number else 0),
        lambda number, each: replace(each, release=each.release if number else 20 * 525_600),
        lambda number, each: replace(each, due=10**7),
        lambda number, each: replace(each, operations=[step("1", **{"M0.0": 40_000})]) if number < 2 else each,
    ],
    ids=["no priority", "one due date", "a far release", "none late", "runs of weeks"],
)
def test_a_long_book_with_odd_jobs_is_still_planned_better_than_at_first(changed):
    book = generate_book(400, 4, seed=9, load=1.1)
    shop = replace(book, jobs=[changed(*each) for each in enumerate(book.jobs)])
    first, searched = (plan(shop, iterations=iterations) for iterations in (0, 30_000))
    assert check(shop, searched) == []
    assert objective(shop, searched, flow=0.5) < objective(shop, first, flow=0.5)


def test_an_order_book_gets_the_same_plan_on_any_number_of_threads():
    shop = generate_book(120, 6, seed=3)
    assert len({plan(shop, iterations=40_000, threads=threads).operations for threads in (1, 2, 3)}) == 1


def test_at_weight_0_a_book_with_time_to_spare_runs_on_the_thrifty_machines():
    book = generate_book(300, 10, seed=5)
    shop = replace(book, jobs=[replace(each, due=None) for each in book.jobs])
    shop = replace(shop, machines=[replace(machine, idle_rate=0.0) for machine in shop.machines])
    assert objective(shop, plan(shop, weight=0, iterations=5000), 0) == pytest.approx(1, abs=0.002)
