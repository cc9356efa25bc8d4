"""Prices, power limits and switching off as plain data."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shopmend._files.calendar_json import shift_from_dict, shift_to_dict
from shopmend._files.dates_json import Dates
from shopmend._files.json_fields import Fields, fields_of, items_of, optional, typed, whole
from shopmend._model.energy import PowerLimit, Price, Prices, SwitchOff, WeeklyPowerLimit, WeeklyPrice
from shopmend._model.errors import located
from shopmend._model.shop import Shop

ENERGY_FIELDS = frozenset({"base_rate", "prices", "price_unit", "power_limits"})
_SWITCH_OFF = frozenset({"duration", "energy"})
_PRICE = frozenset({"days", "start", "end", "price"})
_LIMIT = frozenset({"days", "start", "end", "rate"})

When = Callable[[int], int | str]


def energy_from_dict(dates: Dates, fields: Fields) -> dict[str, Any]:
    """A shop's fields, as arguments of `Shop`."""
    return {
        "base_rate": optional(fields, "base_rate", 0.0),
        "prices": prices_from_dict(dates, fields),
        "price_unit": typed(fields, "price_unit", ""),
        "power_limits": items_of(fields, "power_limits", "power limit", partial(_limit, dates)),
    }


def energy_to_dict(shop: Shop, when: When) -> dict[str, Any]:
    """Only the fields that the shop uses."""
    fields = {
        "base_rate": shop.base_rate,
        "price_unit": shop.price_unit,
        "prices": prices_to_list(shop.prices, when),
        "power_limits": [_limit_to_dict(limit, when) for limit in shop.power_limits],
    }
    return {name: value for name, value in fields.items() if value}


def prices_from_dict(dates: Dates, fields: Fields) -> Prices:
    """Of the steps that are dated before the shop's start, the latest holds from then."""
    prices = items_of(fields, "prices", "price", partial(_price, dates))
    by_date = sorted((each for each in prices if isinstance(each, tuple)), key=lambda step: step[0])
    past = [step for seconds, step in by_date if seconds <= 0][-1:]
    others = (each for each in prices if not isinstance(each, tuple))
    return (*past, *(step for seconds, step in by_date if seconds > 0), *others)


def prices_to_list(prices: Prices, when: When = int) -> list[dict[str, Any]]:
    return [
        ({"start": when(each.start)} if isinstance(each, Price) else shift_to_dict(each.shift)) | {"price": each.price}
        for each in prices
    ]


def switch_off_from_dict(document: Any) -> SwitchOff | None:
    if document is None:
        return None
    with located("switch_off"):
        fields = fields_of(document, {"duration"}, _SWITCH_OFF)
        return SwitchOff(whole(fields["duration"]), optional(fields, "energy", 0.0))


def _price(dates: Dates, document: Any) -> Price | WeeklyPrice | tuple[float, Price]:
    """A step that has a date comes with its seconds from the shop's start."""
    fields = fields_of(document, {"start", "price"}, _PRICE)
    if fields.get("days") is not None:
        return WeeklyPrice(shift_from_dict(fields), fields["price"])
    step = Price(dates.time(fields["start"], "start", closing=False, early=True), fields["price"])
    return (dates.seconds(fields["start"]), step) if isinstance(fields["start"], str) else step


def _limit(dates: Dates, document: Any) -> PowerLimit | WeeklyPowerLimit:
    fields = fields_of(document, {"rate"}, _LIMIT)
    if fields.get("days") is not None:
        return WeeklyPowerLimit(shift_from_dict(fields), fields["rate"])
    return PowerLimit(*dates.window(optional(fields, "start", 0), fields.get("end")), fields["rate"])


def _limit_to_dict(limit: PowerLimit | WeeklyPowerLimit, when: When) -> dict[str, Any]:
    if isinstance(limit, WeeklyPowerLimit):
        return shift_to_dict(limit.shift) | {"rate": limit.rate}
    return {"start": when(limit.start), **({} if limit.end is None else {"end": when(limit.end)}), "rate": limit.rate}
