"""Operators and tools that are absent. That is reported, guessed at and repaired as a machine's failure is."""

from dataclasses import replace

from shopmend import Absence
from shopmend._model import shown
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.records import Fault, Pool
from shopmend_coordinator.core.state import State
from shopmend_protocol.requests import ReportFailure

_ABSENCES_KEPT = 200


class Pools:
    def __init__(self, state: State, machines: Machines) -> None:
        self._state, self._machines, self._clock = state, machines, state.clock

    def report_absence(self, report: ReportFailure) -> str:
        """The count is of all that are absent now, so a report is safe to repeat."""
        state, resource, now = self._state, report.machine, self._clock.now
        pool, until = state.pools[resource], self._machines.outage_end(now, report.estimate)
        text = f"{report.count} of {shown(resource)} {'is' if report.count == 1 else 'are'} absent"
        if pool.fault and pool.absent == report.count and report.estimate is None:
            return text
        recovers_at = now + (report.estimate or 0) if report.recovers else None
        fault = Fault(self._clock.tick, until, report.reason, report.estimate is None, False, True, recovers_at)
        self._change(resource, Pool(report.count, fault, self._ended(resource, self._clock.tick)))
        state.notice("absence", f"{text}: {report.reason}", resource)
        state.request_repair("resource_absent", resource, duration=until - self._clock.tick)
        return text

    def report_return(self, resource: str, at: float) -> str:
        fault = self._state.pools[resource].fault
        if fault is None:
            return f"none of {shown(resource)} is absent"
        self._change(resource, Pool(past=self._ended(resource, int(at))))
        self._state.notice("recovery", text := f"all of {shown(resource)} are back", resource)
        if self._clock.tick < fault.until - 1 or fault.open_ended:
            self._state.request_repair("resource_back", resource)
        return text

    def review(self) -> float:
        """Brings up to date what time alone has changed. Returns the shop time at which an absence ends by itself."""
        for resource, pool in list(self._state.pools.items()):
            if pool.fault and pool.fault.recovers_at is not None and pool.fault.recovers_at <= self._clock.now:
                self.report_return(resource, pool.fault.recovers_at)
            elif pool.fault and pool.fault.until <= self._machines.overdue:
                self._change(resource, replace(pool, fault=self._machines.prolonged(pool.fault)))
                self._state.request_repair("still_down", resource)
        faults = (pool.fault for pool in self._state.pools.values() if pool.fault)
        return min((fault.recovers_at for fault in faults if fault.recovers_at is not None), default=float("inf"))

    def _ended(self, resource: str, end: int) -> tuple[Absence, ...]:
        """The past absences, with the present one up to `end`."""
        pool = self._state.pools[resource]
        if pool.fault is None or end <= pool.fault.since:
            return pool.past
        return (*pool.past, Absence(resource, pool.fault.since, end, pool.absent))[-_ABSENCES_KEPT:]

    def _change(self, resource: str, pool: Pool) -> None:
        """A run that needs the resource may now pause for longer, or for less."""
        state = self._state
        state.put_pool(resource, pool)
        for machine, station in state.stations.items():
            self._machines.to_release[machine] = None
            if station.run and any(need.resource == resource for need in state.operation_of(station.run).needs):
                if pool.fault:
                    self._machines.recall(station)
                station.run = replace(station.run, expected_end=state.expected_end(station.run, machine))
                state.touch(station)
