"""The figures of a schedule, recomputed from its slots: makespan, energy, tardiness, objective and disturbance."""

from collections.abc import Sequence
from dataclasses import dataclass

from shopmend._errors import InputError, require_amount
from shopmend._lookups import lookups, off_time
from shopmend._schedule import DEFAULT_WEIGHT, Schedule, Slot
from shopmend._shop import Option, Shop


@dataclass(frozen=True, slots=True)
class Figures:
    """`energy` is in kWh. `tardiness` is the sum over jobs of priority times the time past due."""

    makespan: int
    energy: float
    tardiness: float


def scales(shop: Shop) -> tuple[float, float]:
    """The reference time and the reference energy, by which the objective divides."""
    cache = lookups(shop)
    return cache.time_scale, cache.energy_scale


def measure(shop: Shop, schedule: Schedule) -> Figures:
    """The figures that the slots give, whatever the schedule states."""
    cache = lookups(shop)
    options, ends = [], [0] * cache.count
    try:
        for job, operation, machine, _, end in schedule.operations:
            step = cache.steps[job][operation]
            options.append(step.options[machine])
            ends[step.number] = end
    except KeyError:
        for slot in schedule.operations:
            cache.step(slot)
        raise
    return figures_of(shop, schedule, schedule.operations, options, ends)


def figures_of(
    shop: Shop, schedule: Schedule, slots: Sequence[Slot], options: Sequence[Option], ends: Sequence[int]
) -> Figures:
    """`measure` for a caller that has the slots, in any order, with their options; and the ends, job by job."""
    cache = lookups(shop)
    busy = dict.fromkeys(cache.idle_rates, 0)
    energy = 0.0
    for (_, _, machine, start, end), option in zip(slots, options, strict=True):
        energy += option.energy
        busy[machine] += end - start
    makespan = max(ends)
    off = off_time(shop, max([makespan, *(run.end for run in schedule.interrupted)]))
    if off:
        for _, _, machine, start, end in schedule.operations:
            if machine in off:
                busy[machine] -= off[machine].within(start, end)
    for run in schedule.interrupted:
        option = cache.step(run).options[run.machine]
        worked = run.end - run.start - (off[run.machine].within(run.start, run.end) if run.machine in off else 0)
        energy += option.energy * min(1, worked / max(1, option.duration))
        busy[run.machine] += worked
    for machine, rate in cache.idle_rates.items():
        closed = off[machine].within(0, makespan) if machine in off else 0
        energy += rate * (makespan - closed - busy[machine])
    tardiness = sum(priority * (ends[last] - due) for last, due, priority in cache.deadlines if ends[last] > due)
    return Figures(makespan, energy, float(tardiness))


def objective(shop: Shop, schedule: Schedule, weight: float = DEFAULT_WEIGHT) -> float:
    """F, which plans minimise. `weight` runs from 0, for energy alone, to 1, for makespan alone."""
    require_amount(weight, "weight", 1)
    figures = measure(shop, schedule)
    time_scale, energy_scale = scales(shop)
    return (weight * figures.makespan + figures.tardiness) / time_scale + (1 - weight) * figures.energy / energy_scale


def disturbance(before: Schedule, after: Schedule) -> float:
    """The share of operations that changed: each counts 1 for another machine, and 1/2 for only another start.

    Operations that are new in `after` disturb nothing.
    """
    if not before.operations:
        raise InputError("the earlier schedule has no operations")
    old = {slot[:2]: slot for slot in before.operations}
    changed = 0.0
    for slot in after.operations:
        was = old.get(slot[:2], slot)
        if was.machine != slot.machine:
            changed += 1
        elif was.start != slot.start:
            changed += 0.5
    return changed / len(old)
