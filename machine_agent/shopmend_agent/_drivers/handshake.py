"""What a machine's start, running, done and fault signals mean. No I/O: readings and the time go in, reports out."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

from shopmend_agent._driver import Done, Failed, InDoubt, Ready, Report, Unknown, Work

_SLACK_SECONDS = 10  # for signals to settle, and for a machine to wind down


@dataclass(frozen=True)
class Signals:
    """One reading. `start` is our own output, read back. None stands for a signal that the machine does not have."""

    start: bool = False
    running: bool | None = None
    done: bool | None = None
    fault: bool | None = None
    finished_number: int | None = None
    recovery: bool | None = None
    end_button: bool | None = None

    def risen_since(self, before: "Signals | None") -> set[str]:
        return {name for name, on in vars(self).items() if on and before and not getattr(before, name)}


def run_number(work: Work) -> int:
    """Stands for a run in a PLC: never 0, the same after a restart, and small enough for a signed 16-bit word."""
    return zlib.crc32(work.run.encode()) % 32767 + 1


class Debouncer:
    """Believes a signal's new value once it has been read twice or more, over `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._candidates: dict[str, tuple[Any, float]] = {}
        self._believed: dict[str, Any] = {}

    def read(self, signals: Signals, now: float) -> Signals | None:
        """None until each signal has settled once."""
        values = vars(signals)
        for name, value in values.items():
            if name not in self._candidates or self._candidates[name][0] != value:
                self._candidates[name] = value, now
            elif now - self._candidates[name][1] >= self._seconds:
                self._believed[name] = value
        return Signals(**self._believed) if len(self._believed) == len(values) else None

    def assume(self, name: str, value: object) -> None:
        self._believed[name] = value
        self._candidates.pop(name, None)

    def interrupt(self) -> None:
        self._candidates.clear()


@dataclass
class _Run:
    work: Work
    started_at: float | None = None  # None while the machine has not been told
    holds_start: bool = False
    seen_running: bool = False
    done_was_off: bool = False  # only then can `done` speak of this run
    stands_since: float = math.inf  # it has stopped, with no sign of its end
    lost_sight: str | None = None  # why anything may have happened to it


