import os
import socket
import sys

import pytest

from shopmend_protocol.config import ConfigError
from shopmend_protocol.supervision import Supervisor, log_format


def test_the_watchdog_is_fed_at_a_quarter_of_its_time_and_health_follows_the_broker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    now, health, heard = 0, tmp_path / "healthy", []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.setblocking(False)
        supervisor = Supervisor(health, {"NOTIFY_SOCKET": "notify", "WATCHDOG_USEC": "4000000"}, lambda: now)
        for now, connected in ((0, False), (0.1, True), (1, True), (1.2, True), (1.3, False)):  # noqa: B007
            supervisor.alive(connected=connected)
            try:
                heard.append((systemd.recv(999).decode(), health.exists()))
            except BlockingIOError:
                heard.append(None)
    assert heard == [
        ("READY=1\nSTATUS=Waiting for the broker\nWATCHDOG=1", False),
        ("STATUS=Connected to the broker\nWATCHDOG=1", True),
        None,
        ("WATCHDOG=1", True),
        ("STATUS=Waiting for the broker\nWATCHDOG=1", False),
    ]


def test_a_health_file_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(ConfigError, match="cannot write the health file"):
        Supervisor(tmp_path / "absent" / "healthy", {})


def test_a_log_has_times_unless_it_really_goes_to_the_journal(tmp_path, monkeypatch):
    with (tmp_path / "log").open("w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        own = os.fstat(stream.fileno())
        assert "asctime" not in log_format({"JOURNAL_STREAM": f"{own.st_dev}:{own.st_ino}"})
        assert "asctime" in log_format({"JOURNAL_STREAM": f"{own.st_dev}:{own.st_ino + 1}"})
