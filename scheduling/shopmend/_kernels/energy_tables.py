"""The costs of `energy_costs` as tables by time unit, for a search that tries every start.

They know no off windows. Times count from the first release. A machine's row of `excess` is below 0 where it is free.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shopmend._kernels.jit import inline
from shopmend._kernels.problem import NEVER, Flags, Integers, Problem

Singles = NDArray[np.float32]  # twice as many go into one vector instruction

_NOTHING = np.float32(0)


class EnergyTables(NamedTuple):
    """Prices are in the units of the search's weights. It has no options or machines where waiting never pays."""

    to_value: float  # the factor from those units to the objective's
    gap_share: float  # of a change in the gaps' cost that a run is charged. Its job's other runs may claim the same
    # By time, with one more entry
    price: Singles
    paid: Singles  # for one kWh in each time unit before it
    # By option
    rate: Singles  # kWh per time unit. For one of no duration, its kWh
    # By machine
    idle_rate: Singles  # 0 unless it can be switched off
    off_energy: Singles
    least_off: Integers  # the shortest gap for which it is switched off
    ready: Integers
    last_end: Integers  # of its last fixed run, or -NEVER
    paid_at_last_end: Singles
    has_gap_costs: Flags  # whether its rows below are up to date
    # By machine and time. A run changes the cost of the gaps by the sum of these two
    by_start: Singles
    by_end: Singles


@inline
def _gap_cost(tables: EnergyTables, machine: int, length: int, paid_before: float, end: int) -> np.float32:
    restart, idling = tables.off_energy[machine] * tables.price[end], tables.paid[end] - paid_before
    cost: np.float32 = restart if length >= tables.least_off[machine] else tables.idle_rate[machine] * idling
    return cost


@inline
def _note_gaps_before(tables: EnergyTables, excess: Singles, machine: int, deadline: int) -> np.float32:
    """Fills `by_start` with the cost of all gaps up to each time, and gives that of the gaps that end at a run."""
    free, paid_before, total = tables.last_end[machine], tables.paid_at_last_end[machine], _NOTHING
    for time in range(tables.ready[machine], deadline):
        gap = _gap_cost(tables, machine, time - free, paid_before, time) if free > -NEVER else _NOTHING
        tables.by_start[machine, time] = total + gap
        if excess[machine, time] >= 0:
            free, paid_before, total = time + 1, tables.paid[time + 1], total + gap
    return total


@inline
def _note_gap_costs(tables: EnergyTables, excess: Singles, machine: int, deadline: int) -> None:
    total, taken = -_note_gaps_before(tables, excess, machine, deadline), -1
    for time in range(deadline, tables.ready[machine], -1):
        gap = _gap_cost(tables, machine, taken - time, tables.paid[time], taken) if taken >= 0 else _NOTHING
        tables.by_end[machine, time] = total + gap
        if excess[machine, time - 1] >= 0:
            taken, total = time - 1, total + gap
    tables.has_gap_costs[machine] = True


@inline
def forget_gap_costs(tables: EnergyTables) -> None:
    for machine in range(len(tables.has_gap_costs)):
        tables.has_gap_costs[machine] = False


@inline
def add_energy_costs(
    problem: Problem,
    tables: EnergyTables,
    excess: Singles,
    option: int,
    low: int,
    starts: int,
    deadline: int,
    start_cost: Singles,
) -> None:
    """For so many `starts` from `low` on."""
    machine, duration, rate = problem.machine[option], problem.duration[option], tables.rate[option]
    price, paid, paid_later = tables.price[low:], tables.paid[low:], tables.paid[low + duration :]
    if not duration:
        for time in range(starts):
            start_cost[time] += rate * price[time]
    for time in range(starts):
        start_cost[time] += rate * (paid_later[time] - paid[time])
    if tables.idle_rate[machine]:
        if not tables.has_gap_costs[machine]:
            _note_gap_costs(tables, excess, machine, deadline)
        by_start, by_end = tables.by_start[machine, low:], tables.by_end[machine, low + duration :]
        share = np.float32(tables.gap_share)
        for time in range(starts):
            start_cost[time] += share * (by_start[time] + by_end[time])


@inline
def run_energy_cost(problem: Problem, tables: EnergyTables, option: int, start: int) -> float:
    duration = problem.duration[option]
    paid = tables.paid[start + duration] - tables.paid[start] if duration else tables.price[start]
    return float(tables.to_value * tables.rate[option] * paid)


@inline
def gaps_cost(tables: EnergyTables, excess: Singles, deadline: int) -> float:
    cost = 0.0
    for machine in range(len(tables.idle_rate)):
        if tables.idle_rate[machine]:
            cost += tables.to_value * float(_note_gaps_before(tables, excess, machine, deadline))
    return cost
