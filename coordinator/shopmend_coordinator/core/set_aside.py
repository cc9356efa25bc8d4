"""Jobs that are cancelled or held. Each is cut down to what has started, and kept whole so that it can come back."""

from dataclasses import replace
from typing import Literal

from shopmend import InputError
from shopmend._model import parts_of, shown, without_parts
from shopmend_coordinator.core.jobs import assemblies_of, known_job, require_known, retire
from shopmend_coordinator.core.records import AsideReason, JobProgress, SetAside
from shopmend_coordinator.core.state import State

_CANCELLED_KEPT = 200


def cancel_job(state: State, job_id: str, assemblies: Literal["cancel", "keep"] | None = None) -> str:
    if require_known(state, job_id).cancelled:
        return f"job {shown(job_id)} was cancelled before"
    _require_unfinished(state, job_id)
    waiting = assemblies_of(state, [job_id], indirect=assemblies != "keep")
    names = _assemblies(waiting)
    if waiting and assemblies is None:
        raise InputError(
            f"job {shown(job_id)} is a part of {names}; say what becomes of that work, "
            "with --assemblies cancel, or with --assemblies keep to make it without this part"
        )
    for name in waiting if assemblies == "keep" else ():
        go_on_without(state, name, job_id)
    cancelled = [*reversed(waiting if assemblies == "cancel" else ()), job_id]
    for name in cancelled:
        put_aside(state, name, "cancelled")
    follow_parts(state)
    text = f"job {shown(job_id)} is cancelled"
    if waiting:
        text += f", and with it {names}" if assemblies == "cancel" else f", and {names} will go on without it"
    text += "; what has started will be finished" * (not state.open_jobs.isdisjoint(cancelled))
    state.notice("cancelled", text)
    return text


def hold_job(state: State, job_id: str, reason: AsideReason = "operator") -> str:
    if require_known(state, job_id).cancelled:
        raise InputError(f"job {shown(job_id)} is cancelled")
    _require_unfinished(state, job_id)
    text = f"job {shown(job_id)} is on hold"
    if job_id in state.aside and state.aside[job_id].reason in (reason, "operator"):
        return text
    put_aside(state, job_id, reason)
    follow_parts(state)
    if waiting := assemblies_of(state, [job_id], indirect=True):
        text += f", and with it {_assemblies(waiting)}"
    text += "; what has started will be finished" * (job_id in state.open_jobs)
    state.notice("held", text)
    return text


def release_job(state: State, job_id: str) -> str:
    if require_known(state, job_id).cancelled:
        raise InputError(f"job {shown(job_id)} is cancelled; `order restore` takes it up again")
    if job_id not in state.aside:
        return f"job {shown(job_id)} is not on hold"
    state.put_aside(job_id, replace(state.aside[job_id], reason="part"))
    follow_parts(state)
    text = f"job {shown(job_id)} " + ("still waits for a part that is on hold" if job_id in state.aside else "goes on")
    state.notice("released", text)
    return text


def restore_job(state: State, job_id: str) -> str:
    if not require_known(state, job_id).cancelled:
        return f"job {shown(job_id)} is not cancelled"
    if job_id not in state.aside:
        raise InputError(f"job {shown(job_id)} is no longer kept, so it cannot be restored; add it under another id")
    for part in parts_of(state.aside[job_id].entry.job):
        if (known := known_job(state, part)) and known.cancelled:
            raise InputError(f"job {shown(job_id)} waits for job {shown(part)}, which is cancelled; restore that first")
    bring_back(state, job_id)
    follow_parts(state)
    state.notice("restored_job", text := f"job {shown(job_id)} is no longer cancelled")
    return text


def put_aside(state: State, job_id: str, reason: AsideReason) -> None:
    earlier, is_cancelled = state.aside.get(job_id), reason == "cancelled"
    entry = state.whole_entry(job_id)
    state.put_aside(job_id, SetAside(entry, reason, earlier.progress if earlier else JobProgress()))
    if job_id in state.jobs:
        state.put_job(replace(state.jobs[job_id], cancelled=is_cancelled, held=not is_cancelled, rush=None))
        trim(state, job_id)
    elif is_cancelled:
        retire(state, replace(entry, cancelled=True))
    cancelled = [name for name, aside in state.aside.items() if aside.reason == "cancelled"]
    for name in cancelled[:-_CANCELLED_KEPT]:
        state.put_aside(name, None)


def bring_back(state: State, job_id: str) -> None:
    aside = state.aside[job_id]
    state.put_aside(job_id, None)
    state.retired.put(job_id, None)
    state.put_job(aside.entry)
    own, kept = state.progress[job_id], aside.progress
    cut = JobProgress(own.finished, own.interrupted + kept.interrupted, own.overruled + kept.overruled)
    state.put_progress(job_id, cut)
    state.request_repair("added", job=job_id)


def trim(state: State, job_id: str) -> None:
    """Cuts a job down to what is finished or still held by a machine."""
    entry, progress = state.jobs[job_id], state.progress[job_id]
    kept = entry.job.operations[: state.begun_count(job_id)]
    names = {operation.id for operation in kept}
    interrupted, overruled = (
        [run for run in runs if run.operation in names] for runs in (progress.interrupted, progress.overruled)
    )
    if aside := state.aside.get(job_id):
        lost = JobProgress(
            (),
            (*aside.progress.interrupted, *(run for run in progress.interrupted if run not in interrupted)),
            (*aside.progress.overruled, *(run for run in progress.overruled if run not in overruled)),
        )
        state.put_aside(job_id, replace(aside, progress=lost))
    if kept:
        state.put_job(replace(entry, job=replace(entry.job, operations=kept, due=None)))
        state.put_progress(job_id, JobProgress(progress.finished, tuple(interrupted), tuple(overruled)))
    elif entry.cancelled:
        retire(state, entry)
    else:
        state.drop_job(job_id)
    state.put_plan(tuple(state.plan.values()), state.waiting)
    state.request_repair("cancelled" if entry.cancelled else "held", job=job_id)


def follow_parts(state: State) -> None:
    """An assembly is on hold for as long as one of its parts is."""
    own = [name for name, aside in state.aside.items() if aside.reason in ("operator", "export")]
    waiting = dict.fromkeys(assemblies_of(state, own, indirect=True) if own else ())
    for name in waiting:
        if name not in state.aside:
            put_aside(state, name, "part")
    for name in [name for name, aside in state.aside.items() if aside.reason == "part" and name not in waiting]:
        bring_back(state, name)


def go_on_without(state: State, assembly: str, part: str) -> None:
    if entry := state.jobs.get(assembly):
        state.put_job(replace(entry, job=without_parts(entry.job, [part])))
    if aside := state.aside.get(assembly):
        whole = replace(aside.entry, job=without_parts(aside.entry.job, [part]))
        state.put_aside(assembly, replace(aside, entry=whole))


def _require_unfinished(state: State, job_id: str) -> None:
    if job_id not in state.open_jobs and job_id not in state.aside:
        raise InputError(f"job {shown(job_id)} is already finished")


def _assemblies(names: list[str]) -> str:
    return f"the assembl{'y' if len(names) == 1 else 'ies'} {', '.join(map(shown, names))}"
