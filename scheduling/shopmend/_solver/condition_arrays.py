"""Assemblies, waits, transport, pins, needs and power as arrays: once for a shop, and then for its open operations."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shopmend._kernels.problem import (
    ABSENT,
    EARLIEST,
    EXPIRY,
    FIRST_NEED,
    FIRST_PREDECESSOR,
    FIRST_SUCCESSOR,
    FORKS,
    FREE,
    JOINS,
    LAST_NEED,
    LATEST,
    NEVER,
    PIN,
    PLACE,
    WAIT,
    Conditions,
    Feature,
    Integers,
)
from shopmend._model.cache import derived
from shopmend._model.errors import MAX_DURATION
from shopmend._model.resources import Need
from shopmend._model.schedule import Slot
from shopmend._model.shop import Shop
from shopmend._rules.capacity import Capacity
from shopmend._rules.needs import need_limits
from shopmend._rules.pools import Pools, Usage
from shopmend._rules.power_limits import Headroom, headroom_of
from shopmend._solver.arrays import arrays_of, offsets
from shopmend._solver.fixed_work import FixedWork

_PLENTY = 2**39  # beyond the horizon, where no schedule may end
_POWER_UNITS = 2**36  # in all that the shop could draw at once
_NO_ROWS, _NO_LIST = np.zeros((0, EXPIRY + 1), np.int64), np.zeros(0, np.int64)
NO_CONDITIONS = Conditions(_NO_ROWS, _NO_ROWS, _NO_LIST, _NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(1, np.int64), 0.0)


class ShopConditions:
    """Numbered as in `ShopArrays`."""

    def __init__(self, shop: Shop) -> None:
        arrays, operations = arrays_of(shop), list(shop._operations.values())
        final = {job: number for number, (job, _) in enumerate(shop._operations)}
        (chained,) = (arrays.job[1:] == arrays.job[:-1]).nonzero()
        assembled = [(final[part], number) for number, each in enumerate(operations) for part in each.after]
        arcs = np.concatenate((np.column_stack((chained, chained + 1)), np.array(assembled, np.int64).reshape(-1, 2)))
        self.earlier, self.later = arcs.T
        self.wait = np.array([each.wait for each in operations], np.int64)
        self.pin = np.array([-1 if each.start is None else each.start for each in operations], np.int64)

        ways = {way: duration for way, duration in shop._transport.items() if duration}
        places = {name: number for number, name in enumerate(dict.fromkeys(name for way in ways for name in way), 1)}
        self.place = np.array([places.get(name, 0) for name in arrays.machine_ids], np.int64)[arrays.machine]
        self.transport = np.zeros((len(places) + 1, len(places) + 1), np.int64)
        for (origin, goal), duration in ways.items():
            self.transport[places[origin], places[goal]] = duration

        numbers = {resource: number for number, resource in enumerate(shop._resources)}
        kinds = {needs: _need_rows(needs, numbers) for needs in {each.needs for each in operations}}
        self.needs = np.array([row for each in operations for row in kinds[each.needs]], np.int64).reshape(-1, 4)
        first = offsets([len(kinds[each.needs]) for each in operations])
        self.has_needs = np.diff(first) > 0
        self.first_need, self.last_need = first[arrays.operation], first[arrays.operation + (arrays.duration > 0)]
        if shop.power_limits:
            self._add_power(shop)
        self.expiry = np.full(len(arrays.machine), NEVER, np.int64)
        for option in (self.last_need > self.first_need).nonzero()[0].tolist():
            expiry = need_limits(shop).expiry(operations[arrays.operation[option]], arrays.options[option])
            self.expiry[option] = min(expiry, NEVER)

    def _add_power(self, shop: Shop) -> None:
        """Power is one more pool, of which each option needs its own amount. So each gets rows of its own."""
        arrays, headroom = arrays_of(shop), headroom_of(shop)
        demand, most = np.array([headroom.demand(option) for option in arrays.options]), np.zeros(len(shop.machines))
        np.maximum.at(most, arrays.machine, demand)
        self.power_units = _POWER_UNITS / (float(most.sum()) + headroom.all_idle or 1.0)  # in a kWh per time unit
        counts = (self.last_need - self.first_need + 1) * (arrays.duration > 0)
        first = offsets(counts)
        rows = (self.first_need - first[:-1]).repeat(counts) + np.arange(first[-1])
        self.needs = np.concatenate((np.zeros((1, 4), np.int64), self.needs))[rows]
        units = (demand * self.power_units).astype(np.int64)[counts > 0]
        self.needs[first[:-1][counts > 0]] = np.column_stack(
            np.broadcast_arrays(len(shop.resources), units, units, MAX_DURATION)
        )
        self.first_need, self.last_need = first[:-1], first[1:]


def conditions_of(shop: Shop) -> ShopConditions:
    return derived(shop, ShopConditions)


def need_rows_of(options: Integers) -> tuple[Integers, Integers]:
    """For each need of these rows of `Conditions.options` in turn: its option's place among them, and its own row."""
    first, counts = options[:, FIRST_NEED], options[:, LAST_NEED] - options[:, FIRST_NEED]
    place = np.arange(len(first)).repeat(counts)
    return place, (first - offsets(counts)[:-1])[place] + np.arange(len(place))


