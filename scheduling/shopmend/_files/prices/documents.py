"""Prices as JSON: the answers of aWATTar and Octopus, and lists as in shop JSON."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from shopmend._files.dates_json import Dates
from shopmend._files.energy_json import prices_from_dict
from shopmend._files.json_fields import Fields, fields_of, items_of, typed
from shopmend._files.options import remark
from shopmend._files.prices.series import PriceList, PriceRow, seconds_from_start, series_of
from shopmend._files.prices.units import price_unit
from shopmend._files.times import unambiguous_moment
from shopmend._model.errors import MAX_AMOUNT, InputError, require_whole, shown
from shopmend._model.shop import Shop

_AWATTAR = frozenset({"start_timestamp", "end_timestamp", "marketprice", "unit"})
_OCTOPUS = frozenset({"valid_from", "valid_to", "value_inc_vat", "value_exc_vat", "payment_method"})
_MOST_SECONDS = 1e11  # since 1970; a larger stamp is in milliseconds
_LISTS = ("prices", "data", "results")


def prices_of_document(document: Any, shop: Shop) -> PriceList:
    fields: Fields = {"prices": document} if isinstance(document, list) else fields_of(document, set(), frozenset())
    key = next((key for key in _LISTS if key in fields), None)
    if key is None:
        raise InputError('expected a list of "prices", or a download of aWATTar ("data") or of Octopus ("results")')
    first = next(iter(items_of(fields, key, "price", lambda item: item)), None)
    if first is None:
        raise InputError("it holds no prices")
    if isinstance(first, dict) and "start_timestamp" in first:
        unit = price_unit(typed(first, "unit", "EUR/MWh"))
        return series_of(
            shop, list(_placed(key, items_of(fields, key, "price", lambda item: _awattar(shop, item)))), unit.name
        )
    if isinstance(first, dict) and "valid_from" in first:
        if fields.get("next"):
            remark("this is only one page of Octopus's prices; ask for more with page_size, or with period_from")
        return series_of(
            shop, list(_placed(key, items_of(fields, key, "price", lambda item: _octopus(shop, item)))), "GBP"
        )
    if (until := fields.get("until")) is not None:
        require_whole(until, "until")
    prices = prices_from_dict(Dates(shop.calendar, shop._unit), {"prices": fields[key]})
    return PriceList(prices, typed(fields, "price_unit", ""), until)


def _placed(key: str, rows: tuple[PriceRow | None, ...]) -> Iterator[PriceRow]:
    return (row._replace(place=f"{key}[{index}]") for index, row in enumerate(rows) if row)


def _awattar(shop: Shop, item: Any) -> PriceRow:
    fields = fields_of(item, _AWATTAR - {"unit"}, _AWATTAR)
    stamps = [_number(fields, key, 1e14) for key in ("start_timestamp", "end_timestamp")]
    start, end = (seconds_from_start(shop, stamp / 1000 if stamp > _MOST_SECONDS else stamp) for stamp in stamps)
    factor = price_unit(typed(fields, "unit", "EUR/MWh")).factor
    return PriceRow("", start, end, None if fields["marketprice"] is None else _number(fields, "marketprice") * factor)


def _octopus(shop: Shop, item: Any) -> PriceRow | None:
    """In pence, with VAT. Some tariffs list each price twice, and that for direct debit is taken."""
    fields = fields_of(item, {"valid_from", "value_inc_vat"}, _OCTOPUS)
    if fields.get("payment_method") == "NON_DIRECT_DEBIT":
        return None
    end = _seconds(shop, typed(fields, "valid_to", "")) if fields.get("valid_to") else None
    return PriceRow("", _seconds(shop, typed(fields, "valid_from", "")), end, _number(fields, "value_inc_vat") / 100)


def _seconds(shop: Shop, text: str) -> float:
    moment = unambiguous_moment(text)
    if not isinstance(moment, datetime) or moment.tzinfo is None:
        raise InputError(f"{shown(text)} is not a time with its offset, such as 2027-03-04T14:00:00Z")
    return seconds_from_start(shop, moment.timestamp())


def _number(fields: Fields, key: str, most: float = MAX_AMOUNT) -> float:
    if type(value := fields[key]) not in (int, float) or not abs(value) <= most:
        raise InputError(f"{key} must be a number, not {shown(value)}")
    return float(value)
