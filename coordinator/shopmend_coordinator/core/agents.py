"""Which process speaks for each machine, whether it is alive, and what it has to tell."""

from dataclasses import dataclass, field, replace

from shopmend._model import shown
from shopmend_coordinator.core import progress
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.records import Manned, Station
from shopmend_coordinator.core.restoring import Restoring
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.messages import Status

_CANDIDATES_KEPT = 8
_CONFLICTS = {
    "clone": "a second agent claims to be {}, and gets no work. Stop it; if it is to replace the first, stop that one, "
    "settle what it holds, and start the new one with a new --state directory",
    "foreign": "the agent of {} follows another coordinator's state, which has work left, and gets no work from this "
    "one. Start the coordinator with that state, or with --take-over",
}


@dataclass(slots=True)
class _Candidate:
    first_heard: float
    sequence: int
    twin: bool = False  # it has lived beside the machine's agent, so it is not that agent restarted


@dataclass(slots=True)
class AgentLink:
    """What is known of a station's agent since this coordinator started. Times are monotonic."""

    heard: float
    last_usable: float  # when it was last able to say how its machine is
    status: Status | None = None
    reachable: bool = False
    gone: bool = False
    conflicts: dict[str, float] = field(default_factory=dict)
    candidates: dict[str, _Candidate] = field(default_factory=dict)

    @property
    def can_start(self) -> bool:
        """People can work a machine that its agent cannot see."""
        status, usable = self.status, ("ready", "unknown") if self.is_watch_only else ("ready",)
        return self.reachable and status is not None and status.condition in usable and not status.run

    @property
    def is_watch_only(self) -> bool:
        return self.status is not None and self.status.watch_only


def conflict_text(kind: str, machine: str) -> str:
    return _CONFLICTS[kind].format(shown(machine))