def option_needs(conditions: Conditions) -> tuple[Integers, Integers]:
    """For each need of each option in turn: the option, and the need."""
    option, rows = need_rows_of(conditions.options)
    return option, conditions.needs[rows]


def has_absences(conditions: Conditions) -> bool:
    """Whether a resource ever has no units at all, so that a run may pause for it."""
    return bool((conditions.steps[:, FREE] <= ABSENT // 2).any())


def _need_rows(needs: Iterable[Need], numbers: dict[str, int]) -> list[tuple[int, int, int, int]]:
    held = [(MAX_DURATION if need.duration is None else need.duration, need) for need in needs if need.duration != 0]
    return [
        (
            numbers[need.resource],
            need.count,
            sum(other.count for longer, other in held if other.resource == need.resource and longer >= duration),
            duration,
        )
        for duration, need in sorted(held, key=lambda pair: -pair[0])
    ]


def condition_arrays(
    shop: Shop,
    fixed_work: FixedWork,
    operations: Integers,
    options: Integers,
    release: Integers,
    horizon: int,
    extra_wait: int = 0,
) -> tuple[Conditions, Feature]:
    """`release` is by open operation. No pin must be kept yet, and late starts have no price.

    Each operation that has not ended gets the `extra_wait`.
    """
    if not (shop._has_conditions or extra_wait) or not len(operations):
        return NO_CONDITIONS, Feature(0)
    arrays, whole, layout = arrays_of(shop), conditions_of(shop), fixed_work.layout
    wait = whole.wait + extra_wait * (~fixed_work.fixed | (layout.end > fixed_work.now))
    number = np.full(len(arrays.job), -1, np.int64)
    number[operations] = np.arange(len(operations))
    owner, first_option = arrays.operation[options], offsets(arrays.option_count[operations])

    by_option = np.empty((len(options), 7), np.int64)
    by_option[:, PLACE], by_option[:, PIN], by_option[:, EXPIRY] = (
        whole.place[options],
        whole.pin[owner],
        whole.expiry[options],
    )
    by_option[:, LATEST] = np.where(by_option[:, EXPIRY] < NEVER, by_option[:, EXPIRY] - 1, NEVER)
    by_option[:, FIRST_NEED] = whole.first_need[options]
    by_option[:, LAST_NEED] = whole.last_need[options]
    by_option[arrays.duration[options] == 0, PIN] = -1  # such a run never pauses, and its pin is its earliest start
    earliest = np.maximum(release[number[owner]], whole.pin[owner])
    from_fixed = (number[whole.earlier] < 0) & (number[whole.later] >= 0)
    goals = number[whole.later[from_fixed]]
    counts = np.diff(first_option)[goals]
    parts = whole.earlier[from_fixed].repeat(counts)
    own = (first_option[goals] - offsets(counts)[:-1]).repeat(counts) + np.arange(len(parts))
    way = whole.transport[whole.place[layout.option[parts]], by_option[own, PLACE]]
    np.maximum.at(earliest, own, layout.end[parts] + wait[parts] + way)
    by_option[:, EARLIEST] = earliest

    is_open = (number[whole.earlier] >= 0) & (number[whole.later] >= 0)
    earlier, later, count = number[whole.earlier[is_open]], number[whole.later[is_open]], len(operations)
    by_operation = np.zeros((count + 1, 5), np.int64)
    by_operation[:, FIRST_PREDECESSOR] = offsets(np.bincount(later, minlength=count))
    by_operation[:, FIRST_SUCCESSOR] = offsets(np.bincount(earlier, minlength=count)) + len(later)
    by_operation[:-1, WAIT] = wait[operations]
    job = arrays.job[operations]
    is_special = (job[earlier] != job[later]) | (by_operation[earlier, WAIT] > 0) | (len(whole.transport) > 1)
    by_operation[later[is_special], JOINS] = by_operation[earlier[is_special], FORKS] = 1
    by_operation[number[owner[earliest > release[number[owner]]]], JOINS] = 1
    neighbour = np.concatenate((earlier[later.argsort(kind="stable")], later[earlier.argsort(kind="stable")]))

    conditions = NO_CONDITIONS._replace(
        operations=by_operation, options=by_option, neighbour=neighbour, transport=whole.transport
    )
    features = Feature.PRECEDENCE_GRAPH if by_operation[:, JOINS].any() else Feature(0)
    if (by_option[:, LAST_NEED] == by_option[:, FIRST_NEED]).all():
        return conditions, features
    steps = _free_units(shop, fixed_work, horizon)
    first_step = offsets([len(own) for own in steps])
    return conditions._replace(
        needs=whole.needs, steps=np.concatenate(steps), first_step=first_step
    ), features | Feature.RESOURCES


def _free_units(shop: Shop, fixed_work: FixedWork, horizon: int) -> list[Integers]:
    """Each resource's steps."""
    arrays, pools, layout = arrays_of(shop), Pools(shop, fixed_work.absences), fixed_work.layout
    (running,) = (fixed_work.fixed & (layout.end > fixed_work.now) & (arrays.duration[layout.option] > 0)).nonzero()
    runs: list[Slot] = [
        *arrays.slots(layout, running),
        *(run for run in fixed_work.interrupted if run.end > fixed_work.now),
    ]
    for run in runs:
        pools.enter_run(shop._operations[run.key], run)
    steps = []
    for name, usage in pools.usage.items():
        times, count, held, complete = _sampled(pools.holding.capacity[name], usage, fixed_work.now, horizon)
        steps.append(_steps(times, np.where(count > 0, np.maximum(0, count - held), ABSENT), complete))
    if pools.headroom:
        times, left, drawn, complete = _sampled(pools.headroom, pools.power, fixed_work.now, horizon)
        free = np.floor((left - drawn) * conditions_of(shop).power_units).clip(-1, 2 * _POWER_UNITS)
        steps.append(_steps(times, free.astype(np.int64), complete))
    return steps


def _sampled(
    given: Capacity | Headroom, usage: Usage[Any], now: int, horizon: int
) -> tuple[Integers, NDArray[Any], NDArray[Any], float]:
    """The times from `now` on at which either changes, the value of each then, and until when that is complete."""
    changes, values, complete = given.steps(horizon - 1 if given.repeats else 0)
    times = np.union1d(changes, usage.times)
    times = times[max(0, times.searchsorted(now, "right") - 1) :]
    held = np.array(usage.units)[np.searchsorted(usage.times, times, "right") - 1]
    return times, np.array(values)[np.searchsorted(changes, times, "right") - 1], held, complete


def _steps(times: Integers, free: Integers, complete: float) -> Integers:
    steps = np.column_stack((times, free))
    steps[0, 0] = 0
    beyond = [(max(int(complete), times[-1] + 1), _PLENTY)] if complete < math.inf else []
    return np.concatenate((steps, np.array([*beyond, (NEVER, 0)], np.int64)))
