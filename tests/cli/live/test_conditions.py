"""Absences, cut work and assemblies, by command."""

import json
import re
from pathlib import Path

import pytest

from shopmend import Need, Resource
from tests.support.commanding import json_of, output_of, refusal_of
from tests.support.small_shops import job, shop_of, step
from tests.support.waiting import wait_until


@pytest.fixture
def shop():
    setter = (Need("Setters", duration=5),)
    parts = job("Shaft", step("1", needs=setter, Lathe=60)), job("Case", step("1", needs=setter, Mill=60))
    return shop_of(*parts, job("Pump", step("1", after=["Shaft", "Case"], Mill=9)), resources=[Resource("Setters", 2)])


def test_an_absence_is_reported_shown_and_ended(live):
    assert "2 of 2" in output_of("status")
    assert output_of("failure", "Setters", "--estimate", "2h", "--reason", "ill") == "1 of 'Setters' is absent.\n"
    assert re.search(r"Setters +2 of 1 .* 1 until 120; ill", output_of("status"))
    assert "no machine or resource 'Setter'" in refusal_of("failure", "Setter")
    assert "are back" in output_of("recovery", "Setters")
    assert json_of("status")["resources"][0]["count"] == 2


def test_cut_work_is_decided_with_the_failure_or_after_it(live):
    wait_until(lambda: all(machine["state"] == "running" for machine in json_of("status")["machines"]))
    assert "will resume" in output_of("failure", "Lathe", "--work", "resume")
    wait_until(lambda: "shopmend settle Lathe done --run" in output_of("status"))
    assert "is settled as done" in output_of("settle", "Lathe", "done")
    assert json_of("status")["operations"]["done"] == 1


def test_an_assembly_is_added_and_named_when_its_part_is_cancelled(live):
    crate = {
        "id": "Crate",
        "operations": [{"id": "1", "after": ["Pump"], "options": [{"machine": "Mill", "duration": 2}]}],
    }
    Path("crate.json").write_text(json.dumps({"format": "shopmend.shop/2", "jobs": [crate]}))
    output_of("order", "add", "crate.json")
    assert "the assemblies 'Pump', 'Crate'" in refusal_of("order", "cancel", "Case")
    assert "and with it" in output_of("order", "cancel", "Case", "--assemblies", "cancel")
