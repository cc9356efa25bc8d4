"""The checker. It shares no code with the search, so a mistake there cannot hide here."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from itertools import pairwise
from operator import itemgetter

from shopmend._collection import collection_paused
from shopmend._errors import InputError, shown
from shopmend._figures import figures_of
from shopmend._lookups import Windows, lookups, named, off_time
from shopmend._schedule import Schedule, Slot
from shopmend._shop import OperationKey, Option, Shop, merge_windows


def check(shop: Shop, schedule: Schedule) -> list[str]:
    """The faults of a schedule, as sentences. A feasible one has none.

    An executed schedule holds real times, so only its operations, machines and orders are checked.
    """
    return _faults(shop, schedule, frozenset(), interrupted_are_history=False)


def faults(shop: Shop, schedule: Schedule, *, fixed: Set[OperationKey] = frozenset()) -> list[str]:
    """`check` for a schedule that is under way.

    The slots of `fixed` operations and the interrupted runs are history: they must keep job order and not overlap,
    but may have taken any time at any hour.
    """
    return _faults(shop, schedule, fixed, interrupted_are_history=True)


@collection_paused()
def _faults(shop: Shop, schedule: Schedule, fixed: Set[OperationKey], *, interrupted_are_history: bool) -> list[str]:
    covered = _slots_if_covered(shop, schedule)
    if covered is None:
        return list(_coverage_faults(shop, schedule))
    slots, options = covered
    runs = sorted(schedule.operations + schedule.interrupted, key=itemgetter(3, 4))
    found = [*_job_order_faults(slots), *_overlap_faults(runs)]
    if schedule.executed:
        return found
    found += _timing_faults(shop, slots, options, fixed)
    found += _downtime_faults(shop, schedule, fixed)
    found += _setup_faults(shop, runs, fixed, set(schedule.interrupted if interrupted_are_history else ()))
    figures = figures_of(shop, schedule, slots, options, [slot[4] for slot in slots])
    if schedule.makespan != figures.makespan:
        found.append(f"the makespan is stated as {schedule.makespan}, but is {figures.makespan}")
    if not math.isclose(schedule.energy, figures.energy, rel_tol=1e-6, abs_tol=1e-3):
        found.append(f"the energy is stated as {schedule.energy:.10g}, but is {figures.energy:.10g}")
    return found


def _slots_if_covered(shop: Shop, schedule: Schedule) -> tuple[list[Slot], list[Option]] | None:
    """The slots job by job with their options, provided that every operation runs once and on a machine that it lists.

    In that order the later passes walk through the shop's memory once, and not at random.
    """
    cache = lookups(shop)
    by_key = {slot[:2]: slot for slot in schedule.operations}
    try:
        slots = [by_key[key] for key in shop._operations]
        options = [step.options[slot[2]] for slot, step in zip(slots, cache.numbered, strict=True)]
        for run in schedule.interrupted:
            cache.step(run)
    except (KeyError, InputError):
        return None
    return (slots, options) if len(slots) == len(schedule.operations) else None


def _coverage_faults(shop: Shop, schedule: Schedule) -> Iterator[str]:
    for slot in schedule.operations + schedule.interrupted:
        try:
            lookups(shop).step(slot)
        except InputError as error:
            yield str(error)
    counts = Counter(slot[:2] for slot in schedule.operations)
    for job, operation in shop._operations:
        if (count := counts[job, operation]) != 1:
            fault = f"is scheduled {count} times" if count else "is missing from the schedule"
            yield f"job {shown(job)}, operation {shown(operation)} {fault}"


def _job_order_faults(slots: Sequence[Slot]) -> Iterator[str]:
    for earlier, later in pairwise(slots):
        if later.start < earlier.end and later.job == earlier.job:
            yield (
                f"{named(later)} starts at {later.start}, "
                f"before operation {shown(earlier.operation)} ends at {earlier.end}"
            )


def _overlap_faults(runs: Sequence[Slot]) -> Iterator[str]:
    latest: dict[str, Slot] = {}
    for run in runs:
        _, _, machine, start, end = run
        if end == start:
            continue
        earlier = latest.get(machine)
        if earlier is not None and earlier.end > start:
            yield f"{named(earlier)} and {named(run)} overlap on machine {shown(machine)} at {start}"
            if earlier.end > end:
                continue
        latest[machine] = run


def _timing_faults(
    shop: Shop, slots: Sequence[Slot], options: Sequence[Option], fixed: Set[OperationKey]
) -> Iterator[str]:
    off = off_time(shop, max(map(itemgetter(4), slots)))
    for slot, option, step in zip(slots, options, lookups(shop).numbered, strict=True):
        job, operation, machine, start, end = slot
        if fixed and (job, operation) in fixed:
            continue
        duration = option.duration
        paused = off[machine].within(start, end) if machine in off else 0
        if end - start - paused != duration:
            yield (
                f"{named(slot)} gets {end - start - paused} of working time on machine {shown(machine)}, "
                f"but needs {duration}"
            )
        if paused and not step.pausable:
            yield f"{named(slot)} may not pause, but machine {shown(machine)} is off between {start} and {end}"
        if start < step.release:
            yield f"{named(slot)} starts at {start}, before the job's release at {step.release}"


def _downtime_faults(shop: Shop, schedule: Schedule, fixed: Set[OperationKey]) -> Iterator[str]:
    if not schedule.downtimes:
        return
    windows = defaultdict(list)
    for machine, start, end in schedule.downtimes:
        windows[machine].append((start, end))
    for machine in windows:
        if machine not in shop._machines:
            yield f"machine {shown(machine)} has a downtime, but is not in the shop"
    down = {machine: Windows(merge_windows(found)) for machine, found in windows.items()}
    for slot in schedule.operations:
        if slot.machine in down and down[slot.machine].within(slot.start, slot.end) and slot[:2] not in fixed:
            yield f"{named(slot)} runs from {slot.start} to {slot.end}, while machine {shown(slot.machine)} is down"


def _setup_faults(shop: Shop, runs: Sequence[Slot], fixed: Set[OperationKey], history: Set[Slot]) -> Iterator[str]:
    cache = lookups(shop)
    if not cache.setups:
        return
    off = off_time(shop, runs[-1].start)
    previous: dict[str, tuple[str | None, int]] = {}
    for run in runs:
        job, operation, machine, start, end = run
        if machine not in cache.setups:
            continue
        family = cache.steps[job][operation].family
        last_family, free = previous.get(machine, (None, 0))
        previous[machine] = family, end
        needed = cache.setups[machine].get((last_family, family))
        if not needed or start < free or (job, operation) in fixed or run in history:
            continue
        gap = start - free - (off[machine].within(free, start) if machine in off else 0)
        if gap < needed:
            yield f"{named(run)} needs a setup of {needed} on machine {shown(machine)}, but gets {gap}"
