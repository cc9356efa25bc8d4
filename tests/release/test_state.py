"""The state directories of a release, left by processes that were killed in mid-run, carry on."""

import contextlib
import subprocess
import zipfile
from pathlib import Path

import pytest

import shopmend
from tests.support.commanding import AGENT, SHOPMEND, json_of
from tests.support.waiting import PATIENCE, wait_until


@pytest.mark.parametrize("number", [1])
def test_a_shop_that_was_killed_in_mid_run_finishes_and_forgets_nothing(number, tmp_path, mosquitto):
    zipfile.ZipFile(Path(__file__).parent / f"samples/mid-run-{number}.zip").extractall(tmp_path)
    shop, before = shopmend.read_shop(tmp_path / "shop.json"), shopmend.read_schedule(tmp_path / "executed.json")
    broker = "--broker", mosquitto.settings.url
    machines = [f"--machine={machine.id}" for machine in shop.machines]
    with contextlib.ExitStack() as running:
        for words in (
            [SHOPMEND, "coordinator", "shop.json", "--state=coordinator", "--time-scale=0.01", "-o", "after.json"],
            [AGENT, *machines, "--state=agents", "--driver=simulated"],
        ):
            running.callback(running.enter_context(subprocess.Popen([*words, *broker], cwd=tmp_path)).terminate)
        wait_until((tmp_path / "after.json").exists, "the shop to finish")
        status = json_of("status", *broker, "--wait", PATIENCE)
    after = shopmend.read_schedule(tmp_path / "after.json")
    assert status["table"] == (tmp_path / "table-id.txt").read_text().strip()
    assert status["operations"] == {"done": 12, "total": 12}
    assert {slot.job for slot in after.operations} == {job.id for job in shop.jobs} | {"Late order"}
    for kept in ("operations", "interrupted", "downtimes", "repairs"):
        assert set(getattr(before, kept)) <= set(getattr(after, kept)), kept
