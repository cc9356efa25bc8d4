"""Constraint weighting, which searches among overloaded schedules and may only ever give a feasible one."""

import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generated import generate_shop
from benchmarks.generated_energy import with_power_limits, with_prices, with_switching_off
from shopmend import Failure, Need, Price, Resource, check, objective, plan, repair
from shopmend._kernels.problem import NEVER
from shopmend._solver import search, weighting, weighting_search
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import decoded
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Subproblem, rates_at
from shopmend._solver.timed_annealer import polished
from shopmend._solver.weighting import suits_weighting
from shopmend._solver.weighting_search import FLAT_TUNING, by_weighting

NEEDS = (), (Need("crew"),), (Need("crew", duration=2),), (Need("crew", duration=1), Need("crew"), Need("crane"))


def limited_shop(seed, operations=60):
    return with_power_limits(generate_shop(operations, 6, seed=seed, job_length=5), random.Random(seed))


def with_steps(shop, change):
    return replace(shop, jobs=[replace(job, operations=[*map(change, job.operations)]) for job in shop.jobs])


def with_instant_runs(step, chance):
    options = [replace(each, duration=each.duration * (chance.random() > 0.05)) for each in step.options]
    return replace(step, options=options)


def crowded_shop(seed):
    """It also has late releases, runs of no duration, and needs that end before their runs do."""
    chance = random.Random(seed)

    def change(step):
        return replace(with_instant_runs(step, chance), needs=chance.choice(NEEDS))

    shop = with_steps(replace(limited_shop(seed), resources=[Resource("crew", 3), Resource("crane", 1)]), change)
    return replace(shop, jobs=[replace(job, release=chance.randint(7, 30)) for job in shop.jobs])


def timed_shop(seed, operations=30):
    """It has late releases, runs of no duration that need energy, and a price below zero."""
    chance = random.Random(seed)
    shop = with_steps(
        generate_shop(operations, 5, seed=seed, job_length=5), lambda step: with_instant_runs(step, chance)
    )
    shop = replace(shop, base_rate=1.0, jobs=[replace(job, release=chance.randint(7, 20)) for job in shop.jobs])
    shop = with_switching_off(with_prices(shop, chance, 12), chance)
    return replace(
        shop, prices=[replace(each, price=each.price - 0.05) for each in shop.prices[:-1]] + [shop.prices[-1]]
    )


def posed(shop, weight=0.5):
    problem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, weight), NEVER).problem
    relaxation = Relaxation(problem, Budget(None, 0, 0, 1))
    return relaxation, next(greedy_starts(relaxation))


@pytest.fixture
def weighted_tasks(monkeypatch):
    tasks = []
    monkeypatch.setattr(search, "by_weighting", lambda *given: tasks.append(given) or by_weighting(*given))
    return tasks


@pytest.fixture
def timed_records(monkeypatch):
    """Each as weighting found it, and as it really runs."""
    records = []

    def noted(timed_problem, found, rng):
        records.append((found, timed_problem.valued(found)))
        return polished(timed_problem, found, rng)

    monkeypatch.setattr(weighting_search, "polished", noted)
    return records


