"""What a repair may not change, worked out from a schedule and from what has happened."""

from collections.abc import Set

import numpy as np

from shopmend._arrays import Layout, arrays_of
from shopmend._check import check
from shopmend._errors import InputError
from shopmend._frame import Frame, Past, no_past, rates_at
from shopmend._kernels.problem import NEVER, Integers, Problem
from shopmend._schedule import Downtime, Failure, Schedule, Slot
from shopmend._search.solution import decoded, in_job_order
from shopmend._shop import OperationKey, Shop

_MOST_QUICK_BLOCKS = 32


def after_failure(shop: Shop, schedule: Schedule, failure: Failure) -> Past:
    """What has started stays, but for the run that the failure cuts."""
    shop.machine(failure.machine)
    if schedule.executed:
        raise InputError("the schedule is the record of a finished run; only a plan can be repaired")
    arrays, now = arrays_of(shop), failure.at
    layout, order = arrays.laid_out(schedule)
    if not _surely_fits(shop, schedule, layout, order) and (faults := check(shop, schedule)):
        others = f" (and {len(faults) - 1:,} more faults)" if len(faults) > 1 else ""
        raise InputError(f"the schedule does not fit this shop: {faults[0]}{others}")
    started = layout.start < now
    cut = started & (layout.end > now) & (arrays.machine[layout.option] == arrays.machine_numbers[failure.machine])
    # A failure may be earlier than one that is on record. Runs that were to begin after it never happened.
    interrupted = [
        run._replace(end=min(run.end, now)) if run.machine == failure.machine else run
        for run in schedule.interrupted
        if run.start < now
    ]
    for operation in cut.nonzero()[0].tolist():
        job, name = arrays.job_ids[operation], arrays.operation_ids[operation]
        interrupted.append(Slot(job, name, failure.machine, int(layout.start[operation]), now))
    downtimes = (*schedule.downtimes, Downtime(failure.machine, now, now + failure.duration))
    return Past(now, layout, started & ~cut, tuple(interrupted), downtimes)


def under_way(shop: Shop, schedule: Schedule, now: int, fixed: Set[OperationKey]) -> Past:
    arrays = arrays_of(shop)
    layout, _ = arrays.laid_out(schedule)
    is_fixed = np.zeros(len(arrays.job), np.bool_)
    is_fixed[[arrays.numbers[key] for key in fixed if key in arrays.numbers]] = True
    interrupted = tuple(run for run in schedule.interrupted if run[:2] in arrays.numbers)
    return Past(now, layout, is_fixed & (layout.option >= 0), interrupted, schedule.downtimes)


def _surely_fits(shop: Shop, schedule: Schedule, layout: Layout, by_start: Integers) -> bool:
    """Whether decoding the schedule gives it back. This spares the usual case the checker, which takes far longer."""
    arrays = arrays_of(shop)
    blocks = [run[2:] for run in schedule.interrupted] + list(schedule.downtimes)
    is_covered = len(schedule.operations) == len(arrays.job) == len(by_start)
    has_cut_setups = schedule.interrupted and len(arrays.setups) > 1
    if not is_covered or has_cut_setups or shop._has_shifts or len(blocks) > _MOST_QUICK_BLOCKS:
        return False
    problem: Problem | None = shop.__dict__.get("_whole_problem")
    if problem is None:
        problem = shop.__dict__["_whole_problem"] = Frame(shop, no_past(shop), rates_at(shop, 1), NEVER).problem
    order = in_job_order(problem, by_start)
    start, end = decoded(problem, order, layout.option.astype(np.uint32), layout.start).timing
    wrong, machine = (start != layout.start) | (end != layout.end), arrays.machine[layout.option]
    for name, begins, ends in blocks:
        if name not in arrays.machine_numbers:
            return False
        wrong |= (machine == arrays.machine_numbers[name]) & (start < ends) & (end > begins)
    return not wrong.any()
