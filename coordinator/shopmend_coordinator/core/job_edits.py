"""What an operator changes in one job: its dates, priority and quantity, a pin, and work that is done or scrap."""

from dataclasses import replace
from itertools import count

from shopmend import InputError, Job, Operation, Shop
from shopmend._files import format_time, listed
from shopmend._model import parts_of, shown, with_jobs, with_quantity
from shopmend._rules import usable_options
from shopmend_coordinator.core.jobs import (
    add_jobs,
    job_digest,
    known_job,
    require_in_plant,
    require_known,
    require_within_reach,
)
from shopmend_coordinator.core.machines import named
from shopmend_coordinator.core.records import CauseKind, JobEntry
from shopmend_coordinator.core.revisions import Revision, as_given, marked_done, revise, with_operation, with_wait_ended
from shopmend_coordinator.core.set_aside import go_on_without
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import is_undecided
from shopmend_protocol.requests import EditJob, PinOperation, RepeatJob

SCRAPPED = " (scrapped"


def edit_job(state: State, edit: EditJob) -> str:
    entry = _entry(state, edit.job)
    job, begun = entry.job, state.begun_count(edit.job)
    if state.finished_count(job.id) == len(job.operations):
        raise InputError(f"job {shown(job.id)} is already finished")
    if edit.quantity is not None:
        job = with_quantity(job, edit.quantity, begun)
        entry = replace(
            entry, given=entry.given and with_quantity(replace(entry.given, _batch=entry.job._batch), edit.quantity, 0)
        )
    if edit.release not in (None, job.release) and begun:
        raise InputError(f"job {shown(job.id)} has started, so its release cannot change")
    due = job.due if edit.due is None else None if edit.due == "none" else edit.due
    release = job.release if edit.release is None else edit.release
    job = replace(job, due=due, release=release, priority=job.priority if edit.priority is None else edit.priority)
    require_runnable(state, job)
    dated = "has no due date" if due is None else f"is due at {format_time(state.first_shop, due)}"
    text = f"job {shown(job.id)} {dated}, with priority {job.priority:g}"
    text += f" and quantity {edit.quantity:g}" if edit.quantity else ""
    text += "; what has started keeps its time" * bool(edit.quantity and begun)
    return _changed(state, Revision(replace(entry, job=job)), "edited", text)


def repeat_job(state: State, order: RepeatJob) -> str:
    require_known(state, order.like)
    if order.like not in state.jobs and order.like not in state.aside:
        raise InputError(f"job {shown(order.like)} ended too long ago for its routing to be known")
    entry = state.whole_entry(order.like)
    routing = (as_given(entry, each) for each in entry.job.operations if SCRAPPED not in each.id)
    operations = tuple(replace(each, start=None, after=()) for each in routing)
    job = Job(order.job, operations, due=order.due, priority=order.priority, _batch=entry.job._batch)
    job = job if order.quantity is None else with_quantity(job, order.quantity, 0)
    require_in_plant(state, job)
    if known_job(state, job.id):
        raise InputError(f"the shop already has a job {shown(job.id)}; give the new one another name")
    require_runnable(state, job)
    text = add_jobs(state, [(job, job_digest(job))], rush=False)
    return text + "; the parts that it is assembled from are taken to be there" * bool(parts_of(entry.job))


def pin_operation(state: State, pin: PinOperation) -> str:
    entry = _entry(state, pin.job)
    index, work = _index(entry.job, pin.operation), _work(pin.job, pin.operation)
    if index < state.begun_count(pin.job):
        raise InputError(f"{work} is released or finished, so it cannot be pinned")
    if pin.start is not None and pin.start < state.clock.tick:
        raise InputError(f"{format_time(state.first_shop, pin.start)} is past")
    operation = entry.job.operations[index]
    options = as_given(entry, operation).options
    if pin.machine is not None:
        machines = [option.machine for option in options]
        if pin.machine not in machines:
            raise InputError(f"{work} cannot run on {shown(pin.machine)}, only on {listed(machines)}")
        options = (options[machines.index(pin.machine)],)
    job = with_operation(entry.job, index, replace(operation, start=pin.start, options=options))
    require_runnable(state, job)
    places = [] if pin.machine is None else [shown(pin.machine)]
    places += [] if pin.start is None else [format_time(state.first_shop, pin.start)]
    text = f"{work} is pinned to {' at '.join(places)}" if places else f"{work} is not pinned"
    return _changed(state, Revision(replace(entry, job=job, given=entry.given or entry.job)), "pinned", text)


