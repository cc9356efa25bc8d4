"""Which operation must wait for which. A job is a chain, so its finished operations are always its first ones."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile

from shopmend._model.cache import derived
from shopmend._model.schedule import Slot, by_time
from shopmend._model.shop import Job, Operation, Shop
from shopmend._rules.index import OperationInfo


class Arrivals:
    """When each job's part can be at its next operation, as runs are entered in an order that precedence allows."""

    def __init__(self, runs: Iterable[Slot]) -> None:
        self._job_end = {run.job: run.end for run in runs}

    def of(self, job: str, operation: OperationInfo) -> int:
        end = self._job_end.get(job, 0)
        return end if end > operation.release else operation.release

    def enter(self, job: str, end: int) -> None:
        self._job_end[job] = end


def next_operation(job: Job, finished: int) -> Operation | None:
    """The one operation that is ready when so many are finished."""
    return job.operations[finished] if finished < len(job.operations) else None


def unfinished_predecessors(job: Job, operation_id: str, finished: int) -> Iterator[Operation]:
    """An operation is ready when it has none."""
    return takewhile(lambda operation: operation.id != operation_id, job.operations[finished:])


def predecessor_pairs(slots: Sequence[Slot]) -> Iterator[tuple[Slot, Slot]]:
    """Each slot with one that may start only when it has ended. `slots` are listed by operation number."""
    return (pair for pair in pairwise(slots) if pair[0].job == pair[1].job)


def final_slots(shop: Shop, slots: Iterable[Slot]) -> dict[str, Slot]:
    """The slot with which each job ends, if it has that slot."""
    final = derived(shop, _final_operations)
    return {slot.job: slot for slot in slots if final.get(slot.job) == slot.operation}


def in_running_order(shop: Shop, slots: Sequence[Slot]) -> tuple[Slot, ...]:
    """By time, with each job in its own order even where runs of no duration tie, so that no queue waits in a ring."""
    ordered = sorted(slots, key=by_time)
    if all(slot.end > slot.start for slot in ordered):
        return tuple(ordered)
    by_key = {slot.key: slot for slot in ordered}
    chains = {job.id: iter([by_key[job.id, operation.id] for operation in job.operations]) for job in shop.jobs}
    return tuple(next(chains[slot.job]) for slot in ordered)


def _final_operations(shop: Shop) -> dict[str, str]:
    return {job.id: job.operations[-1].id for job in shop.jobs}
