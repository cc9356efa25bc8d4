from dataclasses import replace

import pytest

from shopmend import InputError, Machine
from shopmend_training import draw_policy, evaluate, require_no_worse
from shopmend_training._episodes import Episode
from shopmend_training._evaluate import _margin, unseen_failures
from shopmend_training._train import new_simulation
from tests.support.tables import constant_table

QUICK = {"episodes": 20, "iterations": 30}


@pytest.fixture(scope="module")
def always_partial(shop, plan):
    return evaluate(shop, constant_table(shop, "pr"), plan, stability=0, runs=1, **QUICK)


def test_a_table_that_always_says_pr_scores_as_pr_does(always_partial):
    for scores in (always_partial.own_book, always_partial.other_books, always_partial.whole_runs):
        assert scores["table"] == scores["pr"] != scores["rsr"]
    assert always_partial.own_book["pr"].regret != always_partial.other_books["pr"].regret


def test_without_stability_total_rescheduling_has_no_regret(always_partial):
    scores = always_partial.own_book
    assert scores["best"].regret == scores["tr"].regret == pytest.approx(0, abs=1e-6)
    assert 0 < scores["pr"].regret < scores["rsr"].regret
    assert scores["rsr"].best_share <= scores["pr"].best_share < scores["tr"].best_share == 1


def test_no_seed_evaluates_on_the_failures_of_training(shop, plan):
    training = new_simulation(shop, plan, 0.5, 10, seed=0)
    assert next(training.batch(0, 1)).run != next(unseen_failures(training, seed=0).batch(0, 1)).run


def test_the_interval_counts_runs_and_not_failures():
    def margin(runs, values):
        return _margin([Episode(run, {}, {}) for run in runs], values)

    assert margin("abcd", [0, 0, 2, 2]) == pytest.approx(1.96 * (4 / 3 / 4) ** 0.5)
    assert margin("aabb", [0, 0, 2, 2]) == pytest.approx(1.96)
    assert margin("aaaa", [0, 0, 2, 2]) is None


def test_a_worse_table_is_refused_and_an_equal_or_better_one_is_not(shop, plan):
    shifting, total = constant_table(shop, "rsr"), constant_table(shop, "tr")
    with pytest.raises(InputError, match=f"table {shifting.id} chooses worse than the active table {total.id}"):
        require_no_worse(shop, shifting, total, plan=plan, episodes=40, iterations=30)
    new, old = require_no_worse(shop, total, shifting, plan=plan, **QUICK)
    assert new < old
    new, old = require_no_worse(shop, constant_table(shop, "tr", visits=2), total, plan=plan, **QUICK)
    assert new == old


def test_a_table_for_other_machines_is_refused(shop):
    with pytest.raises(InputError, match="other machines"):
        evaluate(replace(shop, machines=(*shop.machines, Machine("Lathe"))), constant_table(shop, "tr"))


def test_the_heat_map_names_the_choices(always_partial, tmp_path):
    draw_policy(always_partial, tmp_path / "policy.svg")
    drawn = (tmp_path / "policy.svg").read_text()
    assert ">PR<" in drawn and ">TR<" not in drawn and ">s1<" in drawn
