"""A machine that exists only in the agent: it takes the planned time, and fails by script, by chance or on demand."""

import math
import random
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from shopmend_agent._driver import Done, Driver, Failed, InDoubt, Ready, Report, ShopClock, Work


@dataclass(frozen=True)
class _Run:
    work: Work
    ends_at: float
    energy: float
    repair_time: float | None  # set if the run ends in a failure


class SimulatedDriver(Driver):
    """All times are in the shop's time units.

    `failures` are (at, duration) pairs. `mttf` is the mean working time to a random failure and `mttr` the mean time
    to its repair. Each duration is drawn within `variation` (0.1 is 10%) of the plan's. The draws for an attempt depend
    on the seed, the machine and the operation alone, so they repeat however the threads are timed.
    """

    physical = False

    def __init__(
        self,
        machine: str = "",
        *,
        failures: Iterable[tuple[float, float]] = (),
        mttf: float | None = None,
        mttr: float = 10,
        variation: float = 0,
        seed: int = 0,
        unfinished: Literal["failed", "in-doubt"] = "failed",
    ) -> None:
        self._seed = f"{seed}/{machine}"
        self._mttf, self._mttr, self._variation, self._unfinished = mttf, mttr, variation, unfinished
        self._changed = threading.Condition()  # guards the fields below
        self._script = deque(sorted(failures))
        self._attempts: Counter[tuple[str, str]] = Counter()
        self._clock: ShopClock | None = None
        self._run: _Run | None = None
        self._down_until: float | None = None
        self._report: Callable[[Report], None] | None = None
        self._thread = threading.Thread(target=self._keep_time, name="simulated machine", daemon=True)

    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        with self._changed:
            self._report = report
            if unfinished and self._unfinished == "failed":
                report(Failed("the simulated machine stopped with its agent", unfinished.run, estimate=0))
            elif unfinished:
                report(InDoubt(unfinished.run, "the simulated machine stopped with its agent"))
            report(Ready() if self._down_until is None else Failed("broken on demand"))
        self._thread.start()

    def set_clock(self, clock: ShopClock) -> None:
        with self._changed:
            if self._clock is None:
                # A restarted agent must not suffer again what is over.
                now = clock.now()
                self._script = deque((at, at + span - max(at, now)) for at, span in self._script if at + span > now)
            self._clock = clock
            self._advance()

    def start(self, work: Work) -> None:
        with self._changed:
            self._advance()
            if self._down_until is None:
                self._run = self._draw(work)
                self._advance()
            else:
                self._tell(Failed("the simulated machine is down", work.run, self._time_to_recovery()))

    def break_down(self, duration: float | None = None) -> None:
        """Fail now, for `duration` or else until `reset`. Any thread may call this."""
        with self._changed:
            self._advance()
            self._fail("broken on demand", math.inf if duration is None else duration)
            self._changed.notify()

    def reset(self) -> None:
        with self._changed:
            self._down_until = None
            self._tell(Ready())

    def abandon(self) -> None:
        with self._changed:
            self._run = None

    def close(self) -> None:
        with self._changed:
            self._report = None
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join()

    def _keep_time(self) -> None:
        with self._changed:
            while self._report:
                self._advance()
                units = self._next_event() - self._now()
                seconds = units * self._clock.seconds_per_unit if self._clock else math.inf
                self._changed.wait(min(seconds, threading.TIMEOUT_MAX))

    def _now(self) -> float:
        return self._clock.now() if self._clock else 0

    def _next_event(self) -> float:
        return min(
            self._run.ends_at if self._run else math.inf,
            math.inf if self._down_until is None else self._down_until,
            self._script[0][0] if self._script else math.inf,
        )

    def _advance(self) -> None:
        """Let everything happen that is due, in its order, even if this thread was held up."""
        while self._clock and self._report and (due := self._next_event()) <= self._now():
            if self._run and due == self._run.ends_at:
                self._end(self._run)
            elif due == self._down_until:
                self._down_until = None
                self._tell(Ready())
            else:
                self._fail("scripted failure", self._script.popleft()[1])
        self._changed.notify()

    def _draw(self, work: Work) -> _Run:
        key = work.job, work.operation
        self._attempts[key] += 1
        draws = random.Random(f"{self._seed}/{key}/{self._attempts[key]}")
        pace = 1 + draws.uniform(-self._variation, self._variation)
        working_time, repair_time = work.duration * pace, None
        if self._mttf and (lifetime := draws.expovariate(1 / self._mttf)) < working_time:
            working_time, repair_time = lifetime, draws.expovariate(1) * self._mttr
        return _Run(work, end_of_work(self._now(), working_time, work.off), work.energy * pace, repair_time)

    def _end(self, run: _Run) -> None:
        if run.repair_time is None:
            self._run = None
            del self._attempts[run.work.job, run.work.operation]
            self._tell(Done(run.work.run, run.energy))
        else:
            # As in a real shop, only the usual length of a repair is known beforehand.
            self._fail("random failure", run.repair_time, estimate=self._mttr)

    def _fail(self, reason: str, duration: float, estimate: float | None = None) -> None:
        now = self._now()
        if self._down_until is not None:
            duration = max(duration, self._down_until - now)
        spoiled = self._run.work.run if self._run else None
        self._run, self._down_until = None, now + duration
        if estimate is None and math.isfinite(duration):
            estimate = duration
        self._tell(Failed(reason, spoiled, estimate))

    def _time_to_recovery(self) -> float | None:
        if self._down_until is None or math.isinf(self._down_until):
            return None
        return max(0, self._down_until - self._now())

    def _tell(self, report: Report) -> None:
        if self._report:
            self._report(report)


def end_of_work(start: float, working_time: float, off: Iterable[tuple[float, float]]) -> float:
    end = start + working_time
    for off_start, off_end in sorted(off):
        if working_time and off_start < end and off_end > start:
            end += off_end - max(start, off_start)
    return end
