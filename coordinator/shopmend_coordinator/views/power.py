"""Power and price in a running shop: at present, and against time."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

from shopmend import PowerLimit, Schedule, Shop
from shopmend._rules import drawn_rates, headroom_of, holding_of, tariff_of, units_an_hour


def power_status(shop: Shop, expected: Schedule, now: int) -> dict[str, Any] | None:
    """None in a shop with no prices, limits, base rate or switching off. The power is the routings', not a meter's."""
    if not shop._has_energy_rules:
        return None
    factor = units_an_hour(shop)

    def kilowatts(rate: float) -> float | None:
        return round(rate * factor, 6) if factor and rate < math.inf else None

    times, rates, _ = drawn_rates(shop, expected)
    ahead = rates[bisect_right(times, now) - 1 :]
    dated = (each for each in shop.power_limits if isinstance(each, PowerLimit) and each.end and each.end > now)
    return {
        "kw": kilowatts(ahead[0]),
        "peak_kw": kilowatts(max(ahead)),
        "limit_kw": kilowatts(headroom_of(shop).limit.at(now)[0]),
        "limits": [{"start": each.start, "end": each.end, "kw": kilowatts(each.rate)} for each in dated],
        "price": tariff_of(shop).at(now)[0] if shop.prices else None,
        "price_unit": shop.price_unit,
    }


def power_document(shop: Shop, expected: Schedule, runs: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Each series lists [time, value], and a value holds until the next. A limit of null is none.

    A meter gives the kWh of a whole run, so "measured" spreads them evenly over its working time.
    """
    factor, (times, rates, _) = units_an_hour(shop), drawn_rates(shop, expected)
    start, end = min((slot.start for slot in expected.operations), default=0), expected.makespan + 1
    first, scale = bisect_right(times, start) - 1, factor or 1
    limits = headroom_of(shop).limit.spans(start, end) if shop.power_limits else ()
    return {
        "format": "shopmend.power/1",
        "start": start,
        "end": end,
        "unit": "kW" if factor else f"kWh per {shop.time_unit}",
        "price_unit": shop.price_unit,
        "power": [(max(start, time), rate * scale) for time, rate in zip(times[first:], rates[first:], strict=True)],
        "measured": [(time, rate * scale) for time, rate in _measured_rates(shop, expected, runs)],
        "limit": [(time, rate * scale if rate < math.inf else None) for time, _, rate in limits],
        "price": [(time, price) for time, _, price in (tariff_of(shop).spans(start, end) if shop.prices else ())],
    }


def _measured_rates(shop: Shop, expected: Schedule, runs: Iterable[Mapping[str, Any]]) -> list[tuple[int, float]]:
    measured = {(run["job"], run["operation"]): run["measured_energy"] for run in runs}
    holding, changes = holding_of(shop, expected.absences), defaultdict[int, float](float)
    for slot in expected.operations:
        if (energy := measured.get(slot.key)) is not None:
            spans = holding.working_spans(shop._operations[slot.key], slot)
            for start, end in spans:
                rate = energy / sum(b - a for a, b in spans)
                changes[start] += rate
                changes[end] -= rate
    times = sorted(changes)
    return [
        (time, max(0.0, round(rate, 10)))
        for time, rate in zip(times, accumulate(map(changes.__getitem__, times)), strict=True)
    ]
