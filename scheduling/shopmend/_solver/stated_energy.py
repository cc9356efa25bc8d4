"""A schedule's energy from the arrays and not by `measure`, so that the checker's figure is a second opinion."""

import numpy as np

from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import Flags, Floats, Integers, Windows
from shopmend._model.shop import Shop
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of
from shopmend._rules.resumption import cut_shares
from shopmend._solver.arrays import Layout, arrays_of
from shopmend._solver.condition_arrays import conditions_of
from shopmend._solver.fixed_work import FixedWork


def stated_energy(
    shop: Shop, fixed_work: FixedWork, layout: Layout, windows: Windows, sizes: tuple[Integers, Floats]
) -> float:
    """`sizes` are the duration and the energy of each option."""
    arrays, holding, (duration, option_energy) = arrays_of(shop), holding_of(shop, fixed_work.absences), sizes

    def worked(machine: Integers, start: Integers, end: Integers) -> Integers:
        times = np.empty(len(machine), np.int64)
        working_times(windows, machine, start, end, times)
        return times

    machine, count = arrays.machine[layout.option], len(arrays.idle_rate)
    available = worked(np.arange(count), np.zeros(count, np.int64), np.full(count, layout.end.max()))
    working = worked(machine, layout.start, layout.end)
    if shop.resources:
        has_needs = np.diff(conditions_of(shop).first_need) > 0
        working = np.where(has_needs & ~fixed_work.fixed, duration[layout.option], working)
        (paused,) = (has_needs & fixed_work.fixed & _meets_an_empty_pool(shop, fixed_work, layout)).nonzero()
        working[paused] = [holding.worked(shop._operations[run.key], run) for run in arrays.slots(layout, paused)]
    energy = option_energy[layout.option].sum() + (arrays.idle_rate * available).sum()
    energy -= (arrays.idle_rate[machine] * working).sum()
    for run, share in cut_shares(shop, fixed_work, {}):
        idle_rate = arrays.idle_rate[arrays.machine_numbers[run.machine]]
        energy += float(share) * index_of(shop).option(run).energy - idle_rate * holding.worked(
            shop._operations[run.key], run
        )
    return float(energy)


def _meets_an_empty_pool(shop: Shop, fixed_work: FixedWork, layout: Layout) -> Flags:
    """By operation: whether any resource has no units at some time during its run."""
    found = np.zeros(len(layout.end), np.bool_)
    for capacity in holding_of(shop, fixed_work.absences).capacity.values():
        times, counts, _ = capacity.steps(int(layout.end[fixed_work.fixed].max(initial=0)))
        empty = np.concatenate(([0], (np.array(counts) == 0).cumsum()))
        found |= empty[np.searchsorted(times, layout.end)] > empty[np.searchsorted(times, layout.start, "right") - 1]
    return found
