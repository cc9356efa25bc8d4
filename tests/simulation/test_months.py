"""Simulated months: the policies meet the same chance, and what they execute keeps the shop's rules."""

import json
import subprocess
import sys
from itertools import islice
from statistics import fmean

import pytest

import shopmend
from benchmarks.generated_books import generate_book
from benchmarks.generated_conditions import mixed_shop
from benchmarks.generated_energy import small_energy_shop
from shopmend_simulation.coordinated import Coordination
from shopmend_simulation.policies import play_policies
from shopmend_simulation.report import estimate
from shopmend_simulation.scenario import Scenario, mean_run
from tests.support.commanding import json_of, output_of, refusal_of
from tests.support.shared import SHARED
from tests.support.small_shops import job, shop_of, step

QUICK = Coordination(iterations=20)


def played(scenario, *policies):
    return {name: own[0] for name, own in play_policies([scenario], QUICK, policies, threads=1).items()}


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: generate_book(50, 5, seed=seed, unpausable=0.3),
        lambda seed: mixed_shop(40, 4, seed),
        small_energy_shop,
    ],
    ids=["order book", "people and parts", "energy"],
)
@pytest.mark.parametrize("seed", range(2))
def test_every_policy_executes_a_valid_schedule_through_the_same_failures(make, seed):
    shop = make(seed)
    results = played(Scenario.usual(shop, mtbf=10 * mean_run(shop), seed=str(seed)), "best", "rsr", "rule")
    until = min(max(slot.start for slot in result.executed.operations) for result in results.values())
    failures = [{down[:2] for down in own.executed.downtimes if down.start < until} for own in results.values()]
    assert failures[0] == failures[1] == failures[2]
    for result in results.values():
        assert shopmend.check(shop, result.executed) == []


def test_an_order_is_not_known_before_its_release_and_takes_as_long_under_every_policy():
    shop = shop_of(
        job("Long", step("1", A=100), due=900), job("Urgent", step("1", A=10), release=1, due=12, priority=9)
    )
    results = played(Scenario(shop, variation=0.3), "best", "rule")
    assert set(results["best"].executed.operations) == set(results["rule"].executed.operations)
    long, urgent = sorted(results["best"].executed.operations)
    assert (long.start, urgent.start, results["best"].late_jobs) == (0, long.end, ["Urgent"])
    assert long.end != 100


def test_machines_fail_as_often_and_as_long_as_was_asked():
    outages = list(islice(Scenario(shop_of(job("J", step("1", A=1))), 500, 40).outages("A"), 3000))
    assert fmean(each.end - each.start for each in outages) == pytest.approx(40, rel=0.07)
    assert outages[-1].end / len(outages) == pytest.approx(540, rel=0.07)


@pytest.mark.parametrize(("runs", "student"), [(2, 12.706), (10, 2.262), (30, 2.045)])
def test_the_interval_is_students(runs, student):
    assert estimate([0, 2] * (runs // 2)).margin == pytest.approx(student / (runs - 1) ** 0.5, rel=0.003)


def test_the_command_compares_all_policies_and_repeats_on_any_number_of_cores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shopmend.write_shop(shop := generate_book(40, 4, load=1.5), "shop.json")
    words = "simulate", "shop.json", "--runs", 2, "--iterations", 20, "--episodes", 20, "--mtbf", "20h"
    report = json_of(*words, "--threads", 2, "-o", "run.json", "--chart", "chart.svg")
    assert list(report["policies"]) == ["table", "best", "tr", "pr", "rsr", "rule"]
    assert [each["job"] for each in report["orders"]] == [each.id for each in shop.jobs]
    executed = shopmend.read_schedule("run.json")
    assert shopmend.measure(shop, executed).tardiness == report["policies"]["table"]["lateness"]["runs"][0]
    assert "chance of being on time" in (tmp_path / "chart.svg").read_text()
    if (referee := SHARED / "referee.py").exists():
        output_of("convert", "shop.json", "--plain-days", 90, "-o", "plain.json")
        subprocess.run([sys.executable, referee, "plain.json", "run.json", "--executed"], check=True)
    two = "--threads", 1, "--policy", "best", "--policy", "rule"
    assert json_of(*words, *two)["policies"]["best"]["energy"] == report["policies"]["best"]["energy"]
    assert "Against the dispatch list, best of three has" in output_of(*words, *two)


def test_the_command_hands_the_buffer_to_the_coordinator(tmp_path):
    shopmend.write_shop(generate_book(60, 4, load=0.8), path := tmp_path / "shop.json")
    words = "simulate", path, "--runs", 1, "--iterations", 20, "--policy", "tr", "--threads", 1
    none, large = (json_of(*words, "--buffer", size)["policies"]["tr"]["flow_time"] for size in (0, 2))
    assert large["mean"] < none["mean"]
    assert "--buffer" in refusal_of(*words, "--buffer", -1)


def test_bad_settings_are_named(tmp_path):
    shopmend.write_shop(shop_of(job("J", step("1", A=100))), path := tmp_path / "shop.json")
    history = tmp_path / "history.json"
    down = {"machine": "B", "start": 1, "end": 2, "kind": "failure"}
    history.write_text(json.dumps({"format": "shopmend.history/1", "downtimes": [down]}))
    assert "--mtbf" in refusal_of("simulate", path, "--mtbf", "often")
    assert "would hardly ever end" in refusal_of("simulate", path, "--mtbf", 5)
    assert "no machine 'B'" in refusal_of("simulate", path, "--history", history)
