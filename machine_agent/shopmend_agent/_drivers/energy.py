"""Adds a meter's kWh to the runs of any driver."""

import dataclasses
import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from shopmend_agent._driver import Done, Driver, Report, ShopClock, SwitchOffAdvice, Work

_LARGEST_FIRST_STEP = 10.0  # kWh; more than this, straight after 0, is an old count and not consumption
_LARGEST_STEP = 10_000.0  # kWh; more than this between two readings is garbage, or another meter
_CLOSING_SECONDS = 5
_log = logging.getLogger("shopmend.agent")


class Meter(Protocol):
    def read(self) -> float:
        """The counter, in kWh. May wait for the device; raises OSError."""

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
    """A run's energy is the total's rise from its start to its end. A meter that is away costs only that figure."""

    def __init__(self, driver: Driver, meter: Meter, *, poll: float = 1) -> None:
        self._driver, self._meter, self._poll = driver, meter, poll
        self.physical, self.outlives_agent = driver.physical, driver.outlives_agent
        self._wake = threading.Event()
        self._lock = threading.Lock()  # guards the fields below
        self._total = EnergyTotal()
        self._meter_answers: bool | None = None  # None before the first attempt
        self._at_start: tuple[str, float] | None = None
        self._held: deque[Report] = deque()  # a Done that waits for a last reading, and whatever came after it
        self._report: Callable[[Report], None] | None = None
        self._thread = threading.Thread(target=self._keep_reading, name="energy meter", daemon=True)

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report = report
        self._thread.start()
        self._driver.open(self._pass_on, unfinished)

    def start(self, work: Work) -> None:
        with self._lock:
            self._at_start = None if self._meter_answers is False else (work.run, self._total.kwh)
        self._driver.start(work)

    def abandon(self) -> None:
        self._driver.abandon()
        with self._lock:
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
            self._thread.join(_CLOSING_SECONDS)

    def _pass_on(self, report: Report) -> None:
        with self._lock:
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
        while self._report:
            self._wake.clear()
            run_is_over = bool(self._held)  # only a reading that begins after the end counts all of a run
            try:
                reading, problem = self._meter.read(), "its counter reads 0, or is not a number"
            except Exception as error:  # whatever is wrong with the meter, finished work must be reported
                reading, problem = math.nan, str(error)
            with self._lock:
                answers = self._total.add(reading)
                if not answers and self._meter_answers is not False:
                    _log.warning("energy is not measured for now: %s", problem)
                if not answers and self._meter_answers is None:
                    self._at_start = None
                self._meter_answers = answers
                if run_is_over:
                    self._release(measured=answers)
            if self._report is not None and not self._held:
                self._wake.wait(self._poll)
        self._meter.close()
