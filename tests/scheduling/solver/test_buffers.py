"""A running shop keeps time in hand for chance delays, but never pays for that with lateness."""

from datetime import datetime, time

import numpy as np
import pytest

from shopmend import Calendar, Job, Machine, Operation, Option, Price, Shift, Slot, check, measure
from shopmend._rules import Situation
from shopmend._solver import repair_running, repair_running_each
from shopmend._solver.budget import Budget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.rough_cut import has_only_chains
from shopmend._solver.solution import decoded, lateness_of
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.waiting import Waiting
from tests.scheduling.strategies import stated
from tests.support.small_shops import job, shop_of, step

DAY = 1440
FRIDAY_CLOSE = 4 * DAY + 480
WEEKDAYS = Calendar(datetime(2027, 5, 3, 6), shifts=(Shift(("mon", "tue", "wed", "thu", "fri"), time(6), time(14)),))


def under_way(shop, *slots):
    return Situation(shop, 0, {slot.key: slot for slot in slots}, {}, (), ()), stated(shop, slots)


def first_job(shop, slots, buffer):
    repaired = repair_running(*under_way(shop, *slots), strategy="tr", buffer=buffer, iterations=300)
    assert measure(shop, repaired).tardiness == 0
    return repaired.operations[0].job


def expected_lateness(due, ends, buffer=0.5, machines=(), **durations):
    shop = shop_of(job("J", step("1", Saw=96, **durations), due=due), calendar=WEEKDAYS, machines=machines)
    problem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.5), 30 * DAY, buffer).problem
    return [lateness_of(problem, np.array([end]))[0] for end in ends]


def test_delays_grow_with_the_root_of_the_working_time_until_a_job_ends():
    """96 and 384 minutes are one and four runs. Two of five delays are late: by 0.8 and 0.25 runs, times that root."""
    assert expected_lateness(96, [96]) == [pytest.approx(1.05 * 96 / 5, abs=0.4)]
    assert expected_lateness(384, [384], buffer=0.1) == [pytest.approx(1.05 * 96 * 2 / 5 / 5, abs=0.4)]
    assert expected_lateness(384, [384, 400], buffer=0) == [0, 16]


def test_a_job_that_ends_on_friday_evening_risks_the_weekend():
    sunday, monday = 6 * DAY, 7 * DAY
    thursday, friday = expected_lateness(sunday, [FRIDAY_CLOSE - DAY, FRIDAY_CLOSE])
    assert (thursday, friday) == (0, pytest.approx((2 * (monday - sunday) + 1.05 * 96 * 5) / 5, abs=0.4))


@pytest.mark.parametrize("buffer", [0.5, 10])
def test_a_later_end_never_counts_less_even_on_a_machine_with_other_hours(buffer):
    always = Machine("Laser", shifts=(Shift(("mon", "tue", "wed", "thu", "fri", "sat", "sun"), time(6), time(6)),))
    late = expected_lateness(50, range(0, 9 * DAY, 7), buffer, [always], Laser=96)
    assert late == sorted(late)
    assert expected_lateness(5 * DAY, [6 * DAY], buffer, [always], Laser=96)[0] >= 0.6 * DAY


def test_a_job_that_would_end_just_in_time_goes_before_one_with_days_to_spare():
    shop = shop_of(job("Spare", step("1", Saw=50), due=9000), job("Tight", step("1", Saw=200), due=255))
    slots = Slot("Spare", "1", "Saw", 0, 50), Slot("Tight", "1", "Saw", 50, 250)
    assert [first_job(shop, slots, buffer) for buffer in (0, 0.5)] == ["Spare", "Tight"]


def test_no_job_is_made_late_to_give_a_dearer_one_its_buffer():
    shop = shop_of(job("Cheap", step("1", Saw=100), due=100), job("Dear", step("1", Saw=100), due=200, priority=50))
    assert first_job(shop, (Slot("Cheap", "1", "Saw", 0, 100), Slot("Dear", "1", "Saw", 100, 200)), 0.5) == "Cheap"


def test_a_repair_that_must_give_up_a_buffer_keeps_its_true_gains():
    saw = job("Cheap", step("1", Saw=100), due=100), job("Dear", step("1", Saw=100), due=200, priority=50)
    shop = shop_of(*saw, job("Spare", step("1", Drill=30), due=9000), job("Late", step("1", Drill=30), due=30))
    slots = Slot("Cheap", "1", "Saw", 0, 100), Slot("Dear", "1", "Saw", 100, 200)
    slots += Slot("Spare", "1", "Drill", 0, 30), Slot("Late", "1", "Drill", 30, 60)
    repaired = repair_running(*under_way(shop, *slots), strategy="tr", buffer=0.5, iterations=300)
    assert {slot.job for slot in repaired.operations if slot.start == 0} == {"Cheap", "Late"}


