import random
from pathlib import Path

import pytest

from shopmend._policy.qtable_file import MAX_TABLE_BYTES
from shopmend_training._checkpoint import Checkpoint
from shopmend_training._episodes import Episode, Outcome
from shopmend_training._learning import _MOST_STATES, learn
from shopmend_training._paper_rule import learn_as_published


def episode(feature, delays, disturbances=(0, 0, 0), paper_state=(0, 0)):
    """`delays` and `disturbances` are those of PR, TR and RSR."""
    outcomes = [Outcome(delay, 0, 0, moved, 0, 0) for delay, moved in zip(delays, disturbances, strict=True)]
    states = {"impact/1": state(feature), "paper/1": paper_state}
    return Episode("", states, dict(zip(("pr", "tr", "rsr"), outcomes, strict=True)))


def state(feature):
    return (0, 0, 0, feature) + (0,) * 7


def test_values_are_averages_of_all_three_repairs(shop):
    episodes = [episode(0, (0.2, 0.1, 0.3), (0.1, 0.4, 0)), episode(0, (0.4, 0.1, 0.5), (0.1, 0.2, 0))]
    decision = learn(shop, episodes, 1, 0)._decide(state(0), 1, 2)
    assert decision.values == pytest.approx({"pr": -0.5, "tr": -0.7, "rsr": -0.4})
    assert (decision.strategy, decision.visits) == ("rsr", 2)


def test_it_finds_where_the_choice_changes_through_noise_and_at_any_stability(shop):
    rng = random.Random(0)
    gains = [rng.random() for _ in range(600)]
    table = learn(shop, [episode(x, (x + rng.gauss(0, 0.05), 0, 2), (0, 0.5, 0)) for x in gains], 1, 0.2)
    choices = {at: [table._decide(state(x), 1, at).strategy for x in (0.02, 0.3, 0.7)] for at in (0.2, 1)}
    assert choices == {0.2: ["pr", "tr", "tr"], 1: ["pr", "pr", "tr"]}


def test_a_rare_state_backs_off_unless_its_failures_agree(shop):
    common = [episode(0, (0.3, 0, 0.5))] * 200
    unsure = [episode(1, (delay, 0, 0.5)) for delay in (-0.3, 0.26) * 6]
    sure = [episode(1, (-0.02, 0, 0.5))] * 12
    decisions = [learn(shop, common + rare, 1, 0)._decide(state(1), 1, 0) for rare in (unsure, sure)]
    assert [(decision.strategy, decision.visits) for decision in decisions] == [("tr", 12), ("pr", 12)]


def test_at_the_same_mean_loss_it_spares_only_the_search_that_is_mostly_fruitless(shop):
    seldom = [episode(0, (delay, 0, 1)) for delay in (0, 0, 0, 0.04) * 50]
    always = [episode(1, (0.01, 0, 1))] * 200
    table = learn(shop, seldom + always, 1, 0)
    assert [table._decide(state(feature), 1, 0).strategy for feature in (0, 1)] == ["pr", "tr"]
    assert table.episodes == 400


def test_a_table_of_very_many_episodes_stays_small(shop, monkeypatch):
    monkeypatch.setattr("shopmend_training._learning._MOST_STATES", 60)
    rng = random.Random(0)
    table = learn(shop, [episode(rng.random(), (rng.gauss(0, 0.1), 0, 1)) for _ in range(1000)], 1, 0)
    assert len(table._states) <= 60
    assert len(table.to_bytes()) / len(table._states) * _MOST_STATES < MAX_TABLE_BYTES


def test_the_papers_rule_keeps_only_the_last_reward_of_each_state(shop):
    early = [episode(0, (1, 0, 1), paper_state=(1, 7))] * 200
    late = [episode(0, (0, 1, 0.5), paper_state=(1, 7))] * 100
    table = learn_as_published(shop, early + late, 1, 0, seed=0)
    decision = table._decide((1, 7), 1, 0)
    assert (decision.values, decision.visits) == ({"pr": 5, "tr": -5, "rsr": 0}, 300)
    seen = [(third, tenth) for third in range(3) for tenth in range(10) if table._decide((third, tenth), 1, 0).strategy]
    assert seen == [(1, 7)]


def test_a_checkpoint_of_the_first_format_still_opens():
    batches = Checkpoint(Path(__file__).with_name("checkpoint-1.jsonl"), "sample").read()
    assert batches[3][0].outcomes["rsr"] == Outcome(0.3, 0, 0, 0.25, 0, 0)
