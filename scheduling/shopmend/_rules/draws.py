"""All use of energy over time: what it costs, and how much the shop draws at each moment."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from shopmend._model.schedule import Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of
from shopmend._rules.resumption import SharesLeft, cut_shares
from shopmend._rules.steps import Steps, steps_of
from shopmend._rules.switching_off import powered_spans
from shopmend._rules.tariff import tariff_of


class Draw(NamedTuple):
    """So many kWh, spread evenly over [start, end) or spent at an instant."""

    start: int
    end: int
    energy: float


def draws(shop: Shop, schedule: Schedule, makespan: int) -> Iterator[Draw]:
    """A machine that is on draws its idle rate, and a run what it takes beyond that."""
    yield Draw(0, makespan, shop.base_rate * makespan)
    working_spans = availability_of(shop).working_spans
    for machine, spans in powered_spans(shop, schedule, makespan):
        for start, end, restart in spans:
            yield Draw(start, start, restart)
            yield from (Draw(a, b, machine.idle_rate * (b - a)) for a, b in working_spans(machine.id, start, end))
    yield from _runs(shop, schedule)


def _runs(shop: Shop, schedule: Schedule) -> Iterator[Draw]:
    holding, index, left = holding_of(shop, schedule.absences), index_of(shop), SharesLeft()
    runs: list[tuple[Slot, Fraction | int]] = list(cut_shares(shop, schedule, left))
    for run, share in (*runs, *((run, left.get(run.key, 1)) for run in schedule.operations)):
        info = index.info(run)
        energy, idle_rate = info.options[run.machine].energy * float(share), shop._machines[run.machine].idle_rate
        pieces = holding.working_spans(info.operation, run)
        if not (worked := sum(end - start for start, end in pieces)):
            yield Draw(run.start, run.start, energy)
        for start, end in pieces:
            yield Draw(start, end, (energy / worked - idle_rate) * (end - start))


def total_cost(shop: Shop, schedule: Schedule, makespan: int) -> float | None:
    """None in a shop with no prices."""
    if not shop.prices:
        return None
    return _cost(shop, draws(shop, schedule, makespan))


def beyond_idling(shop: Shop, runs: Schedule) -> tuple[float, float]:
    """The kWh and the cost that these runs add, over their machines standing idle or being switched off instead."""
    spans = list(_runs(shop, runs))
    for run in (run for run in runs.operations + runs.interrupted if shop._machines[run.machine].switch_off):
        rate, working_spans = shop._machines[run.machine].idle_rate, availability_of(shop).working_spans
        spans += (Draw(start, end, rate * (end - start)) for start, end in working_spans(*run[2:]))
    return math.fsum(energy for _, _, energy in spans), _cost(shop, spans) if shop.prices else 0.0


def _cost(shop: Shop, spans: Iterable[Draw]) -> float:
    price = tariff_of(shop).mean_price
    return math.fsum(energy * price(start, end) for start, end, energy in spans if energy)


def drawn_rates(shop: Shop, schedule: Schedule) -> Steps[float]:
    """In kWh per time unit. What is spent at an instant has no rate, and is left out."""
    changes = defaultdict[int, float](float, {0: 0.0})
    for start, end, energy in draws(shop, schedule, max((slot.end for slot in schedule.operations), default=0)):
        if end > start:
            changes[start] += energy / (end - start)
            changes[end] -= energy / (end - start)
    rates, rate = [], 0.0
    for time in sorted(changes):
        rate += changes[time]
        rates.append((time, max(0.0, round(rate, 10))))
    return steps_of(rates, math.inf)


def peak_rate(shop: Shop, schedule: Schedule) -> float:
    return max(drawn_rates(shop, schedule).values)
