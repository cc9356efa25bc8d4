"""A schedule's energy and cost from the arrays and not by `measure`, so that the checker's are a second opinion."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import Flags, Floats, Integers, Problem, Windows
from shopmend._model.shop import Shop
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of
from shopmend._rules.resumption import cut_shares
from shopmend._solver.arrays import Layout, ShopArrays, arrays_of
from shopmend._solver.condition_arrays import conditions_of
from shopmend._solver.fixed_work import FixedWork


class _Spans(NamedTuple):
    """Stretches of time on machines, each with an amount."""

    machine: Integers
    start: Integers
    end: Integers
    amount: Floats

    def only(self, kept: Flags) -> "_Spans":
        return _Spans(self.machine[kept], self.start[kept], self.end[kept], self.amount[kept])

    def joined(self, columns: Iterable[ArrayLike]) -> "_Spans":
        return _Spans._make(map(np.append, self, columns))


def stated_energy(
    shop: Shop, fixed_work: FixedWork, layout: Layout, problem: Problem, option_energy: Floats
) -> tuple[float, float | None]:
    """The kWh, and their cost if the shop has prices."""
    arrays, worked, makespan = arrays_of(shop), partial(_worked, problem.windows), int(layout.end.max())
    work = _work(shop, fixed_work, layout, option_energy)
    working = worked(*work[:3])
    idling, restarts = _powered(arrays, fixed_work, layout, worked)
    energy = work.amount.sum() + (idling.amount * worked(*idling[:3])).sum()
    energy += restarts.amount.sum() + shop.base_rate * makespan - (arrays.idle_rate[work.machine] * working).sum()
    if not shop.prices:
        return float(energy), None
    from shopmend._solver.price_table import paid, price_at, price_table

    prices = price_table(shop, problem.horizon)
    rate = work.amount / np.maximum(working, 1) - arrays.idle_rate[work.machine]
    cost = (rate * paid(prices, problem.windows, *work[:3])).sum()
    cost += (work.amount * price_at(prices, work.start))[working == 0].sum()
    cost += (idling.amount * paid(prices, problem.windows, *idling[:3])).sum()
    cost += (restarts.amount * price_at(prices, restarts.start)).sum()
    changes = np.append(prices.time[: prices.first[1]], makespan).clip(max=makespan)
    return float(energy), float(cost + shop.base_rate * (prices.price[: prices.first[1]] * np.diff(changes)).sum())


def _worked(windows: Windows, machine: Integers, start: Integers, end: Integers) -> Integers:
    times = np.empty(len(machine), np.int64)
    working_times(windows, machine, start, end, times)
    return times


def _work(shop: Shop, fixed_work: FixedWork, layout: Layout, option_energy: Floats) -> _Spans:
    """All runs with their kWh. One that may pause for a resource comes in pieces."""
    arrays, holding = arrays_of(shop), holding_of(shop, fixed_work.absences)
    work = _Spans(arrays.machine[layout.option], layout.start, layout.end, option_energy[layout.option])
    others = [
        (run, float(share) * index_of(shop).option(run).energy) for run, share in cut_shares(shop, fixed_work, {})
    ]
    if shop.resources:
        may_pause = conditions_of(shop).has_needs & _meets_an_empty_pool(shop, fixed_work, layout)
        others += zip(arrays.slots(layout, may_pause.nonzero()[0]), work.amount[may_pause].tolist(), strict=True)
        work = work.only(~may_pause)
    rows = []
    for run, energy in others:
        pieces = holding.working_spans(shop._operations[run.key], run)
        machine, worked = arrays.machine_numbers[run.machine], sum(end - start for start, end in pieces)
        own = [(machine, start, end, energy * (end - start) / worked) for start, end in pieces]
        rows += own or [(machine, run.start, run.start, energy)]
    return work.joined(zip(*rows, strict=True)) if rows else work


def _powered(
    arrays: ShopArrays,
    fixed_work: FixedWork,
    layout: Layout,
    worked: Callable[[Integers, Integers, Integers], Integers],
) -> tuple[_Spans, _Spans]:
    """When each machine is on, with its idle rate; and the gaps that it is switched off for, with their kWh."""
    (machine,) = (~arrays.can_switch_off).nonzero()
    powered = _Spans(machine, 0 * machine, np.full(len(machine), layout.end.max()), arrays.idle_rate[machine])
    if len(machine) == len(arrays.idle_rate):
        return powered, powered.only(arrays.can_switch_off)
    option, start, end, _ = map(np.concatenate, zip(layout, arrays.runs(fixed_work.interrupted), strict=True))
    order = np.lexsort((end, start, arrays.machine[option]))
    order = order[(arrays.can_switch_off[arrays.machine] & (arrays.duration > 0))[option[order]]]
    option, start, end, machine = option[order], start[order], end[order], arrays.machine[option[order]]
    follows, rate = machine == np.append(-1, machine[:-1]), arrays.idle_rate[machine]
    free, table = np.where(follows, np.roll(end, 1), start), arrays.setups
    setup = table.time[(table.row[np.roll(option, 1)] + table.column[option]) * follows] * follows
    gap = worked(machine, free, start) - setup
    is_off = follows & (gap >= arrays.off_duration[machine]) & (rate * gap > arrays.off_energy[machine])
    own = _Spans(machine, np.where(is_off, start, free), end, rate)
    restarts = _Spans(machine, start, start, (arrays.off_energy[machine] + rate * setup) * is_off)
    return powered.joined(own), restarts


def _meets_an_empty_pool(shop: Shop, fixed_work: FixedWork, layout: Layout) -> Flags:
    """By operation: whether any resource has no units at some time during its run."""
    found = np.zeros(len(layout.end), np.bool_)
    for capacity in holding_of(shop, fixed_work.absences).capacity.values():
        times, counts, _ = capacity.steps(int(layout.end.max()))
        empty = np.concatenate(([0], (np.array(counts) == 0).cumsum()))
        found |= empty[np.searchsorted(times, layout.end)] > empty[np.searchsorted(times, layout.start, "right") - 1]
    return found
