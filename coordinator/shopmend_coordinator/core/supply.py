"""Electricity: new prices, limits that the grid asks for, and the advice to switch a machine off."""

from dataclasses import dataclass, replace
from functools import partial

from shopmend import InputError, PowerLimit, Price, Shop
from shopmend._files import format_time, prices_to_list
from shopmend._model import Prices, shown
from shopmend._rules import may_be_off, units_an_hour
from shopmend_coordinator.core.jobs import digest_of
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State
from shopmend_protocol.messages import OffSpell

_PAST_PRICES_KEPT = 5000
_MAX_LIMITS = 200


@dataclass(frozen=True)
class NewPrices:
    """Prices, once they are read and verified. `until` is when the last step ends, if that is known."""

    prices: Prices
    unit: str
    until: int | None


def prices_digest(shop: Shop) -> str:
    return digest_of([prices_to_list(shop.prices), shop.price_unit])


def set_prices(state: State, new: NewPrices) -> str:
    shop, steps = state.first_shop, [each for each in new.prices if isinstance(each, Price)]
    if new.until is not None and new.until <= state.clock.tick:
        raise InputError(f"these prices ended by {format_time(shop, new.until)}, so they can change no plan")
    prices, unit = new.prices, new.unit or shop.price_unit
    if len(steps) == len(prices):
        if shop.prices and shop.price_unit not in ("", unit):
            raise InputError(
                f"these prices are in {shown(unit)}, and the shop's are in {shown(shop.price_unit)}; "
                "to change that, start the coordinator with --prices"
            )
        prices = _merged(shop.prices, steps, new.until, state.clock.tick)
        text = f"{len(steps):,} price{'s' * (len(steps) != 1)} from {format_time(shop, steps[0].start)}"
    else:
        text = "a weekly tariff"
    if (prices, unit) == (shop.prices, shop.price_unit):
        return f"the shop already has {text}"
    state.put_supply(
        replace(state.supply, prices=prices, price_unit=unit, given_prices=prices_digest(state.given_shop))
    )
    state.notice("prices", text := f"the shop has taken {text}")
    state.request_repair("prices")
    return text


def _merged(known: Prices, steps: list[Price], until: int | None, now: int) -> Prices:
    """Steps before and after the new ones stay, so an old file that comes again does not undo a later one."""
    end = max(until or 0, steps[-1].start + 1)
    kept = (each for each in known if isinstance(each, Price) and not steps[0].start <= each.start < end)
    merged = sorted((*kept, *steps), key=lambda each: each.start)
    return tuple(merged[max(0, sum(each.start < now for each in merged) - _PAST_PRICES_KEPT) :])


def limit_power(state: State, machines: Machines, kilowatts: float, start: int | None, duration: int) -> str:
    shop, tick, factor = state.first_shop, state.clock.tick, units_an_hour(state.first_shop)
    start, when = tick if start is None else start, partial(format_time, shop)
    if factor is None:
        raise InputError(
            f"the length of the time unit {shown(shop.time_unit)} is not known, so kW have no meaning here"
        )
    if (end := start + duration) <= tick:
        raise InputError(f"that limit would end at {when(end)}, and it is {when(tick)} already")
    if end >= tick + state.availability.reach:
        raise InputError("that limit would end too far ahead to plan for; put a lasting limit into the shop's file")
    limit, known = PowerLimit(max(start, tick), end, kilowatts / factor), state.supply.power_limits
    text = f"the shop may draw at most {kilowatts:,.10g} kW from {when(limit.start)} to {when(end)}"
    if any(each.start <= limit.start and end <= (each.end or 0) and each.rate <= limit.rate for each in known):
        return text
    if sum((each.end or 0) > tick for each in known) >= _MAX_LIMITS:
        raise InputError(f"a shop can have at most {_MAX_LIMITS} announced power limits")
    kept = sorted(known, key=lambda each: each.end or 0)[1 - _MAX_LIMITS :]
    state.put_supply(replace(state.supply, power_limits=(*kept, limit)))
    state.request_repair("power_limit", at=limit.start, duration=end - limit.start)
    if meeting := [each for each in state.stations.values() if each.run and each.run.expected_end > limit.start]:
        text += "; work that has started goes on, whatever it draws"
    for station in meeting:
        machines.recall(station)
    state.notice("power_limit", text)
    return text


def cancel_power_limit(state: State, start: int | None) -> str:
    tick, known = state.clock.tick, state.supply.power_limits
    dropped = [each for each in known if (each.end or 0) > tick and start in (None, each.start)]
    if not dropped:
        since = "" if start is None else f" from {format_time(state.first_shop, start)}"
        raise InputError(f"no power limit has been announced{since}")
    kept = (each for each in known if each not in dropped)
    past = (replace(each, end=tick) for each in dropped if each.start < tick)
    state.put_supply(replace(state.supply, power_limits=(*kept, *past)))
    state.request_repair("power_limit")
    state.notice("power_limit", text := "the power limit is called off")
    return text


def off_spell(state: State, station: Station) -> OffSpell | None:
    """The next that pays, as far as the plan knows."""
    machine, run = station.machine, station.run
    if state.first_shop.machine(machine).switch_off is None:
        return None
    free, family = int(station.free_since), station.last_family
    if run:
        free, family = run.expected_end, state.operation_of(run).family
    for key in (key for key in state.pending[machine] if not run or key != (run.job, run.operation)):
        slot = state.plan[key]
        if slot.end > slot.start:
            window = may_be_off(state.machine_shop, free, family, state.operation_of(slot), slot)
            is_kept_to = window and key in state.waiting and window[1] > state.clock.now
            return OffSpell(start=window[0], end=window[1]) if window and is_kept_to else None
    return OffSpell(start=free)
