"""Whether an option's needs, and its need of power, can be met at all, and for how long."""

import math

from shopmend._model.cache import derived
from shopmend._model.calendar import DAY
from shopmend._model.energy import PowerLimit
from shopmend._model.errors import InputError, shown
from shopmend._model.resources import Need, Period
from shopmend._model.schedule import OperationKey
from shopmend._model.shop import Operation, Option, Shop
from shopmend._rules.index import named
from shopmend._rules.pools import Pools
from shopmend._rules.power_limits import power_of, shown_power

_SAMPLE_SECONDS = 21 * DAY  # at least one of three weeks has no change of the clocks


class NeedLimits:
    """Of the machines and resources alone, so it serves any job. Absences end, and play no part."""

    def __init__(self, shop: Shop) -> None:
        self._pools = Pools(shop)
        self._availability = self._pools.holding.availability
        ends = [period.end for resource in shop.resources for period in resource.periods if isinstance(period, Period)]
        ends += [machine.off[-1][1] for machine in shop.machines if machine.off]
        lasting = [math.inf]
        for limit in shop.power_limits:
            if (
                isinstance(limit, PowerLimit)
                and limit.end is not None
                and limit.end - limit.start < self._availability.reach
            ):
                ends.append(limit.end)
            else:
                ends += [limit.start] if isinstance(limit, PowerLimit) else []
                lasting.append(limit.rate)
        # A run that adds no more than this always finds its power in the end.
        self._safe_demand = min(lasting) - (self._pools.headroom.all_idle if self._pools.headroom else 0)
        if shop.calendar and shop.calendar.holidays:
            ends.append(shop.time_at(shop.calendar.holidays[-1]) + 2 * DAY // shop._unit)
        self._regular_from = max([0, *ends])  # from then on, each week is like the next
        self._end = self._regular_from + 1 + self._availability.has_shifts * _SAMPLE_SECONDS // shop._unit
        self._longest_fit: dict[tuple[int, tuple[Need, ...], bool, float], int] = {}

    def expiry(self, operation: Operation, option: Option) -> float:
        """From when its needs can never be met again. That is infinite, unless only dated periods provide them."""
        demand = self._pools.headroom.demand(option) if self._pools.headroom else 0.0
        if not (option.duration and (operation.needs or demand > self._safe_demand)):
            return math.inf
        calendar = self._availability.calendar_numbers[option.machine]
        kind = calendar, operation.needs, operation.pausable, max(demand, self._safe_demand)
        if option.duration > self._longest_fit.get(kind, 0):
            if not self._fits(operation, option, self._regular_from):
                return self._end + self._slowest(option)
            self._longest_fit[kind] = option.duration
        return math.inf

    def can_run(self, operation: Operation, option: Option) -> bool:
        if not self._availability.can_fit(option.machine, option.duration, operation.pausable):
            return False
        return self.expiry(operation, option) == math.inf or self._fits(operation, option, 0)

    def _fits(self, operation: Operation, option: Option, start: int) -> bool:
        if not self._availability.can_fit(option.machine, option.duration, operation.pausable):
            return False
        limit = self._end + self._slowest(option)
        return self._pools.earliest_fit(operation, option.machine, option.duration, start, None, limit)[0] < limit

    def _slowest(self, option: Option) -> int:
        """The time that a run may need under shifts: as if it worked one hour a week."""
        return min(168 * option.duration, self._availability.reach) * self._availability.has_shifts


def need_limits(shop: Shop) -> NeedLimits:
    return derived(shop, NeedLimits)


def usable_options(shop: Shop, key: OperationKey, operation: Operation) -> list[Option]:
    """Refuses an operation that has none."""
    options = [option for option in operation.options if need_limits(shop).can_run(operation, option)]
    if not options:
        raise InputError(f"{named(key)} {unmet(shop, operation)}, and can never have that on a machine that can run it")
    return options


def unmet(shop: Shop, operation: Operation) -> str:
    needs = [f"{need.count} of {shown(need.resource)}" for need in operation.needs]
    if shop.power_limits:
        needs.append(f"{shown_power(shop, min(map(power_of, operation.options)))} within the power limit")
    return f"needs {' and '.join(needs)}{' without a pause' * (not operation.pausable)}"
