"""The agent as a state machine without I/O: messages, reports and the time go in, and a `Step` comes out."""

import math
from collections.abc import Callable
from typing import NamedTuple

from shopmend_agent._driver import (
    Counted,
    Done,
    Driver,
    Failed,
    InDoubt,
    Ready,
    Report,
    Running,
    ShopClock,
    SwitchOffAdvice,
    Unknown,
    Work,
)
from shopmend_agent._interlock import StartInterlock
from shopmend_agent._journal import Memory
from shopmend_agent._past_runs import PastRuns
from shopmend_protocol.messages import (
    MAX_OUTBOX,
    MAX_REASON,
    Beacon,
    Condition,
    Event,
    EventKind,
    Order,
    Run,
    Status,
    position,
)

_COORDINATORS_HEARD = 4
_CLOCK_SLACK_SECONDS = 1.0
_MOST_PIECES = 10**9


class Step(NamedTuple):
    """What to do. `carry_out` holds the order, on which safety rests."""

    save: Memory | None
    status: Status | None
    clock: ShopClock | None
    abandon: bool
    reset: bool
    start: Work | None
    advice: tuple[SwitchOffAdvice | None] | None = None  # only when it changes
    finish: bool = False


def carry_out(step: Step, save: Callable[[Memory], None], send: Callable[[Status], None], driver: Driver) -> None:
    """Saves before it acts or acknowledges, and lets go of a run before it forgets it."""
    if step.abandon:
        driver.abandon()
    if step.save:
        save(step.save)
    if step.clock:
        driver.set_clock(step.clock)
    if step.reset:
        driver.reset()
    if step.advice:
        driver.advise(*step.advice)
    if step.start:
        driver.start(step.start)
    if step.finish:
        driver.finish()
    if step.status:
        send(step.status)


