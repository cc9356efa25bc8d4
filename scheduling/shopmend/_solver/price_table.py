"""A shop's prices on each of its calendars, as a table in which a run's cost is two look-ups."""

import numpy as np

from shopmend._kernels.energy_costs import PriceTable, paid_within
from shopmend._kernels.problem import NEVER, Floats, Integers, Windows
from shopmend._model.cache import derived
from shopmend._model.shop import Shop
from shopmend._rules.tariff import tariff_of
from shopmend._solver.arrays import offsets
from shopmend._solver.rule_arrays import calendar_arrays


def price_table(shop: Shop, horizon: int) -> PriceTable:
    return derived(shop, _price_table, horizon)


def _price_table(shop: Shop, horizon: int) -> PriceTable:
    steps = tariff_of(shop).steps(horizon - 1 if horizon < NEVER else 0)
    changes, prices = np.array(steps.times, np.int64), np.array(steps.values)
    _, first_off, off_start, off_end, *_ = calendar_arrays(shop, horizon)
    tables = []
    for low, high in zip(first_off[:-1].tolist(), first_off[1:].tolist(), strict=True):
        time = np.unique(np.concatenate((changes, off_start[low:high], off_end[low:high])))
        is_on = time >= off_end[low:high][off_start[low:high].searchsorted(time, "right") - 1]
        price = prices[changes.searchsorted(time, "right") - 1] * is_on
        tables.append((time, price, np.concatenate(([0.0], (price[:-1] * np.diff(time)).cumsum()))))
    return PriceTable(offsets([len(time) for time, _, _ in tables]), *map(np.concatenate, zip(*tables, strict=True)))


def paid(prices: PriceTable, windows: Windows, machine: Integers, start: Integers, end: Integers) -> Floats:
    """For one kWh in each time unit in which the machine is not off."""
    result = np.empty(len(machine))
    paid_within(prices, windows.calendar[machine].astype(np.int64), start, end, result)
    return result


def price_at(prices: PriceTable, time: Integers, calendar: int = 0) -> Floats:
    low, high = prices.first[calendar : calendar + 2]
    found: Floats = prices.price[low + prices.time[low:high].searchsorted(time, "right") - 1]
    return found
