"""What the operator of a watch-only machine says on its tablet. Each tap is safe to repeat."""

from dataclasses import replace

from shopmend import InputError, Operation
from shopmend._files import listed
from shopmend._model import shown
from shopmend_coordinator.core import progress
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.jobs import known_job
from shopmend_coordinator.core.machines import Machines, named
from shopmend_coordinator.core.offers import Offers
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State
from shopmend_protocol.requests import ReportWork, StartWork

_OUTCOMES = {
    "pause": "is paused",
    "resume": "goes on",
    "done": "is done",
    "put_back": "is put back, and its rest is planned anew",
    None: "is counted",
}


class Taps:
    def __init__(self, state: State, machines: Machines, agents: Agents, offers: Offers) -> None:
        self._state, self._machines, self._links, self._offers = state, machines, agents.links, offers

    def start(self, station: Station, tap: StartWork) -> str:
        self._require_watch_only(station)
        (job, name), run = self._named_by(tap), station.run
        if run and run.manned and run.job == job and name in (None, run.operation) and not run.is_open_offer:
            if run.started_at is not None and run.manned.phase in ("setup", "paused") and not tap.setup:
                progress.set_phase(self._state, station, "running")
                return f"{named(run, station)} goes on"
            return f"{named(run, station)} has been started"
        operation = self._next_operation(job, name)
        self._offers.take(station, job, operation, "setup" if tap.setup else "running")
        return f"job {shown(job)}, operation {shown(operation.id)} is asked for; begin when the screen shows it"

    def report(self, station: Station, tap: ReportWork) -> str:
        state, run = self._state, station.run
        if run is None or run.id != tap.run or station.abandon == run.id:
            if tap.change in ("done", "put_back"):
                return f"{shown(station.machine)} no longer has that work"
            raise InputError(f"{shown(station.machine)} no longer has that work")
        if state.restore and station.machine in state.restore.unheard:
            raise InputError("this state is an old copy, and is still catching up with the machine; try again")
        if run.manned is None:
            self._require_watch_only(station)
        if run.manned is None or progress.pieces_of(state, station) is None:
            raise InputError(f"{named(run, station)} has not started; tap Start first")
        if run.manned.phase == "done":
            return f"{named(run, station)} is done"
        if tap.change == "pause" and run.manned.phase == "setup":
            raise InputError("a setup cannot be paused; put the job back if it has to wait")
        progress.count(state, station, tap.good, tap.scrap)
        if tap.change in ("pause", "resume"):
            progress.set_phase(state, station, "paused" if tap.change == "pause" else "running")
        elif tap.change:
            self._end(station, is_done=tap.change == "done")
        return f"{named(run, station)} {_OUTCOMES[tap.change]}"

    def _end(self, station: Station, *, is_done: bool) -> None:
        """The agent ends the run, since it has the meter's reading, and must remember the run for a restore."""
        if is_done:
            progress.set_phase(self._state, station, "done")
        assert station.run
        station.run = replace(station.run, verdict="done" if is_done else "resume")
        station.abandon = station.abandon if is_done else station.run.id
        self._machines.revise(station)

    def _require_watch_only(self, station: Station) -> None:
        link, machine = self._links[station.machine], shown(station.machine)
        if link.status is None:
            raise InputError(f"{machine} has no agent; start one, or the coordinator with --tablets")
        if not link.is_watch_only:
            raise InputError(f"{machine} is started by its agent; only a watch-only agent of release 0.2 takes taps")

    def _named_by(self, tap: StartWork) -> tuple[str, str | None]:
        """A scanner may add spaces, change the case, and give the operation after a slash."""
        state, code = self._state, tap.job.strip()
        readings = [(tap.job, tap.operation), (code, tap.operation)]
        readings += [(code.rpartition("/")[0], code.rpartition("/")[2])] * (tap.operation is None)
        for job, name in readings:
            if known_job(state, job):
                return job, name
        for job, name in readings:
            if len(found := [each for each in state.jobs if each.casefold() == job.casefold()]) == 1:
                return found[0], name
        raise InputError(f"the shop has no job {shown(tap.job)}")

    def _next_operation(self, job: str, name: str | None) -> Operation:
        state = self._state
        if job in state.held_jobs:
            raise InputError(f"job {shown(job)} is on hold")
        if (known := known_job(state, job)) and known.cancelled:
            raise InputError(f"job {shown(job)} is cancelled")
        operation = state.next_operation(job) if job in state.jobs else None
        if operation is None:
            raise InputError(f"job {shown(job)} is finished")
        names = [each.id for each in state.jobs[job].job.operations]
        if name is not None and name not in names:
            raise InputError(f"job {shown(job)} has no operation {shown(name)}; it has {listed(names)}")
        if name not in (None, operation.id):
            is_past = names.index(str(name)) < names.index(operation.id)
            cause = "is finished" if is_past else f"waits for operation {shown(operation.id)}"
            raise InputError(f"job {shown(job)}, operation {shown(name)} {cause}")
        return operation