def test_training_is_told_what_each_repair_uses_of_the_buffers():
    shop = shop_of(job("Spare", step("1", Saw=50), due=9000), job("Tight", step("1", Saw=200), due=255))
    case = under_way(shop, Slot("Spare", "1", "Saw", 0, 50), Slot("Tight", "1", "Saw", 50, 250))
    found = repair_running_each(*case, weight=0.5, flow=0.5, stability=0, buffer=0.5, iterations=300, seed=0)
    delays = [int(each * 0.5 * (125 * end) ** 0.5) for each, end in ((1.6, 250), (0.5, 250), (1.6, 200))]
    spared = (delays[0] - 5 + delays[1] - 5 - (delays[2] - 55)) / 5
    assert found["rsr"][1] - found["tr"][1] == pytest.approx(spared * rates_at(shop, 0.5).lateness)


def mill_queue(buffer, *others, pin=None):
    """The part reaches the mill just as that comes free. Any order of the mill's three runs has the same objective."""
    part = job("Part", step("1", Saw=100), step("2", Mill=100, start=pin), due=9000)
    shop = shop_of(part, *(job(name, step("1", Mill=100), due=9000) for name in ("One", "Two")), *others)
    slots = [Slot("Part", "1", "Saw", 0, 100), Slot("One", "1", "Mill", 0, 100)]
    slots += [Slot(each.id, "1", "Drill", 50, 150) for each in others]
    slots += [Slot("Part", "2", "Mill", 100, 200), Slot("Two", "1", "Mill", 200, 300)]
    repaired = repair_running(*under_way(shop, *slots), strategy="tr", buffer=buffer, iterations=300)
    assert (check(shop, repaired), repaired.makespan) == ([], 300)
    return [slot.job for slot in sorted(repaired.operations, key=lambda slot: slot.start) if slot.machine == "Mill"]


def test_a_machine_does_other_work_first_if_a_part_would_reach_it_just_in_time():
    assert [mill_queue(buffer).index("Part") for buffer in (0, 0.5)] == [1, 2]


def test_a_pin_is_kept_although_it_leaves_no_time_between_two_operations():
    assert mill_queue(0.5, pin=100).index("Part") == 1


def test_a_pin_with_time_to_spare_leaves_the_other_jobs_their_buffers():
    assert mill_queue(0.5, job("Pinned", step("1", Drill=100, start=50))).index("Part") == 2


def shop_with_prices(due):
    """The saw's jobs may be late. The drill has one job, and time to wait for the low price."""
    sawn = (job(f"Sawn {number}", step("1", Saw=100), due=due) for number in range(8))
    drilled = Job("Drilled", (Operation("1", (Option("Drill", 100, 5000),)),), due=9000)
    return shop_of(*sawn, drilled, prices=[Price(0, 1.0), Price(300, 0.1)])


def share_of_waiting(due, buffer):
    shop = shop_with_prices(due)
    subproblem = Subproblem(shop, no_fixed_work(shop), rates := rates_at(shop, 0.5), 30 * DAY, buffer)
    in_turn = np.arange(9, dtype=np.uint32)
    return Waiting(subproblem, rates).share(decoded(subproblem.problem, in_turn, in_turn))


def test_the_later_a_running_shop_is_the_less_of_a_repair_goes_to_choosing_times():
    on_time, nearly, late = (share_of_waiting(due, 0.5) for due in (9000, 800, 100))
    assert share_of_waiting(100, buffer=0) == on_time > nearly > late > 0
    assert late < on_time / 4


def test_a_running_shop_that_is_late_still_waits_for_a_low_price_where_that_delays_nothing():
    shop = shop_with_prices(due=100)
    slots = [Slot(f"Sawn {number}", "1", "Saw", 100 * number, 100 * number + 100) for number in range(8)]
    case = under_way(shop, *slots, Slot("Drilled", "1", "Drill", 0, 100))
    repaired = repair_running(*case, strategy="tr", buffer=0.5, iterations=5000)
    assert ({slot.job: slot.start for slot in repaired.operations}["Drilled"], repaired.makespan) == (300, 800)


@pytest.mark.parametrize(
    ("second", "expected"), [({}, True), ({"wait": 500}, False), ({"start": 400}, False), ({"after": ("Part",)}, False)]
)
def test_a_rough_cut_plan_still_serves_a_search_with_buffers_between_operations(second, expected):
    steps = step("1", Saw=100), step("2", Mill=100, **second), step("3", Saw=100)
    shop = shop_of(job("Part", step("1", Saw=100)), job("J", *steps, due=900))
    problem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.5), 30 * DAY).with_extra_wait(15).problem
    assert has_only_chains(Relaxation(problem, Budget(None, 0, 0, 1))) is expected