class AgentCore:
    """Every `now` is monotonic seconds. Call `step` after any number of inputs, and again by `wake_at`.

    `driver` is only asked what kind it is. `host_boot` changes with each start of the computer.
    """

    def __init__(self, memory: Memory, session: str, driver: Driver, host_boot: str) -> None:
        self._interlock = StartInterlock(driver, memory, host_boot)
        self._driver_is_ready = self._orders_are_prompt = False
        update = {"boot": memory.boot + 1, "host_boot": host_boot, "interlock": self._interlock.cause}
        self.memory = memory.model_copy(update={**update, "past": memory.past or PastRuns(after=memory.serial)})
        self._tells_runs = False
        self._watch_only = driver.watch_only
        self._machine_runs: bool | None = None
        self._begun: Work | None = None  # by a person, and the driver has yet to be told
        self.session = session
        self.order: Order | None = None
        self.condition: Condition = "unknown"
        self.wake_at = -math.inf
        self.dropped = 0
        self._reason = "the driver has not reported yet"
        self._sequence = 0
        self._heartbeat_seconds = 1.0
        self._beacons: dict[str, Beacon] = {}
        self._clock: ShopClock | None = None
        self._clock_source = ("", 0.0)
        self._advice: SwitchOffAdvice | None = None
        self._must_save = self._must_send = True
        self._clock_changed = self._abandon = self._reset = self._finish = False

    @property
    def unfinished(self) -> Work | None:
        """The run for the driver to look into when it opens. One that it has given up on stays given up."""
        return _work(self.memory.run) if self.memory.run and not self.memory.in_doubt else None

    def on_connected(self) -> None:
        self._must_send, self._orders_are_prompt = True, False

    def on_beacon(self, beacon: Beacon, now: float, *, retained: bool = False) -> None:
        last = self._beacons.get(beacon.session)
        if last and beacon.sequence <= last.sequence:
            return
        self._beacons.pop(beacon.session, None)
        self._beacons[beacon.session] = beacon
        if len(self._beacons) > _COORDINATORS_HEARD:
            del self._beacons[next(iter(self._beacons))]
        if last is None or last.roll_call != beacon.roll_call or beacon.wants_runs > self._tells_runs:
            self._must_send = True
        self._tells_runs = beacon.wants_runs
        if self.memory.book in (None, beacon.book) or self.memory.finished:
            self._heartbeat_seconds = beacon.heartbeat_seconds
        if not retained and (beacon.book, beacon.epoch) == (self.memory.book, self.memory.epoch):
            self._set_clock(beacon, now)

    def on_order(self, order: Order, now: float) -> None:
        if not self._is_current(order):
            return
        memory = self.memory
        recovered = order.book == memory.book and order.resets > memory.resets
        # The first order over a new link or from a new coordinator may bring a word that was given hours ago.
        if recovered and self._orders_are_prompt and order.epoch == memory.epoch:
            self._interlock.on_recovery(now, machine_is_ready=self._driver_is_ready)
        self._reset |= recovered
        self.order, self._orders_are_prompt = order, True
        kept = {name: getattr(order, name) for name in ("book", "epoch", "revision", "finished", "resets")}
        if any(getattr(memory, name) != value for name, value in kept.items()):
            self._remember(**kept)
            self._must_send = True
        if memory.acknowledged < order.acknowledged <= memory.serial:
            # Not worth a write: after a restart these events are sent again, and change nothing.
            outbox = tuple(event for event in memory.outbox if event.serial > order.acknowledged)
            self.memory = self.memory.model_copy(update={"outbox": outbox, "acknowledged": order.acknowledged})
        self._set_clock(order, now)
        if order.released and order.begun == order.released.id:
            self._begin_offered(now)
            memory = self.memory
        self._finish = self._watch_only and memory.run is not None and order.ended == memory.run.id
        if memory.run and order.abandon == memory.run.id:
            self._abandon = not memory.in_doubt
            self._end_run("abandoned", now)
            self._interlock.engage("a run that an operator settled")
        self._review_readiness(now)

    def on_report(self, report: Report, now: float) -> None:
        run = self.memory.run.id if self.memory.run else None
        self._interlock.on_report(report, now)
        if isinstance(report, Ready | Failed | Unknown):
            self._driver_is_ready = isinstance(report, Ready)
        match report:
            case Unknown():
                self._set_condition("unknown", report.reason)
                self._machine_runs = None
            case Running():
                if report.on and report.starts_run and self._machine_runs is False:
                    self._begin_offered(now)
                self._must_send |= report.on != self._machine_runs
                self._machine_runs = report.on
            case Counted() if run and report.pieces > 0:
                self._remember(pieces=min(self.memory.pieces + int(report.pieces), _MOST_PIECES))
                self._must_send = True
            case Failed():
                self._set_condition("failed", report.reason)
                spoiled = run is not None and report.run == run
                if spoiled or not self.memory.failed:
                    self._remember(failed=True)
                    record = self._end_run if spoiled else self._record
                    record("failed", now, reason=self._reason, estimate=_amount(report.estimate))
            case Done() if report.run == run:
                self._end_run("done", now, energy=_amount(report.energy))
            case InDoubt() if report.run == run and not self.memory.in_doubt:
                self._remember(in_doubt=True)
                self._record("in_doubt", now, run=run, reason=_reason(report.reason))
        self._review_readiness(now)

    def step(self, now: float, *, may_start: bool = True) -> Step:
        if self._watch_only:
            start, self._begun = self._begun if self.memory.run else None, None
        else:
            start = self._start_released(now) if may_start and self.condition == "ready" else None
        status = self._status(now) if self._must_send or now >= self.wake_at else None
        save = self.memory if self._must_save else None
        step = Step(save, status, self._clock if self._clock_changed else None, self._abandon, self._reset, start)
        step = step._replace(finish=self._finish)
        self._must_save = self._must_send = self._clock_changed = self._abandon = self._reset = self._finish = False
        if (advice := self._current_advice(now)) != self._advice:
            self._advice, step = advice, step._replace(advice=(advice,))
        return step

    def _current_advice(self, now: float) -> SwitchOffAdvice | None:
        """It runs out by itself, also while the coordinator is away."""
        order, memory = self.order, self.memory
        if not (order and order.switch_off and self._clock) or memory.run or order.released:
            return None
        end = order.switch_off.end
        return SwitchOffAdvice(end) if end is None or self._shop_time(self._clock, now) < end else None

    def _review_readiness(self, now: float) -> None:
        """An interlocked machine counts as failed, which a coordinator of any release can recover.

        While a run is open nothing can start anyway, so that waits for its end.
        """
        if self.order and self.order.down:
            self._interlock.engage("a failure that an operator reported")
        cause, memory = self._interlock.cause, self.memory
        if cause != memory.interlock:
            self._remember(interlock=cause)
        if not self._driver_is_ready:
            return
        failed = cause is not None and (memory.run is None or memory.failed)
        reason = f"after {cause}, it starts nothing until a person reports its recovery" if failed else ""
        self._set_condition("failed" if failed else "ready", reason)
        if failed != memory.failed:
            self._remember(failed=failed)
            self._record("failed" if failed else "recovered", now, reason=reason)

    def _is_current(self, order: Order) -> bool:
        memory = self.memory
        if order.session != self.session:
            return False
        if order.book != memory.book:
            return order.replaces == position(memory.book, memory.epoch, memory.revision)
        if order.epoch < memory.epoch or order.revision < memory.revision:
            return False
        return self.order is None or (order.epoch, order.sequence) > (self.order.epoch, self.order.sequence)

    def _begin_offered(self, now: float) -> None:
        if self._watch_only and self.condition != "failed":
            self._begun = self._start_released(now) or self._begun

    def _start_released(self, now: float) -> Work | None:
        run = self.order.released if self.order else None
        if run is None or self.memory.run or run.id == self.memory.last_run:
            return None
        self._remember(run=run, last_run=run.id)
        self._record("started", now, run=run.id)
        return _work(run)

    def _set_condition(self, condition: Condition, reason: str) -> None:
        self._must_send |= (condition, _reason(reason)) != (self.condition, self._reason)
        self.condition, self._reason = condition, _reason(reason)

    def _set_clock(self, told: Order | Beacon, now: float) -> None:
        if told.now is None:
            return
        source = told.book, told.seconds_per_unit
        if self._clock and source == self._clock_source:
            # A message can only be late, so the clock that is furthest ahead is the truest, unless ours runs fast.
            lead = (self._shop_time(self._clock, now) - told.now) * told.seconds_per_unit
            if 0 <= lead < _CLOCK_SLACK_SECONDS:
                return
        self._clock, self._clock_source = ShopClock(told.now, told.seconds_per_unit, now), source
        self._clock_changed = True

    @staticmethod
    def _shop_time(clock: ShopClock, now: float) -> float:
        return clock.shop_time + (now - clock.read_at) / clock.seconds_per_unit

    def _remember(self, **changes: object) -> None:
        self.memory = self.memory.model_copy(update=changes)
        self._must_save = True

    def _end_run(self, kind: EventKind, now: float, **details: object) -> None:
        self._record(kind, now, run=self.memory.last_run, pieces=self.memory.pieces or None, **details)
        self._remember(run=None, in_doubt=False, pieces=0)

    def _record(self, kind: EventKind, now: float, **details: object) -> None:
        at = _amount(self._shop_time(self._clock, now)) if self._clock else None
        event = Event.model_validate({"serial": self.memory.serial + 1, "kind": kind, "at": at, **details})
        outbox = [*self.memory.outbox, event]
        if len(outbox) > MAX_OUTBOX:
            # A machine that flaps while the coordinator is away. Only results matter: the status tells its condition.
            outbox.remove(next((old for old in outbox if old.run is None), outbox[0]))
        past, run = self.memory.past, self.memory.run
        if past and run and event.run == run.id:
            past = past.with_event(event, run)
        self._remember(serial=event.serial, outbox=tuple(outbox), past=past)
        self._must_send = True

    def _status(self, now: float) -> Status:
        memory = self.memory
        self._sequence += 1
        self.wake_at = now + self._heartbeat_seconds
        return Status(
            agent=memory.agent,
            boot=memory.boot,
            session=self.session,
            sequence=self._sequence,
            heard=tuple(self._beacons),
            book=memory.book,
            epoch=memory.epoch,
            revision=memory.revision,
            order=self.order.sequence if self.order else 0,
            finished=memory.finished,
            condition=self.condition,
            reason=self._reason,
            run=memory.run.id if memory.run else None,
            in_doubt=memory.in_doubt,
            serial=memory.serial,
            acknowledged=memory.acknowledged,
            outbox=memory.outbox,
            dropped=self.dropped,
            resumes=True,
            runs=memory.past.runs if memory.past and self._tells_runs else None,
            runs_after=memory.past.after if memory.past else None,
            watch_only=self._watch_only,
            running=self._machine_runs,
            pieces=memory.pieces,
        )


def _work(run: Run) -> Work:
    return Work(
        run.id,
        run.job,
        run.operation,
        run.duration,
        run.energy,
        run.off,
        1 if run.share_left is None else run.share_left,
    )


def _amount(value: float | None) -> float | None:
    """A driver's bad number must not cost the result that it came with."""
    return float(value) if value is not None and 0 <= value <= 1e15 else None


def _reason(text: str) -> str:
    return text[:MAX_REASON].encode(errors="replace").decode()
