"""The shop as people and tools see it. It is copied from the core at once, and worked out on the reader's thread."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from shopmend import Downtime, Figures, InputError, Schedule, Shop
from shopmend._files import assumed_prices
from shopmend._model import OperationKey, parts_of
from shopmend._rules import Situation, broken_pins, holding_of, job_ends, with_figures
from shopmend_coordinator.core.agents import AgentLink
from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.cut_runs import undecided_cut
from shopmend_coordinator.core.dispatch import HORIZON
from shopmend_coordinator.core.readiness import held_by
from shopmend_coordinator.core.records import JobEntry, OriginalPlan, PastDowntime, RepairDecision, SetAside, Station
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.supply import off_spell
from shopmend_coordinator.core.undecided import undecided_operations
from shopmend_coordinator.views.attention import attention
from shopmend_coordinator.views.manned import manned_run, ready_work
from shopmend_coordinator.views.power import power_status

Json = dict[str, Any]

_JOBS_LISTED = 2000


@dataclass(frozen=True)
class Snapshot:
    """`shop` is the working set. `version` grows with every change but the passing of time."""

    version: int
    done: bool
    shop: Shop
    decisions: tuple[RepairDecision, ...]
    running: frozenset[OperationKey]
    _situation: Situation | None
    _original: OriginalPlan
    _past_downtimes: tuple[PastDowntime, ...]
    _retired: Figures
    _facts: Json
    _jobs: Mapping[str, JobEntry]
    _aside: Mapping[str, SetAside]

    @property
    def attention(self) -> list[Json]:
        """What needs a decision, or someone to look."""
        return list(self._facts["attention"])

    @cached_property
    def finished(self) -> frozenset[OperationKey]:
        return frozenset(self._situation.fixed.keys() - self.running if self._situation else ())

    @cached_property
    def entries(self) -> Mapping[str, JobEntry]:
        """The working set, with the whole of each job that is held or cancelled."""
        return {**self._jobs, **{name: aside.entry for name, aside in self._aside.items()}}

    def phase_of(self, key: OperationKey) -> str:
        """Finished, running, held by a machine that may not be working on it, or planned."""
        return "finished" if key in self.finished else self._released.get(key, "planned")

    @cached_property
    def _released(self) -> dict[OperationKey, str]:
        return {
            (run["job"], run["operation"]): "running" if machine["state"] in ("running", "released") else "held"
            for machine in self._facts["machines"]
            if (run := machine["run"]) and not (run.get("phase") == "offered" and machine["state"] == "released")
        }

    @cached_property
    def plan(self) -> Schedule:
        """The plan with which the shop began."""
        return Schedule(self._original.slots, self._original.figures.makespan, max(0, self._original.figures.energy))

    @property
    def schedule(self) -> Schedule:
        """What has happened to the working set, and what is expected of it."""
        return self._expected[0]

    @cached_property
    def status(self) -> Json:
        schedule, own = self._expected
        ends = job_ends(self.shop, schedule.operations)
        upcoming: dict[str, list[Json]] = {machine.id: [] for machine in self.shop.machines}
        fixed = self._situation.fixed if self._situation else {}
        for job, operation, machine, start, end in schedule.operations[len(fixed) :]:
            if len(upcoming[machine]) < HORIZON:
                upcoming[machine].append({"job": job, "operation": operation, "start": start, "end": end})
        makespan = max(own.makespan, self._retired.makespan)
        cost = None if own.cost is None else own.cost + (self._retired.cost or 0)
        expected = Figures(makespan, own.energy + self._retired.energy, own.tardiness + self._retired.tardiness, cost)
        now = int(self._facts["now"] or 0)
        return self._facts | {
            "expected": asdict(expected),
            "power": power_status(self.shop, schedule, now),
            "assumed_prices": assumed_prices(self.shop, now, makespan),
            "broken_pins": [
                slot._asdict() | {"pin": self.shop._operations[slot.key].start}
                for slot in broken_pins(self.shop, schedule.operations)
                if slot.key not in self.finished
            ],
            "planned": asdict(self._original.figures),
            "machines": [machine | {"next": upcoming[machine["id"]]} for machine in self._facts["machines"]],
            "jobs": [
                job | {"end": ends[job["id"]], "late": job["due"] is not None and ends[job["id"]] > job["due"]}
                for job in self._facts["jobs"]
            ],
        }

    @cached_property
    def _expected(self) -> tuple[Schedule, Figures]:
        if self._situation is None:
            return Schedule((), 0, 0.0), Figures(0, 0.0, 0.0)
        past = (Downtime(down.machine, down.start, down.end) for down in self._past_downtimes)
        expected = self._situation.projected()
        downtimes = dict.fromkeys((*past, *expected.downtimes, *self._situation.maintenance))
        return with_figures(self.shop, replace(expected, downtimes=tuple(downtimes)))


def take_snapshot(
    core: CoordinatorCore, dropped: Mapping[str, int], troubles: Mapping[str, str] | None = None
) -> Snapshot:
    """`troubles` are those of the parts around the core, each under its kind."""
    state, header = core.state, core.state.header
    return Snapshot(
        version=state.version,
        done=core.done,
        shop=state.shop or state.first_shop,
        decisions=tuple(state.decisions),
        running=frozenset((held.run.job, held.run.operation) for held in state.stations.values() if held.run),
        _situation=state.situation(),
        _original=state.original,
        _past_downtimes=tuple(state.past_downtimes),
        _retired=Figures(header.retired_makespan, header.retired_energy, header.retired_tardiness, header.retired_cost),
        _facts=_facts(core, dropped, troubles or {}),
        _jobs=dict(state.jobs),
        _aside=dict(state.aside),
    )


def _facts(core: CoordinatorCore, dropped: Mapping[str, int], troubles: Mapping[str, str]) -> Json:
    state, header, counts = core.state, core.state.header, core.state.header.counts
    left = sum(len(state.jobs[job].job.operations) - len(state.progress[job].finished) for job in state.open_jobs)
    ready = ready_work(state, {name for name, link in core.agents.links.items() if link.is_watch_only})
    return {
        "format": "shopmend.status/1",
        "name": state.first_shop.name,
        "shop_id": core.settings.shop_id,
        "time_unit": state.first_shop.time_unit,
        "now": state.clock.now if state.clock.running else None,
        "time_scale": state.clock.seconds_per_unit,
        "connected": core.leadership.connected,
        "paused": header.paused,
        "done": core.done,
        "repairing": core.repairs.solving or header.unexplained is not None,
        "weight": header.weight,
        "stability": core.settings.stability,
        "table": header.table,
        "previous_table": header.previous_table,
        "operations": {"done": counts.get("finished", 0), "total": counts.get("finished", 0) + left},
        "open_jobs": len(state.open_jobs),
        "held_jobs": state.held_jobs[:_JOBS_LISTED],
        "undecided": [{"job": job, "operation": name} for job, name in undecided_operations(state)[:_JOBS_LISTED]],
        "jobs": [_job(state, job) for job in list(state.jobs)[:_JOBS_LISTED]],
        "energy": {
            "planned": header.planned_energy,
            "measured": header.measured_energy,
            "planned_where_measured": header.planned_where_measured,
        },
        "machines": [
            _machine(state, station, core.agents.links[name]) | {"ready": ready.get(name, [])}
            for name, station in state.stations.items()
        ],
        "resources": [_resource(state, resource) for resource in state.pools],
        "attention": attention(core, troubles),
        "dropped": {**dropped, "replayed": dropped.get("replayed", 0) + core.agents.replayed},
        "counts": {
            "failures": counts.get("failure", 0),
            "repairs": {strategy: counts.get(strategy, 0) for strategy in ("pr", "tr", "rsr")},
            "outdated": counts.get("outdated", 0),
            "fallbacks": counts.get("fallback", 0),
        },
        "notices": [
            {"at": notice.at, "wall": notice.wall, "kind": notice.kind, "machine": notice.machine, "text": notice.text}
            for notice in state.notices
        ],
    }


def _job(state: State, name: str) -> Json:
    entry = state.jobs[name]
    return {
        "id": name,
        "done": len(state.progress[name].finished),
        "total": len(entry.job.operations),
        "release": entry.job.release,
        "due": entry.job.due,
        "priority": (entry.rush or entry.job).priority,
        "cancelled": entry.cancelled,
        "held": entry.held,
        "rushed": entry.rush is not None,
        "quantity": entry.job._batch and entry.job._batch.quantity,
        "after": parts_of(entry.job),
    }


def _resource(state: State, resource: str) -> Json:
    pool, tick, holding = state.pools[resource], state.clock.tick, holding_of(state.machine_shop, state.absences)
    slots = (slot for station in state.stations.values() if (slot := state.held_slot(station)))
    holds = [
        (slot.machine, hold.units)
        for slot in slots
        for hold in held_by(holding, state.operation_of(slot), slot._replace(end=tick + 1))
        if hold.resource == resource and hold.end > tick
    ]
    return {
        "id": resource,
        "count": holding.capacity[resource].at(tick)[0],
        "held": sum(units for _, units in holds),
        "held_at": [machine for machine, _ in holds],
        "absent": pool.absent,
        "absent_until": pool.fault.until if pool.fault else None,
        "reason": pool.fault.reason if pool.fault else "",
    }


def _machine(state: State, station: Station, link: AgentLink) -> Json:
    shown_state, reason = _machine_state(state, station, link)
    slot, run = state.held_slot(station), None
    if station.run and slot:
        run = {"id": station.run.id, "job": slot.job, "operation": slot.operation, "start": slot.start, "end": slot.end}
        run |= manned_run(state, station)
    return {
        "id": station.machine,
        "state": shown_state,
        "reachable": link.reachable,
        "watch_only": link.is_watch_only,
        "running": link.status.running if link.status else None,
        "reason": reason,
        "run": run,
        "cut": _cut(state, station),
        "switch_off": (spell := off_spell(state, station)) and spell.model_dump(),
        "waits_until": _waits_until(state, station),
        "down_until": station.fault.until if station.fault else None,
        "dropped": link.status.dropped if link.status else 0,
        "maintenance": [list(window) for window in station.maintenance],
    }


def _waits_until(state: State, station: Station) -> int | None:
    """The planned start of a free machine's next operation, if the plan waits for that on purpose."""
    key = next(iter(state.pending[station.machine]), None)
    is_held = key in state.waiting and station.run is None and key and state.plan[key].start > state.clock.now
    return state.plan[key].start if key and is_held else None


