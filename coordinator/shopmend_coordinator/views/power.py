"""Power and price in a running shop's status."""

import math
from bisect import bisect_right
from typing import Any

from shopmend import PowerLimit, Schedule, Shop
from shopmend._rules import drawn_rates, headroom_of, tariff_of, units_an_hour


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
