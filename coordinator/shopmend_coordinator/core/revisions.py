"""Puts a changed job in the place of the old one. What has started never changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from shopmend import Job, Operation, Option, Slot
from shopmend_coordinator.core.jobs import assemblies_of
from shopmend_coordinator.core.records import FinishedRun, JobEntry, JobProgress
from shopmend_coordinator.core.set_aside import bring_back, put_aside
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import keep_in_question


class Revision(NamedTuple):
    """`done` are runs of the job's next operations that no agent has reported."""

    entry: JobEntry
    done: tuple[Slot, ...] = ()


def marked_done(state: State, entry: JobEntry, count: int, at: int, ran_on: str | None = None) -> Revision:
    """The first `count` operations are finished. Those that were not take no time, since no machine ran them.

    Each counts as done where it was planned, unless the machine that it `ran_on` is known.
    """
    job, first = entry.job, state.finished_count(entry.job.id)
    if count <= first:
        return Revision(entry)
    at = max(at, state.progress[job.id].finished[-1].slot.end if first else 0)
    operations, slots = list(job.operations), []
    for index, operation in enumerate(job.operations[first:count], first):
        options = tuple(Option(option.machine, 0) for option in operation.options)
        operations[index] = Operation(operation.id, options, wait=operation.wait if index == count - 1 else 0)
        planned = state.plan.get((job.id, operation.id))
        able = [option.machine for option in options]
        machine = next(each for each in (ran_on, planned and planned.machine, able[0]) if each and each in able)
        slots.append(Slot(job.id, operation.id, machine, at, at))
    job = with_wait_ended(
        state, replace(job, operations=tuple(operations), release=min(job.release, at)), first - 1, at
    )
    return Revision(replace(entry, job=job, given=entry.given or entry.job), tuple(slots))


def with_wait_ended(state: State, job: Job, index: int, at: int) -> Job:
    """For a finished operation, or for none at index -1."""
    if index < 0:
        return job
    operation, end = job.operations[index], state.progress[job.id].finished[index].slot.end
    return with_operation(job, index, replace(operation, wait=min(operation.wait, max(0, at - end))))


def as_given(entry: JobEntry, operation: Operation) -> Operation:
    return next((each for each in (entry.given or entry.job).operations if each.id == operation.id), operation)


def with_operation(job: Job, index: int, operation: Operation) -> Job:
    return replace(job, operations=(*job.operations[:index], operation, *job.operations[index + 1 :]))


def revise(state: State, revisions: Sequence[Revision], renamed: Mapping[str, str] | None = None) -> None:
    """An operation that no longer fits its place leaves the plan, with all that waits for it, until the next repair.

    `renamed` gives new ids to finished operations.
    """
    misplaced, done, aside = set[str](), list[Slot](), {}
    plan = dict(state.plan)
    for entry, slots in revisions:
        name = entry.job.id
        if name in state.aside:
            aside[name] = state.aside[name].reason
            bring_back(state, name)
        if _is_misplaced(state, entry.job, state.jobs[name].job):
            misplaced.add(name)
        progress = _progress(state.progress[name], entry.job, slots, renamed or {}, state.clock.now)
        keep_in_question(state, state.jobs[name].given or state.jobs[name].job, entry.job)
        state.put_job(entry)
        state.put_progress(name, progress)
        done += (run.slot for run in progress.finished)
        for slot in slots:
            state.count("finished")
            state.header.planned_energy += _energy(entry.job, slot)
    misplaced.update(assemblies_of(state, misplaced, indirect=True) if misplaced else ())
    begun = {
        (name, each.id)
        for name in misplaced & state.jobs.keys()
        for each in state.jobs[name].job.operations[: state.begun_count(name)]
    }
    placed = {slot.key: slot for slot in done}
    placed |= {
        key: slot for key, slot in plan.items() if key not in placed and (key[0] not in misplaced or key in begun)
    }
    state.put_plan(tuple(placed.values()), state.waiting)
    for name, reason in aside.items():
        if name in state.open_jobs:
            put_aside(state, name, reason)
    state.generation += 1


def _is_misplaced(state: State, job: Job, old: Job) -> bool:
    def shape(operations: Iterable[Operation]) -> list[object]:
        return [(each.id, each.start) for each in operations]

    first = state.finished_count(job.id)
    if shape(job.operations[first:]) != shape(old.operations[first:]):
        return True
    for operation, earlier in zip(job.operations[first:], old.operations[first:], strict=True):
        slot = state.plan.get((job.id, operation.id))
        if not set(operation.after) <= set(earlier.after) or (slot and not _runs_on(operation, slot.machine)):
            return True
    return False


def _progress(old: JobProgress, job: Job, done: Sequence[Slot], renamed: Mapping[str, str], now: float) -> JobProgress:
    """Cut runs are forgotten if their operation is gone, or no longer runs where they did."""

    def named(slot: Slot) -> Slot:
        return slot._replace(operation=renamed.get(slot.operation, slot.operation))

    operations = {operation.id: operation for operation in job.operations}
    finished = [run._replace(slot=named(run.slot)) for run in old.finished]
    finished += (FinishedRun(slot, _energy(job, slot), None, min(now, slot.end + 1)) for slot in done)
    interrupted = tuple(
        run
        for run in map(named, old.interrupted)
        if run.operation in operations and _runs_on(operations[run.operation], run.machine, timed=True)
    )
    return JobProgress(
        tuple(finished), interrupted, tuple(run for run in map(named, old.overruled) if run in interrupted)
    )


def _runs_on(operation: Operation, machine: str, *, timed: bool = False) -> bool:
    return any(option.machine == machine and (option.duration or not timed) for option in operation.options)


def _energy(job: Job, slot: Slot) -> float:
    options = (option for each in job.operations if each.id == slot.operation for option in each.options)
    return next(option.energy for option in options if option.machine == slot.machine)
