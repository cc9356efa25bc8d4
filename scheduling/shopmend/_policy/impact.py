"""The default state of a failure. Shares are of the shop's operations; times and energies are on the scale of F."""

import numpy as np

from shopmend._kernels.failure_state import ImpactShop, Runs, impact
from shopmend._kernels.lagrangian import Choices
from shopmend._kernels.problem import DueDates, Integers
from shopmend._model.cache import derived
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._policy.incident import Incident
from shopmend._rules.index import used_machines
from shopmend._rules.objective_scales import scales
from shopmend._solver.arrays import ShopArrays, arrays_of, fully_laid_out, offsets


def impact_state(shop: Shop, schedule: Schedule, failure: Incident) -> tuple[float, ...]:
    arrays, (time_scale, _), (impact_shop, time_rate) = arrays_of(shop), scales(shop), derived(shop, _impact_shop)
    layout, order = fully_laid_out(shop, schedule)
    free, failed = _free_times(arrays, schedule, failure), arrays.machine_numbers[failure.machine]
    scratch = np.empty(len(order), np.uint32), np.empty((5, len(free)), np.int64), np.empty((4, len(free)))
    count, pushed, end, earliest, least, lateness, pushed_saving, other_saving, movable = impact(
        impact_shop, order, Runs(layout.option, layout.start, layout.end), failed, failure.at, free, *scratch
    )
    total = len(arrays.job)
    return (
        (count - pushed) / total,
        ((end - least) * time_rate + pushed_saving + other_saving) / 2 + lateness / time_scale,
        count / total,
        pushed / total,
        (end - schedule.makespan) / time_scale,
        (end - earliest) / time_scale,
        (earliest - schedule.makespan) / time_scale,
        lateness / time_scale,
        pushed_saving,
        other_saving,
        movable,
    )


def _impact_shop(shop: Shop) -> tuple[ImpactShop, float]:
    """With what a time unit costs where time and energy weigh the same, idling included."""
    arrays, scale = arrays_of(shop), scales(shop)
    first_option = offsets(arrays.option_count)
    work = np.minimum.reduceat(arrays.duration, first_option[:-1]).cumsum()
    energy = (arrays.energy - arrays.idle_rate[arrays.machine] * arrays.duration) / scale.energy
    saving = energy - np.minimum.reduceat(energy, first_option[:-1])[arrays.operation]
    time_rate = 1 / scale.time + float(arrays.idle_rate.sum()) / scale.energy
    job, machine = arrays.job.astype(np.uint32), arrays.machine.astype(np.uint32)
    impact_shop = ImpactShop(
        Choices(job, first_option, machine, arrays.duration, saving / time_rate, len(arrays.machine_ids)),
        saving,
        work[arrays.job.searchsorted(arrays.job, "right") - 1] - work,
        np.array([arrays.machine_numbers[used.id] for used in used_machines(shop)], np.int64),
        DueDates(arrays.due, arrays.priority),
    )
    return impact_shop, time_rate


def _free_times(arrays: ShopArrays, schedule: Schedule, failure: Incident) -> Integers:
    """When each machine is back and each job is released."""
    now, numbers = failure.at, arrays.machine_numbers
    free = np.full(len(numbers) + len(arrays.release), now, np.int64)
    np.maximum(arrays.release, now, out=free[len(numbers) :])
    for machine, start, end in (*schedule.downtimes, (failure.machine, now, now + failure.duration)):
        if start <= now < end and machine in numbers:
            free[numbers[machine]] = max(free[numbers[machine]], end)
    return free
