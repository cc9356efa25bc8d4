"""What steers the search in an order book: the dispatcher's scores, the jobs' targets, and the breakout."""

from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.generated_books import generate_book
from shopmend import Calendar, Shift
from shopmend._kernels.problem import NEVER, last_operations
from shopmend._solver.annealer import by_annealing
from shopmend._solver.breakout import Breakout
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.priorities import RULES, TARGET_WEIGHTS, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import decoded
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Subproblem, rates_at
from tests.scheduling.strategies import shops
from tests.support.small_shops import job, shop_of, step

DAY = 1440
WEEKDAYS = Calendar(datetime(2027, 5, 3, 6), shifts=(Shift(("mon", "tue", "wed", "thu", "fri"), time(6), time(14)),))


def relaxed(shop, horizon=200 * DAY):
    return Relaxation(
        Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.5, 0.5), horizon).problem, Budget(None, 0, 0, 1)
    )


def test_a_machine_that_is_slow_at_everything_has_a_disadvantage_only_where_it_is_slower_than_usual():
    usual = [job(f"J{n}", step("1", New=size, Old=2 * size)) for n, size in enumerate([100, 300, 900] * 20)]
    disadvantage = relaxed(shop_of(*usual, job("Awkward", step("1", New=100, Old=500)))).disadvantage
    assert disadvantage[:-2].max() < 30
    assert disadvantage[-2:].tolist() == pytest.approx([0, 300], abs=10)


def test_the_dispatcher_fills_the_end_of_a_shift_that_urgent_work_could_not_use():
    shop = shop_of(
        job("First", step("1", Press=300), due=300, priority=9),
        job("Unbroken", step("1", Press=400, pausable=False), release=200, due=600, priority=3),
        job("Filler", step("1", Press=150), release=200, due=2 * DAY),
        calendar=WEEKDAYS,
    )
    assert Priorities(relaxed(shop)).by_rule(RULES[0]).timing.start.tolist() == [0, DAY, 300]


def test_the_shops_clock_can_be_read_backwards():
    clock = relaxed(generate_book(200, 9, unlike_calendars=True)).clock
    readings = np.linspace(0, 20_000, 777)
    assert clock.reading(clock.time(readings)) == pytest.approx(readings)
    assert (clock.time(readings)[100:] > readings[100:]).all()


def test_targets_lead_to_less_lateness_than_any_rule_in_an_overloaded_book():
    priorities = Priorities(relaxed(generate_book(1500, 12, seed=21, load=1.2)))
    by_rule = min(map(priorities.by_rule, RULES), key=lambda solution: solution.value)
    priorities.follow(by_rule, TARGET_WEIGHTS)
    assert min(priorities.by_targets(each / 60).value for each in range(60)) < 0.95 * by_rule.value


def test_a_breakout_adds_weight_to_the_late_jobs_by_their_cost_and_takes_it_back():
    problem = relaxed(shop_of(*(job(name, step("1", Saw=10), due=100) for name in "ABC"))).problem
    breakout, true_rate = Breakout(problem), problem.due_dates.rate.copy()

    def boosts():
        return breakout.problem.due_dates.rate / true_rate - 1

    breakout.update(np.array([90, 110, 130]), 0)
    assert boosts()[0] == 0 < boosts()[1] == pytest.approx(boosts()[2] / 3)
    for _ in range(40):
        breakout.update(np.array([90, 90, 90]), 0)
    assert boosts().max() < 1e-3
    assert problem.due_dates.rate.tolist() == true_rate.tolist()


def test_a_breakouts_surcharge_is_what_its_problem_charges_more():
    relaxation = relaxed(generate_book(120, 5, load=1.3))
    problem, start = relaxation.problem, next(greedy_starts(relaxation))
    breakout, ends = Breakout(problem), start.timing.end[last_operations(problem)]
    breakout.update(ends, 0)
    more = decoded(breakout.problem, start.order, start.choice).value - start.value
    assert 0 < breakout.surcharge(ends) == pytest.approx(more)


@given(shops(max_jobs=7), st.integers(0, 1000))
def test_annealing_reports_true_values_during_a_breakout(shop, seed):
    relaxation = relaxed(shop, NEVER)
    start = next(greedy_starts(relaxation))

    def watch(best, value):
        assert decoded(relaxation.problem, best.order, best.choice).value == pytest.approx(value)

    budget = TaskBudget(len(start.order), 3000, 0, lambda: False)
    found = by_annealing(relaxation, start, 1.0, budget, np.random.default_rng(seed), watch)
    assert found.value <= start.value + 1e-9
