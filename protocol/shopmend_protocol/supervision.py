"""Signs of life for whatever restarts a process: systemd's notify socket, and a file for a container's health check."""

import contextlib
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from shopmend_protocol.config import ConfigError

_LONGEST_PAUSE = 2.0


def log_format(environ: Mapping[str, str] = os.environ) -> str:
    """systemd's journal stamps each line itself. Its variable is inherited, so it must name our stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
        is_journal = environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    except (OSError, ValueError, AttributeError):
        is_journal = False
    return "%(asctime)s " * (not is_journal) + "%(levelname)s %(message)s"


def unit_state_directory(environ: Mapping[str, str] = os.environ) -> str | None:
    """The one that a systemd unit has made for us. It serves if no setting names another."""
    return environ.get("STATE_DIRECTORY", "").partition(":")[0] or None


class Supervisor:
    """Call `alive` from the loop whose hanging should cause a restart.

    `health_file` is touched only while the broker is connected. systemd is told of life either way, since a restart
    does not bring a broker back.
    """

    def __init__(
        self,
        health_file: Path | None = None,
        environ: Mapping[str, str] = os.environ,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        address = environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        watchdog = environ.get("WATCHDOG_USEC", "")
        self._pause = min(int(watchdog) / 4e6, _LONGEST_PAUSE) if watchdog.isdecimal() else _LONGEST_PAUSE
        self._health_file, self._clock = health_file, clock
        self._due = clock()
        self._connected: bool | None = None
        if health_file:
            try:
                health_file.touch()
                health_file.unlink()
            except OSError as error:
                raise ConfigError(f"{health_file}: cannot write the health file: {error.strerror}") from None

    def alive(self, *, connected: bool) -> None:
        now = self._clock()
        if now < self._due and connected == self._connected:
            return
        lines = ["READY=1"] if self._connected is None else []
        if connected != self._connected:
            lines.append(f"STATUS={'Connected to' if connected else 'Waiting for'} the broker")
        self._notify(*lines, "WATCHDOG=1")
        self._due, self._connected = now + self._pause, connected
        self._show_health(connected)

    def stopping(self) -> None:
        self._notify("STOPPING=1")
        self._show_health(False)

    def _show_health(self, healthy: bool) -> None:
        with contextlib.suppress(OSError):
            if self._health_file and healthy:
                self._health_file.touch()
            elif self._health_file:
                self._health_file.unlink()

    def _notify(self, *lines: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto("\n".join(lines).encode(), self._address)
