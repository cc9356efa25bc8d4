"""How far each pool is overloaded in each time unit, and a job's cheapest runs where overloads are allowed at a cost.

A machine is a pool of one. Times count from the first release. Units are whole numbers, so sums of them are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shopmend._kernels.energy_tables import EnergyTables, Singles, add_energy_costs, forget_gap_costs
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Indexes, Integers, Problem
from shopmend._kernels.rng import RngState, below, uniform

NOISE_OFFSETS = 4096
_UNREACHED = np.float32(1e30)
_NOTHING = np.float32(0)


class Uses(NamedTuple):
    """What the options take. Each option's uses come with the longest first, which is that of its machine."""

    first: Integers  # by option, with one more entry
    pool: Integers
    units: Singles
    held: Integers
    surcharge: Singles  # by pool: the units that an overload counts beyond its own, however small it is


class Overloads(NamedTuple):
    """By pool and time."""

    excess: Singles  # the units that are taken, less those that there are
    weight: Singles  # the cost of each unit beyond those
    price: Singles  # the cost of each unit that is taken


class Runs(NamedTuple):
    choice: Indexes
    start: Integers


class Paths(NamedTuple):
    """What guides the choice of a job's runs, and its working space."""

    release: Integers  # by job
    shortest: Integers  # by operation
    cost: Singles  # by option
    energy: EnergyTables
    option_noise: float
    time_noise: Singles  # longer than the span by NOISE_OFFSETS
    # By time
    unit_cost: Singles
    summed: Singles
    before: Singles  # the least cost of the job's earlier operations, if they must have ended by then
    start_cost: Singles
    # By the operation's place in its job
    window: Integers  # its least start and its greatest end
    least: Singles  # and by its end
    option: NDArray[np.int32]  # likewise


@inline
def take(uses: Uses, overloads: Overloads, option: int, start: int, sign: int) -> None:
    for use in range(uses.first[option], uses.first[option + 1]):
        excess, units = overloads.excess[uses.pool[use], start:], np.float32(sign * uses.units[use])
        for time in range(uses.held[use]):
            excess[time] += units


@inline
def is_overloaded(uses: Uses, overloads: Overloads, option: int, start: int) -> bool:
    is_over = False
    for use in range(uses.first[option], uses.first[option + 1]):
        excess = overloads.excess[uses.pool[use], start:]
        for time in range(uses.held[use]):
            is_over |= excess[time] > 0
    return is_over


@inline
def _add_use_costs(uses: Uses, overloads: Overloads, paths: Paths, option: int, low: int, high: int) -> None:
    """To `start_cost`, whose first cell is for the time `low`. Uses that are equally long share one running sum."""
    unit_cost, summed, start_cost, last = paths.unit_cost, paths.summed, paths.start_cost, uses.first[option + 1] - 1
    for use in range(uses.first[option], last + 1):
        pool, units, held = uses.pool[use], uses.units[use], uses.held[use]
        excess, weight, price = overloads.excess[pool, low:], overloads.weight[pool, low:], overloads.price[pool, low:]
        surcharge = uses.surcharge[pool]
        for time in range(high - low):
            over = excess[time] + units
            added = units if excess[time] > 0 else (over + surcharge if over > 0 else _NOTHING)
            unit_cost[time] += price[time] * units + weight[time] * added
        if use < last and uses.held[use + 1] == held:
            continue
        total, later = _NOTHING, summed[held:]
        for time in range(high - low):
            total += unit_cost[time]
            summed[time + 1], unit_cost[time] = total, _NOTHING
        for time in range(high - low - held + 1):
            start_cost[time] += later[time] - summed[time]


@inline
def _try_options(
    problem: Problem,
    uses: Uses,
    overloads: Overloads,
    paths: Paths,
    operation: int,
    place: int,
    deadline: int,
    rng_state: RngState,
) -> None:
    low, high, start_cost = paths.window[place, 0], paths.window[place, 1], paths.start_cost
    for end in range(low, high + 1):
        paths.least[place, end] = _UNREACHED
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        first_end, own = low + problem.duration[option], np.int32(option)
        cost = np.float32(paths.cost[option] + paths.option_noise * uniform(rng_state))
        noise, before = paths.time_noise[below(rng_state, NOISE_OFFSETS) :], paths.before[low:]
        for time in range(high - first_end + 1):
            start_cost[time] = before[time] + noise[time] + cost
        _add_use_costs(uses, overloads, paths, option, low, high)
        if len(paths.energy.rate):
            starts = high - first_end + 1
            add_energy_costs(problem, paths.energy, overloads.excess, option, low, starts, deadline, start_cost)
        least, chosen = paths.least[place, first_end:], paths.option[place, first_end:]
        for time in range(high - first_end + 1):
            chosen[time] = own if start_cost[time] < least[time] else chosen[time]
            least[time] = min(start_cost[time], least[time])


@inline
def _note_costs_before(paths: Paths, place: int) -> None:
    known_until, least = paths.window[place, 0] - 1, _NOTHING
    if place:
        known_until, least = paths.window[place - 1, 1], _UNREACHED
        for time in range(paths.window[place - 1, 0], known_until + 1):
            least = paths.before[time] = min(least, paths.least[place - 1, time])
    for time in range(known_until + 1, paths.window[place, 1] + 1):
        paths.before[time] = least


@inline
def replan_job(
    problem: Problem,
    uses: Uses,
    overloads: Overloads,
    paths: Paths,
    runs: Runs,
    job: int,
    reach: int,
    deadline: int,
    rng_state: RngState,
) -> None:
    """A shortest path over options and starts. `reach`, by which a run may move, must cover the job's lateness."""
    first, after, head, tail = problem.first_operation[job], problem.first_operation[job + 1], paths.release[job], 0
    for operation in range(first, after):
        take(uses, overloads, runs.choice[operation], runs.start[operation], -1)
        tail += paths.shortest[operation]
    forget_gap_costs(paths.energy)
    for operation in range(first, after):
        place, start, tail = operation - first, runs.start[operation], tail - paths.shortest[operation]
        paths.window[place, 0] = max(head, start - reach)
        paths.window[place, 1] = min(deadline - tail, start + problem.duration[runs.choice[operation]] + reach)
        head = paths.window[place, 0] + paths.shortest[operation]
        _note_costs_before(paths, place)
        _try_options(problem, uses, overloads, paths, operation, place, deadline, rng_state)
    latest = deadline
    for operation in range(after - 1, first - 1, -1):
        place, least, best = operation - first, _UNREACHED, 0
        for end in range(paths.window[place, 0], min(latest, paths.window[place, 1]) + 1):
            if paths.least[place, end] < least:
                least, best = paths.least[place, end], end
        option = runs.choice[operation] = paths.option[place, best]
        latest = runs.start[operation] = best - problem.duration[option]
        take(uses, overloads, option, latest, 1)
