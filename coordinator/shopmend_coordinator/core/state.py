"""The coordinator's durable state in memory, and the changes to it that are not saved yet."""

import copy
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from shopmend import Absence, Downtime, Machine, Operation, Option, QTable, Resource, Schedule, Shop, Slot
from shopmend._model import OperationKey, Window, with_jobs
from shopmend._rules import (
    Situation,
    availability_of,
    holding_of,
    next_operation,
    operation_keys,
    rest_of,
    setup_matrices,
    shares_left,
    with_maintenance,
)
from shopmend_coordinator.core.clock import Clock
from shopmend_coordinator.core.records import (
    Answer,
    Cause,
    CauseKind,
    Header,
    HeldRun,
    JobEntry,
    JobProgress,
    Notice,
    OriginalPlan,
    PastDowntime,
    Pieces,
    Plant,
    Pool,
    RepairDecision,
    Restore,
    RetiredJob,
    SetAside,
    Station,
    Supply,
)
from shopmend_coordinator.core.stored_records import Changes, Disk, StoredRecords

LOG_LENGTHS = {"decision": 10_000, "recent": 20, "notice": 10_000, "downtime": 10_000}
MAX_RETIRED_JOBS = 20_000
MAX_ANSWERS = 4096
_MAX_CAUSES = 200
# These only make estimates better. They wait their turn, and a repair that is under way stays good.
ESTIMATE_CAUSES = frozenset({"still_down", "late", "ahead", "starved"})


