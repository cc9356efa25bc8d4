"""The state of an incident in an order book. Times are working time, and costs are on the scale of F."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels import book_state as sums
from shopmend._kernels.book_state import BookRuns, BookShop, Outage, book_sums
from shopmend._kernels.problem import NEVER, Floats, Integers
from shopmend._model.cache import derived
from shopmend._model.energy import PowerLimit
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._policy.incident import INCIDENT_KINDS, Incident
from shopmend._rules.availability import availability_of
from shopmend._rules.objective_scales import scales
from shopmend._rules.tariff import tariff_of
from shopmend._solver.arrays import Layout, ShopArrays, arrays_of, fully_laid_out, offsets
from shopmend._solver.rule_arrays import calendar_arrays, time_off

_SOON = 4  # mean runs
_MOST_SLACK = 20.0


class _Book(NamedTuple):
    shop: BookShop
    mean_run: float
    corners: Integers  # of the working clock, which runs as fast as the mean machine works
    time_off: Floats

    def reading(self, time: Integers) -> Floats:
        if len(self.corners) == 1:
            return time.astype(np.float64)
        readings: Floats = time - np.interp(time, self.corners, self.time_off)
        return readings


def book_state(shop: Shop, schedule: Schedule, incident: Incident) -> tuple[float, ...]:
    arrays, (layout, order), now = arrays_of(shop), fully_laid_out(shop, schedule), incident.at
    availability, machines = availability_of(shop), len(arrays.machine_ids)
    horizon = availability.laid_out_until(max(schedule.makespan, now)) if availability.has_shifts else NEVER
    book, time_scale = derived(shop, _book, horizon), scales(shop).time
    begins, ends = book.reading(np.array((now, now + incident.duration))).tolist()
    machine = arrays.machine_numbers.get(incident.machine, -1)
    outage = Outage(machine, now, begins, (ends - begins) * (machine >= 0), _SOON * book.mean_run)
    runs = BookRuns(
        order, layout.option, layout.start, layout.end, book.reading(layout.start), book.reading(layout.end)
    )
    totals = np.zeros(sums.SUMS)
    book_sums(book.shop, runs, outage, np.zeros((sums.SCRATCH_ROWS, machines + len(arrays.due))), totals)
    found = totals.tolist()
    work, priority = found[sums.WORK] or 1.0, found[sums.PRIORITY] or 1.0
    added_time = found[sums.PUSHED_END] - found[sums.END] + found[sums.ADDED_FLOW] / (found[sums.JOBS] or 1)
    return (
        found[sums.LATENESS] / time_scale,
        (found[sums.ADDED_LATENESS] + added_time / 4) / time_scale,
        found[sums.COUNT],
        found[sums.PUSHED] / (found[sums.COUNT] or 1),
        found[sums.LATE] / priority,
        found[sums.TIGHT] / priority,
        outage.length / book.mean_run,
        found[sums.MOVABLE] / found[sums.HIT] if found[sums.HIT] else 1.0,
        found[sums.IDLE] / (machines * outage.soon),
        found[sums.SETUP] / work,
        found[sums.HELD] / (found[sums.END] or 1),
        found[sums.SAVING],
        _price_change(shop, now, max(incident.duration, round(outage.soon))) if shop.prices else 0.0,
        *(_new_orders(shop, book, incident.new_jobs, begins) if incident.new_jobs else (0.0, 0.0, _MOST_SLACK)),
        _over_the_limit(shop, arrays, layout, incident) if incident.kind == "power limit" else 0.0,
        float(incident.repairs_since_search),
        float(INCIDENT_KINDS.index(incident.kind)),
    )


def _book(shop: Shop, horizon: int) -> _Book:
    arrays, windows = arrays_of(shop), calendar_arrays(shop, horizon)
    first = offsets(arrays.option_count)[:-1]
    clock = time_off(windows, np.full(len(shop.machines), 1 / len(shop.machines)))
    saving = (arrays.energy - np.minimum.reduceat(arrays.energy, first)[arrays.operation]) / scales(shop).energy
    due = arrays.due - arrays.last_wait
    book_shop = BookShop(
        arrays.job.astype(np.int64),
        arrays.option_count,
        arrays.machine,
        arrays.duration,
        _held(shop, arrays),
        saving,
        arrays.setups,
        due - np.interp(due, *clock),
        arrays.priority,
    )
    return _Book(book_shop, max(1.0, float(np.minimum.reduceat(arrays.duration, first).mean())), *clock)


def _held(shop: Shop, arrays: ShopArrays) -> Floats:
    held = np.zeros(len(arrays.duration))
    units = {each.id: max([1, each.count, *(period.count for period in each.periods)]) for each in shop.resources}
    operations = list(shop._operations.values())
    for option, (number, own) in enumerate(
        zip(arrays.operation.tolist(), arrays.options, strict=True) if units else ()
    ):
        for need in operations[number].needs:
            held[option] += min(own.duration, need.duration or own.duration) * need.count / units[need.resource]
    return held


def _price_change(shop: Shop, now: int, span: int) -> float:
    """What work pays more for being put off by so long."""
    tariff = tariff_of(shop)
    return (tariff.mean_price(now + span, now + 2 * span) - tariff.mean_price(now, now + span)) / tariff.scale


def _new_orders(shop: Shop, book: _Book, names: tuple[str, ...], now: float) -> tuple[float, float, float]:
    """Their work in mean runs, their priority, and the least time that one of them has for each unit of its work."""
    new, work, priority, slack = set(names), 0.0, 0.0, _MOST_SLACK
    for number, job in enumerate(shop.jobs):
        if job.id in new:
            own = sum(min(option.duration for option in each.options) for each in job.operations)
            work, priority = work + own, priority + job.priority
            slack = min(slack, (float(book.shop.due[number]) - now) / max(1, own))
    return work / book.mean_run, priority, slack


def _over_the_limit(shop: Shop, arrays: ShopArrays, layout: Layout, incident: Incident) -> float:
    """The share of the energy that is planned within the limit's time, for which the limit has no room."""
    start, end = incident.at, incident.at + incident.duration
    rates = [each.rate for each in shop.power_limits if isinstance(each, PowerLimit) and each.end == end]
    within = (np.minimum(layout.end, end) - np.maximum(layout.start, start)).clip(min=0)
    planned = float((arrays.energy[layout.option] * within / np.maximum(1, layout.end - layout.start)).sum())
    return max(0.0, 1 - min(rates) * incident.duration / planned) if rates and planned else 0.0
