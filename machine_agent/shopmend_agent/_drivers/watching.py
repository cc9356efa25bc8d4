"""What a watched machine's running and its faults mean, and the thread that keeps looking at it."""

import logging
import math
import threading
import time
from abc import abstractmethod
from collections.abc import Callable

from shopmend_agent._driver import Failed, Ready, Report, Running, Unknown
from shopmend_agent._drivers.manual import ManualDriver
from shopmend_agent._settings import Seconds, SecondsOrZero, Section

CLOSING_SECONDS = 5
_LONGEST_RETRY_SECONDS = 5
_log = logging.getLogger("shopmend.agent")


class WatchSettings(Section):
    poll: Seconds = 0.25
    unknown_after: Seconds = 3
    fault_after: SecondsOrZero = 120
    stopped_after: SecondsOrZero = 2
    starts_run: bool = True


def retry_pause(poll: float, unseen_for: float) -> float:
    """The longer a machine is away or refuses our login, the less often it is asked."""
    return max(poll, min(unseen_for / 4, _LONGEST_RETRY_SECONDS))


class Activity:
    """Whether a machine runs. It has stopped only after `stopped_after` seconds, since a stack light may flash."""

    def __init__(self, stopped_after: float) -> None:
        self._stopped_after, self._ran_at = stopped_after, -math.inf
        self.is_running: bool | None = None

    def see(self, runs: bool, now: float, *, starts_run: bool) -> list[Report]:
        self._ran_at = now if runs else self._ran_at
        before, self.is_running = self.is_running, runs or now - self._ran_at < self._stopped_after
        return [] if before == self.is_running else [Running(self.is_running, starts_run)]


class Watcher(ManualDriver):
    """A fault is a breakdown only if the machine stands still with it for `fault_after`. It never ends the run.

    People clear most alarms and go on with the same piece, so only they can say that the work is to go elsewhere.
    """

    def __init__(self, settings: WatchSettings, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._watch_settings, self._now = settings, clock
        self._activity = Activity(settings.stopped_after)
        self._health: Ready | Failed | Unknown | None = None
        self._down_since = math.inf
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="machine watch", daemon=True)

    @abstractmethod
    def _look(self) -> float:
        """Reads the machine once, and returns the seconds until the next look. Raises OSError."""

    @abstractmethod
    def _let_go(self) -> None: ...

    def close(self) -> None:
        super().close()
        self._wake.set()
        if self._thread.ident is None:
            self._let_go()
        else:
            self._thread.join(CLOSING_SECONDS)

    def _begin_watching(self) -> None:
        self._thread.start()

    def _see(self, runs: bool | None, fault: str | None, *, starts_run: bool = True, at_once: bool = False) -> None:
        now, settings = self._now(), self._watch_settings
        self._down_since = min(self._down_since, now) if fault and (at_once or not runs) else math.inf
        has_lasted = at_once or now - self._down_since >= settings.fault_after
        self._set_health(Failed(fault) if fault and has_lasted else Ready())
        if runs is not None:
            self._tell(self._activity.see(runs, now, starts_run=starts_run and settings.starts_run))

    def _lose_sight(self, reason: str) -> None:
        if not isinstance(self._health, Unknown):
            self._down_since = self._down_since if isinstance(self._health, Failed) else math.inf
            self._activity.is_running = None
            self._set_health(Unknown(reason))

    def _set_health(self, health: Ready | Failed | Unknown) -> None:
        if health != self._health:
            self._health = health
            self._tell([health])

    def _watch(self) -> None:
        settings, seen_at = self._watch_settings, time.monotonic()
        while self._report:
            self._wake.clear()
            try:
                pause, seen_at = self._look(), time.monotonic()
            except Exception as error:  # whatever a library throws, the machine is out of sight and not broken
                if not isinstance(error, OSError) and not isinstance(self._health, Unknown):
                    _log.exception("the driver met an unexpected error")
                if self._health is None or time.monotonic() - seen_at >= settings.unknown_after:
                    self._lose_sight(str(error) or type(error).__name__)
                pause = retry_pause(settings.poll, time.monotonic() - seen_at)
            if self._report is not None:
                self._wake.wait(pause)
        self._let_go()
