"""Drivers for machines that people start. They write nothing, and a run lasts until its operator ends it."""

import threading
from collections.abc import Callable, Iterable

from shopmend_agent._driver import Done, Driver, Failed, Ready, Report, ShopClock, Unknown, Work


class ManualDriver(Driver):
    """With no wiring. Other watch-only drivers add what they see of the machine."""

    physical = False
    watch_only = True

    def __init__(self) -> None:
        self._lock = threading.RLock()  # guards the fields below
        self._report: Callable[[Report], None] | None = None
        self._run: str | None = None

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report, self._run = report, unfinished.run if unfinished else None
        self._begin_watching()

    def start(self, work: Work) -> None:
        with self._lock:
            self._run = work.run

    def finish(self) -> None:
        with self._lock:
            run, self._run = self._run, None
            self._tell([Done(run)] if run else [])

    def abandon(self) -> None:
        with self._lock:
            self._run = None

    def close(self) -> None:
        with self._lock:
            self._report = None

    def _begin_watching(self) -> None:
        self._tell([Ready()])

    def _tell(self, reports: Iterable[Report]) -> None:
        with self._lock:
            for report in reports:
                if self._report:
                    self._report(report)


class NeverStarted(ManualDriver):
    """Makes any driver watch-only. It is never given work, and only tells whether its machine is in order."""

    def __init__(self, driver: Driver) -> None:
        super().__init__()
        self._driver = driver

    def set_clock(self, clock: ShopClock) -> None:
        self._driver.set_clock(clock)

    def close(self) -> None:
        super().close()
        self._driver.close()

    def _begin_watching(self) -> None:
        self._driver.open(lambda report: self._tell([report] * isinstance(report, Ready | Failed | Unknown)), None)
