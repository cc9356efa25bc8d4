from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.generated import generate_shop
from shopmend import (
    Downtime,
    Failure,
    InputError,
    Job,
    Machine,
    Operation,
    Option,
    Setup,
    Shop,
    Slot,
    check,
    disturbance,
    objective,
    plan,
    repair,
)
from shopmend._check import check_running
from shopmend._kernels.timeline import new_timeline
from shopmend._model import parts_of, with_jobs
from shopmend._rules import flow_share
from shopmend._rules.projection import Situation
from shopmend._solver.api import repair_each, repair_running
from shopmend._solver.replacing import with_setup_savers
from tests.scheduling.strategies import failures, planned_shops, stated
from tests.support.small_shops import job, shop_of, step
from tests.support.solutions import posed_in_turn

weights = st.sampled_from([0, 0.5, 1])


def by_key(schedule):
    return {slot[:2]: slot for slot in schedule.operations}


def is_cut(slot, failure):
    return slot.machine == failure.machine and slot.start < failure.at < slot.end


def naive_right_shift(shop, before, failure):
    downtimes = [*before.downtimes, Downtime(failure.machine, failure.at, failure.at + failure.duration)]
    free, shifted = {}, set()
    for slot in sorted(before.operations, key=lambda slot: slot.start):
        start, duration = slot.start, slot.end - slot.start
        if start >= failure.at or is_cut(slot, failure):
            start = max(start, failure.at, free.get(slot.job, 0), free.get(slot.machine, 0))
            while any(d.machine == slot.machine and d.start < start + duration and start < d.end for d in downtimes):
                start += 1
        free[slot.job] = free[slot.machine] = start + duration
        shifted.add(slot._replace(start=start, end=start + duration))
    return shifted


def assert_respects_the_past(shop, before, failure, after):
    assert check(shop, after) == []
    assert after.downtimes == (*before.downtimes, (failure.machine, failure.at, failure.at + failure.duration))
    new = by_key(after)
    for slot in before.operations:
        if is_cut(slot, failure):
            assert slot._replace(end=failure.at) in after.interrupted
        if is_cut(slot, failure) or slot.start >= failure.at:
            assert new[slot[:2]].start >= failure.at
        else:
            assert new[slot[:2]] == slot


@settings(max_examples=150)
@given(planned_shops(), weights, weights, st.booleans(), st.data())
def test_chained_repairs_respect_the_past_and_each_is_no_worse_than_the_last(planned, weight, flow, in_order, data):
    shop, schedule = planned
    for _ in range(3):
        failure = data.draw(failures(shop, schedule if in_order else replace(schedule, downtimes=())))
        repairs = repair_each(shop, schedule, failure, weight=weight, flow=flow, iterations=60)
        for strategy, repaired in repairs.items():
            assert repaired.strategy == strategy
            assert_respects_the_past(shop, schedule, failure, repaired)
        shifted, partial, total = (objective(shop, repairs[name], weight, flow=flow) for name in ("rsr", "pr", "tr"))
        assert shifted + 1e-9 >= partial >= total - 1e-9
        assert total < partial - 1e-12 or repairs["tr"].operations == repairs["pr"].operations
        assert set(schedule.operations) & set(repairs["rsr"].operations) <= set(repairs["pr"].operations)
        schedule = repairs[data.draw(st.sampled_from(["rsr", "pr", "tr"]))]


@given(planned_shops(features={"energy", "releases", "due"}), st.data())
def test_right_shift_moves_each_operation_by_just_what_is_needed(planned, data):
    shop, schedule = planned
    for _ in range(3):
        failure = data.draw(failures(shop, replace(schedule, downtimes=())))
        shifted = repair(shop, schedule, failure, strategy="rsr")
        if all(run.end <= failure.at for run in schedule.interrupted):
            assert set(shifted.operations) == naive_right_shift(shop, schedule, failure)
        schedule = shifted


@given(planned_shops(), st.sampled_from([0, 0.2, 5]), st.data())
def test_best_keeps_the_cheapest_of_the_three(planned, stability, data):
    shop, schedule = planned
    failure = data.draw(failures(shop, schedule))
    costs = {
        strategy: objective(shop, repaired, flow=flow_share(shop)) + stability * disturbance(schedule, repaired)
        for strategy, repaired in repair_each(shop, schedule, failure, iterations=60).items()
    }
    first_cheapest = next(name for name in ("rsr", "pr", "tr") if costs[name] < min(costs.values()) + 1e-9)
    assert repair(shop, schedule, failure, stability=stability, iterations=60).strategy == first_cheapest


@settings(max_examples=15)
@given(planned_shops(), st.data())
def test_the_papers_total_repair_respects_the_past(planned, data):
    shop, schedule = planned
    failure = data.draw(failures(shop, schedule))
    repaired = repair(shop, schedule, failure, strategy="tr", preset="paper", iterations=2)
    assert_respects_the_past(shop, schedule, failure, repaired)


@settings(max_examples=120)
@given(planned_shops(), st.sampled_from(["rsr", "pr", "tr", "best"]), st.data())
def test_a_running_repair_places_new_jobs_around_fixed_work_and_coming_downtimes(planned, strategy, data):
    shop, schedule = planned
    now = data.draw(st.integers(0, schedule.makespan))
    new_job, gone_job = (data.draw(st.sampled_from([None, *(job.id for job in shop.jobs)])) for _ in range(2))
    shop = with_jobs(shop, [job for job in shop.jobs if job.id != gone_job] or shop.jobs)
    new_job = None if any(new_job in parts_of(job) for job in shop.jobs) else new_job  # no old job waits for a new one
    slots = [slot for slot in schedule.operations if slot.job != new_job]
    fixed = {slot[:2] for slot in slots if slot.start < now}
    machine, wait, length = data.draw(st.tuples(st.sampled_from(shop.machines), st.integers(0, 9), st.integers(1, 9)))
    schedule = replace(schedule, operations=slots, downtimes=[Downtime(machine.id, now + wait, now + wait + length)])
    planned = {slot.key: slot for slot in slots if slot.job in {job.id for job in shop.jobs}}
    situation = Situation(
        shop, now, planned, {slot.key: slot for slot in slots if slot.key in fixed}, (), schedule.downtimes
    )
    repaired = repair_running(situation, schedule, strategy=strategy, iterations=60)
    assert check_running(shop, repaired, fixed=fixed) == []
    assert all(slot in slots if slot[:2] in fixed else slot.start >= now for slot in repaired.operations)


