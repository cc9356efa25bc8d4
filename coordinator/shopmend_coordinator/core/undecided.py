"""The operations of which a restored state cannot know whether they have run."""

from dataclasses import replace

from shopmend import Job, Operation
from shopmend._model import OperationKey
from shopmend_coordinator.core.state import State


def is_undecided(state: State, job: str, operation: Operation) -> bool:
    restore = state.restore
    if restore is None:
        return False
    entry = state.whole_entry(job)
    if any(proof.slot.job == job for proof in restore.proofs):
        names = [each.id for each in entry.job.operations]
        rest = names[names.index(operation.id) :]
        if any(proof.slot.job == job and proof.slot.operation in rest for proof in restore.proofs):
            return True
    if restore.is_all_decided or (job, operation.id) in restore.decided:
        return False
    options = restore.lost_options | _options(entry.job) | _options(entry.given or entry.job)
    return any((job, operation.id, machine) in options for machine in (*restore.blind, *restore.unheard))


def keep_in_question(state: State, old: Job, new: Job) -> None:
    """A new routing does not undo what the old one may have led to."""
    if (restore := state.restore) and (lost := _options(old) - _options(new)):
        state.put_restore(replace(restore, lost_options=restore.lost_options | lost))


def undecided_operations(state: State) -> list[OperationKey]:
    open_jobs = (name for name in state.jobs if name in state.open_jobs) if state.restore else ()
    rest = ((name, each) for name in open_jobs for each in state.jobs[name].job.operations[state.begun_count(name) :])
    return [(name, operation.id) for name, operation in rest if is_undecided(state, name, operation)]


def _options(job: Job) -> set[tuple[str, str, str]]:
    return {(job.id, operation.id, option.machine) for operation in job.operations for option in operation.options}
