"""From prices with their dates to a shop's steps of price."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from shopmend._files.options import remark
from shopmend._files.times import format_time
from shopmend._model.energy import Price, Prices
from shopmend._model.errors import MAX_TIME, InputError, located
from shopmend._model.shop import Shop

_HOUR = 3600


class PriceList(NamedTuple):
    """`until` is when the last step ends, if the file tells."""

    prices: Prices
    unit: str
    until: int | None = None


class PriceRow(NamedTuple):
    """Times are seconds from the shop's start. The price is that of a kWh, or None where the file has none."""

    place: str
    start: float
    end: float | None
    price: float | None


def with_prices(shop: Shop, found: PriceList) -> Shop:
    return replace(shop, prices=found.prices, price_unit=found.unit)


def seconds_from_start(shop: Shop, timestamp: float) -> float:
    if shop.calendar is None:
        raise InputError(
            'these prices have dates, so the shop needs a start: give one, as in --start "2027-03-01 06:00"'
        )
    return timestamp - shop.calendar.start.timestamp()


def series_of(shop: Shop, rows: Sequence[PriceRow], unit: str) -> PriceList:
    """Through a gap the price before it holds. Prices that share one of the shop's time units are averaged."""
    rows = _in_order(rows)
    priced = [row for row in rows if row.price is not None]
    if not priced:
        raise InputError("it holds no prices")
    _remark_on_gaps(shop, rows)
    until = _end_of_last(rows, priced[-1])
    if until is not None and until <= 0:
        remark("the prices end before the shop's start, so the last of them holds for all time")
    changes = [(row.start / shop._unit, row.price or 0.0) for row in priced]
    if changes[-1][0] > MAX_TIME:
        raise InputError(f"{priced[-1].place}: this time is too far ahead")
    with located("a price"):
        steps = tuple(Price(time, float(f"{price:.12g}")) for time, price in _whole_steps(changes))
    return PriceList(steps, unit, None if until is None else max(0, math.ceil(until / shop._unit)))


def _in_order(rows: Sequence[PriceRow]) -> list[PriceRow]:
    known: dict[float, PriceRow] = {}
    for row in rows:
        other = known.setdefault(row.start, row)
        if other.price is None:
            known[row.start] = row
        elif row.price not in (None, other.price):
            raise InputError(f"{row.place}: this time already has another price, in {other.place}")
    return [known[start] for start in sorted(known)]


def _whole_steps(changes: Sequence[tuple[float, float]]) -> Iterator[tuple[int, float]]:
    times = sorted({max(0, edge(time)) for time, _ in changes for edge in (math.floor, math.ceil)})
    index = 0
    for time in times:
        while index + 1 < len(changes) and changes[index + 1][0] <= time:
            index += 1
        mean = changes[index][1]
        while index + 1 < len(changes) and changes[index + 1][0] < time + 1:
            index += 1
            mean += (changes[index][1] - changes[index - 1][1]) * (time + 1 - changes[index][0])
        yield time, mean


def _continues(priced: PriceRow, empty: PriceRow) -> bool:
    """In a file of quarter-hours, an hourly price stands in the first row of its hour."""
    return empty.start - priced.start < _HOUR


def _end_of_last(rows: Sequence[PriceRow], last: PriceRow) -> float | None:
    ends = (row.end for row in rows if row.start >= last.start and _continues(last, row))
    return max((end for end in ends if end is not None), default=None)


def _remark_on_gaps(shop: Shop, rows: Sequence[PriceRow]) -> None:
    gaps, covered, latest = [], math.inf, None
    spacings = {later.start - earlier.start for earlier, later in pairwise(rows)}
    usual = min(spacings) if len(rows) > 2 * len(spacings) + 2 and min(spacings) <= _HOUR else math.inf
    for row in rows:
        if row.price is not None and row.start > covered:
            gaps.append((covered, row.start))
        if row.price is not None or (latest and _continues(latest, row)):
            covered, latest = row.end or row.start + usual, row if row.price is not None else latest
        elif latest:
            covered = min(covered, row.start)
    if gaps := [gap for gap in gaps if gap[1] > 0]:
        start, end = (format_time(shop, max(0, int(each // shop._unit))) for each in gaps[0])
        others = f", nor in {len(gaps) - 1:,} more gap{'s' * (len(gaps) > 2)}" * (len(gaps) > 1)
        remark(f"there is no price from {start} to {end}{others}; the price before a gap holds through it")