def two_machines(*jobs):
    steps = [(Operation("1", tuple(Option(*option) for option in options)),) for options in jobs]
    machines = sorted({option[0] for options in jobs for option in options})
    return Shop(tuple(map(Machine, machines)), tuple(Job(f"J{i + 1}", step) for i, step in enumerate(steps)))


def test_a_partial_repair_uses_a_gap_on_another_machine():
    shop = two_machines([("A", 4), ("B", 3)], [("B", 2)], [("B", 2)])
    slots = [Slot("J1", "1", "A", 0, 4), Slot("J2", "1", "B", 0, 2), Slot("J3", "1", "B", 5, 7)]
    repaired = repair(shop, stated(shop, slots), Failure("A", 1, 50), strategy="pr")
    assert set(repaired.operations) == {Slot("J1", "1", "B", 2, 5), *slots[1:]}
    assert repaired.interrupted == (Slot("J1", "1", "A", 0, 1),)


def test_a_total_repair_leaves_alone_what_it_need_not_move():
    shop = two_machines([("A", 10), ("B", 10)], [("B", 10), ("C", 10)], [("D", 2), ("E", 2)], [("D", 2), ("E", 2)])
    bystanders = [Slot("J3", "1", "E", 7, 9), Slot("J4", "1", "E", 3, 5)]
    before = stated(shop, [Slot("J1", "1", "A", 0, 10), Slot("J2", "1", "B", 0, 10), *bystanders])
    repaired = repair(shop, before, Failure("A", 0, 50), strategy="tr", weight=1, iterations=500)
    assert set(repaired.operations) == {Slot("J1", "1", "B", 0, 10), Slot("J2", "1", "C", 0, 10), *bystanders}


def test_each_repair_gains_on_the_last_after_a_long_early_failure():
    shop = generate_shop(150, 8)
    before = plan(shop, iterations=20_000)
    repairs = repair_each(shop, before, Failure("M1", before.makespan // 5, before.makespan // 3), iterations=10_000)
    assert objective(shop, repairs["rsr"]) > objective(shop, repairs["pr"]) > objective(shop, repairs["tr"])


def test_a_failure_after_the_end_changes_nothing():
    shop = generate_shop(20, 3)
    before = plan(shop, iterations=100)
    after = repair(shop, before, Failure("M1", before.makespan + 5, 5))
    assert (after.operations, after.energy, after.strategy) == (before.operations, before.energy, "rsr")


def test_bad_input_is_refused_with_its_cause():
    shop = generate_shop(20, 3)
    before, failure = plan(shop, iterations=10), Failure("M1", 5, 5)
    with pytest.raises(InputError, match="no machine 'Lathe'"):
        repair(shop, before, Failure("Lathe", 5, 5))
    with pytest.raises(InputError, match="does not fit this shop"):
        repair(generate_shop(20, 3, seed=1), before, failure)
    with pytest.raises(InputError, match="finished run"):
        repair(shop, replace(before, executed=True), failure)
    with pytest.raises(InputError, match="strategy"):
        repair(shop, before, failure, strategy="all")
    with pytest.raises(InputError, match="stability"):
        repair(shop, before, failure, stability=-1)


def test_a_partial_repair_works_where_a_shifted_run_is_quicker_than_the_setup_that_it_spares():
    paint = Machine("Paint", setups=(Setup("black", "white", 90),))
    shop = shop_of(
        job("Black", step("1", Paint=10, family="black"), release=10),
        job("Rinse", step("1", Saw=20, Spare=20), step("2", Paint=5, Other=4, family="clear")),
        job("White", step("1", Paint=10, family="white"), release=50),
        job("Long", step("1", Saw=200, Spare=200), due=220),
        machines=(paint,),
    )
    slots = [("Rinse", "1", "Saw", 0, 20), ("Black", "1", "Paint", 10, 20), ("Rinse", "2", "Paint", 20, 25)]
    slots += [("Long", "1", "Saw", 20, 220), ("White", "1", "Paint", 50, 60)]
    case = shop, stated(shop, tuple(map(Slot._make, slots))), Failure("Saw", 0, 20)
    shifted, partial = (repair(*case, strategy=strategy) for strategy in ("rsr", "pr"))
    assert check(shop, partial) == []
    assert partial.makespan < shifted.makespan


def test_a_partial_repair_holds_only_the_short_runs_that_a_setup_really_needs():
    machines = tuple(Machine(name, setups=(Setup("black", "white", 90),)) for name in ("Tight", "Roomy"))
    jobs = [
        job(f"{name} {family}", step("1", family=family, **{name: 10}), release=release)
        for name, white in (("Tight", 50), ("Roomy", 100))
        for family, release in (("black", 0), ("clear", 10), ("white", white))
    ]
    shop = shop_of(*jobs, machines=machines)
    problem, in_turn = posed_in_turn(shop)
    held = with_setup_savers(problem, new_timeline(problem), in_turn, np.array([True, False, True] * 2))
    assert held.tolist() == [True, True, True, True, False, True]
