"""The driver for any machine with start, running, done and fault signals. A `Port` says how they are reached."""

import contextlib
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container

from shopmend_agent._driver import Driver, Report, ShopClock, SwitchOffAdvice, Work
from shopmend_agent._drivers.handshake import Handshake, Signals, run_number
from shopmend_agent._settings import Seconds, Section

_SHORTEST_WAIT = 0.005
_LONGEST_RETRY_SECONDS = 5
_CLOSING_SECONDS = 5
_log = logging.getLogger("shopmend.agent")


class SignalSettings(Section):
    poll: Seconds = 0.25
    debounce: Seconds = 0.1
    unknown_after: Seconds = 3
    start_timeout: Seconds | None = None
    stop_is_done: bool = False
    warm_up: Seconds | None = None


def check_signals(names: Container[str]) -> None:
    if "finished_number" in names and "run_number" not in names:
        raise ValueError("finished_number needs run_number, from which the machine copies it")
    if not any(name in names for name in ("done", "running", "finished_number")):
        raise ValueError("name a done signal or a running signal, or no operation could ever finish")


class DeviceRefusedError(OSError):
    """The device is there and says no, so asking again will not help."""


class Port(ABC):
    """Called from one thread. A call may wait for the device, connects when it has to, and raises OSError."""

    @abstractmethod
    def read(self) -> Signals: ...

    @abstractmethod
    def set_start(self, on: bool) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def announce(self, work: Work, number: int) -> None:  # noqa: B027 - wires cannot carry a name
        """Tell the machine what the next start is for, and clear its finished number. Safe to repeat."""

    def set_may_switch_off(self, on: bool) -> None:  # noqa: B027 - the signal is optional
        """Advice for a lamp or a screen."""

    def watch(self, wake: Callable[[], None]) -> None:  # noqa: B027 - most ports can only be polled
        """Call `wake` whenever a signal may have changed."""


class SignalDriver(Driver):
    def __init__(self, port: Port, settings: SignalSettings, *, fault_toggles: bool = False) -> None:
        self._port, self._settings, self._fault_toggles = port, settings, fault_toggles
        self._wake = threading.Event()
        self._lock = threading.Lock()  # guards the handshake and `_report`; never held while the device is asked
        self._report: Callable[[Report], None] | None = None
        self._clock: ShopClock | None = None
        self._advice: SwitchOffAdvice | None = None
        self._shown_advice: bool | None = None  # None while the machine may hold any value
        self._thread = threading.Thread(target=self._watch, name="machine signals", daemon=True)

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report = report
        self._handshake = Handshake(
            unfinished,
            time.monotonic(),
            debounce=self._settings.debounce,
            unknown_after=self._settings.unknown_after,
            start_timeout=self._settings.start_timeout,
            fault_toggles=self._fault_toggles,
            stop_is_done=self._settings.stop_is_done,
        )
        self._port.watch(self._wake.set)
        self._thread.start()

    def start(self, work: Work) -> None:
        self._tell(lambda: self._handshake.request(work))
        self._wake.set()

    def abandon(self) -> None:
        self._tell(self._handshake.abandon)
        self._wake.set()

    def set_clock(self, clock: ShopClock) -> None:
        self._clock = clock

    def advise(self, advice: SwitchOffAdvice | None) -> None:
        self._advice = advice
        self._wake.set()

    def reset(self) -> None:
        self._tell(self._handshake.reset)
        self._wake.set()

    def close(self) -> None:
        with self._lock:
            self._report = None
        self._wake.set()
        if self._thread.ident is None:
            self._port.close()
        else:
            self._thread.join(_CLOSING_SECONDS)

    def _tell(self, change: Callable[[], None]) -> None:
        with self._lock:
            change()
            for report in self._handshake.take_reports():
                if self._report:
                    self._report(report)

    def _watch(self) -> None:
        soon = min(self._settings.poll, max(self._settings.debounce, _SHORTEST_WAIT))
        in_sight, seen_at = False, time.monotonic()
        while self._report:
            self._wake.clear()
            wrote = False
            try:
                wrote, in_sight, seen_at = self._exchange(), True, time.monotonic()
            except Exception as error:  # whatever a library throws, the machine is out of sight and not broken
                if in_sight and not isinstance(error, OSError):
                    _log.exception("the driver met an unexpected error")
                in_sight, self._shown_advice = False, None
                self._miss(str(error) or type(error).__name__)
            if self._report is not None:
                # The longer a machine is away or refuses our login, the less often it is asked.
                pause = max(self._settings.poll, min((time.monotonic() - seen_at) / 4, _LONGEST_RETRY_SECONDS))
                self._wake.wait(soon if wrote or not self._handshake.settled else pause)
        if in_sight:
            # A request must not wait for a machine that nobody watches.
            with contextlib.suppress(OSError):
                self._port.set_start(False)
                self._port.set_may_switch_off(False)
        self._port.close()

    def _show_advice(self) -> None:
        """The signal falls `warm_up` seconds before the machine is needed. One that is refused holds up no work."""
        advice, clock = self._advice, self._clock
        on = advice is not None
        if advice and advice.needed_at is not None and clock:
            on = (advice.needed_at - clock.now()) * clock.seconds_per_unit > (self._settings.warm_up or 0)
        if on != self._shown_advice:
            try:
                self._port.set_may_switch_off(on)
            except DeviceRefusedError as error:
                _log.warning("the signal may_switch_off cannot be written: %s", error)
            self._shown_advice = on

    def _miss(self, reason: str) -> None:
        self._tell(lambda: self._handshake.miss(reason, time.monotonic()))

    def _exchange(self) -> bool:
        """Read the machine once, and answer it. Returns whether anything was written."""
        signals = self._port.read()
        self._tell(lambda: self._handshake.see(signals, time.monotonic()))
        with self._lock:
            holds_start, work = self._handshake.holds_start, self._handshake.work_to_start
        if signals.start and not holds_start:
            self._port.set_start(False)
            return True
        self._show_advice()
        if work:
            self._start(work)
        return work is not None

    def _start(self, work: Work) -> None:
        try:
            self._port.announce(work, run_number(work))
        except DeviceRefusedError as error:
            reason = str(error)
            self._tell(lambda: self._handshake.refuse(reason))
            return
        with self._lock:
            if not self._report or not self._handshake.begin(work, time.monotonic()):
                return
        try:
            self._port.set_start(True)
        except Exception as error:
            with self._lock:
                self._handshake.doubt_start(str(error))
            raise
