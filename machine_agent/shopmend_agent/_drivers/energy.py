"""Adds a meter's kWh to the runs of any driver."""

import dataclasses
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from shopmend_agent._driver import Done, Driver, Failed, InDoubt, Report, ShopClock, SwitchOffAdvice, Work
from shopmend_agent._drivers.examining import Finding, findings_of
from shopmend_agent._drivers.watching import CLOSING_SECONDS, Activity

_LARGEST_FIRST_STEP = 10.0  # kWh; more than this, straight after 0, is an old count and not consumption
_LARGEST_STEP = 10_000.0  # kWh; more than this between two readings is garbage, or another meter
_LONGEST_RETRY_SECONDS = 300
_log = logging.getLogger("shopmend.agent")


class Meter(Protocol):
    def read(self) -> float:
        """The counter, in kWh. May wait for the device; raises OSError."""

    def read_power(self) -> float:
        """In kW."""

    def close(self) -> None: ...


class _Drop(NamedTuple):
    before: float
    after: float
    total: float

    def is_undone(self, last: float, reading: float) -> bool:
        """A leap back to the old count, which shows that the low readings were false."""
        return reading >= 0.9 * self.before and reading - last > (self.before - self.after) / 2


class EnergyTotal:
    """The kWh used since the first reading, from a counter that may read 0 for a while, step back or start again."""

    def __init__(self) -> None:
        self.kwh = 0.0
        self._last: float | None = None
        self._read_zero = False
        self._drop: _Drop | None = None

    def add(self, reading: float) -> bool:
        """Returns whether the total is now up to date."""
        if not math.isfinite(reading) or reading < 0:
            return False
        if reading == 0:
            # A reset, or a meter that is still waking up: the next reading tells.
            self._read_zero = True
            return self._last is None
        if self._last is None:
            self.kwh += reading if self._read_zero and reading <= _LARGEST_FIRST_STEP else 0
        elif reading < self._last:
            self._drop = _Drop(self._last, reading, self.kwh)
            started_again = reading < self._last * (0.5 if self._read_zero else 0.1)
            self.kwh += reading if started_again and reading <= _LARGEST_FIRST_STEP else 0
        elif self._drop and self._drop.is_undone(self._last, reading):
            self.kwh, self._drop = self._drop.total + max(0, reading - self._drop.before), None
        elif reading - self._last <= _LARGEST_STEP:
            self.kwh += reading - self._last
        if self._drop and reading >= self._drop.before:
            self._drop = None
        self._last, self._read_zero = reading, False
        return True


class MeteredDriver(Driver):
    """A run's energy is the total's rise from its start to its end. A meter that is away costs only that figure.

    With `running_above`, the machine runs while it draws more than so many kW.
    """

    def __init__(
        self,
        driver: Driver,
        meter: Meter,
        *,
        poll: float = 1,
        running_above: float | None = None,
        stopped_after: float = 0,
    ) -> None:
        self._driver, self._meter, self._poll = driver, meter, poll
        self.physical, self.outlives_agent = driver.physical, driver.outlives_agent
        self.watch_only = driver.watch_only
        self._running_above, self._activity = running_above, Activity(stopped_after)
        self._wake = threading.Event()
        self._lock = threading.Lock()  # guards the fields below
        self._total = EnergyTotal()
        self._meter_answers: bool | None = None  # None before the first attempt
        self._has_run = False
        self._at_start: tuple[str, float] | None = None
        self._held: deque[Report] = deque()  # a Done that waits for a last reading, and whatever came after it
        self._report: Callable[[Report], None] | None = None
        self._thread = threading.Thread(target=self._keep_reading, name="energy meter", daemon=True)

    def examine(self) -> list[Finding]:
        found = findings_of(self._driver)
        try:
            found.append(Finding(f"the meter's counter is {self._meter.read():,.3f} kWh"))
            if self._running_above:
                found.append(Finding(f"the meter's power is {self._meter.read_power():,.3f} kW"))
        except OSError as error:
            found.append(Finding(f"the meter cannot be read: {error}", is_fault=True))
        return found

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report, self._has_run = report, unfinished is not None
        self._thread.start()
        self._driver.open(self._pass_on, unfinished)

    def start(self, work: Work) -> None:
        with self._lock:
            self._at_start = None if self._meter_answers is False else (work.run, self._total.kwh)
            self._has_run = True
        self._driver.start(work)

    def finish(self) -> None:
        self._driver.finish()

    def abandon(self) -> None:
        self._driver.abandon()
        with self._lock:
            self._has_run = False
            self._held = deque(report for report in self._held if not isinstance(report, Done))

    def set_clock(self, clock: ShopClock) -> None:
        self._driver.set_clock(clock)

    def advise(self, advice: SwitchOffAdvice | None) -> None:
        self._driver.advise(advice)

    def reset(self) -> None:
        self._driver.reset()

    def close(self) -> None:
        self._driver.close()
        with self._lock:
            self._release(measured=False)
            self._report = None
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(CLOSING_SECONDS)

    def _pass_on(self, report: Report) -> None:
        with self._lock:
            self._has_run &= not (isinstance(report, Done | Failed | InDoubt) and report.run)
            self._held.append(report)
            if isinstance(self._held[0], Done) and self._at_start:
                self._wake.set()
            else:
                self._release(measured=False)

    def _release(self, *, measured: bool) -> None:
        while self._held and self._report:
            report = self._held.popleft()
            if measured and isinstance(report, Done) and self._at_start and self._at_start[0] == report.run:
                report = dataclasses.replace(report, energy=max(0, self._total.kwh - self._at_start[1]))
            self._report(report)

    def _keep_reading(self) -> None:
        """A meter that is silent holds up the line for its timeout, in which the machine's done signal could pass."""
        silent_since: float | None = None
        while self._report:
            self._wake.clear()
            if silent_since is None or self._held or self._running_above or not self._has_run:
                silent_since = None if self._take_reading() else silent_since or time.monotonic()
            if self._report is not None and not self._held:
                silence = 0 if silent_since is None else time.monotonic() - silent_since
                self._wake.wait(max(self._poll, min(silence / 2, _LONGEST_RETRY_SECONDS)))
        self._meter.close()

    def _take_reading(self) -> bool:
        """Returns whether the meter has answered at all."""
        run_is_over = bool(self._held)  # only a reading that begins after the end counts all of a run
        try:
            reading, problem = self._meter.read(), None
            if self._running_above:
                runs = self._meter.read_power() > self._running_above
                for report in self._activity.see(runs, time.monotonic(), starts_run=True):
                    self._pass_on(report)
        except Exception as error:  # whatever is wrong with the meter, finished work must be reported
            reading, problem = math.nan, str(error)
        with self._lock:
            answers = self._total.add(reading)
            if not answers and self._meter_answers is not False:
                _log.warning("energy is not measured for now: %s", problem or "its counter reads 0, or is not a number")
            if not answers and self._meter_answers is None:
                self._at_start = None
            self._meter_answers = answers
            if run_is_over:
                self._release(measured=answers)
        return problem is None
