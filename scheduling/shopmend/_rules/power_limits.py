"""How much the shop may draw at each time, and how much of that is left for work."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from shopmend._model.cache import derived
from shopmend._model.calendar import unit_seconds
from shopmend._model.energy import PowerLimit
from shopmend._model.shop import Operation, Option, Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import used_machines
from shopmend._rules.steps import Steps, Stepwise, least_within, steps_of

_ROUNDING = 1e-8  # of a limit


class Limit(Stepwise[float]):
    """In kWh per time unit, and infinite where there is none."""

    def __init__(self, shop: Shop) -> None:
        self._limits, self._availability = shop.power_limits, availability_of(shop)

    def _laid_out(self, until: int) -> Steps[float]:
        periods: list[tuple[int, int | None, float]] = []
        complete = math.inf
        for limit in self._limits:
            if isinstance(limit, PowerLimit):
                periods.append((limit.start, limit.end, limit.rate))
            else:
                periods += [
                    (*own, limit.rate) for own in self._availability.hours(limit.shift, until, on_holidays=True)
                ]
                complete = self._availability.laid_out_until(until)
        rates = ((time, math.inf if rate is None else rate) for time, rate in least_within(periods, ()))
        return steps_of(rates, complete)


class Headroom(Stepwise[float]):
    """The limit, less the base rate and the idle rate of each machine that is not off. It may be negative."""

    def __init__(self, shop: Shop) -> None:
        self.limit, self._availability, self._base_rate = Limit(shop), availability_of(shop), shop.base_rate
        self._idle_rates = {machine.id: machine.idle_rate for machine in shop.machines}
        self._idling = [machine for machine in used_machines(shop) if machine.idle_rate]
        self.all_idle = shop.base_rate + sum(machine.idle_rate for machine in self._idling)
        self.repeats = self._availability.has_shifts

    def demand(self, option: Option) -> float:
        """What a run adds to its machine's idling. One that draws less frees nothing, since it may fail or move."""
        return max(0.0, power_of(option) - self._idle_rates[option.machine])

    def _laid_out(self, until: int) -> Steps[float]:
        return steps_of(self._left(until), self._availability.laid_out_until(until) if self.repeats else math.inf)

    def _left(self, until: int) -> Iterator[tuple[int, float]]:
        calendars, rates = self._availability.calendar_numbers, defaultdict[int, float](float)
        for machine in self._idling:
            rates[calendars[machine.id]] += machine.idle_rate
        going_off = defaultdict[int, Counter[int]](Counter)  # by time and calendar
        for number, name in {calendars[machine.id]: machine.id for machine in self._idling}.items():
            for start, end in self._availability.off_windows(name, until):
                going_off[start][number] += 1
                going_off[end][number] -= 1
        times, limits, _ = self.limit.steps(until)
        changes, limit, off = dict(zip(times, limits, strict=True)), math.inf, Counter[int]()
        for time in sorted({*changes, *going_off}):
            limit, off = changes.get(time, limit), off + going_off.get(time, Counter())
            yield time, limit * (1 + _ROUNDING) - self.all_idle + sum(rates[number] for number in off)


def headroom_of(shop: Shop) -> Headroom:
    return derived(shop, Headroom)


def power_of(option: Option) -> float:
    """In kWh per time unit. Resumed work draws as much as the whole."""
    return option.energy / option.duration if option.duration else 0.0


def option_on(operation: Operation, machine: str) -> Option:
    return next(option for option in operation.options if option.machine == machine)


def units_an_hour(shop: Shop) -> float | None:
    """Turns kWh per time unit into kW, if the shop's time unit is one of the clock's."""
    return 3600 / seconds if (seconds := unit_seconds(shop.time_unit)) else None


def shown_power(shop: Shop, rate: float) -> str:
    factor = units_an_hour(shop)
    return f"{round(rate * factor, 1):,.10g} kW" if factor else f"{rate:.6g} kWh per {shop.time_unit}"
