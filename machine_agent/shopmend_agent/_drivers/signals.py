"""The driver that starts a machine, and follows its running, done and fault signals."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable

from shopmend_agent._driver import Driver, Report, ShopClock, SwitchOffAdvice, Work
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.handshake import Handshake, run_number
from shopmend_agent._drivers.port import DeviceRefusedError, Port, SignalSettings, examined
from shopmend_agent._drivers.signal_watcher import SignalWatcher
from shopmend_agent._drivers.watching import CLOSING_SECONDS, retry_pause

_WRITES_TRIED = 3
_log = logging.getLogger("shopmend.agent")


def signal_driver(port: Port, settings: SignalSettings, *, has_start: bool, fault_toggles: bool = False) -> Driver:
    return (SignalDriver if has_start else SignalWatcher)(port, settings, fault_toggles=fault_toggles)


class SignalDriver(Driver):
    def __init__(self, port: Port, settings: SignalSettings, *, fault_toggles: bool = False) -> None:
        self._port, self._settings, self._fault_toggles = port, settings, fault_toggles
        self._wake = threading.Event()
        self._lock = threading.Lock()  # guards the handshake and `_report`; never held while the device is asked
        self._report: Callable[[Report], None] | None = None
        self._clock: ShopClock | None = None
        self._advice: SwitchOffAdvice | None = None
        self._shown_advice: bool | None = None  # None while the machine may hold any value
        self._failed_writes: Counter[str] = Counter()
        self._thread = threading.Thread(target=self._watch, name="machine signals", daemon=True)

    def examine(self) -> list[Finding]:
        return examined(self._port, has_start=True)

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
            pause_limit=self._settings.pause_limit,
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
            self._thread.join(CLOSING_SECONDS)

    def _tell(self, change: Callable[[], None]) -> None:
        with self._lock:
            change()
            for report in self._handshake.take_reports():
                if self._report:
                    self._report(report)

    def _watch(self) -> None:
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
                pause = retry_pause(self._settings.poll, time.monotonic() - seen_at)
                self._wake.wait(self._settings.soon if wrote or not self._handshake.settled else pause)
        if in_sight:
            # A request must not wait for a machine that nobody watches.
            with contextlib.suppress(OSError):
                self._port.set_start(False)
                self._port.set_may_switch_off(False)
        self._port.close()

    def _show_advice(self) -> bool:
        """The signal falls `warm_up` seconds before the machine is needed. One that is refused holds up no work.

        False if it is to be tried again.
        """
        advice, clock = self._advice, self._clock
        on = advice is not None
        if advice and advice.needed_at is not None and clock:
            on = (advice.needed_at - clock.now()) * clock.seconds_per_unit > (self._settings.warm_up or 0)
        if on != self._shown_advice:
            try:
                self._write("advice", lambda: self._port.set_may_switch_off(on))
            except DeviceRefusedError as error:
                _log.warning("the signal may_switch_off cannot be written: %s", error)
            except OSError:
                self._shown_advice = None
                return False
            self._shown_advice = on
        return True

    def _write(self, what: str, write: Callable[[], None]) -> None:
        """A device that answers each reading, and fails the write after it again and again, refuses that write."""
        try:
            write()
        except DeviceRefusedError:
            raise
        except OSError as error:
            self._failed_writes[what] += 1
            if self._failed_writes[what] < _WRITES_TRIED:
                raise
            del self._failed_writes[what]
            raise DeviceRefusedError(str(error)) from None
        del self._failed_writes[what]

    def _miss(self, reason: str) -> None:
        self._tell(lambda: self._handshake.miss(reason, time.monotonic()))

    def _exchange(self) -> bool:
        """Read the machine once, and answer it. Returns whether anything was written."""
        signals = self._port.read()
        shop_time = self._clock.now() if self._clock else None
        self._tell(lambda: self._handshake.see(signals, time.monotonic(), shop_time))
        with self._lock:
            holds_start, work = self._handshake.holds_start, self._handshake.work_to_start
        if signals.start and not holds_start:
            self._port.set_start(False)
            return True
        if not self._show_advice():
            return True
        if work:
            self._start(work)
        return work is not None

    def _start(self, work: Work) -> None:
        try:
            self._write("job", lambda: self._port.announce(work, run_number(work)))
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
