"""What steers the search in an order book: the dispatcher's scores, the jobs' targets, and the weights of lateness."""

from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.generated_books import generate_book
from shopmend import Calendar, Shift
from shopmend._kernels.problem import NEVER, last_operations
from shopmend._solver import priority_search
from shopmend._solver.annealer import by_annealing
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.lateness_weights import LatenessWeights
from shopmend._solver.priorities import RULES, TARGET_WEIGHTS, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import decoded
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.sweep import by_sweeping
from shopmend._solver.targets import Targets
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
    relaxation = relaxed(generate_book(1500, 12, seed=21, load=1.2))
    by_rule = min(map(Priorities(relaxation).by_rule, RULES), key=lambda solution: solution.value)
    targets = Targets(relaxation, by_rule, TARGET_WEIGHTS)
    assert min(targets.next_schedule(each / 60).value for each in range(60)) < 0.95 * by_rule.value


def test_the_last_rounds_keep_more_and_more_of_the_best_rounds_beginning(monkeypatch):
    """What that gains is no test: in one book it changes with the processor's instruction set."""
    relaxation = relaxed(generate_book(1500, 15, seed=22, load=0.9))
    best, next_schedule, counts = Priorities(relaxation).by_rule(RULES[0]), Targets.next_schedule, []

    def watched(targets, done, kept):
        nonlocal best
        found = next_schedule(targets, done, kept)
        counts.append(kept.operations if kept else 0)
        beginning, rest = np.split(best.order, counts[-1:])
        assert found.timing.start[beginning].tolist() == best.timing.start[beginning].tolist()
        assert found.timing.start[rest].tolist() != best.timing.start[rest].tolist()
        best = min(best, found, key=targets.rating)
        return found

    monkeypatch.setattr(Targets, "next_schedule", watched)
    task = TaskBudget(1500, 40_000, 0.0, lambda: False), np.random.default_rng(0), lambda *_: None
    assert priority_search.by_priorities(relaxation, best, *task, may_cut_roughly=False) is best
    assert counts == sorted(counts)
    assert counts[len(counts) // 2] == 0 < counts[-10] < counts[-1] < 1500


def test_a_long_job_that_is_on_time_is_deferred_if_it_makes_all_others_late():
    short = [job(f"J{n}", step("1", Saw=100), due=max(5600, 100 * n + 200)) for n in range(80)]
    relaxation = relaxed(shop_of(job("Long", step("1", Saw=1500), due=1500), *short), NEVER)
    start = decoded(relaxation.problem, *np.array([np.arange(81)] * 2, np.uint32))
    targets = Targets(relaxation, start, TARGET_WEIGHTS)
    best = min((targets.next_schedule(each / 20) for each in range(20)), key=lambda solution: solution.value)
    assert best.timing.start[0] > 7000


def test_a_delay_that_many_jobs_share_in_one_round_is_told_apart_from_one_jobs_own():
    relaxation = relaxed(shop_of(*(job(f"J{n}", step("1", Saw=100), due=100 * n + 100) for n in range(200))), NEVER)
    start = decoded(relaxation.problem, *np.array([np.arange(200)] * 2, np.uint32))
    targets = Targets(relaxation, start, TARGET_WEIGHTS)
    targets._shared_delay(start.timing.end + 40.0)
    targets._rounds, delay = 10, np.where(np.arange(200) >= 100, 60.0, 0.0)
    delay[30] = 90
    shared = targets._shared_delay(start.timing.end + 40 + delay)
    assert shared[[30, 70, 150]].tolist() == pytest.approx([0, 0, 60])


def test_of_two_starts_for_annealing_the_one_with_many_small_delays_is_rated_better():
    short = [job(f"J{n}", step("1", Saw=100), due=100 * n + 100) for n in range(40)]
    relaxation = relaxed(shop_of(job("Extra", step("1", Saw=100), due=200), *short), NEVER)
    choice = np.arange(41, dtype=np.uint32)
    all_delayed, deferred = (decoded(relaxation.problem, order, choice) for order in (choice, np.roll(choice, -1)))
    rating = Targets(relaxation, deferred, TARGET_WEIGHTS).rating
    assert deferred.value < all_delayed.value == rating(all_delayed) < rating(deferred)


def test_a_breakout_adds_weight_to_the_late_jobs_by_their_cost_and_takes_it_back():
    problem = relaxed(shop_of(*(job(name, step("1", Saw=10), due=100) for name in "ABC"), calendar=WEEKDAYS)).problem
    weights, true_rate = LatenessWeights(problem), problem.due_dates.rate.copy()
    weights.update(np.array([90, 110, 130]), 0)
    boosts = weights.problem.due_dates.rate / true_rate - 1
    assert boosts[0] == 0 < boosts[1] == pytest.approx(boosts[2] / 3)
    assert not weights.are_true
    weights.update(np.array([90, 110, 130]), 0.9)
    assert weights.are_true
    assert weights.problem.due_dates.rate.tolist() == problem.due_dates.rate.tolist() == true_rate.tolist()


@pytest.mark.parametrize("discount", [None, 0.2])
def test_the_surcharge_is_what_the_changed_weights_charge_more(discount):
    relaxation = relaxed(generate_book(120, 5, load=1.3))
    problem, start = relaxation.problem, next(greedy_starts(relaxation))
    weights, ends = LatenessWeights(problem), start.timing.end[last_operations(problem)]
    weights.update(ends, 0, discount and np.full(len(ends), discount))
    more = decoded(weights.problem, start.order, start.choice).value - start.value
    assert 0 != weights.surcharge(ends) == pytest.approx(more)


@given(shops(max_jobs=7), st.integers(0, 1000), st.booleans())
def test_annealing_reports_true_values_while_it_is_steered(shop, seed, is_sweep):
    relaxation = relaxed(shop, NEVER)
    start = next(greedy_starts(relaxation))

    def watch(best, value):
        assert decoded(relaxation.problem, best.order, best.choice).value == pytest.approx(value)

    rest = TaskBudget(len(start.order), 3000, 0, lambda: False), np.random.default_rng(seed), watch
    found = by_sweeping(relaxation, start, *rest) if is_sweep else by_annealing(relaxation, start, 1.0, *rest)
    assert found.value <= start.value + 1e-9


def test_a_sweep_in_a_long_book_reports_true_values():
    relaxation, values = relaxed(generate_book(900, 12, seed=5, unlike_calendars=True, unpausable=0.1)), []
    start = next(greedy_starts(relaxation))

    def watch(best, value):
        values.append(value)
        assert decoded(relaxation.problem, best.order, best.choice).value == pytest.approx(value)

    by_sweeping(relaxation, start, TaskBudget(900, 3000, 0, lambda: False), np.random.default_rng(0), watch)
    assert values[-1] < values[len(values) // 3] < start.value
