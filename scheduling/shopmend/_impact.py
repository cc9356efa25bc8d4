"""The default state of a failure. Shares are of the shop's operations; times and energies are on the scale of F."""

import numpy as np

from shopmend._arrays import arrays_of
from shopmend._kernels.impact import earliest_end, least_cost, shift_right, sort_out
from shopmend._kernels.problem import Integers
from shopmend._lookups import lookups
from shopmend._schedule import Failure, Schedule
from shopmend._shop import Shop


class _Observer:
    def __init__(self, shop: Shop) -> None:
        arrays, cache = self._arrays, self._cache = arrays_of(shop), lookups(shop)
        self._machines = len(arrays.machine_ids)
        self._listed = np.array([arrays.machine_numbers[machine] for machine in cache.idle_rates])
        ends = arrays.option_count.cumsum()
        firsts = ends - arrays.option_count
        work = np.minimum.reduceat(arrays.duration, firsts).cumsum()
        self._work_after = work[arrays.job.searchsorted(arrays.job, "right") - 1] - work
        self._facts = np.array([self._machines + arrays.job, firsts, ends], np.uint32)
        self._machine_of, self._duration = arrays.machine.astype(np.uint32), arrays.duration.astype(np.float64)
        self._released = np.concatenate((np.zeros(self._machines, np.int64), arrays.release))
        energy = (arrays.energy - arrays.idle_rate[arrays.machine] * arrays.duration) / cache.energy_scale
        self._saving = energy - np.minimum.reduceat(energy, firsts)[arrays.operation]
        # What a time unit costs where time and energy weigh the same, idling included
        self._time_rate = 1 / cache.time_scale + float(arrays.idle_rate.sum()) / cache.energy_scale
        self._saving_as_time = self._saving / self._time_rate

    def state(self, schedule: Schedule, failure: Failure) -> tuple[float, ...]:
        arrays, cache, facts, machines = self._arrays, self._cache, self._facts, self._machines
        layout, order = arrays.laid_out(schedule)
        if len(order) < len(schedule.operations):
            for slot in schedule.operations:
                cache.step(slot)
        runs, now, failed = layout[:3], failure.at, arrays.machine_numbers[failure.machine]
        free, waiting = self._free(schedule, failure), np.empty(len(order), np.uint32)
        count, fixed_end = sort_out(facts, self._machine_of, order, *runs, failed, now, free, waiting)
        waiting, shifted, soonest = waiting[:count], free.copy(), free.copy()
        pushed, end, movable, pushed_saving, other_saving = shift_right(
            facts, self._machine_of, self._saving, waiting, *runs, failed, shifted
        )
        options = facts, self._machine_of, arrays.duration, self._work_after
        bound, work = earliest_end(*options, waiting, soonest, np.empty((3, machines), np.int64))
        end, earliest = max(end, fixed_end), float(max(bound, fixed_end))
        least = earliest
        if count:
            taken = sum([(time if time < earliest else earliest) - now for time in free[self._listed].tolist()])
            earliest = max(earliest, now + (work + taken) / len(self._listed))
            priced, scratch = (self._machine_of, self._duration, self._saving_as_time), np.empty((2, len(free)))
            least = least_cost(facts, *priced, waiting, free, machines, earliest, scratch)
        lateness = self._lateness_between(soonest, shifted) / cache.time_scale if cache.deadlines else 0.0
        return (
            (count - pushed) / cache.count,
            ((end - least) * self._time_rate + pushed_saving + other_saving) / 2 + lateness,
            count / cache.count,
            pushed / cache.count,
            (end - schedule.makespan) / cache.time_scale,
            (end - earliest) / cache.time_scale,
            (earliest - schedule.makespan) / cache.time_scale,
            lateness,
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

    def _lateness_between(self, sooner: Integers, later: Integers) -> float:
        due, jobs = self._arrays.due, slice(self._machines, None)
        return float((self._arrays.priority * (np.maximum(later[jobs], due) - np.maximum(sooner[jobs], due))).sum())


def impact_state(shop: Shop, schedule: Schedule, failure: Failure) -> tuple[float, ...]:
    observer: _Observer | None = shop.__dict__.get("_observer")
    if observer is None:
        observer = shop.__dict__["_observer"] = _Observer(shop)
    return observer.state(schedule, failure)
