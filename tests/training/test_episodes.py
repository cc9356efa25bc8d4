import random
from itertools import groupby, pairwise

import pytest

import shopmend
from benchmarks.generated_conditions import mixed_shop
from shopmend import Failure
from shopmend_training import train
from shopmend_training._episodes import Simulation, draw_failures, episode_of, other_order_book


def test_an_outcome_costs_what_the_objective_says(shop, plan):
    failure = Failure("M1", plan.makespan // 4, 20)
    repairs = Simulation(shop, plan, 0.3, 50, "").repairs(shop, plan, failure, seed=0)
    for strategy, outcome in episode_of("", shop, plan, failure, repairs).outcomes.items():
        after = repairs[strategy]
        change = shopmend.objective(shop, after, 0.3, flow=0.5) - shopmend.objective(shop, plan, 0.3, flow=0.5)
        assert outcome.cost(0.3, 0.7) == pytest.approx(change + 0.7 * shopmend.disturbance(plan, after))
        assert outcome.changed == len(set(after.operations) - set(plan.operations)) > 0


def test_failures_are_short_and_long_and_overlap(shop, plan):
    runs = [draw_failures(shop, plan, 3, random.Random(seed)) for seed in range(100)]
    shares = [failure.duration / plan.makespan for run in runs for failure in run]
    assert min(shares) < 0.03 and 0.45 < max(shares) < 0.52
    assert all(a.at <= b.at < plan.makespan for run in runs for a, b in pairwise(run))
    assert sum(b.at < a.at + a.duration for run in runs for a, b in pairwise(run)) > 60


def test_half_of_the_failures_follow_the_history(shop, plan):
    failures = draw_failures(shop, plan, 400, random.Random(0), [Failure("M2", 10**6, 777)])
    followed = [failure for failure in failures if failure.duration == 777]
    assert 160 < len(followed) < 240
    assert all(failure.machine == "M2" and failure.at < plan.makespan for failure in followed)


def test_later_failures_meet_repaired_schedules_and_other_order_books(shop, plan, monkeypatch):
    met, repairs = [], Simulation.repairs
    monkeypatch.setattr(Simulation, "repairs", lambda *given, seed: met.append(given[1:3]) or repairs(*given, seed))
    simulation = Simulation(shop, plan, 0.5, 10, "stream", other_books=2)
    runs = [list(run) for _, run in groupby(simulation.batch(0, 12), lambda episode: episode.run)]
    assert [len(schedule.downtimes) for _, schedule in met] == [place for run in runs for place in range(len(run))]
    assert len(runs) < 12 and all(book is shop for book, _ in met)
    next(simulation.batch(1, 1))
    assert met[-1][0].machines == shop.machines and met[-1][0].jobs != shop.jobs


def test_other_order_books_vary_in_size(shop):
    assert len({len(other_order_book(shop, random.Random(seed)).jobs) for seed in range(20)}) > 2


def test_other_books_keep_assemblies_whole_and_a_table_is_trained_on_every_feature():
    shop = mixed_shop(20, 3, seed=3)
    books = [other_order_book(shop, random.Random(seed)) for seed in range(8)]
    assert any(step.after for book in books for step in book._operations.values())
    assert not any(step.start is not None for book in books for step in book._operations.values())
    plan = shopmend.plan(shop, iterations=200)
    table = train(shop, plan, episodes=80, iterations=30, threads=1)
    assert table.choose(shop, plan, Failure("M1", 9, 9)).strategy
    assert table.choose(shop, plan, Failure("Setters", 9, 9)).strategy is None
