"""The operations of which a restored state cannot know whether they have run."""

from shopmend import Operation
from shopmend._model import OperationKey
from shopmend_coordinator.core.state import State


def is_undecided(state: State, job: str, operation: Operation) -> bool:
    restore = state.restore
    if restore is None:
        return False
    if any(proof.slot.job == job for proof in restore.proofs):
        names = [each.id for each in state.jobs[job].job.operations]
        rest = names[names.index(operation.id) :]
        if any(proof.slot.job == job and proof.slot.operation in rest for proof in restore.proofs):
            return True
    if restore.is_all_decided or (job, operation.id) in restore.decided:
        return False
    return any(option.machine in restore.blind or option.machine in restore.unheard for option in operation.options)


def undecided_operations(state: State) -> list[OperationKey]:
    open_jobs = (name for name in state.jobs if name in state.open_jobs) if state.restore else ()
    rest = ((name, each) for name in open_jobs for each in state.jobs[name].job.operations[state.begun_count(name) :])
    return [(name, operation.id) for name, operation in rest if is_undecided(state, name, operation)]
