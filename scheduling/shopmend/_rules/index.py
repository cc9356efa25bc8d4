"""A shop's operations by key and by number, and whether a schedule is one of that shop."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from typing import NamedTuple

from shopmend._model.cache import derived
from shopmend._model.errors import InputError, shown
from shopmend._model.schedule import OperationKey, Schedule, Slot
from shopmend._model.shop import Machine, Operation, Option, Shop

Assignment = tuple[Slot, Operation, Option]  # a slot with what it runs


class OperationInfo(NamedTuple):
    """An operation with what it inherits from its job. Operations are numbered job by job."""

    number: int
    options: Mapping[str, Option]
    release: int
    operation: Operation


class ShopIndex:
    def __init__(self, shop: Shop) -> None:
        self.by_job: dict[str, dict[str, OperationInfo]] = {job.id: {} for job in shop.jobs}
        # By number. A pass over a large shop is quicker if it reads only the column that it needs.
        self.operations: list[Operation] = []
        self.options: list[Mapping[str, Option]] = []
        self.releases = [job.release for job in shop.jobs for _ in job.operations]
        # A file gives each option its own copy of an id. In a large shop, comparing with those misses the cache.
        shared_id = {machine.id: machine.id for machine in shop.machines}
        for job in shop.jobs:
            for operation in job.operations:
                options = {shared_id[option.machine]: option for option in operation.options}
                self.by_job[job.id][operation.id] = OperationInfo(len(self.operations), options, job.release, operation)
                self.operations.append(operation)
                self.options.append(options)

    def operation(self, slot: Slot) -> Operation:
        return self.info(slot).operation

    def info(self, slot: Slot) -> OperationInfo:
        """The operation that a slot runs. Refuses a slot that the shop does not allow."""
        try:
            info = self.by_job[slot.job][slot.operation]
        except KeyError:
            raise InputError(f"{named(slot)} is not in the shop") from None
        if slot.machine not in info.options:
            raise InputError(f"{named(slot)} cannot run on machine {shown(slot.machine)}")
        return info

    def assignment(self, slot: Slot) -> Assignment:
        info = self.info(slot)
        return slot, info.operation, info.options[slot.machine]

    def option(self, slot: Slot) -> Option:
        try:
            return self.by_job[slot.job][slot.operation].options[slot.machine]
        except KeyError:
            return self.info(slot).options[slot.machine]  # raises, with the cause


def index_of(shop: Shop) -> ShopIndex:
    return derived(shop, ShopIndex)


def used_machines(shop: Shop) -> list[Machine]:
    """Those that some operation lists."""
    return derived(shop, _used_machines)


def _used_machines(shop: Shop) -> list[Machine]:
    listed = {option.machine for operation in shop._operations.values() for option in operation.options}
    return [machine for machine in shop.machines if machine.id in listed]


def operation_keys(shop: Shop) -> Set[OperationKey]:
    """Job by job. This costs nothing, where the index takes a pass over all options."""
    return shop._operations.keys()


def named(slot: Slot | OperationKey) -> str:
    return f"job {shown(slot[0])}, operation {shown(slot[1])}"


def coverage_faults(shop: Shop, schedule: Schedule) -> Iterator[str]:
    """Every operation must run once, on a machine that it lists."""
    index = index_of(shop)
    for slot in schedule.operations + schedule.interrupted:
        try:
            index.option(slot)
        except InputError as error:
            yield str(error)
    counts = Counter(slot.key for slot in schedule.operations)
    for job, operation in operation_keys(shop):
        if (count := counts[job, operation]) != 1:
            fault = f"is scheduled {count} times" if count else "is missing from the schedule"
            yield f"{named((job, operation))} {fault}"


def require_of_shop(shop: Shop, schedule: Schedule) -> None:
    """Refuse a schedule of another shop. Its times may be wrong: a report can help to see why."""
    unknown = [f"machine {shown(name)}" for name, _, _ in schedule.downtimes if name not in shop._machines]
    unknown += [f"resource {shown(name)}" for name, *_ in schedule.absences if name not in shop._resources]
    for fault in (*coverage_faults(shop, schedule), *(f"{each} is not in the shop" for each in unknown)):
        raise InputError(f"the schedule is not one of this shop: {fault}")
