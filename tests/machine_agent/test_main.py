"""The command, as a real process."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import pytest

from shopmend_agent._main import main
from tests.support.machines import ModbusPlc
from tests.support.waiting import PATIENCE, wait_until

PLUG_IN = """
from shopmend_agent import Driver, Failed

class Press(Driver):
    def __init__(self, setup):
        self.says = f"{setup.machine} at {setup.settings['bar']} bar"
    def open(self, report, unfinished):
        report(Failed(self.says))
    def start(self, work): ...
    def abandon(self): ...
    def close(self): ...
"""


def flags(tmp_path, url="mqtt://127.0.0.1:1"):
    return ["--machine", "Mill", "--broker", url, "--state", str(tmp_path / "state")]


@contextlib.contextmanager
def agent_process(*words, **environ):
    command = [sys.executable, "-X", "importtime", "-m", "shopmend_agent", *map(str, words)]
    with subprocess.Popen(command, env=os.environ | environ, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_it_tells_systemd_of_its_life_stays_light_and_leaves_on_sigterm(tmp_path, mosquitto):
    address, health = f"shopmend-test-{os.urandom(8).hex()}", tmp_path / "healthy"
    words = [*flags(tmp_path, mosquitto.url), "--machine", "Saw/2", "--driver", "simulated", "--health-file", health]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(PATIENCE)
        with agent_process(*words, NOTIFY_SOCKET=f"@{address}", WATCHDOG_USEC="400000") as process:
            assert b"READY=1" in systemd.recv(999)
            wait_until(lambda: systemd.recv(999) == b"WATCHDOG=1" and health.exists())
            process.send_signal(signal.SIGTERM)
            wait_until(lambda: systemd.recv(999) == b"STOPPING=1")
            log = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, health.exists()) == (0, False)
    assert sorted(path.name for path in (tmp_path / "state").iterdir()) == ["Mill", "Saw~2F2"]
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numpy", "shopmend", "pymodbus", "asyncua", "gpiozero"}


def test_a_second_agent_on_the_same_state_is_refused(tmp_path, mosquitto, capsys):
    words = [*flags(tmp_path, mosquitto.url), "--driver", "simulated"]
    with agent_process(*words, "--health-file", tmp_path / "healthy"):
        wait_until(lambda: (tmp_path / "healthy").exists() and (tmp_path / "state").exists())
        assert main([*words, "--check"]) == 2
    assert str(tmp_path / "state") in capsys.readouterr().err


@pytest.mark.parametrize(("fault", "code", "line"), [(False, 0, "Mill is ready"), (True, 1, "Mill is failed: the")])
def test_check_says_what_the_driver_sees_and_starts_nothing(tmp_path, capsys, fault, code, line):
    with contextlib.closing(ModbusPlc()) as plc:
        plc.set(fault=fault)
        settings = [f"--set=modbus.{key}={value}" for key, value in plc.settings.items()]
        assert main([*flags(tmp_path), "--driver", "modbus", *settings, "--check"]) == code
    assert capsys.readouterr().out.startswith(line)
    assert plc.starts == 0


def test_a_third_party_driver_is_found_by_its_entry_point(tmp_path, capsys, monkeypatch):
    (tmp_path / "press_driver.py").write_text(PLUG_IN)
    (info := tmp_path / "press_driver-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: press-driver\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[shopmend_agent.drivers]\npress = press_driver:Press\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert main([*flags(tmp_path), "--driver", "press", "--set", "press.bar=200", "--check"]) == 1
    assert capsys.readouterr().out == "Mill is failed: Mill at 200 bar\n"


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "agent.toml").write_text('machine = "Fräse"\ndriver = "simulated"', encoding="utf-8")
    command = [
        sys.executable,
        "-m",
        "shopmend_agent",
        "--config",
        tmp_path / "agent.toml",
        "--check",
        *flags(tmp_path)[2:],
    ]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert b"Fr\\xe4se" in done.stdout
