"""What the page needs beside the status, as plain data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from shopmend import QTable, Schedule, Shop, Slot
from shopmend._model import unit_seconds
from shopmend._rules import availability_of, holding_of, setup_bars, unit_bars
from shopmend_coordinator.service.trials import TrialResult
from shopmend_coordinator.views.history import decision_to_dict
from shopmend_coordinator.views.orders import orders_document
from shopmend_coordinator.views.status import Snapshot

Json = dict[str, Any]

_OFF_WINDOWS_SHOWN = 2000  # for each machine


def setup_document(snapshot: Snapshot, table: QTable | None, *, simulated: bool) -> Json:
    shop, start, about_table = snapshot.shop, snapshot.shop.date_at(0), None
    if table:
        about_table = {
            "id": table.id,
            "episodes": table.episodes,
            "weight": table.weight,
            "stability": table.stability,
            "advice": table.retraining_advice(snapshot.status["weight"], snapshot.status["stability"]),
        }
    calendar = shop.calendar and start and {"start": start.isoformat(), "time_zone": shop.calendar.time_zone}
    return {
        "format": "shopmend.setup/1",
        "simulated": simulated,
        "calendar": calendar and calendar | {"unit_seconds": unit_seconds(shop.time_unit)},
        "unit_seconds": unit_seconds(shop.time_unit),
        "planned_operations": len(snapshot._original.slots),
        "table": about_table,
    }


def timeline_document(snapshot: Snapshot, live: Snapshot | None = None) -> Json:
    """Rows, and not objects: this is the one large document, and it is sent again after each change.

    A trial hears no agent, so it takes the phases of its work from the `live` shop.
    """
    shop, schedule = snapshot.shop, snapshot.schedule
    serviced = snapshot._situation.shop if snapshot._situation else shop
    machines = snapshot.status["machines"]
    maintenance = {(down.machine, down.start) for down in snapshot._past_downtimes if down.kind == "maintenance"}
    maintenance |= {(machine["id"], start) for machine in machines for start, _ in machine["maintenance"]}
    failed = {machine["id"] for machine in machines if machine["down_until"] is not None}
    past = {(down.machine, down.start, down.end) for down in snapshot._past_downtimes}

    def kind(machine: str, start: int, end: int) -> str:
        if (machine, start) in maintenance:
            return "maintenance"
        return "failure" if machine in failed or (machine, start, end) in past else "absence"

    first = min((slot.start for slot in schedule.operations), default=0)
    last = max(schedule.makespan, now := int(snapshot.status["now"] or 0))
    since, until = first - (last - first), last + (last - first) + 1

    def off(machine: str) -> list[tuple[int, int]]:
        return list(islice(availability_of(shop).off_within(machine, since, until), _OFF_WINDOWS_SHOWN))

    return {
        "format": "shopmend.timeline/1",
        "operations": [(*slot, (live or snapshot).phase_of(slot.key)) for slot in schedule.operations],
        "interrupted": schedule.interrupted,
        "downtimes": [(*down, kind(*down)) for down in schedule.downtimes],
        "off": [(machine.id, *window) for machine in shop.machines for window in off(machine.id)],
        "due": [(job.id, job.due) for job in shop.jobs if job.due is not None],
        "last_waits": [(job.id, job.operations[-1].wait) for job in shop.jobs if job.operations[-1].wait],
        "setups": list(setup_bars(serviced, schedule)),
        "pauses": list(_pauses(serviced, schedule)),
        "pins": [key for key, operation in shop._operations.items() if operation.start is not None],
        "overtime": [
            (machine.id, *window) for machine in shop.machines for window in machine.overtime if window[1] > now
        ],
        "holds": unit_bars(shop, schedule),
        "absences": schedule.absences,
        "unstaffed": [
            (resource, start, end)
            for resource, capacity in holding_of(shop).capacity.items()
            for start, end, count in islice(capacity.spans(max(0, since), until), 2 * _OFF_WINDOWS_SHOWN)
            if not count
        ],
    }


def _pauses(shop: Shop, schedule: Schedule) -> Iterator[Slot]:
    holding = holding_of(shop, schedule.absences)
    for run in schedule.operations:
        operation = shop._operations[run.key]
        if operation.needs or run.machine not in holding.availability.never_off:
            spans = pairwise(holding.working_spans(operation, run))
            yield from (run._replace(start=one[1], end=other[0]) for one, other in spans if other[0] > one[1])


def decisions_document(snapshot: Snapshot) -> Json:
    recent = [decision_to_dict(replace(decision, moves=())) for decision in snapshot.decisions]
    return {"format": "shopmend.decisions/1", "decisions": recent}


def trial_document(live: Snapshot, unchanged: Snapshot, tried: TrialResult) -> Json:
    """The plan that a change would lead to, beside the live one and a new one for the `unchanged` shop."""
    before, after = ({each["id"]: each for each in orders_document(own)["orders"]} for own in (live, tried.snapshot))

    def figures(snapshot: Snapshot) -> Json:
        late = sum(each["state"] == "open" and each["lateness"] > 0 for each in orders_document(snapshot)["orders"])
        return {**snapshot.status["expected"], "late_jobs": late}

    return {
        "format": "shopmend.trial/1",
        "ok": True,
        "text": tried.done,
        "before": figures(live),
        "unchanged": figures(unchanged),
        "after": figures(tried.snapshot),
        "orders": [
            {"before": before.get(name), "after": after.get(name)}
            for name in before | after
            if before.get(name) != after.get(name)
        ],
        "timeline": timeline_document(tried.snapshot, live),
    }
