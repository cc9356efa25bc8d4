import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from shopmend_cli.example import EXAMPLE_FILE
from shopmend_protocol.client import ShopClient
from shopmend_protocol.requests import Query
from tests.support.commanding import app
from tests.support.waiting import PATIENCE, wait_until

SAMPLE = Path(__file__).parent / "samples" / "coordinator-1.toml"


def test_a_coordinator_runs_from_its_file_with_overrides_and_answers_to_systemd(tmp_path, mosquitto):
    shutil.copy(EXAMPLE_FILE, tmp_path / "shop.json")
    command = [sys.executable, "-m", "shopmend_cli", "coordinator", "--config", shutil.copy(SAMPLE, tmp_path)]
    address = f"shopmend-test-{os.urandom(8).hex()}"
    environ = {"SHOPMEND_BROKER": mosquitto.url, "SHOPMEND_WEIGHT": "0.7", "SHOPMEND_STABILITY": "0.5"}
    environ |= {"NOTIFY_SOCKET": f"@{address}"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(4 * PATIENCE)
        with subprocess.Popen([*command, "--weight", "0.6"], env=os.environ | environ) as process:
            try:
                assert b"READY=1" in systemd.recv(999)
                with ShopClient(mosquitto.settings, "hall-1", wait=PATIENCE) as client:
                    status = client.read(Query())
                wait_until((tmp_path / "healthy").exists)
            finally:
                process.terminate()
    assert (status["weight"], status["stability"], status["time_scale"]) == (0.6, 0.5, 60)
    assert (process.returncode, (tmp_path / "state").is_dir(), (tmp_path / "healthy").exists()) == (0, True, False)


@pytest.mark.parametrize(
    ("text", "environ", "words"),
    [
        ("wieght = 1", {}, "bad.toml: wieght: no such setting; did you mean weight?"),
        ("weight = 7", {}, "bad.toml: weight: "),
        ("weight = [1]", {}, "bad.toml: weight: must be a single value"),
        ("take_over = 'perhaps'", {}, "bad.toml: take_over: "),
        ("version = 2", {}, "bad.toml: this is version 2"),
        ("", {"SHOPMEND_TIME_SCALE": "nan"}, "SHOPMEND_TIME_SCALE: time_scale: "),
    ],
)
def test_a_wrong_setting_gets_one_message_with_its_place(tmp_path, text, environ, words):
    (tmp_path / "bad.toml").write_text(text)
    result = CliRunner().invoke(app, ["coordinator", "--config", str(tmp_path / "bad.toml")], env=environ)
    [message] = result.stderr.splitlines()
    assert result.exit_code == 2 and words in message


def test_flags_add_to_the_saved_reading_options(tmp_path):
    (tmp_path / "saved.toml").write_text('[reading]\ntime_unit = "h"\ncolumn = ["Bay=machine"]\nstatus = {9 = "done"}')
    (tmp_path / "a.csv").write_text("job,Bay,Load,status\nA,Saw,2,open\nB,Saw,3,9")
    words, environ = (
        ["convert", str(tmp_path / "a.csv"), "--column", "Load=duration"],
        {"SHOPMEND_CONFIG": str(tmp_path / "saved.toml")},
    )
    assert "Read 1 job with 1 operation on 1 machine: 2.0 hours" in CliRunner().invoke(app, words, env=environ).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("reading = 1", "reading: must be a table"),
        ("[reading]\ndate_ordre = 'dmy'", "did you mean date_order?"),
        ("[reading]\ndecimal = 'dot'", "must be point or comma"),
        ("[reading]\nround_up = 'yes'", "round_up: must be true or false"),
        ("[reading]\ncolumn = 'Bay'", "column: --column takes a header and its meaning"),
    ],
)
def test_a_wrong_reading_option_is_named(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    result = CliRunner().invoke(app, ["convert", "a.csv", "--config", str(tmp_path / "bad.toml")])
    assert result.exit_code == 2 and "bad.toml: reading" in result.stderr and words in result.stderr