class State:
    """`pending` lists each machine's unfinished operations in the order of the plan.

    `given_shop` is the shop's file, or the shop that took its place. `first_shop` is that with the former machines and
    resources, and with the prices and power limits of today.
    """

    def __init__(self, given_shop: Shop, header: Header, disk: Disk, clock: Clock) -> None:
        self.given_shop, read = given_shop, disk.read
        self._changes: Changes = {}
        self.supply: Supply = read("supply").get("", Supply())
        self.plant: Plant = read("plant").get("") or plant_of(given_shop)
        self.first_shop = first_shop = _supplied(given_shop, self.plant, self.supply)
        self.restore: Restore | None = read("restore").get("")
        self.aside: dict[str, SetAside] = dict(sorted(read("aside").items(), key=lambda item: item[1].entry.number))
        self.header = header
        self.clock = clock
        saved = read("station")
        self.stations: dict[str, Station] = {
            m.id: copy.copy(saved.get(m.id)) or Station(m.id) for m in first_shop.machines
        }
        saved = read("pool")
        self.pools: dict[str, Pool] = {resource.id: saved.get(resource.id, Pool()) for resource in first_shop.resources}
        self.jobs: dict[str, JobEntry] = _by_number(read("job"))
        self.progress: dict[str, JobProgress] = dict.fromkeys(self.jobs, JobProgress()) | dict(read("progress"))
        self.pieces: dict[str, Pieces] = dict(read("pieces"))
        self.retired = StoredRecords[RetiredJob]("retired", disk, self._changes)
        self.answers = StoredRecords[Answer]("answer", disk, self._changes)
        self.tables: dict[str, QTable] = dict(read("table"))
        self.original: OriginalPlan = read("original")[""]
        self.decisions: deque[RepairDecision] = deque(read("recent").values(), LOG_LENGTHS["recent"])
        self.notices: deque[Notice] = deque(read("notice").values(), 50)
        self.past_downtimes: deque[PastDowntime] = deque(read("downtime").values(), 200)
        self.open_jobs = {job for job in self.jobs if self.next_operation(job)}
        self.plan: dict[OperationKey, Slot] = {}
        self.waiting: frozenset[OperationKey] = read("waiting").get("", frozenset())  # for their start in the plan
        self.pending: dict[str, list[OperationKey]] = {}
        self.generation = 0  # grows with whatever makes a repair that is under way useless
        self.version = 0
        self.to_log: list[Notice] = []
        self._shop: Shop | None = None
        self._serviced: tuple[Shop, Shop, Shop] | None = None  # the working set, with its rushes, and with maintenance
        self._lay_out_maintenance()
        self.adopt_plan(read("plan")[""])

    @property
    def shop(self) -> Shop | None:
        """The working set, unless it is empty."""
        if self._shop is None and self.jobs:
            jobs = tuple(entry.job for entry in self.jobs.values())
            self._shop = self.first_shop if jobs == self.first_shop.jobs else with_jobs(self.first_shop, jobs)
        return self._shop

    @property
    def held_jobs(self) -> list[str]:
        return [name for name, aside in self.aside.items() if aside.reason != "cancelled"]

    @property
    def has_work(self) -> bool:
        return bool(self.open_jobs or self.held_jobs)

    def fork(self) -> "State":
        """A copy on which a command can be tried."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, dict | set | list | deque | Header | Clock | StoredRecords):
                setattr(other, name, copy.copy(value))
        other.retired.changes = other.answers.changes = other._changes
        other.stations = {name: copy.copy(station) for name, station in self.stations.items()}
        other.pending = {machine: list(keys) for machine, keys in self.pending.items()}
        return other

    def put_plant(self, shop: Shop, plant: Plant) -> None:
        self.given_shop, self.plant = shop, plant
        self.put("plant", "", plant)
        self.stations |= {name: Station(name) for name in plant.machines if name not in self.stations}
        self.pools |= {name: Pool() for name in plant.resources if name not in self.pools}
        self.put_supply(self.supply)

    def put_restore(self, restore: Restore | None) -> None:
        self.restore = restore
        self.put("restore", "", restore)

    def put_aside(self, job: str, aside: SetAside | None) -> None:
        self.aside.pop(job, None)
        self.aside |= {job: aside} if aside else {}
        self.put("aside", job, aside)

    def put_pieces(self, job: str, pieces: Pieces | None) -> None:
        if self.pieces.pop(job, None) or pieces:
            self.pieces |= {job: pieces} if pieces else {}
            self.put("pieces", job, pieces)

    def whole_entry(self, job: str) -> JobEntry:
        """Also of a job that is set aside."""
        return self.aside[job].entry if job in self.aside else self.jobs[job]

    def holder_of(self, job: str) -> Station | None:
        return next((each for each in self.stations.values() if each.run and each.run.job == job), None)

    def finished_count(self, job: str) -> int:
        return len(self.progress[job].finished) if job in self.progress else 0

    def begun_count(self, job: str) -> int:
        """Of its operations that are finished or released."""
        return self.finished_count(job) + (self.holder_of(job) is not None)

    def put_supply(self, supply: Supply) -> None:
        self.supply, self.first_shop, self._shop = supply, _supplied(self.given_shop, self.plant, supply), None
        self.put("supply", "", supply)
        self._lay_out_maintenance()

    def put_plan(self, slots: tuple[Slot, ...], waiting: frozenset[OperationKey]) -> None:
        self.adopt_plan(slots)
        self.put("plan", "", slots if len(slots) == len(self.plan) else tuple(self.plan.values()))
        if waiting != self.waiting:
            self.waiting = waiting
            self.put("waiting", "", waiting)

    def put_first_in_plan(self, slot: Slot) -> None:
        """For a run that begins where the plan did not have it."""
        others = (each for key, each in self.plan.items() if key != slot.key)
        self.put_plan((slot, *others), self.waiting - {slot.key})

    def set_maintenance(self, station: Station, windows: Iterable[Window]) -> None:
        station.maintenance = tuple(sorted(windows))
        self._lay_out_maintenance()

    def _lay_out_maintenance(self) -> None:
        """`machine_shop` tells when machines can work, whatever the jobs."""
        self._maintenance = tuple(
            Downtime(name, *each) for name, own in self.stations.items() for each in own.maintenance
        )
        self.machine_shop = with_maintenance(with_jobs(self.first_shop, self.first_shop.jobs[:1]), self._maintenance)
        self.availability, self._serviced = availability_of(self.machine_shop), None

    def lost_setup_time(self, station: Station) -> list[Window]:
        """The downtimes that have ended since its last run. No setup was done in them."""
        if station.run or station.machine not in setup_matrices(self.first_shop):
            return []
        own = (down for down in self.past_downtimes if down.machine == station.machine)
        return [(down.start, down.end) for down in own if down.end > station.free_since]

    def next_operation(self, job: str) -> Operation | None:
        return next_operation(self.jobs[job].job, len(self.progress[job].finished))

    def ready_operation(self, job: str, name: str) -> Operation | None:
        """That operation, if it is its job's next and its parts are finished."""
        operation = self.next_operation(job)
        return operation if operation and operation.id == name and self.open_jobs.isdisjoint(operation.after) else None

    def operation_of(self, run: HeldRun | Slot) -> Operation:
        return next(step for step in self.jobs[run.job].job.operations if step.id == run.operation)

    @property
    def absences(self) -> tuple[Absence, ...]:
        """One that has not ended lasts at least through this time unit."""
        found = [absence for pool in self.pools.values() for absence in pool.past]
        for resource, pool in self.pools.items():
            if pool.fault:
                found.append(
                    Absence(resource, pool.fault.since, max(pool.fault.until, self.clock.tick + 1), pool.absent)
                )
        return tuple(found)

    def past_of(self, job: str) -> Schedule:
        progress = self.progress[job]
        slots = tuple(run.slot for run in progress.finished)
        return Schedule(
            slots, 0, 0, interrupted=progress.interrupted, overruled=progress.overruled, absences=self.absences
        )

    def share_left(self, job: str, operation: Operation) -> Fraction | None:
        """None unless the operation resumes work that a failure has cut."""
        if not (self.progress[job].interrupted and (operation.resumable or self.progress[job].overruled)):
            return None
        return shares_left(self.serviced_shop(), self.past_of(job)).get((job, operation.id))

    def option(self, job: str, operation: Operation, machine: str) -> Option:
        """What the operation's next run takes there."""
        option = next(option for option in operation.options if option.machine == machine)
        return rest_of(option, self.share_left(job, operation))

    def expected_end(self, run: HeldRun, machine: str) -> int:
        operation = self.operation_of(run)
        duration = self.option(run.job, operation, machine).duration
        if operation.needs:
            return holding_of(self.machine_shop, self.absences).end_of_work(
                operation, machine, int(run.start), duration
            )
        return int(self.availability.end_of_work(machine, run.start, duration))

    def adopt_plan(self, slots: Sequence[Slot]) -> None:
        """Takes a plan that is in running order, less what has left the working set since."""
        known = operation_keys(self.shop) if self.shop else ()
        # Replaced and never changed, as other threads read it.
        self.plan = {key: slot for slot in slots if (key := slot.key) in known}
        finished = {run.slot.key for progress in self.progress.values() for run in progress.finished}
        self.pending = {machine: [] for machine in self.stations}
        for key, slot in self.plan.items():
            if key not in finished:
                self.pending[slot.machine].append(key)

    def put(self, kind: str, name: str, record: object) -> None:
        self._changes[kind, name] = record

    def touch(self, station: Station | None = None) -> None:
        """Marks the header as changed, and with it a station."""
        self._changes["header", ""] = self.header
        if station:
            self._changes["station", station.machine] = station

    def put_pool(self, resource: str, pool: Pool) -> None:
        self.pools[resource] = pool
        self.put("pool", resource, pool)

    def put_job(self, entry: JobEntry) -> None:
        job = entry.job.id
        self.jobs[job], self._shop, self._serviced = entry, None, None
        self.put("job", job, entry)
        self.put_progress(job, self.progress.get(job, JobProgress()))

    def put_progress(self, job: str, progress: JobProgress) -> None:
        self.progress[job] = progress
        self.put("progress", job, progress)
        (self.open_jobs.add if self.next_operation(job) else self.open_jobs.discard)(job)

    def drop_job(self, job: str) -> None:
        del self.jobs[job], self.progress[job]
        self.open_jobs.discard(job)
        self._shop = None
        self.put("job", job, None)
        self.put("progress", job, None)

    def count(self, name: str, more: int = 1) -> int:
        counts = self.header.counts
        self.header.counts = counts | {name: counts.get(name, 0) + more}
        self.touch()
        return self.header.counts[name]

    def append(self, kind: str, record: object) -> None:
        number = self.count(kind)
        self.put(kind, f"{number:012}", record)
        if number > LOG_LENGTHS[kind]:
            self.put(kind, f"{number - LOG_LENGTHS[kind]:012}", None)

    def notice(self, kind: str, text: str, machine: str | None = None) -> None:
        notice = Notice(self.clock.tick, self.clock.wall, kind, text, machine)
        self.notices.append(notice)
        self.to_log.append(notice)
        self.append("notice", notice)

    def log_downtime(self, downtime: PastDowntime) -> None:
        if downtime.end > downtime.start:
            self.past_downtimes.append(downtime)
            self.append("downtime", downtime)

    def request_repair(self, kind: CauseKind, machine: str | None = None, **details: Any) -> None:
        causes = self.header.causes
        if kind not in ESTIMATE_CAUSES:
            self.generation += 1
        elif any((cause.kind, cause.machine) == (kind, machine) for cause in causes):
            return
        cause = Cause(kind, details.pop("at", self.clock.tick), machine, **details)
        self.header.causes = (*causes[1 - _MAX_CAUSES :], cause)
        self.touch()

    def take_changes(self) -> Changes:
        if not self._changes:
            return {}
        self.header.clock = self.clock.reading()
        self.touch()
        self.version += 1
        changes = {key: copy.copy(it) if key[0] in ("header", "station") else it for key, it in self._changes.items()}
        self._changes.clear()
        return changes

    def held_slot(self, station: Station) -> Slot | None:
        """Where the station's run stands in the schedule: it holds its job for as long as its machine is out."""
        if station.run is None:
            return None
        run, end = station.run, max(station.run.expected_end, self.clock.tick)
        end = max(end, station.fault.until if station.fault else 0, station.absence[1] if station.absence else 0)
        return Slot(run.job, run.operation, station.machine, int(run.start), end)

    def situation(self) -> Situation | None:
        if self.shop is None:
            return None
        fixed = {run.slot.key: run.slot for progress in self.progress.values() for run in progress.finished}
        downtimes = []
        for machine, station in self.stations.items():
            if held := self.held_slot(station):
                fixed[held.key] = held
            if station.fault:
                downtimes.append(Downtime(machine, station.fault.since, max(station.fault.until, self.clock.tick + 1)))
            if station.absence:
                downtimes.append(Downtime(machine, station.absence[0], max(station.absence[1], self.clock.tick + 1)))
            downtimes += (Downtime(machine, *window) for window in self.lost_setup_time(station))
        interrupted = tuple(slot for progress in self.progress.values() for slot in progress.interrupted)
        _, rushed, serviced = self._planned_shops()
        return Situation(
            serviced,
            self.clock.tick,
            self.plan,
            fixed,
            interrupted,
            tuple(downtimes),
            maintenance=self._maintenance,
            given_shop=rushed,
            absences=self.absences,
            overruled=tuple(slot for progress in self.progress.values() for slot in progress.overruled),
            waiting=frozenset(self.plan.keys() & self.waiting),
        )

    def serviced_shop(self) -> Shop:
        """The working set as it is planned: with its rushes, and the announced maintenance."""
        return self._planned_shops()[2]

    def _planned_shops(self) -> tuple[Shop, Shop, Shop]:
        assert self.shop
        if self._serviced is None or self._serviced[0] is not self.shop:
            rushed, rushes = self.shop, {name: entry.rush for name, entry in self.jobs.items() if entry.rush}
            if rushes:
                jobs = (replace(job, **rushes[job.id]._asdict()) if job.id in rushes else job for job in rushed.jobs)
                rushed = replace(rushed, jobs=tuple(jobs))
            self._serviced = self.shop, rushed, with_maintenance(rushed, self._maintenance)
        return self._serviced


def plant_of(shop: Shop) -> Plant:
    return Plant(tuple(shop._machines), {resource.id: resource.count for resource in shop.resources})


def _supplied(shop: Shop, plant: Plant, supply: Supply) -> Shop:
    changes: dict[str, Any] = {"prices": supply.prices, "price_unit": supply.price_unit} if supply.prices else {}
    changes |= {"power_limits": shop.power_limits + supply.power_limits} if supply.power_limits else {}
    if machines := [Machine(name) for name in (*plant.machines, *plant.former_machines) if name not in shop._machines]:
        changes["machines"] = (*shop.machines, *machines)
    counts = plant.resources | plant.former_resources
    if resources := [Resource(name, count) for name, count in counts.items() if name not in shop._resources]:
        changes["resources"] = (*shop.resources, *resources)
    return replace(shop, **changes) if changes else shop


def _by_number(records: Mapping[str, Any]) -> dict[str, Any]:
    return dict(sorted(records.items(), key=lambda item: item[1].number))
