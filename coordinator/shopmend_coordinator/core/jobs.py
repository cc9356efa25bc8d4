"""The order book: jobs come, are rushed, and leave once they are finished."""

import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from shopmend import InputError, Job
from shopmend._files import job_to_dict
from shopmend._model import located, parts_of, shown
from shopmend._rules import beyond_idling, job_end, lateness, setup_matrices
from shopmend_coordinator.core.records import ArchivedJob, JobEntry, RetiredJob, Rush
from shopmend_coordinator.core.state import MAX_RETIRED_JOBS, State

MAX_OPERATIONS = 200_000
MAX_ID_LENGTH = 4000
_RUSH_PRIORITY, _MOST_PRIORITY = 10, 10**6


def digest_of(document: object) -> str:
    """The same for equal documents, whether a number is written 1 or 1.0."""
    canonical = json.dumps(json.loads(json.dumps(document), parse_int=float), sort_keys=True, ensure_ascii=False)
    return hashlib.sha256(canonical.encode()).hexdigest()[:20]


def job_digest(job: Job) -> str:
    """Refuses a job that could not be named in an order."""
    if max(len(job.id), *(len(operation.id) for operation in job.operations)) > MAX_ID_LENGTH:
        raise InputError(f"job {shown(job.id)}: in a live shop an id has at most {MAX_ID_LENGTH:,} characters")
    try:
        return digest_of(job_to_dict(job))
    except UnicodeEncodeError:
        raise InputError(f"job {shown(job.id)} holds text that is not valid Unicode") from None


def new_entry(state: State, job: Job, digest: str, rush: Rush | None = None) -> JobEntry:
    return JobEntry(job, state.count("job"), digest, rush=rush, added_at=state.clock.tick)


def add_jobs(state: State, jobs: Sequence[tuple[Job, str]], *, rush: bool) -> str:
    """Takes all of the jobs, each with its digest, or none. One that was added before is passed over."""
    new = []
    for job, digest in jobs:
        known = known_job(state, job.id)
        if known is None:
            require_within_reach(state, job)
            require_in_plant(state, job)
            new.append((job, digest))
        elif known.cancelled:
            raise InputError(f"job {shown(job.id)} was cancelled; `order restore` takes it up again")
        elif known.digest != digest:
            raise InputError(f"the shop already has a different job {shown(job.id)}; `order sync` takes its changes")
    _require_parts(state, [job for job, _ in new])
    require_room(state, [job for job, _ in new])
    for job, digest in new:
        state.put_job(new_entry(state, job, digest, _rush(state, job) if rush else None))
    text = f"added {len(new)} job{'s' * (len(new) != 1)}"
    if len(new) < len(jobs):
        text += f"; {len(jobs) - len(new)} had been added before"
    if new:
        state.notice("added", f"{text}: {', '.join(shown(job.id) for job, _ in new[:5])}{', ...' * (len(new) > 5)}")
        state.request_repair("added", job=new[0][0].id)
    return text


def rush_job(state: State, job_id: str, priority: float | None) -> str:
    entry = _rushable(state, job_id)
    if entry.rush is None or priority not in (None, entry.rush.priority):
        state.put_job(replace(entry, rush=_rush(state, entry.job, priority)))
        state.notice("rushed", f"job {shown(job_id)} goes first")
        state.request_repair("rushed", job=job_id)
    return f"job {shown(job_id)} goes first" + ", and keeps its due date" * (entry.job.due is not None)


def unrush_job(state: State, job_id: str) -> str:
    entry, text = _rushable(state, job_id), f"job {shown(job_id)} is not rushed"
    if entry.rush:
        state.put_job(replace(entry, rush=None))
        state.notice("rushed", text)
        state.request_repair("edited", job=job_id)
    return text


def known_job(state: State, job_id: str) -> JobEntry | RetiredJob | None:
    """One that was held before it started is only among those set aside."""
    known = state.jobs.get(job_id) or state.retired.get(job_id)
    return known or (state.aside[job_id].entry if job_id in state.aside else None)


def require_known(state: State, job_id: str) -> JobEntry | RetiredJob:
    if (known := known_job(state, job_id)) is None:
        raise InputError(f"the shop has no job {shown(job_id)}")
    return known


def require_in_plant(state: State, job: Job) -> None:
    """The shop may have changed since the job was read."""
    names = {option.machine for each in job.operations for option in each.options}
    names |= {need.resource for each in job.operations for need in each.needs}
    for name in sorted(names.intersection((*state.plant.former_machines, *state.plant.former_resources))):
        raise InputError(f"job {shown(job.id)} needs {shown(name)}, which the shop no longer has")


def require_room(state: State, jobs: Sequence[Job]) -> None:
    if len(state.plan) + sum(len(job.operations) for job in jobs) > MAX_OPERATIONS:
        raise InputError(f"the shop would have more than the limit of {MAX_OPERATIONS:,} operations at once")


