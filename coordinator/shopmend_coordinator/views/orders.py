"""For a planner: every job with its promised and its expected date, and why one job ends when it does."""

from collections import Counter
from typing import Any

from shopmend import Job, Shop
from shopmend._files import readable_span
from shopmend._model import parts_of, shown
from shopmend._rules import Stretch, job_ends, lateness, split_time
from shopmend_coordinator.core.records import JobEntry
from shopmend_coordinator.core.revisions import as_given
from shopmend_coordinator.views.status import Snapshot

Json = dict[str, Any]

_WAITS_NAMED = 4
_WORDS = {
    "work": "work",
    "spoiled": "work that a failure of {name} spoiled",
    "wait": "the waiting time after operation {name}",
    "transport": "transport to {name}",
    "part": "waiting for the part {name}",
    "shift": "waiting for the next shift",
    "down": "waiting while {name} is down",
    "machine": "waiting for {name}, which runs other jobs",
    "setup": "the setup of {name}",
    "resource": "waiting for {name}",
    "pin": "waiting for the pinned start of operation {name}",
    "energy": "waiting on purpose, to save on energy",
    "power": "waiting for its turn on {name}, or for room under the power limit",
    "start": "waiting to be started on {name}",
    "sequence": "waiting while {name} is kept free for other work",
}


def orders_document(snapshot: Snapshot) -> Json:
    ends = job_ends(snapshot.shop, snapshot.schedule.operations)
    return {
        "format": "shopmend.orders/1",
        "orders": [_order(snapshot, each, ends) for each in snapshot.entries.values()],
    }


def job_document(snapshot: Snapshot, entry: JobEntry) -> Json:
    shop, job, situation = snapshot.shop, entry.job, snapshot._situation
    order = _order(snapshot, entry, job_ends(shop, snapshot.schedule.operations))
    slots = {slot.operation: slot for slot in snapshot.schedule.operations if slot.job == job.id}
    stretches = []
    if situation and order["end"] is not None:
        since = max(job.release, entry.added_at)
        stretches = split_time(situation.shop, snapshot.schedule, job, since, situation.now, situation.waiting)
    totals = Counter[tuple[str, str]]()
    for stretch in stretches:
        totals[stretch.kind, _words(stretch)] += stretch.end - stretch.start
    operations = [
        {
            "id": operation.id,
            "phase": snapshot.phase_of((job.id, operation.id)),
            "slot": slots[operation.id]._asdict() if operation.id in slots else None,
            "machines": [option.machine for option in as_given(entry, operation).options],
            "pinned_start": operation.start,
            "pinned_machine": _pinned_machine(entry, index),
        }
        for index, operation in enumerate(job.operations)
    ]
    return {
        "format": "shopmend.job/1",
        **order,
        "operations": operations,
        "stretches": [stretch._asdict() | {"text": _words(stretch)} for stretch in stretches],
        "totals": [{"kind": kind, "text": text, "duration": total} for (kind, text), total in totals.most_common()],
        "text": _explanation(shop, job, order, totals),
    }


def _order(snapshot: Snapshot, entry: JobEntry, ends: dict[str, int]) -> Json:
    job = entry.job
    done = sum((job.id, operation.id) in snapshot.finished for operation in job.operations)
    aside = snapshot._aside.get(job.id)
    state = "finished" if done == len(job.operations) else "open"
    state = state if aside is None else "cancelled" if aside.reason == "cancelled" else "held"
    end = ends.get(job.id) if aside is None else None
    return {
        "id": job.id,
        "state": state,
        "done": done,
        "total": len(job.operations),
        "release": job.release,
        "due": job.due,
        "end": end,
        "lateness": None if end is None else lateness(job, end),
        "priority": job.priority,
        "rushed": entry.rush is not None and aside is None,
        "pinned": any(
            job.operations[index].start is not None or _pinned_machine(entry, index)
            for index in range(done, len(job.operations))
        ),
        "quantity": job._batch and job._batch.quantity,
        "after": parts_of(job),
    }


def _pinned_machine(entry: JobEntry, index: int) -> str | None:
    operation = entry.job.operations[index]
    return (
        operation.options[0].machine if len(operation.options) == 1 < len(as_given(entry, operation).options) else None
    )


def _words(stretch: Stretch) -> str:
    return _WORDS[stretch.kind].format(name=stretch.name)


def _explanation(shop: Shop, job: Job, order: Json, totals: Counter[tuple[str, str]]) -> str:
    name = f"Job {shown(job.id)}"
    if order["end"] is None:
        return f"{name} is {'cancelled' if order['state'] == 'cancelled' else 'on hold'}, so it has no expected date."
    verb = "ended" if order["state"] == "finished" else "is expected to end"
    if job.due is None:
        text = f"{name} has no due date."
    elif order["lateness"]:
        text = f"{name} {verb} {readable_span(shop, order['lateness'])} late."
    else:
        text = f"{name} {verb} on time."
    whole, work = totals.total(), totals["work", "work"]
    text += f" It takes {readable_span(shop, whole)} from its release, of which {readable_span(shop, work)} is work."
    waits = [
        f"{readable_span(shop, total)} {'' if words.startswith('waiting') else 'on '}{words}"
        for (kind, words), total in totals.most_common()
        if kind != "work"
    ]
    if waits:
        text += (
            f" It spends {'; '.join(waits[:_WAITS_NAMED])}{'; and less on other things' * (len(waits) > _WAITS_NAMED)}."
        )
    needed = work + sum(total for (kind, _), total in totals.items() if kind in ("wait", "transport"))
    if order["lateness"] > whole - needed:
        text += " On these machines it would be late even if it never had to queue."
    return text
