import configparser
import os
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
import typer

from shopmend_agent._config import Configuration
from tests.support.commanding import app

ROOT = Path(__file__).parents[2]


def verify(text, path):
    """systemd-analyze wants the program to exist, and exits 0 on most mistakes, so its output counts."""
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    path.write_text(text.replace("/opt/shopmend/bin", sysconfig.get_path("scripts")))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    return done.returncode, [line for line in (done.stdout + done.stderr).splitlines() if path.name in line]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "deploy").iterdir()))
def test_systemd_accepts_the_unit_and_would_notice_a_mistake(name, tmp_path):
    text = (ROOT / "deploy" / name).read_text()
    (tmp_path / "shopmend-train.service").write_text("[Service]\nExecStart=/bin/true\n")  # what the timer starts
    assert verify(text, tmp_path / name) == (0, [])
    assert verify(text.replace("Description", "Descriptions"), tmp_path / name)[1]


def test_the_two_distributions_agree():
    full, slim = (tomllib.loads((ROOT / at / "pyproject.toml").read_text())["project"] for at in (".", "machine_agent"))
    assert (slim["version"], slim["requires-python"]) == (full["version"], full["requires-python"])
    assert set(slim["dependencies"]) <= set(full["dependencies"])
    assert slim["optional-dependencies"].items() <= full["optional-dependencies"].items()
    assert slim["scripts"].items() <= full["scripts"].items()


@pytest.mark.parametrize("line", ["", 'state = "own"\n'])
def test_the_units_state_directory_serves_only_if_the_file_names_none(tmp_path, monkeypatch, line):
    assert not any("SHOPMEND_STATE" in unit.read_text() for unit in (ROOT / "deploy").glob("*.service"))
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "unit"))
    expected, path = tmp_path / ("own" if line else "unit"), tmp_path / "settings.toml"
    path.write_text(f'broker = "mqtt://127.0.0.1:1"\nshop = "shop.json"\n{line}')
    assert Path(Configuration(path, os.environ, {}).table()["state"]) == expected
    command = typer.main.get_command(app).commands["coordinator"]
    assert Path(command.make_context("coordinator", ["--config", str(path)]).params["state"]) == expected


def test_the_coordinators_unit_waits_until_the_time_is_set():
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(ROOT / "deploy" / "shopmend-coordinator.service")
    assert "time-sync.target" in unit["Unit"]["After"].split()
    assert "systemd-time-wait-sync.service" in unit["Unit"]["Wants"].split()
