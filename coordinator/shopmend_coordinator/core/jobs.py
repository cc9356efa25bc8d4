"""The order book: jobs come, are rushed or cancelled, and leave once they are finished."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from shopmend import InputError, Job
from shopmend._files import format_time, job_to_dict
from shopmend._model import parts_of, shown, without_parts
from shopmend._rules import beyond_idling, job_end, lateness, setup_matrices
from shopmend_coordinator.core.records import ArchivedJob, JobEntry, RetiredJob
from shopmend_coordinator.core.state import MAX_RETIRED_JOBS, State

MAX_OPERATIONS = 200_000
MAX_ID_LENGTH = 4000
_RUSH_PRIORITY = 10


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


def add_jobs(state: State, jobs: Sequence[tuple[Job, str]], *, rush: bool) -> str:
    """Takes all of the jobs, each with its digest, or none. One that was added before is passed over."""
    new = []
    for job, digest in jobs:
        known = state.jobs.get(job.id) or state.retired.get(job.id)
        if known is None:
            _require_within_reach(state, job)
            new.append((job, digest))
        elif known.cancelled:
            raise InputError(f"job {shown(job.id)} was cancelled; add it under another id")
        elif known.digest != digest:
            raise InputError(f"the shop already has a different job {shown(job.id)}; give the new one another id")
    _require_parts(state, [job for job, _ in new])
    if len(state.plan) + sum(len(job.operations) for job, _ in new) > MAX_OPERATIONS:
        raise InputError(f"the shop would have more than the limit of {MAX_OPERATIONS:,} operations at once")
    for job, digest in new:
        state.put_job(JobEntry(_rushed(state, job) if rush else job, state.count("job"), digest))
    text = f"added {len(new)} job{'s' * (len(new) != 1)}"
    if len(new) < len(jobs):
        text += f"; {len(jobs) - len(new)} had been added before"
    if new:
        state.notice("added", f"{text}: {', '.join(shown(job.id) for job, _ in new[:5])}{', ...' * (len(new) > 5)}")
        state.request_repair("added", job=new[0][0].id)
    return text


def rush_job(state: State, job_id: str, due: int | None, priority: float | None) -> str:
    _require_known(state, job_id)
    if job_id not in state.open_jobs or state.jobs[job_id].cancelled:
        raise InputError(f"job {shown(job_id)} has no work left to rush")
    entry = state.jobs[job_id]
    job = _rushed(state, entry.job, due, priority)
    text = (
        f"job {shown(job_id)} is due at {format_time(state.first_shop, job.due or 0)}, with priority {job.priority:g}"
    )
    if job != entry.job:
        state.put_job(replace(entry, job=job))
        state.notice("rushed", text)
        state.request_repair("rushed", job=job_id)
    return text


def cancel_job(state: State, job_id: str, assemblies: Literal["cancel", "keep"] | None = None) -> str:
    _require_known(state, job_id)
    if (state.jobs.get(job_id) or state.retired[job_id]).cancelled:
        return f"job {shown(job_id)} was cancelled before"
    if job_id not in state.open_jobs:
        raise InputError(f"job {shown(job_id)} is already finished")
    waiting = _assemblies_of(state, job_id, indirect=assemblies != "keep")
    names = f"the assembl{'y' if len(waiting) == 1 else 'ies'} {', '.join(map(shown, waiting))}"
    if waiting and assemblies is None:
        raise InputError(
            f"job {shown(job_id)} is a part of {names}; say what becomes of that work, "
            "with --assemblies cancel, or with --assemblies keep to make it without this part"
        )
    for name in waiting if assemblies == "keep" else ():
        state.put_job(replace(state.jobs[name], job=without_parts(state.jobs[name].job, [job_id])))
    cancelled = [*reversed(waiting if assemblies == "cancel" else ()), job_id]
    for name in cancelled:
        state.put_job(replace(state.jobs[name], cancelled=True))
        trim_cancelled(state, name)
    text = f"job {shown(job_id)} is cancelled"
    if waiting:
        text += f", and with it {names}" if assemblies == "cancel" else f", and {names} will go on without it"
    text += "; what has started will be finished" * (not state.open_jobs.isdisjoint(cancelled))
    state.notice("cancelled", text)
    return text


def _assemblies_of(state: State, job_id: str, *, indirect: bool) -> list[str]:
    """The open jobs that wait for this one, and those that wait for them in turn."""
    waiting: dict[str, list[str]] = {}
    for name in (name for name in state.jobs if name in state.open_jobs):
        for part in parts_of(state.jobs[name].job):
            waiting.setdefault(part, []).append(name)
    found = dict.fromkeys(waiting.get(job_id, ()))
    unseen = list(found) if indirect else []
    while unseen:
        further = [name for name in waiting.get(unseen.pop(), ()) if name not in found]
        found |= dict.fromkeys(further)
        unseen += further
    return list(found)


def _require_parts(state: State, jobs: Sequence[Job]) -> None:
    new = {job.id for job in jobs}
    for job in jobs:
        for part in (part for part in parts_of(job) if part not in new):
            known = state.jobs.get(part) or state.retired.get(part)
            if known is None or known.cancelled:
                cause = "was cancelled" if known else "the shop does not have"
                raise InputError(f"job {shown(job.id)} waits for job {shown(part)}, which {cause}")


def trim_cancelled(state: State, job_id: str) -> None:
    """Cuts a cancelled job down to what is finished or still held by a machine."""
    entry, progress = state.jobs[job_id], state.progress[job_id]
    held = any(station.run and station.run.job == job_id for station in state.stations.values())
    kept = entry.job.operations[: len(progress.finished) + held]
    if kept:
        names = {operation.id for operation in kept}
        state.put_job(replace(entry, job=replace(entry.job, operations=kept, due=None)))
        interrupted = tuple(slot for slot in progress.interrupted if slot.operation in names)
        overruled = tuple(slot for slot in progress.overruled if slot in interrupted)
        state.put_progress(job_id, replace(progress, interrupted=interrupted, overruled=overruled))
    else:
        _retire(state, job_id)
    state.adopt_plan(tuple(state.plan.values()))
    state.request_repair("cancelled", job=job_id)


def retire_finished(state: State, kept: int) -> None:
    """Many at a time, since each change of the working set has its arrays built anew."""
    with_setups = setup_matrices(state.first_shop)
    if len(state.jobs) - len(state.open_jobs) <= 2 * kept + len(with_setups):
        return
    # A machine's next setup depends on the last job that it ran.
    needed = {state.stations[machine].last_job for machine in with_setups}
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
        _retire(state, job)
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


def _retire(state: State, job_id: str) -> None:
    entry = state.jobs[job_id]
    state.drop_job(job_id)
    state.retired[job_id] = RetiredJob(state.count("retired"), entry.digest, entry.cancelled)
    state.put("retired", job_id, state.retired[job_id])
    if len(state.retired) > MAX_RETIRED_JOBS:
        oldest = next(iter(state.retired))
        del state.retired[oldest]
        state.put("retired", oldest, None)
        state.put("archive", oldest, None)


def _rushed(state: State, job: Job, due: int | None = None, priority: float | None = None) -> Job:
    if due is None:
        due = state.clock.tick if job.due is None else min(job.due, state.clock.tick)
    return replace(job, due=due, priority=max(job.priority, _rush_priority(state)) if priority is None else priority)


def _rush_priority(state: State) -> float:
    """Enough to outweigh all ordinary work that has a due date, since going first delays all of it."""
    ordinary = (job for name in state.open_jobs if (job := state.jobs[name].job).priority < _RUSH_PRIORITY)
    return max(_RUSH_PRIORITY, math.ceil(math.fsum(job.priority for job in ordinary if job.due is not None)))


def _require_within_reach(state: State, job: Job) -> None:
    work = sum(max(option.duration for option in each.options) + each.wait for each in job.operations)
    begins = max(job.release, *(each.start or 0 for each in job.operations))
    if max(0, begins - state.clock.tick) + work > state.availability.reach:
        raise InputError(f"job {shown(job.id)} would end too far ahead to plan for; check its release and durations")


def _require_known(state: State, job_id: str) -> None:
    if job_id not in state.jobs and job_id not in state.retired:
        raise InputError(f"the shop has no job {shown(job_id)}")