class Handshake:
    """Follows one machine. Collect what it has to say with `take_reports`."""

    def __init__(
        self,
        unfinished: Work | None,
        now: float,
        *,
        debounce: float,
        unknown_after: float,
        start_timeout: float | None = None,
        fault_toggles: bool = False,
        stop_is_done: bool = False,
        pause_limit: float = math.inf,
    ) -> None:
        self._debouncer = Debouncer(debounce)
        self._patience = 2 * debounce + _SLACK_SECONDS
        self._unknown_after, self._start_timeout, self._fault_toggles = unknown_after, start_timeout, fault_toggles
        self._stop_is_done, self._pause_limit = stop_is_done, pause_limit
        self._run = _Run(unfinished, now, lost_sight="the agent was restarted") if unfinished else None
        self._raw: Signals | None = None
        self._believed: Signals | None = None
        self._blind_since: float | None = now
        self._before_blindness: Signals | None = None
        self._held_failure: str | None = None
        self._accounted_for_at = -math.inf  # when the machine last stood still, or ran our work
        self._health: Ready | Failed | Unknown | None = None
        self._reports: list[Report] = []

    @property
    def settled(self) -> bool:
        """False while another reading soon would tell more."""
        return self._raw is None or (self._raw == self._believed and self._blind_since is None)

    @property
    def holds_start(self) -> bool:
        return self._run is not None and self._run.holds_start

    @property
    def work_to_start(self) -> Work | None:
        """The requested work, once the machine is at rest and has had time to see the start signal off."""
        if not self._run or self._run.started_at is not None or self._health != Ready():
            return None
        at_rest = self._raw and self.settled and not self._raw.start and not self._raw.running
        return self._run.work if at_rest else None

    def take_reports(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports

    def request(self, work: Work) -> None:
        self._run = _Run(work)
        self._give_back_unless_ready()

    def abandon(self) -> None:
        self._run = None

    def reset(self) -> None:
        self._held_failure = self._health = None

    def begin(self, work: Work, now: float) -> bool:
        """Whether to raise the start signal. True at most once for a run."""
        if self.work_to_start != work or not self._believed:
            return False
        self._run = _Run(work, now, holds_start=True, done_was_off=self._believed.done is False)
        self._debouncer.assume("start", True)
        return True

    def doubt_start(self, reason: str) -> None:
        """Raising the signal failed. The machine may have seen it all the same, so it is not raised again."""
        if self._run:
            self._run.lost_sight = f"the start was not confirmed ({reason})"

    def refuse(self, reason: str) -> None:
        """The machine cannot be given its work. That lasts until `reset`."""
        self._held_failure = reason
        self._fail(reason)

    def miss(self, reason: str, now: float) -> None:
        """The machine could not be read."""
        if self._blind_since is None:
            self._blind_since, self._before_blindness = now, self._raw
        self._raw = None
        self._debouncer.interrupt()
        if self._health is None or now - self._blind_since >= self._unknown_after:
            self._go_unknown(reason)

    def see(self, raw: Signals, now: float, shop_time: float | None = None) -> None:
        before, believed = self._believed, self._debouncer.read(raw, now)
        read_twice, self._raw = self._raw is not None, raw
        if believed is None or (self._blind_since is not None and not (read_twice and raw == believed)):
            if self._blind_since is not None and now - self._blind_since >= self._unknown_after + self._patience:
                self._go_unknown("the machine's signals do not settle")
            return
        self._believed = believed
        risen = believed.risen_since(before)
        # A button that is found pressed after an outage may be stuck.
        by_person = "recovery" in risen and self._blind_since is None
        if self._fault_toggles and "fault" in risen:
            by_person = self._held_failure is not None
            self._held_failure = "the fault button was pressed"
        if by_person:
            self._held_failure = None
        failure = "the machine signals a fault" if believed.fault and not self._fault_toggles else self._held_failure
        if self._run and self._run.started_at is not None:
            self._accounted_for_at = now
            self._follow(self._run, raw, believed, bool(failure), now - self._run.started_at)
        elif "running" in risen:
            self._accounted_for_at = -math.inf  # someone has started it by hand
        elif not believed.running:
            self._accounted_for_at = now
        self._blind_since = None
        if failure:
            self._fail(failure)
        elif now - self._accounted_for_at >= self._unknown_after + self._patience:
            self._set_health(Unknown("the machine is running work that the agent did not start"))
        elif self._run and self._has_stood_too_long(self._run, believed, now, shop_time):
            self._set_health(Unknown(f"the machine has stood still for {self._pause_limit:g} s, and is not done"))
        else:
            self._set_health(Ready())
            if by_person:
                self._reports.append(Ready(by_person=True))

    def _follow(self, run: _Run, raw: Signals, believed: Signals, failed: bool, age: float) -> None:
        run.done_was_off |= believed.done is False
        if believed.running:
            run.seen_running, run.holds_start = True, False
        stopped = run.seen_running and not believed.running
        if believed.finished_number is not None:
            finished = believed.finished_number == raw.finished_number == run_number(run.work)
        elif believed.done is not None:
            finished = believed.done and run.done_was_off
        else:
            unsure = failed or raw.fault or self._blindness_hid_something(run, raw)
            finished = stopped and self._stop_is_done and not unsure
        if finished:
            self._end(Done(run.work.run))
        elif self._blindness_hid_something(run, raw) and (failed or not self._evidently_goes_on(run, believed)):
            why = run.lost_sight or "the machine was out of sight"
            self._end(InDoubt(run.work.run, f"{why}, and the signals do not tell what became of the run"))
        elif failed:
            return
        elif stopped and believed.done and believed.finished_number is None:
            self._end(InDoubt(run.work.run, "the machine ran and stopped, but its done signal was on all the time"))
        elif stopped and believed.done is None and believed.finished_number is None and not raw.fault:
            self._end(InDoubt(run.work.run, "the machine has stopped, and no signal tells its end from a feed hold"))
        elif believed.running is False and not run.seen_running and self._start_timeout and age > self._start_timeout:
            self._end(InDoubt(run.work.run, f"the machine did not run within {self._start_timeout:g} s of the start"))
        else:
            run.lost_sight = None

    def _has_stood_too_long(self, run: _Run, believed: Signals, now: float, shop_time: float | None) -> bool:
        """Its done signal may have been too short to be seen. Work is meant to pause over an off window."""
        is_off = shop_time is not None and any(start <= shop_time < end for start, end in run.work.off)
        stands = run.seen_running and not believed.running and not is_off
        run.stands_since = min(run.stands_since, now) if stands else math.inf
        return now - run.stands_since >= self._pause_limit

    def _blindness_hid_something(self, run: _Run, raw: Signals) -> bool:
        """A short spell, with the same signals before and after, was only a glitch of the link."""
        return bool(run.lost_sight) or (self._blind_since is not None and raw != self._before_blindness)

    def _evidently_goes_on(self, run: _Run, believed: Signals) -> bool:
        """A start that is unanswered after an outage is withdrawn, or a machine that comes back would take it up."""
        may_wait = believed.running is None or not isinstance(self._health, Unknown)
        still_asked_for = run.holds_start and believed.start and not believed.done and may_wait
        return bool(believed.running) or still_asked_for

    def _end(self, report: Done | InDoubt) -> None:
        self._run = None
        self._reports.append(report)

    def _fail(self, reason: str) -> None:
        if self._run:
            self._reports.append(Failed(reason, self._run.work.run))
            self._run, self._health = None, Failed(reason)
        self._set_health(Failed(reason))

    def _go_unknown(self, reason: str) -> None:
        if self._run and self._run.started_at is not None:
            self._run.lost_sight = self._run.lost_sight or "the machine was out of sight"
        if not isinstance(self._health, Unknown):
            self._set_health(Unknown(reason))

    def _set_health(self, health: Ready | Failed | Unknown) -> None:
        if health != self._health:
            self._health = health
            self._reports.append(health)
            self._give_back_unless_ready()

    def _give_back_unless_ready(self) -> None:
        """A request must not lie in wait for a machine that is down or out of sight."""
        health = self._health
        if self._run and self._run.started_at is None and isinstance(health, Failed | Unknown):
            self._reports.append(Failed(health.reason, self._run.work.run))
            self._run = None
            if isinstance(health, Unknown):
                self._reports.append(health)
