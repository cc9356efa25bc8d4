"""What a repair may not change, worked out from a schedule and from what has happened."""

from dataclasses import dataclass, replace

import numpy as np

from shopmend._kernels.problem import Flags
from shopmend._model.schedule import Absence, Downtime, Failure, Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.absences import runs_through_absence
from shopmend._rules.index import operation_keys
from shopmend._rules.projection import Situation
from shopmend._solver.arrays import Layout, ShopArrays, arrays_of, laid_out


@dataclass(frozen=True)
class FixedWork:
    """Nothing else starts before `now`. `layout` also holds the old slots of the operations that are not `fixed`."""

    now: int
    layout: Layout
    fixed: Flags  # by operation
    jobs_in_mean: int  # how many jobs the objective's mean end is taken over
    interrupted: tuple[Slot, ...] = ()
    downtimes: tuple[Downtime, ...] = ()
    absences: tuple[Absence, ...] = ()
    overruled: tuple[Slot, ...] = ()

    def history(self, arrays: ShopArrays) -> Layout:
        """The fixed runs and then the interrupted ones."""
        runs = Layout(*(column[self.fixed] for column in self.layout))
        if not self.interrupted:
            return runs
        cut = arrays.runs(self.interrupted)
        cut = cut._replace(listed=cut.listed + runs.listed.max(initial=0) + 1)
        return Layout(*map(np.concatenate, zip(runs, cut, strict=True)))


def no_fixed_work(shop: Shop) -> FixedWork:
    arrays = arrays_of(shop)
    return FixedWork(0, arrays.layout(()), np.zeros(len(arrays.job), np.bool_), len(shop.jobs))


def after_failure(shop: Shop, schedule: Schedule, failure: Failure) -> FixedWork:
    """What has started stays, but for the run that the failure cuts."""
    arrays, (layout, _), now = arrays_of(shop), laid_out(shop, schedule), failure.at
    if failure.machine in shop._resources:
        return _after_absence(shop, schedule, Absence(failure.machine, now, now + failure.duration, failure.count))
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
    fixed = started & ~cut
    return FixedWork(
        now, layout, fixed, len(shop.jobs), tuple(interrupted), downtimes, schedule.absences, schedule.overruled
    )


def _after_absence(shop: Shop, schedule: Schedule, absence: Absence) -> FixedWork:
    """What has started stays, and ends later if it must pause. A run that cannot go on is cut."""
    arrays, now = arrays_of(shop), absence.start
    schedule = replace(schedule, absences=(*schedule.absences, absence))
    going_on, cut = runs_through_absence(shop, schedule, absence)
    layout, runs = Layout(*np.array(laid_out(shop, schedule)[0])), arrays.runs(going_on)
    layout.end[arrays.operation[runs.option]] = runs.end
    fixed = layout.start < now
    fixed[arrays.operation[arrays.runs(cut).option]] = False
    # An absence may be earlier than a failure that is on record. Runs that were to begin after it never happened.
    earlier = (run._replace(end=min(run.end, now)) for run in schedule.interrupted if run.start < now)
    interrupted = (*earlier, *(run._replace(end=now) for run in cut))
    return FixedWork(
        now, layout, fixed, len(shop.jobs), interrupted, schedule.downtimes, schedule.absences, schedule.overruled
    )


def under_way(situation: Situation, old: Schedule) -> FixedWork:
    """`old` gives the slots of what is in the plan. The situation's fixed runs take the place of its own."""
    arrays, (old_layout, _) = arrays_of(situation.shop), laid_out(situation.shop, old)
    runs, columns = arrays.runs(list(situation.fixed.values())), np.array(old_layout)
    operations = arrays.operation[runs.option]
    columns[:3, operations] = runs.option, runs.start, runs.end
    is_fixed = np.zeros(len(arrays.job), np.bool_)
    is_fixed[operations] = True
    if len(situation.plan) < len(arrays.job):
        is_new = np.array([key not in situation.plan for key in operation_keys(situation.shop)])
        columns[:, is_new & ~is_fixed] = -1
    layout = Layout(*columns)
    open_jobs = len(np.unique(arrays.job[~is_fixed | (layout.end > situation.now)]))
    return FixedWork(
        situation.now,
        layout,
        is_fixed,
        max(1, open_jobs),
        situation.interrupted,
        situation.downtimes,
        situation.absences,
        situation.overruled,
    )