def mark_done(state: State, job_id: str, operation_id: str, *, returned: bool) -> str:
    if not require_known(state, job_id).cancelled and job_id in state.retired:
        return f"job {shown(job_id)} is already finished"
    entry, tick = _entry(state, job_id), state.clock.tick
    index, finished = _index(entry.job, operation_id), state.finished_count(job_id)
    text = f"{_work(job_id, operation_id)} is done" + ", and its wait is over" * returned
    if index < finished:
        job = with_wait_ended(state, entry.job, index, tick) if returned else entry.job
        return _changed(state, Revision(replace(entry, job=job, given=entry.given or entry.job)), "settled", text)
    _require_no_run(state, job_id)
    operation = entry.job.operations[index]
    wait = 0 if returned else operation.wait + _unknown_transport(state, job_id, operation)
    entry, slots = marked_done(state, entry, index + 1, tick)
    job = with_operation(entry.job, index, replace(entry.job.operations[index], wait=wait))
    text += f", as are {listed([slot.operation for slot in slots[:-1]])} before it" * (len(slots) > 1)
    return _changed(state, Revision(replace(entry, job=job), slots), "settled", text)


def redo(state: State, job_id: str, operation_id: str) -> str:
    """The scrapped runs stay on record under other ids, so that the machines are told of the operations they know."""
    entry = _entry(state, job_id)
    job, index, finished = entry.job, _index(entry.job, operation_id), state.finished_count(job_id)
    text = f"{_work(job_id, operation_id)} is to be done"
    if index >= finished:
        return text
    if SCRAPPED in operation_id:
        raise InputError(f"{_work(job_id, operation_id)} is scrap already")
    _require_no_run(state, job_id)
    taken, renamed, again = {operation.id for operation in job.operations}, {}, []
    for operation in (each for each in job.operations[index:finished] if SCRAPPED not in each.id):
        given = as_given(entry, operation)
        if any(option.machine in state.plant.former_machines for option in given.options):
            raise InputError(f"no machine of today can run {_work(job_id, operation.id)}")
        for part in (part for part in given.after if part in state.aside and part not in state.held_jobs):
            raise InputError(
                f"{_work(job_id, operation.id)} needs job {shown(part)}, which is cancelled; restore that first"
            )
        names = (f"{operation.id}{SCRAPPED}{f' {number}' * (number > 1)})" for number in count(1))
        renamed[operation.id] = next(name for name in names if name not in taken)
        parts = tuple(part for part in given.after if part in state.open_jobs or part in state.held_jobs)
        again.append(replace(given, start=None, after=parts))
    past = with_wait_ended(state, job, finished - 1, state.clock.tick).operations[:finished]
    scrapped = (replace(operation, id=renamed.get(operation.id, operation.id)) for operation in past)
    job = replace(job, operations=(*scrapped, *again, *job.operations[finished:]))
    require_runnable(state, job)
    _forget_part_in_begun_work(state, job_id)
    revise(state, [Revision(replace(entry, job=job))], renamed)
    text += " again" + f", as are {listed([each.id for each in again[1:]])} after it" * (len(again) > 1)
    state.notice("redo", text)
    state.request_repair("edited", job=job_id)
    return text


def require_runnable(state: State, job: Job, plant: Shop | None = None) -> None:
    """Of the operations that have not begun."""
    if not (rest := job.operations[state.begun_count(job.id) :]):
        return
    require_within_reach(state, replace(job, operations=rest))
    own = with_jobs(plant or state.first_shop, [replace(job, operations=rest)])
    for key, operation in own._operations.items():
        if operation.needs or own.power_limits:
            usable_options(own, key, operation)


def _changed(state: State, revision: Revision, kind: CauseKind, text: str) -> str:
    name, old = revision.entry.job.id, state.whole_entry(revision.entry.job.id).job
    if revision.done or (revision.entry.job, revision.entry.job._batch) != (old, old._batch):
        revise(state, [revision])
        state.notice(kind, text)
        state.request_repair(kind, job=name)
    return text


def _entry(state: State, job_id: str) -> JobEntry:
    if require_known(state, job_id).cancelled:
        raise InputError(f"job {shown(job_id)} is cancelled")
    if job_id in state.retired:
        raise InputError(f"job {shown(job_id)} was finished too long ago to be changed; add the work as a new job")
    return state.whole_entry(job_id)


def _index(job: Job, operation_id: str) -> int:
    names = [operation.id for operation in job.operations]
    if operation_id not in names:
        raise InputError(f"job {shown(job.id)} has no operation {shown(operation_id)}; it has {listed(names)}")
    return names.index(operation_id)


def _unknown_transport(state: State, job: str, operation: Operation) -> int:
    """The longest way that the part may have before it, if a restored state cannot tell where the operation ran."""
    machines = {option.machine for option in as_given(state.whole_entry(job), operation).options}
    ways = (way.duration for way in state.first_shop.transport if way.from_machine in machines)
    return max(ways, default=0) if is_undecided(state, job, operation) else 0


def _require_no_run(state: State, job_id: str) -> None:
    if (station := state.holder_of(job_id)) and station.run:
        raise InputError(f"{named(station.run, station)} is released; let it end, or settle it")


def _forget_part_in_begun_work(state: State, part: str) -> None:
    """An assembly that has taken the part cannot wait for it again."""
    for name, entry in list(state.jobs.items()):
        if any(part in operation.after for operation in entry.job.operations[: state.begun_count(name)]):
            go_on_without(state, name, part)


def _work(job: str, operation: str) -> str:
    return f"job {shown(job)}, operation {shown(operation)}"
