"""Which process speaks for each machine, whether it is alive, and what it has to tell."""

from dataclasses import dataclass, field

from shopmend._model import shown
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.messages import Status

_CANDIDATES_KEPT = 8
_CONFLICTS = {
    "clone": "a second agent claims to be {}, and gets no work. Stop it; if it is to replace the first, stop that one, "
    "settle what it holds, and start the new one with a new --state directory",
    "foreign": "the agent of {} follows another coordinator's state, which has work left, and gets no work from this "
    "one. Start the coordinator with that state, or with --take-over",
    "stale": "the agent of {} has had later orders than this state knows of, so this state is an old copy, and going "
    "on with it could run work twice",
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
        return self.reachable and self.status is not None and self.status.condition == "ready" and not self.status.run


def conflict_text(kind: str, machine: str) -> str:
    return _CONFLICTS[kind].format(shown(machine))


class Agents:
    def __init__(self, state: State, machines: Machines, settings: CoordinatorSettings) -> None:
        self._state = state
        self._machines = machines
        self._clock = state.clock
        self._settings = settings
        self.links = {machine: AgentLink(state.clock.monotonic, state.clock.monotonic) for machine in state.stations}
        self.latest_arrival: float | None = None
        self.replayed = 0

    def restart_timers(self) -> None:
        """While we could not hear, silence meant nothing."""
        for link in self.links.values():
            link.heard = link.last_usable = self._clock.monotonic
            link.reachable = False
        self._state.version += 1

    def on_gone(self, machine: str, session: str) -> None:
        if session == self._state.stations[machine].session:
            self.links[machine].gone = True
            self._set_reachable(machine, False)

    def on_status(self, machine: str, status: Status) -> None:
        station, link = self._state.stations[machine], self.links[machine]
        if status.session == station.session and link.status and status.sequence <= link.status.sequence:
            self.replayed += 1
        elif conflict := self._conflict(station, status):
            self._report(conflict, machine)
        elif status.session == station.session or self._adopt(station, link, status):
            self._hear(station, link, status)

    def review(self, station: Station) -> None:
        link, oldest = self.links[station.machine], self._clock.monotonic - self._settings.unreachable_seconds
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

    def _conflict(self, station: Station, status: Status) -> str | None:
        header = self._state.header
        if status.book == header.book:
            forgotten = status.agent == station.agent and status.acknowledged > station.acknowledged
            return "stale" if forgotten or status.epoch > header.epoch or status.revision > station.revision else None
        is_free = status.book is None or (status.finished and status.run is None)
        return None if is_free or self._settings.take_over else "foreign"

    def _report(self, conflict: str, machine: str) -> None:
        link = self.links[machine]
        if conflict not in link.conflicts:
            self._state.notice(conflict, conflict_text(conflict, machine), machine)
            self._state.header.paused |= conflict == "stale"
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
        silent = station.session is None or link.heard < now - patience
        if status.agent == station.agent:
            fits = (silent or link.gone) and status.boot > station.boot and status.serial >= station.acknowledged
        else:
            fits = silent and station.run is None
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
            station.acknowledged = status.acknowledged
        station.agent, station.session, station.boot = status.agent, status.session, status.boot
        self._state.touch(station)
        return True

    def _hear(self, station: Station, link: AgentLink, status: Status) -> None:
        state, machines, machine = self._state, self._machines, station.machine
        if link.status is None:
            self.latest_arrival = self._clock.monotonic
        elif (link.status.condition, link.status.reason) != (status.condition, status.reason):
            state.version += 1
        link.status, link.heard, link.gone = status, self._clock.monotonic, False
        self._set_reachable(machine, True)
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
        if other_work and status.in_doubt and station.abandon != status.run:
            station.abandon = status.run
            machines.revise(station)
        if status.condition != "unknown" and not other_work:
            link.last_usable = link.heard
            machines.set_absent(station, station.run is not None and station.run.doubt is not None)

    def _set_reachable(self, machine: str, reachable: bool) -> None:
        if self.links[machine].reachable != reachable:
            self.links[machine].reachable = reachable
            self._state.version += 1
