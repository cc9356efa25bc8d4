"""A running shop keeps time in hand before its due dates, but never pays for that with lateness."""

from datetime import datetime, time

import pytest

from shopmend import Calendar, Shift, Slot, measure
from shopmend._rules import Situation
from shopmend._solver import repair_running, repair_running_each
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.subproblem import Subproblem, rates_at
from tests.scheduling.strategies import stated
from tests.support.small_shops import job, shop_of, step

DAY = 1440
WEEKDAYS = Calendar(datetime(2027, 5, 3, 6), shifts=(Shift(("mon", "tue", "wed", "thu", "fri"), time(6), time(14)),))


def under_way(shop, *slots):
    return Situation(shop, 0, {slot.key: slot for slot in slots}, {}, (), ()), stated(shop, slots)


def first_job(shop, slots, buffer):
    repaired = repair_running(*under_way(shop, *slots), strategy="tr", buffer=buffer, iterations=300)
    assert measure(shop, repaired).tardiness == 0
    return repaired.operations[0].job


def test_a_buffer_is_working_time_and_grows_with_the_root_of_the_time_left():
    dues = {"Sunday": 6 * DAY, "Monday": 400, "Soon": 10, "Overdue": 0, "Undated": None}
    shop = shop_of(*(job(name, step("1", Saw=96), due=due) for name, due in dues.items()), calendar=WEEKDAYS)
    subproblem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.5), 30 * DAY, buffer=0.5)
    friday_close = 4 * DAY + 480  # 2,400 working minutes are 25 runs, whose root is 5
    assert subproblem.problem.due_dates.due.tolist() == [friday_close - 240, 303, 0, 0, subproblem.promised[-1]]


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
    assert found["rsr"][1] - found["tr"][1] == pytest.approx(50 * rates_at(shop, 0.5).lateness)
