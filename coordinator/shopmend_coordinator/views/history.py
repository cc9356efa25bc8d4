"""What has happened: the working set's past, joined with the archive and the logs on the reader's thread."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from shopmend import Absence, Downtime, RepairRecord, Schedule, Shop
from shopmend._model import by_time, with_jobs
from shopmend._rules import Situation, with_figures
from shopmend_coordinator.core.records import ArchivedJob, PastDowntime, RepairDecision
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.stored_records import Disk


@dataclass(frozen=True)
class History:
    _first_shop: Shop
    _working: dict[str, ArchivedJob]
    _ongoing: tuple[PastDowntime, ...]
    _absences: tuple[Absence, ...]
    _disk: Disk
    _situation: Situation | None

    @classmethod
    def of(cls, state: State, disk: Disk) -> "History":
        tick, ongoing = state.clock.tick, []
        for machine, station in state.stations.items():
            if station.fault:
                ongoing.append(
                    PastDowntime(machine, station.fault.since, max(tick, station.fault.since + 1), "failure")
                )
            begun = (window for window in station.maintenance if window[0] < tick)
            ongoing += (PastDowntime(machine, start, min(end, tick), "maintenance") for start, end in begun)
        working = {name: ArchivedJob(entry, state.progress[name]) for name, entry in state.jobs.items()}
        absences = tuple(each._replace(end=min(each.end, max(tick, each.start + 1))) for each in state.absences)
        return cls(state.first_shop, working, tuple(ongoing), absences, disk, state.situation())

    def executed(self) -> tuple[Shop, Schedule]:
        """Every job that is remembered, and the runs that have ended. It passes the checker once all are finished."""
        jobs = self._jobs()
        shop = with_jobs(self._first_shop, (job.entry.job for job in jobs)) if jobs else with_jobs(self._first_shop, ())
        schedule = Schedule(
            tuple(run.slot for job in jobs for run in job.progress.finished),
            0,
            0.0,
            downtimes=tuple(Downtime(down.machine, down.start, down.end) for down in self._downtimes()),
            interrupted=tuple(slot for job in jobs for slot in job.progress.interrupted),
            overruled=tuple(slot for job in jobs for slot in job.progress.overruled),
            absences=self._absences,
            executed=True,
            repairs=tuple(record for decision in self._disk.read("decision").values() for record in _repairs(decision)),
        )
        return shop, with_figures(shop, schedule)[0] if jobs else schedule

    def expected(self) -> tuple[Shop, Schedule]:
        """As `executed`, with the work that is still open where it is expected."""
        shop, past = self.executed()
        ended = {slot.key for slot in past.operations}
        rest = (
            [slot for slot in self._situation.projected().operations if slot.key not in ended]
            if self._situation
            else []
        )
        return shop, with_figures(shop, replace(past, operations=(*past.operations, *rest)))[0] if rest else past

    def open_jobs(self) -> list[str]:
        return [
            name for name, job in self._working.items() if len(job.progress.finished) < len(job.entry.job.operations)
        ]

    def arrivals(self) -> dict[str, int]:
        """When each job came that the shop did not start with."""
        return {job.entry.job.id: job.entry.added_at for job in self._jobs() if job.entry.added_at}

    def runs(self) -> dict[str, Any]:
        runs = sorted((run for job in self._jobs() for run in job.progress.finished), key=lambda run: by_time(run.slot))
        rows = [
            run.slot._asdict()
            | {"planned_energy": run.planned_energy, "measured_energy": run.measured_energy}
            | ({} if run.good is None else {"good": run.good, "scrap": run.scrap})
            for run in runs
        ]
        return {"format": "shopmend.runs/1", "runs": rows}

    def document(self) -> dict[str, Any]:
        return {
            "format": "shopmend.history/1",
            "time_unit": self._first_shop.time_unit,
            "decisions": [decision_to_dict(decision) for decision in self._disk.read("decision").values()],
            "downtimes": [asdict(downtime) for downtime in self._downtimes()],
            "notices": [asdict(notice) for notice in self._disk.read("notice").values()],
        }

    def _jobs(self) -> list[ArchivedJob]:
        return sorted({**self._disk.read("archive"), **self._working}.values(), key=lambda job: job.entry.number)

    def _downtimes(self) -> list[PastDowntime]:
        ended = list(self._disk.read("downtime").values())
        starts = {(down.machine, down.start, down.kind) for down in ended}
        ongoing = [down for down in self._ongoing if (down.machine, down.start, down.kind) not in starts]
        return sorted(ended + ongoing, key=lambda down: down.start)


def decision_to_dict(decision: RepairDecision) -> dict[str, Any]:
    """With "moves" only if they were kept."""
    fields = asdict(replace(decision, moves=()))
    fields["causes"] = [{name: value for name, value in cause.items() if name != "slot"} for cause in fields["causes"]]
    del fields["moves"]
    if decision.moves:
        fields["moves"] = [{"before": was and was._asdict(), "after": now._asdict()} for was, now in decision.moves]
    return fields


def _repairs(decision: RepairDecision) -> list[RepairRecord]:
    times = decision.lookup_seconds, decision.repair_seconds
    return [
        RepairRecord(cause.machine, cause.at, decision.strategy, decision.table, *times)
        for cause in decision.causes
        if cause.kind in ("failure", "resource_absent") and cause.machine
    ]
