"""Runs a program once for each operation: exit 0 is done, and anything else a failure."""

import fcntl
import json
import math
import os
import queue
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal

from shopmend_agent._driver import Done, Driver, Failed, InDoubt, Ready, Report, ShopClock, Unknown, Work

RESULT_FILE = "command-result.json"
_KEEPER = Path(__file__).with_name("_command_keeper.py")
_LONGEST_BACKOFF = 64
_AGENTS_OWN_VARIABLES = ("SHOPMEND_PASSWORD", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")


class CommandDriver(Driver):
    """A command goes on when its agent stops, and leaves its result in `state` for the next one.

    After a failure it waits for `reset`. A finite `retry_after` says that the command moves no machine: it is then
    ready again in that many seconds, doubled with each failure in a row.
    """

    outlives_agent = True

    def __init__(self, machine: str, command: str | Sequence[str], state: Path, *, retry_after: float) -> None:
        self.physical = math.isinf(retry_after)
        self._machine = machine
        self._words = _split(command)
        self._result_path = Path(state, RESULT_FILE)
        self._retry_after = retry_after
        self._failures_in_a_row = 0
        self._retry_at = math.inf
        self._clock: ShopClock | None = None
        self._requests: queue.SimpleQueue[Work | Literal["reset", "close"]] = queue.SimpleQueue()
        self._lock = threading.RLock()  # guards the two fields below
        self._report: Callable[[Report], None] | None = None
        self._open_run: str | None = None

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report = report
        self._open_run = unfinished.run if unfinished else None
        threading.Thread(target=self._serve, args=(unfinished,), name="command", daemon=True).start()

    def start(self, work: Work) -> None:
        with self._lock:
            self._open_run = work.run
        self._requests.put(work)

    def abandon(self) -> None:
        with self._lock:
            if self._open_run is not None:
                self._open_run = None
                self._tell(Unknown("waiting for the settled operation's command to end"))

    def reset(self) -> None:
        self._requests.put("reset")

    def set_clock(self, clock: ShopClock) -> None:
        self._clock = clock

    def close(self) -> None:
        with self._lock:
            self._report = None
        self._requests.put("close")

    def _serve(self, unfinished: Work | None) -> None:
        self._take_over(unfinished)
        while True:
            try:
                wait = min(max(0, self._retry_at - time.monotonic()), threading.TIMEOUT_MAX)
                request = self._requests.get(timeout=wait)
            except queue.Empty:
                request = "reset"
            if request == "close":
                return
            self._retry_at = math.inf
            if isinstance(request, Work):
                self._run(request)
            else:
                self._tell(Ready())

    def _take_over(self, unfinished: Work | None) -> None:
        """Wait for a command that an earlier agent left running, and learn how it ended."""
        waiting = Ready() if unfinished else Unknown("the command of an earlier operation is still running")
        try:
            with self._locked_result_file(lambda: self._tell(waiting)):
                result = self._result_of(unfinished) if unfinished else {}
        except OSError:
            result = {}
        if unfinished:
            # A signal that no agent saw is most likely a shutdown, which says nothing about the part.
            self._conclude(unfinished, result if result.get("exit", 0) >= 0 else {})
        if self._failures_in_a_row == 0:
            self._tell(Ready())

    def _run(self, work: Work) -> None:
        try:
            with self._locked_result_file() as file, self._lock:
                wanted = self._report and self._open_run == work.run
                keeper = self._spawn(work, file) if wanted else None
        except (OSError, ValueError) as error:
            self._conclude(work, {"error": str(error)})
            return
        succeeded = keeper is not None and keeper.wait() == 0
        self._conclude(work, {"exit": 0} if succeeded else self._result_of(work))

    def _spawn(self, work: Work, result_file: BinaryIO) -> subprocess.Popen[bytes]:
        environment = {name: value for name, value in os.environ.items() if name not in _AGENTS_OWN_VARIABLES} | {
            "SHOPMEND_MACHINE": self._machine,
            "SHOPMEND_JOB": work.job,
            "SHOPMEND_OPERATION": work.operation,
            "SHOPMEND_RUN": work.run,
            "SHOPMEND_DURATION": f"{work.duration:.15g}",
            "SHOPMEND_SHARE_LEFT": f"{work.share_left:.6g}",
        }
        descriptor = result_file.fileno()
        words = [sys.executable, "-I", "-S", str(_KEEPER), str(descriptor), work.run, *self._words]
        return subprocess.Popen(words, env=environment, stdin=subprocess.DEVNULL, pass_fds=[descriptor])

    def _locked_result_file(self, on_wait: Callable[[], None] = lambda: None) -> BinaryIO:
        self._result_path.parent.mkdir(parents=True, exist_ok=True)
        file = os.fdopen(os.open(self._result_path, os.O_RDWR | os.O_CREAT, 0o644), "r+b")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(file, fcntl.LOCK_EX)
        return file

    def _result_of(self, work: Work) -> dict[str, Any]:
        try:
            result = json.loads(self._result_path.read_bytes())
        except (OSError, ValueError):
            return {}
        ours = isinstance(result, dict) and result.get("version") == 1 and result.get("run") == work.run
        return result if ours and isinstance(result.get("exit", 0), int) else {}

    def _conclude(self, work: Work, result: dict[str, Any]) -> None:
        with self._lock:
            if self._open_run != work.run:
                self._tell(Ready())
                return
            self._open_run = None
            if result.get("exit") == 0:
                self._failures_in_a_row = 0
                self._tell(Done(work.run))
            elif "error" in result:
                self._fail(work, f"{self._words[0]} could not be started: {result['error']}")
            elif "exit" in result:
                how = f"exited with {result['exit']}" if result["exit"] > 0 else f"died of signal {-result['exit']}"
                self._fail(work, f"{self._words[0]} {how}")
            else:
                self._tell(InDoubt(work.run, f"{self._words[0]} was cut off, and left no result"))

    def _fail(self, work: Work, reason: str) -> None:
        pause = self._retry_after * min(2**self._failures_in_a_row, _LONGEST_BACKOFF)
        self._failures_in_a_row += 1
        self._retry_at = time.monotonic() + pause
        estimate = pause / self._clock.seconds_per_unit if self._clock and math.isfinite(pause) else None
        self._tell(Failed(reason, work.run, estimate))

    def _tell(self, report: Report) -> None:
        with self._lock:
            if self._report:
                self._report(report)


def _split(command: str | Sequence[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise ValueError(f"the command cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise ValueError("the command is empty")
    if not shutil.which(words[0]):
        raise ValueError(f"the command's program {words[0]!r} does not exist, or is not executable")
    return words