@pytest.mark.parametrize("weight", [1, 0.5, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_each_record_can_really_run_at_its_value(seed, weight):
    (relaxation, start), values = posed(crowded_shop(seed), weight), []

    def watch(best, value):
        values.append((decoded(relaxation.problem, best.order, best.choice).value, value))

    task_budget = TaskBudget(len(start.order), 20_000, 0.0, lambda: False)
    found = by_weighting(relaxation, start, task_budget, np.random.default_rng(seed), watch)
    assert all(real <= recorded + 1e-12 for real, recorded in values)
    assert found.value <= values[-1][1] + 1e-12 < start.value


def test_it_packs_better_than_justification_alone(monkeypatch):
    shops = [limited_shop(seed, 90) for seed in range(3)]

    def total():
        return sum(objective(shop, plan(shop, iterations=100_000), 0.5) for shop in shops)

    weighted = total()
    monkeypatch.setattr(search, "suits_weighting", lambda *_: False)
    assert weighted < total()


def test_it_packs_better_because_even_a_slight_overload_is_dear(monkeypatch):
    shops = [limited_shop(seed, 90) for seed in range(3, 7)]

    def total():
        return sum(objective(shop, plan(shop, iterations=100_000), 0.5) for shop in shops)

    surcharged = total()
    monkeypatch.setattr(weighting, "_SURCHARGE", 0)
    assert surcharged < 0.998 * total()


def test_plans_and_repairs_pass_the_checker_and_do_not_depend_on_the_threads(weighted_tasks):
    shop = crowded_shop(9)
    made, alone = (plan(shop, flow=0, iterations=40_000, threads=threads) for threads in (2, 1))
    assert weighted_tasks
    assert made.operations == alone.operations
    assert check(shop, made) == []
    weighted_tasks.clear()
    mended = repair(shop, made, Failure("M1", 25, 20), strategy="tr", flow=0, iterations=40_000)
    assert weighted_tasks
    assert check(shop, mended) == []


def test_it_is_left_out_where_it_would_lack_time_or_memory_or_miss_a_rule():
    def in_seconds(step):
        return replace(step, options=[replace(each, duration=3600 * each.duration) for each in step.options])

    def suits(shop, iterations):
        relaxation, start = posed(shop)
        return suits_weighting(relaxation, FLAT_TUNING, start, iterations)

    shop = limited_shop(0)
    assert suits(shop, 100_000)
    assert not suits(shop, 100)
    assert not suits(with_steps(shop, in_seconds), 1e12)
    assert not suits(with_steps(shop, lambda step: replace(step, wait=1)), 100_000)


@pytest.mark.parametrize(("seed", "is_limited"), [(0, False), (1, False), (2, True), (3, True)])
def test_with_prices_each_record_of_a_plan_or_repair_has_its_true_times_and_value(seed, is_limited, timed_records):
    shop = with_power_limits(timed_shop(seed), random.Random(seed)) if is_limited else timed_shop(seed)
    made = plan(shop, weight=0.3, flow=0, iterations=60_000)
    planned = len(timed_records)
    mended = repair(shop, made, Failure("M1", 35, 10), strategy="tr", weight=0.3, flow=0, iterations=60_000)
    assert 0 < planned < len(timed_records)
    assert check(shop, made) == check(shop, mended) == []
    for found, real in timed_records:
        assert found.value == pytest.approx(real.value, rel=1e-5)
        assert found.timing.start.tolist() == real.timing.start.tolist()


def test_with_prices_it_also_serves_a_larger_shop_with_a_power_limit(timed_records):
    shop = with_power_limits(timed_shop(5, 60), random.Random(5))
    assert check(shop, plan(shop, flow=0, iterations=400_000)) == []
    assert timed_records
    assert all(found.value == pytest.approx(real.value, rel=1e-5) for found, real in timed_records)


def test_with_prices_it_beats_annealing_alone_and_does_not_depend_on_the_threads(monkeypatch):
    shop = timed_shop(4, 80)
    made, alone = (plan(shop, flow=0, iterations=400_000, threads=threads) for threads in (2, 1))
    assert made.operations == alone.operations
    monkeypatch.setattr(search, "suits_weighting", lambda *_: False)
    assert objective(shop, made, 0.5) < objective(shop, plan(shop, flow=0, iterations=400_000), 0.5)


def test_work_that_waits_for_far_cheaper_hours_is_left_to_annealing(monkeypatch):
    plain, ends = generate_shop(8, 3, seed=1, job_length=2), []
    shop = replace(plain, machines=[replace(each, idle_rate=0) for each in plain.machines])
    monkeypatch.setattr(search, "by_timed_weighting", lambda *given: ends.append(given[2].end) or given[2])
    made = plan(replace(shop, prices=[Price(0, 1), Price(10**7, 0.1)]), weight=0, iterations=100_000)
    assert made.makespan > 10**7 > max(ends, default=0)
