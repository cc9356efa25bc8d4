"""What happens to machines and their runs, whoever reports it."""

import math
from dataclasses import replace

from shopmend import Slot
from shopmend._model import OperationKey, shown
from shopmend_coordinator.core import cut_runs, progress
from shopmend_coordinator.core.jobs import retire_finished
from shopmend_coordinator.core.records import (
    CauseKind,
    CutRun,
    Fault,
    FinishedRun,
    HeldRun,
    Manned,
    PastDowntime,
    Station,
)
from shopmend_coordinator.core.set_aside import trim
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.messages import Event
from shopmend_protocol.requests import Verdict

# What a message may take on its way. Nothing is called late within it, however fast the shop's clock runs.
_GRACE_SECONDS = 0.5
OFF_PLAN = 0.25  # of a run's working time; a run that much longer or shorter leads to a repair
_OUTAGE_WITH_NO_JOBS = 60


class Machines:
    """`to_release` collects the machines that may now be able to start something, and `to_send` those owed an order."""

    def __init__(self, state: State, settings: CoordinatorSettings) -> None:
        self._state = state
        self._clock = state.clock
        self._settings = settings
        self._assumed_outage = settings.assumed_outage
        self.out = {machine for machine, station in state.stations.items() if station.fault or station.absence}
        self.late_to_start: set[str] = set()  # their last offer was not taken up, so no work should wait for the next
        self.to_release: dict[str, None] = {}
        self.to_send: dict[str, None] = {}

    @property
    def _assumed(self) -> int:
        """How long an outage lasts if nobody says: three operations of the first jobs that the shop has."""
        if self._assumed_outage is None:
            jobs = self._state.first_shop.jobs or [entry.job for entry in self._state.jobs.values()]
            durations = [option.duration for job in jobs for each in job.operations for option in each.options]
            if not durations:
                return _OUTAGE_WITH_NO_JOBS
            self._assumed_outage = max(1, round(3 * sum(durations) / len(durations)))
        return self._assumed_outage

    def on_new_plant(self) -> None:
        """A run may now pause at other times."""
        state = self._state
        for machine, station in state.stations.items():
            if station.run and not station.run.is_overdue:
                station.run = replace(station.run, expected_end=state.expected_end(station.run, machine))
            self._changed(station)

    def apply(self, station: Station, event: Event) -> None:
        run = station.run if station.run and station.run.id == event.run else None
        at = self._clock.now if event.at is None else min(event.at, self._clock.now)
        if run and event.pieces:
            progress.count_by_machine(self._state, station, event.pieces)
        if event.kind == "failed":
            if run:
                self.take_back(station, at)
            self.fail(station, at, event.estimate, event.reason, by_agent=True)
        elif event.kind == "recovered":
            self.recover(station, at, by_agent=False)
        elif run is None:
            if event.kind == "done":
                text = f"{shown(station.machine)} reports the run {event.run} done, after it was settled"
                self._state.notice("late_result", text, station.machine)
        elif event.kind == "started":
            start = run.released_at if event.at is None else max(at, run.released_at)
            run = replace(run, started_at=start)
            station.run = replace(run, expected_end=self._state.expected_end(run, station.machine))
            self.late_to_start.discard(station.machine)
            if run.manned:
                progress.begin(self._state, station)
        elif event.kind == "done":
            self.finish(station, at, event.energy)
        elif event.kind == "in_doubt":
            self.doubt(station, event.reason or "the driver cannot tell")
        elif event.kind == "abandoned" and run.doubt is None:
            self.take_back(station, at)

    def release(self, station: Station, key: OperationKey, end: int, manned: Manned | None) -> None:
        state, is_overdue = self._state, station.machine in self.late_to_start
        name = f"{state.header.book}-{state.count('run')}"
        station.run = HeldRun(name, *key, self._clock.now, end, is_overdue=is_overdue and bool(manned), manned=manned)
        self.revise(station)
        state.generation += 1

    def revise(self, station: Station) -> None:
        station.revision += 1
        self.to_send[station.machine] = None
        self._state.touch(station)

    def recall(self, station: Station) -> None:
        run = station.run
        if run and run.started_at is None and run.recalled_in is None:
            self.revise(station)
            station.run = replace(run, recalled_in=station.revision)

    def doubt(self, station: Station, reason: str) -> None:
        if station.run and station.run.doubt is None:
            self.recall(station)
            station.run = replace(station.run, doubt=reason)
            self._state.touch(station)
            self._state.notice("in_doubt", f"{named(station.run, station)} is in doubt: {reason}", station.machine)
            self.set_absent(station, True)

    def finish(self, station: Station, at: float, measured: float | None) -> None:
        state, held = self._state, station.run
        if held and held.manned and held.manned.phase == "done":
            at = min(at, held.manned.since)
        if held and (cause := self._cause_of_end(held, station.machine, at)):
            state.request_repair(cause, station.machine, job=held.job)
        run, slot = self._free_station(station, at, ran=True)
        self._record_finished(slot, max(at, run.start), measured)

    def _cause_of_end(self, run: HeldRun, machine: str, at: float) -> CauseKind | None:
        """It is "ended" if the plan rests on a guess at the end, as of a run that is overdue or slow by its counts."""
        state, working_time = self._state, self._state.availability.working_time
        margin = OFF_PLAN * state.option(run.job, state.operation_of(run), machine).duration
        early_from = min(run.expected_end, math.ceil(at + self._clock.now - self.overdue))
        if working_time(machine, early_from, run.expected_end) <= margin:
            return "ended" if run.is_overdue and state.first_shop._has_timed_energy else None
        planned_end = min(run.expected_end, state.expected_end(run, machine))
        return "ended" if run.is_overdue or working_time(machine, planned_end, run.expected_end) > margin else "early"

    def settle_cut(self, slot: Slot, verdict: Verdict) -> None:
        if verdict == "done":
            cut_runs.forget_cut(self._state, slot)
            self._record_finished(slot, slot.end, None)
        else:
            cut_runs.decide(self._state, slot, verdict)
        self._state.request_repair("settled", slot.machine, job=slot.job)

    def _record_finished(self, slot: Slot, at: float, measured: float | None) -> None:
        state, header = self._state, self._state.header
        planned = state.option(slot.job, state.operation_of(slot), slot.machine).energy
        run, earlier = FinishedRun(slot, planned, measured, at), state.progress[slot.job]
        if (pieces := state.pieces.get(slot.job)) and pieces.operation == slot.operation and pieces.made:
            run = run._replace(good=pieces.good, scrap=pieces.scrap)
        state.put_progress(slot.job, replace(earlier, finished=(*earlier.finished, run)))
        state.pending[state.plan[slot.key].machine].remove(slot.key)
        state.count("finished")
        header.planned_energy += planned
        if measured is not None:
            header.measured_energy += measured
            header.planned_where_measured += planned
        if following := state.next_operation(slot.job):
            if next_slot := state.plan.get((slot.job, following.id)):
                self.to_release[next_slot.machine] = None
        else:
            self.to_release.update(dict.fromkeys(state.stations if state.shop and state.shop._has_conditions else ()))
            retire_finished(state, self._settings.kept_jobs)

    def take_back(self, station: Station, at: float, verdict: Verdict | None = None) -> None:
        """The run is known not to go on, so its operation is free to go anywhere, unless an operator calls it done."""
        state, held = self._state, station.run
        assert held
        started, verdict = held.started_at is not None, verdict or held.verdict
        if started and verdict == "done":
            self.finish(station, at, None)
            state.request_repair("settled", station.machine, job=held.job)
            return
        pieces = progress.pieces_of(state, station)
        if started and held.manned:
            at = progress.stopped_at(station, at)
        run, slot = self._free_station(station, at, ran=started)
        if started and slot.end > slot.start:
            cut_runs.record_cut(state, slot)
        if started:
            station.cut = CutRun(run.id, slot)
        if pieces and pieces.made and verdict != "again":
            cut_runs.decide(state, slot, "resume")
            progress.fit_rest(state, slot, pieces)
        elif verdict and verdict != "done":
            cut_runs.decide(state, slot, verdict)
        if started:
            state.request_repair(
                "spoiled", station.machine, job=run.job, slot=slot._replace(end=max(slot.end, run.expected_end))
            )
        else:
            state.request_repair("recalled", station.machine, job=run.job)
        if state.jobs[run.job].cancelled or state.jobs[run.job].held:
            trim(state, run.job)

    def outage_end(self, at: float, estimate: float | None) -> int:
        length = self._assumed if estimate is None else min(math.ceil(estimate), self._state.availability.reach)
        return max(int(at) + length, self._clock.tick + 1)

    def prolonged(self, fault: Fault) -> Fault:
        return replace(fault, until=self._extended(fault.since), open_ended=True)

    @property
    def overdue(self) -> float:
        """What was expected by then is late."""
        return self._clock.now - max(1, _GRACE_SECONDS / self._clock.seconds_per_unit)

    def fail(self, station: Station, at: float, estimate: float | None, reason: str, **reporter: bool) -> Fault:
        state, known, until = self._state, station.fault, self.outage_end(at, estimate)
        if known is None:
            station.fault = Fault(int(at), until, reason, estimate is None, by_agent=False)
            state.count("failure")
            state.notice("failure", f"{shown(station.machine)} has failed: {reason}", station.machine)
            state.request_repair("failure", station.machine, at=int(at), duration=until - int(at))
        elif estimate is not None and until != known.until:
            station.fault = replace(known, until=until, open_ended=False)
            state.request_repair("still_down", station.machine, duration=until - self._clock.tick)
        assert station.fault
        station.fault = replace(station.fault, **reporter)  # type: ignore[arg-type]
        self.recall(station)
        self._changed(station)
        return station.fault

    def recover(self, station: Station, at: float, **reporter: bool) -> None:
        if station.fault is None:
            return
        if station.fault.by_operator:
            self.to_send[station.machine] = None
        fault = station.fault = replace(station.fault, **reporter)  # type: ignore[arg-type]
        if not fault.by_agent and not fault.by_operator:
            station.fault = None
            self._state.log_downtime(PastDowntime(station.machine, fault.since, int(at), "failure"))
            self._state.notice("recovery", f"{shown(station.machine)} is back", station.machine)
            if self._clock.tick < fault.until - 1 or fault.open_ended:
                self._state.request_repair("recovered", station.machine)
        self._changed(station)

    def set_absent(self, station: Station, absent: bool) -> None:
        if absent == (station.absence is not None):
            return
        tick = self._clock.tick
        station.absence = (tick, tick + self._assumed) if absent else None
        if absent:
            self.recall(station)
        if not absent or self._state.pending[station.machine]:
            self._state.request_repair("absent" if absent else "returned", station.machine)
        self._changed(station)

    def review(self, station: Station) -> None:
        """Brings up to date what time alone has changed. Guesses grow by half, so a long outage costs few repairs."""
        state, machine, tick, overdue = self._state, station.machine, self._clock.tick, self.overdue
        fault, absence, run = station.fault, station.absence, station.run
        if fault and fault.by_operator and fault.recovers_at is not None and fault.recovers_at <= self._clock.now:
            self.recover(station, fault.recovers_at, by_operator=False)
        elif fault and fault.until <= overdue:
            station.fault = self.prolonged(fault)
            self._stays_out(station)
        if absence and absence[1] <= overdue:
            station.absence = absence[0], self._extended(absence[0])
            self._stays_out(station)
        if run and run.manned and run.manned.phase == "paused":
            progress.review_pause(state, station)
        elif run and not run.is_open_offer and machine not in self.out and run.expected_end <= overdue:
            self._review_overrun(station, run)
        for start, end in station.maintenance:
            if end <= tick:
                state.set_maintenance(station, (window for window in station.maintenance if window != (start, end)))
                state.log_downtime(PastDowntime(machine, start, end, "maintenance"))
                state.touch(station)

    def _review_overrun(self, station: Station, run: HeldRun) -> None:
        """Only working time counts, so a run that is not reported by the end of its shift is not a night late."""
        state, machine, tick = self._state, station.machine, self._clock.tick
        planned = state.availability.working_time(machine, int(run.start), max(int(run.start), run.expected_end))
        if state.availability.working_time(machine, run.expected_end, int(self.overdue)) >= OFF_PLAN * planned:
            more = max(1, state.availability.working_time(machine, int(run.start), tick) // 2)
            station.run = replace(
                run, expected_end=int(state.availability.end_of_work(machine, tick, more)), is_overdue=True
            )
            state.touch(station)
            state.request_repair("late", machine, job=run.job)

    def _extended(self, since: int) -> int:
        return self._clock.tick + max(self._assumed, (self._clock.tick - since) // 2)

    def _stays_out(self, station: Station) -> None:
        self._state.touch(station)
        if self._state.pending[station.machine]:
            self._state.request_repair("still_down", station.machine)

    def _changed(self, station: Station) -> None:
        (self.out.add if station.fault or station.absence else self.out.discard)(station.machine)
        self.to_release[station.machine] = None
        self._state.touch(station)

    def _free_station(self, station: Station, at: float, *, ran: bool) -> tuple[HeldRun, Slot]:
        run = station.run
        assert run
        end, operation = max(at, run.start), self._state.operation_of(run)
        if ran and self._state.option(run.job, operation, station.machine).duration:
            station.free_since, station.last_job, station.last_family = end, run.job, operation.family
        if operation.needs or self._state.first_shop.power_limits:
            self.to_release.update(dict.fromkeys(self._state.stations))
        station.run = None
        self.to_send[station.machine] = None
        self._changed(station)
        return run, Slot(run.job, run.operation, station.machine, int(run.start), int(end))


def named(run: HeldRun | Slot, station: Station) -> str:
    return f"job {shown(run.job)}, operation {shown(run.operation)} on {shown(station.machine)}"
