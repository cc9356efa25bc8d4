"""The default state of a failure. Shares are of the shop's operations; times and energies are on the scale of F."""

import numpy as np

from shopmend._arrays import arrays_of
from shopmend._kernels.impact import impact
from shopmend._kernels.problem import Integers
from shopmend._lookups import lookups
from shopmend._schedule import Failure, Schedule
from shopmend._shop import Shop


class _Observer:
    def __init__(self, shop: Shop) -> None:
        arrays, cache = self._arrays, self._cache = arrays_of(shop), lookups(shop)
        machines = len(arrays.machine_ids)
        ends = arrays.option_count.cumsum()
        firsts = ends - arrays.option_count
        work = np.minimum.reduceat(arrays.duration, firsts).cumsum()
        energy = (arrays.energy - arrays.idle_rate[arrays.machine] * arrays.duration) / cache.energy_scale
        saving = energy - np.minimum.reduceat(energy, firsts)[arrays.operation]
        # What a time unit costs where time and energy weigh the same, idling included
        self._time_rate = 1 / cache.time_scale + float(arrays.idle_rate.sum()) / cache.energy_scale
        self._released = np.concatenate((np.zeros(machines, np.int64), arrays.release))
        self._shop = (
            np.array([machines + arrays.job, firsts, ends], np.uint32),
            work[arrays.job.searchsorted(arrays.job, "right") - 1] - work,
            arrays.machine.astype(np.uint32),
            arrays.duration,
            np.array([arrays.duration, saving, saving / self._time_rate], np.float64),
            np.array([arrays.machine_numbers[machine] for machine in cache.idle_rates], np.int64),
            arrays.due,
            arrays.priority,
        )

    def state(self, schedule: Schedule, failure: Failure) -> tuple[float, ...]:
        arrays, cache = self._arrays, self._cache
        layout, order = arrays.laid_out(schedule)
        if len(order) < len(schedule.operations):
            for slot in schedule.operations:
                cache.step(slot)
        free, failed = self._free(schedule, failure), arrays.machine_numbers[failure.machine]
        scratch = np.empty(len(order), np.uint32), np.empty((5, len(free)), np.int64), np.empty((2, len(free)))
        count, pushed, end, earliest, least, lateness, pushed_saving, other_saving, movable = impact(
            *self._shop, order, layout.option, layout.start, layout.end, failed, failure.at, free, *scratch
        )
        return (
            (count - pushed) / cache.count,
            ((end - least) * self._time_rate + pushed_saving + other_saving) / 2 + lateness / cache.time_scale,
            count / cache.count,
            pushed / cache.count,
            (end - schedule.makespan) / cache.time_scale,
            (end - earliest) / cache.time_scale,
            (earliest - schedule.makespan) / cache.time_scale,
            lateness / cache.time_scale,
            pushed_saving,
            other_saving,
            movable,
        )

    def _free(self, schedule: Schedule, failure: Failure) -> Integers:
        """When each machine is back and each job is released."""
        now, numbers = failure.at, self._arrays.machine_numbers
        free: Integers = np.maximum(self._released, now)
        for machine, start, end in (*schedule.downtimes, (failure.machine, now, now + failure.duration)):
            if start <= now < end and machine in numbers:
                free[numbers[machine]] = max(free[numbers[machine]], end)
        return free


def impact_state(shop: Shop, schedule: Schedule, failure: Failure) -> tuple[float, ...]:
    observer: _Observer | None = shop.__dict__.get("_observer")
    if observer is None:
        observer = shop.__dict__["_observer"] = _Observer(shop)
    return observer.state(schedule, failure)
