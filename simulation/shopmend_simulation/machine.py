"""A machine with its driver, under virtual time."""

from collections.abc import Callable

from shopmend_agent import Done, Driver, Failed, Ready, Report, Work
from shopmend_simulation.virtual_time import VirtualTime


class VirtualMachine(Driver):
    """`seconds_for` tells how long work takes that starts now, pauses included."""

    physical = False

    def __init__(self, time: VirtualTime, seconds_for: Callable[[Work], float]) -> None:
        self._time, self._seconds_for = time, seconds_for
        self.work: Work | None = None
        self.down = False
        self._report: Callable[[Report], None] | None = None
        self._open_run: str | None = None  # the one whose end the agent is waiting for

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        self._report = report
        report(Failed("it is down") if self.down else Ready())

    def start(self, work: Work) -> None:
        self._begin(work)
        self._time.after(self._seconds_for(work), self._finish, work)

    def abandon(self) -> None:
        self._open_run = None
        self._stop(finished=False)

    def close(self) -> None:
        self._report = self._open_run = None

    def break_down(self, estimate: float | None = None) -> None:
        run, self._open_run, self.down = self._open_run, None, True
        self._stop(finished=False)
        self._tell(Failed("it broke", run, estimate))

    def mend(self) -> None:
        if self.down:
            self.down = False
            self._tell(Ready())

    def _begin(self, work: Work) -> None:
        self.work, self._open_run = work, work.run

    def _finish(self, work: Work) -> None:
        if self.work is work:
            self._stop(finished=True)
            if self._open_run == work.run:
                self._open_run = None
                self._tell(self._done(work))

    def _done(self, work: Work) -> Done:
        return Done(work.run)

    def _stop(self, *, finished: bool) -> None:
        self.work = None

    def _tell(self, report: Report) -> None:
        if self._report:
            self._report(report)
