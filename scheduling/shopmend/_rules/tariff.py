"""The price of a kWh at each time."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise
from statistics import fmean

from shopmend._model.cache import derived
from shopmend._model.energy import Price, WeeklyPrice
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.steps import Steps, Stepwise, least_within, steps_of


class Tariff(Stepwise[float]):
    """In a shop with no prices a kWh costs 1. The objective divides a cost by `scale`."""

    def __init__(self, shop: Shop) -> None:
        self._availability = availability_of(shop)
        self._dated = [each for each in shop.prices if isinstance(each, Price)] or [Price(0, 1.0)]
        weekly = [each for each in reversed(shop.prices) if isinstance(each, WeeklyPrice)]
        self._weekly = sorted(weekly, key=_seconds_a_week)
        self.repeats = bool(weekly)
        self.scale = fmean([abs(each.price) for each in shop.prices] or [1]) or 1.0
        self._paid: tuple[Steps[float], list[float]] | None = None

    def mean_price(self, start: int, end: int) -> float:
        """Over [start, end), or at that instant."""
        price, changes = self.at(start)
        if end <= changes:
            return price
        steps, known = self.steps(end), self._paid
        times, prices, _ = steps
        if known is None or known[0] is not steps:
            each = (price * (b - a) for price, (a, b) in zip(prices, pairwise(times), strict=False))
            known = self._paid = steps, list(accumulate(each, initial=0.0))
        first, last = bisect_right(times, start), bisect_right(times, end) - 1
        paid = price * (times[first] - start) + (known[1][last] - known[1][first]) + prices[last] * (end - times[last])
        return paid / (end - start)

    def _laid_out(self, until: int) -> Steps[float]:
        return steps_of(self._prices(until), self._availability.laid_out_until(until) if self.repeats else math.inf)

    def _prices(self, until: int) -> Iterator[tuple[int, float]]:
        dated, price = {each.start: each.price for each in self._dated}, self._dated[0].price
        hours = (
            (start, end, rank)
            for rank, each in enumerate(self._weekly)
            for start, end in self._availability.hours(each.shift, until, on_holidays=True)
        )
        for time, rank in least_within(hours, dated):
            price = dated.get(time, price)
            yield time, float(price if rank is None else self._weekly[rank].price)


def tariff_of(shop: Shop) -> Tariff:
    return derived(shop, Tariff)


def _seconds_a_week(price: WeeklyPrice) -> int:
    start, end = price.shift._seconds
    return len(price.shift.days) * (end - start)