def assemblies_of(state: State, parts: Iterable[str], *, indirect: bool) -> list[str]:
    """The open and the held jobs that wait for these, and those that wait for them in turn."""
    waiting: dict[str, list[str]] = {}
    for name in dict.fromkeys((*(name for name in state.jobs if name in state.open_jobs), *state.held_jobs)):
        for part in parts_of(state.whole_entry(name).job):
            waiting.setdefault(part, []).append(name)
    found = dict.fromkeys(name for part in parts for name in waiting.get(part, ()))
    unseen = list(found) if indirect else []
    while unseen:
        further = [name for name in waiting.get(unseen.pop(), ()) if name not in found]
        found |= dict.fromkeys(further)
        unseen += further
    return list(found)


def _rushable(state: State, job_id: str) -> JobEntry:
    is_cancelled = require_known(state, job_id).cancelled
    if job_id in state.held_jobs:
        raise InputError(f"job {shown(job_id)} is on hold; release it first")
    if job_id not in state.open_jobs or is_cancelled:
        raise InputError(f"job {shown(job_id)} has no work left to rush")
    return state.jobs[job_id]


def _require_parts(state: State, jobs: Sequence[Job]) -> None:
    new = {job.id for job in jobs}
    for job in jobs:
        for part in (part for part in parts_of(job) if part not in new):
            known = known_job(state, part)
            if known is None or known.cancelled:
                cause = "was cancelled" if known else "the shop does not have"
                raise InputError(f"job {shown(job.id)} waits for job {shown(part)}, which {cause}")


def retire_finished(state: State, kept: int) -> None:
    """Many at a time, since each change of the working set has its arrays built anew."""
    with_setups = setup_matrices(state.first_shop)
    if len(state.jobs) - len(state.open_jobs) <= 2 * kept + len(with_setups):
        return
    # A machine's next setup depends on the last job that it ran.
    needed = {state.stations[machine].last_job for machine in with_setups}
    needed |= set(state.held_jobs)
    finished = [job for job in state.jobs if job not in state.open_jobs and job not in needed]
    if state.shop and state.shop._has_conditions:  # and an assembly on a part that may still be on its way
        arrived = state.clock.tick - max((way.duration for way in state.first_shop.transport), default=0)
        finished = [job for job in finished if _end_of(state, job) < arrived]
    if len(finished) <= kept:
        return
    finished.sort(key=lambda job: state.progress[job].finished[-1].slot.end)
    for job in finished[:-kept]:
        _keep_figures(state, state.jobs[job].job)
    for job in finished[:-kept]:
        state.put("archive", job, ArchivedJob(state.jobs[job], state.progress[job]))
        retire(state, state.jobs[job])
        if job in state.aside:
            state.put_aside(job, None)
    state.adopt_plan(tuple(state.plan.values()))


def _keep_figures(state: State, job: Job) -> None:
    """Once the job is gone, its time on the machines counts as idle, and that is made good here."""
    assert state.shop
    header, past = state.header, state.past_of(job.id)
    energy, cost = beyond_idling(state.shop, past)
    header.retired_energy, header.retired_cost = header.retired_energy + energy, header.retired_cost + cost
    header.retired_makespan = max(header.retired_makespan, past.operations[-1].end)
    header.retired_tardiness += job.priority * lateness(job, _end_of(state, job.id))


def _end_of(state: State, finished_job: str) -> int:
    return job_end(state.jobs[finished_job].job, state.progress[finished_job].finished[-1].slot)


def retire(state: State, entry: JobEntry) -> None:
    job_id = entry.job.id
    if job_id in state.jobs:
        state.drop_job(job_id)
    state.put_pieces(job_id, None)
    state.retired.put(job_id, RetiredJob(state.count("retired"), entry.digest, entry.cancelled))
    for oldest in state.retired.drop_oldest(MAX_RETIRED_JOBS):
        state.put("archive", oldest, None)
        state.put_aside(oldest, None)


def _rush(state: State, job: Job, priority: float | None = None) -> Rush:
    due = state.clock.tick if job.due is None else min(job.due, state.clock.tick)
    return Rush(due, max(job.priority, _rush_priority(state)) if priority is None else priority)


def _rush_priority(state: State) -> float:
    """Enough to outweigh all ordinary work that has a due date, since going first delays all of it."""
    ordinary = (state.jobs[name].job for name in state.open_jobs if not state.jobs[name].rush)
    total = math.fsum(job.priority for job in ordinary if job.due is not None)
    return min(_MOST_PRIORITY, max(_RUSH_PRIORITY, math.ceil(total)))


def require_within_reach(state: State, job: Job) -> None:
    with located(f"job {shown(job.id)}: due {job.due}"):
        state.first_shop.date_at(job.due or 0)  # refuses one that is no date
    work = sum(max(option.duration for option in each.options) + each.wait for each in job.operations)
    begins = max(job.release, *(each.start or 0 for each in job.operations))
    if max(0, begins - state.clock.tick) + work > state.availability.reach:
        raise InputError(f"job {shown(job.id)} would end too far ahead to plan for; check its release and durations")