class Agents:
    def __init__(self, state: State, machines: Machines, restoring: Restoring, settings: CoordinatorSettings) -> None:
        self._restoring = restoring
        self._state = state
        self._machines = machines
        self._clock = state.clock
        self._settings = settings
        self.links: dict[str, AgentLink] = {}
        self.on_new_plant()
        self.latest_arrival: float | None = None
        self.replayed = 0
        self._echoed_at: float | None = None  # when our own beacon last came back from the broker

    def on_new_plant(self) -> None:
        now = self._clock.monotonic
        for machine in self._state.stations:
            if machine not in self.links or machine in self._state.plant.former_machines:
                self.links[machine] = AgentLink(now, now)

    def restart_timers(self) -> None:
        """While we could not hear, silence meant nothing."""
        for link in self.links.values():
            link.heard = link.last_usable = self._clock.monotonic
            link.reachable = False
        self._echoed_at = None
        self._state.version += 1

    def on_echo(self) -> None:
        """While the broker passed nothing on, not even our own beacon, an agent's silence meant nothing."""
        now, heartbeat = self._clock.monotonic, self._settings.heartbeat_seconds
        if (stall := now - self._hearing_until()) > heartbeat:
            for link in self.links.values():
                link.heard, link.last_usable = min(now, link.heard + stall), min(now, link.last_usable + stall)
        self._echoed_at = now

    def _hearing_until(self) -> float:
        now = self._clock.monotonic
        return now if self._echoed_at is None else min(now, self._echoed_at + self._settings.heartbeat_seconds)

    def on_gone(self, machine: str, session: str) -> None:
        if session == self._state.stations[machine].session:
            self.links[machine].gone = True
            self._set_reachable(machine, False)

    def on_status(self, machine: str, status: Status) -> None:
        station, link = self._state.stations[machine], self.links[machine]
        if status.session == station.session and link.status and status.sequence <= link.status.sequence:
            self.replayed += 1
        elif self._is_foreign(status):
            self._report("foreign", machine)
        else:
            if self._knows_more(station, status) and not self._restoring.awaits(machine):
                self._restoring.begin()
            is_second = station.agent not in (None, status.agent) and status.book == self._state.header.book
            if is_second and self._restoring.awaits(machine):
                self._restoring.on_second_agent(machine)
            if status.session == station.session or self._adopt(station, link, status):
                self._hear(station, link, status)

    def review(self, station: Station) -> None:
        link, oldest = self.links[station.machine], self._hearing_until() - self._settings.unreachable_seconds
        if link.heard < oldest:
            self._set_reachable(station.machine, False)
        if link.conflicts and min(link.conflicts.values()) < oldest:
            link.conflicts = {kind: at for kind, at in link.conflicts.items() if at >= oldest}
            self._state.version += 1
        if self._clock.running and link.last_usable < oldest and station.absence is None:
            kind = "unknown" if link.reachable else "unreachable"
            reason = link.status.reason or "it is busy with other work" if link.reachable and link.status else ""
            text = f"cannot be counted on: {reason}" if reason else "is unreachable"
            self._state.notice(kind, f"{shown(station.machine)} {text}", station.machine)
            self._machines.set_absent(station, True)

    def _knows_more(self, station: Station, status: Status) -> bool:
        """Whether it has had later orders than this state knows of, which is then an old copy."""
        header = self._state.header
        forgotten = status.agent == station.agent and status.acknowledged > station.acknowledged
        return status.book == header.book and (
            forgotten or status.epoch > header.epoch or status.revision > station.revision
        )

    def _is_foreign(self, status: Status) -> bool:
        is_free = status.book in (None, self._state.header.book) or (status.finished and status.run is None)
        return not is_free and not self._settings.take_over

    def _report(self, conflict: str, machine: str) -> None:
        link = self.links[machine]
        if conflict not in link.conflicts:
            self._state.notice(conflict, conflict_text(conflict, machine), machine)
        link.conflicts[conflict] = self._clock.monotonic

    def _adopt(self, station: Station, link: AgentLink, status: Status) -> bool:
        """A new process takes a station over only once the old one is silent, and its run only with its journal."""
        now, patience = self._clock.monotonic, self._settings.unreachable_seconds
        candidate = link.candidates.setdefault(status.session, _Candidate(now, -1))
        if status.sequence <= candidate.sequence:
            self.replayed += 1
            return False
        candidate.sequence = status.sequence
        candidate.twin |= link.status is not None and link.heard > candidate.first_heard + patience
        silent = station.session is None or link.heard < self._hearing_until() - patience
        if status.agent == station.agent:
            fits = (silent or link.gone) and status.boot > station.boot and status.serial >= station.acknowledged
        else:
            fits = silent and (station.run is None or self._restoring.awaits(station.machine))
        if candidate.twin or not fits:
            if (link.status and link.heard > candidate.first_heard) or now > candidate.first_heard + 2 * patience:
                self._report("clone", station.machine)
            if len(link.candidates) > _CANDIDATES_KEPT:
                del link.candidates[next(iter(link.candidates))]
            return False
        del link.candidates[status.session]
        if station.session and link.status:
            link.candidates[station.session] = _Candidate(now, link.status.sequence)
        if status.agent != station.agent:
            self._restoring.on_new_agent(station)
            station.acknowledged = 0 if self._restoring.awaits(station.machine) else status.acknowledged
        station.agent, station.session, station.boot = status.agent, status.session, status.boot
        self._state.touch(station)
        return True

    def _hear(self, station: Station, link: AgentLink, status: Status) -> None:
        state, machines, machine = self._state, self._machines, station.machine
        if link.status is None:
            self.latest_arrival = self._clock.monotonic
        elif any(getattr(link.status, name) != getattr(status, name) for name in ("condition", "reason", "running")):
            state.version += 1
        link.status, link.heard, link.gone = status, self._clock.monotonic, False
        self._set_reachable(machine, True)
        self._restoring.before_events(station, status)
        follows = status.book == state.header.book
        if follows != station.follows:
            if station.follows:
                machines.doubt(station, "its agent has worked for another coordinator since")
            station.follows = follows
            state.touch(station)
        if not follows and status.acknowledged > station.acknowledged:
            station.acknowledged = status.acknowledged
            state.touch(station)
        for event in status.outbox:
            if event.serial > station.acknowledged:
                machines.apply(station, event)
                station.acknowledged = event.serial
                state.touch(station)
        self._restoring.after_events(station, status)
        self._restoring.settle()
        self._reconcile(station, link, status)
        machines.to_release[machine] = None

    def _reconcile(self, station: Station, link: AgentLink, status: Status) -> None:
        machines, run, now = self._machines, station.run, self._clock.now
        failed = station.fault is not None and station.fault.by_agent
        if status.condition == "failed" and not failed:
            machines.fail(station, now, None, status.reason, by_agent=True)
        elif status.condition == "ready" and failed:
            machines.recover(station, now, by_agent=False)
        recalled = run and run.recalled_in is not None and station.follows and status.revision >= run.recalled_in
        if run and recalled and run.started_at is None and run.doubt is None and status.run != run.id:
            machines.take_back(station, now)
        other_work = status.run is not None and (run is None or run.id != status.run)
        # Nobody can tap Done for a run that we do not know.
        has_no_end = status.in_doubt or (status.watch_only and not self._restoring.may_adopt(status.run))
        if other_work and has_no_end and station.abandon != status.run and not self._restoring.awaits(station.machine):
            station.abandon = status.run
            machines.revise(station)
        if run and status.in_doubt and status.run == run.id:
            machines.doubt(station, "the driver cannot tell")  # the event may have been lost with a state
        if run and status.watch_only != bool(run.manned):  # the agent was restarted with another driver
            machines.recall(station)
        if station.run and station.run.id == status.run and status.watch_only:
            if station.run.manned is None or station.run.started_at is None:  # after a restore, or another driver
                station.run = replace(station.run, manned=station.run.manned or Manned(), started_at=station.run.start)
                progress.begin(self._state, station)
                self._state.touch(station)
            progress.count_by_machine(self._state, station, status.pieces)
        if (status.condition != "unknown" or status.watch_only) and not other_work:
            link.last_usable = link.heard
            machines.set_absent(station, station.run is not None and station.run.doubt is not None)

    def _set_reachable(self, machine: str, reachable: bool) -> None:
        if self.links[machine].reachable != reachable:
            self.links[machine].reachable = reachable
            self._state.version += 1
