"""Which operation must wait for which, and for how long.

A job is a chain, so its finished operations are always its first ones. An operation may also wait for whole jobs.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile

from shopmend._model.cache import derived
from shopmend._model.schedule import OperationKey, Slot, by_time
from shopmend._model.shop import Job, Operation, Shop


class Arrivals:
    """When the parts can be at an operation, as runs are entered in an order that precedence allows."""

    def __init__(self, shop: Shop) -> None:
        self._transport = shop._transport
        self.latest: dict[str, tuple[float, str]] = {}  # by job: when its part can leave, and from which machine

    def of(self, job: str, operation: Operation, machine: str) -> float:
        """A pin counts as an arrival, and the job's release is left to the caller."""
        time: float = operation.start or 0
        for part in (job, *operation.after):
            if part in self.latest:
                leaves, source = self.latest[part]
                time = max(time, leaves + self._transport.get((source, machine), 0))
        return time

    def enter(self, job: str, operation: Operation, machine: str, end: float) -> None:
        self.latest[job] = end + operation.wait, machine


def next_operation(job: Job, finished: int) -> Operation | None:
    """The one operation that can be next when so many are finished."""
    return job.operations[finished] if finished < len(job.operations) else None


def unfinished_predecessors(job: Job, operation_id: str, finished: int) -> Iterator[Operation]:
    """Those of its own job."""
    return takewhile(lambda operation: operation.id != operation_id, job.operations[finished:])


def predecessor_pairs(shop: Shop, slots: Sequence[Slot]) -> Iterator[tuple[Slot, Slot]]:
    """Each slot with one that may start only when it has ended. `slots` are listed by operation number."""
    yield from (pair for pair in pairwise(slots) if pair[0].job == pair[1].job)
    if shop._has_conditions:
        final = {slot.job: slot for slot in slots}
        for slot, operation in zip(slots, shop._operations.values(), strict=True):
            yield from ((final[part], slot) for part in operation.after)


def lag(shop: Shop, earlier: Slot, later: Slot) -> int:
    """The time that must pass between two runs that follow each other."""
    return shop._operations[earlier.key].wait + shop._transport.get((earlier.machine, later.machine), 0)


def final_slots(shop: Shop, slots: Iterable[Slot]) -> dict[str, Slot]:
    """The last run of each job, if it has that run."""
    final = derived(shop, _final_operations)
    return {slot.job: slot for slot in slots if final.get(slot.job) == slot.operation}


def job_end(job: Job, final: Slot) -> int:
    """A job ends when its last wait is over."""
    return final.end + job.operations[-1].wait


def job_ends(shop: Shop, slots: Iterable[Slot]) -> dict[str, int]:
    final = final_slots(shop, slots)
    return {job.id: job_end(job, final[job.id]) for job in shop.jobs if job.id in final}


def keys_in_order(shop: Shop) -> list[OperationKey]:
    """Job by job, with parts before their assemblies."""
    return [(job.id, operation.id) for job in shop._jobs_in_order for operation in job.operations]


def in_running_order(shop: Shop, slots: Sequence[Slot]) -> tuple[Slot, ...]:
    """By time, and by precedence where runs of no duration tie, so that no queue waits in a ring."""
    ordered = sorted(slots, key=by_time)
    if all(slot.end > slot.start for slot in ordered):
        return tuple(ordered)
    by_key = {slot.key: slot for slot in ordered}
    if shop._has_conditions:
        return tuple(sorted((by_key[key] for key in keys_in_order(shop)), key=by_time))
    chains = {job.id: iter([by_key[job.id, operation.id] for operation in job.operations]) for job in shop.jobs}
    return tuple(next(chains[slot.job]) for slot in ordered)


def _final_operations(shop: Shop) -> dict[str, str]:
    return {job.id: job.operations[-1].id for job in shop.jobs}