def _cut(state: State, station: Station) -> Json | None:
    """The run that a failure has cut, while an operator can still say what becomes of it."""
    if station.cut is None:
        return None
    try:
        slot = undecided_cut(state, station, None)
    except InputError:
        return None
    share = state.share_left(slot.job, state.operation_of(slot))
    return {
        "id": station.cut.id,
        "job": slot.job,
        "operation": slot.operation,
        "share_left": float(1 if share is None else share),
    }


def _machine_state(state: State, station: Station, link: AgentLink) -> tuple[str, str]:
    run, tick = station.run, state.clock.tick
    if station.machine in state.plant.former_machines:
        return "removed", ""
    if run and run.doubt:
        return "in_doubt", run.doubt
    if station.fault:
        told = link.status.reason if link.status and link.status.condition == "failed" else ""
        return "failed", station.fault.reason if station.fault.by_operator else told or station.fault.reason
    if not link.reachable or link.status is None:
        return "unreachable", "its agent has gone silent" if link.status else "its agent has not been heard"
    if link.status.condition == "unknown" and not (run and run.manned):
        return "unknown", link.status.reason
    if run:
        return "released" if run.started_at is None else "running", link.status.reason
    if any(start <= tick < end for start, end in station.maintenance):
        return "maintenance", ""
    is_off = not state.availability.working_time(station.machine, tick, tick + 1)
    return "off" if is_off else "idle", ""
