"""What becomes of a job that has lost pieces as scrap."""

from dataclasses import replace
from itertools import count

from shopmend import InputError, Job
from shopmend._files import counted
from shopmend._model import parts_of, shown, with_quantity, without_parts
from shopmend_coordinator.core.job_edits import SCRAPPED, edit_job
from shopmend_coordinator.core.jobs import add_jobs, job_digest, known_job, require_known
from shopmend_coordinator.core.state import State
from shopmend_protocol.requests import DecideScrap, EditJob


def decide_scrap(state: State, command: DecideScrap) -> str:
    name, pieces = command.job, state.pieces.get(command.job)
    if require_known(state, name).cancelled or pieces is None or not pieces.undecided:
        return f"job {shown(name)} has no scrap that waits for a decision"
    lost, job = pieces.undecided, state.whole_entry(name).job
    outcome = "has spare material for" if command.decision == "spare" else "goes on without"
    text = f"job {shown(name)} {outcome} {counted(lost, 'scrapped piece')}"
    if command.decision == "remake":
        remake = _remake(state, name, lost)
        add_jobs(state, [(remake, job_digest(remake))], rush=False)
        text += f", and job {shown(remake.id)} makes them again"
    has_rest = state.begun_count(name) < len(job.operations)
    if command.decision != "spare" and has_rest and job._batch and job._batch.quantity > lost:
        edit_job(state, EditJob(job=name, quantity=job._batch.quantity - lost))
    state.put_pieces(name, replace(pieces, undecided=0))
    state.notice("scrap", text)
    return text


def _remake(state: State, name: str, quantity: int) -> Job:
    """The whole routing, for so many pieces."""
    entry = state.whole_entry(name)
    if entry.job._batch is None:
        raise InputError(f"the time for one piece of job {shown(name)} is not known; add a job, or use `order redo`")
    given = entry.given or entry.job
    operations = tuple(replace(each, start=None) for each in given.operations if SCRAPPED not in each.id)
    names = (f"{name} (remake{f' {number}' * (number > 1)})" for number in count(1))
    job = replace(
        entry.job, id=next(each for each in names if known_job(state, each) is None), operations=operations, release=0
    )
    return without_parts(with_quantity(job, quantity, 0), parts_of(job))
