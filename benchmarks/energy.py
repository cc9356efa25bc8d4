"""Prices, power limits and switching off: beside CP-SAT, and what they save on order books."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from statistics import mean

import shopmend
from benchmarks.generated_energy import energy_shops, small_energy_shop
from benchmarks.quality import count_optima, cp_sat, objective_of, ours, solved
from benchmarks.verdicts import Bench, checked, print_table
from shopmend import Calendar, Price, Shop, SwitchOff
from shopmend._files import read_prices
from shopmend._rules import Situation
from shopmend._solver import repair_running

_PRICE_FILES = {
    "awattar_AT_2025-05-11_negative.json": "2025-05-11",
    "awattar-shaped_15min_2025-10-26_100q.json": "2025-10-26",
}
_DAYS = 120
_FIRST_SHIFT = 360  # minutes after midnight, at which the books are taken to start
_SECONDS = 10
_SWITCHING = 30, 10  # minutes: the least gap, and the idling that a restart takes as much energy as


def exactness(bench: Bench) -> None:
    """Small shops with prices, limits and switching off, against a proved optimum"""
    count_optima(bench, small_energy_shop, limits=(0.1, 1))


def beside_cp_sat(bench: Bench) -> None:
    """Shops with prices, with a power limit, and with switching off"""
    ratios = defaultdict(list)

    def rows() -> Iterator[list[object]]:
        for shop in energy_shops(seed=50):
            own = mean(objective_of(shop, plan, 0.5) for plan in solved(bench, ours(1), shop, 0.5))
            peer = objective_of(shop, checked(shop, cp_sat(60)(shop, 0.5, 0)), 0.5)
            ratios[shop.name].append(own / peer)
            yield [shop.name, len(shop._operations), *(f"{value:.4f}" for value in (own, peer, own / peer))]

    print_table(["shop with", "operations", "F, 1 s", "CP-SAT, 60 s", "ratio"], rows())
    for name, own in ratios.items():
        bench.verdict(f"{name}: mean {mean(own):.4f}, worst {max(own):.4f}, at most 1", max(own) <= 1 + 1e-9)


def savings(bench: Bench) -> None:
    """What order books save with day-ahead prices and switching off"""
    no_later = []

    def rows() -> Iterator[list[object]]:
        for name in ("small", "medium", "large"):
            plain = shopmend.read_shop(bench.data / "order-books" / f"{name}.json")
            shop = _with_switching_off(_with_real_prices(bench, plain))
            blind = shopmend.plan(plain, weight=1, time_limit=_SECONDS)
            always_on, first = (
                shopmend.measure(replace(shop, machines=plain.machines), blind),
                shopmend.measure(shop, blind),
            )
            yield [name, f"ignores energy, {_SECONDS} s", *_cells(always_on, always_on)]
            yield [name, "the same, switched off where that pays", *_cells(first, always_on)]
            under_way = Situation(shop, 0, {slot.key: slot for slot in blind.operations}, {}, (), ())
            plans = {
                f"planned for prices, {_SECONDS} s": shopmend.plan(shop, time_limit=_SECONDS),
                f"the first, mended for prices in {_SECONDS} s": repair_running(
                    under_way, blind, strategy="tr", time_limit=_SECONDS
                ),
            }
            for title, plan in plans.items():
                own = shopmend.measure(shop, checked(shop, plan))
                saves = own.tardiness <= first.tardiness and own.cost < first.cost and own.energy < first.energy
                no_later.append((name, saves))
                yield [name, title, *_cells(own, always_on)]

    print_table(["book", "plan", "weighted lateness", "kWh", "saved", "EUR", "saved"], rows())
    books = {name for name, saves in no_later if saves}
    bench.verdict(
        f"EUR and kWh saved at no more lateness, also over the second row, in {len(books)} of 3 books", len(books) == 3
    )


def _cells(own: shopmend.Figures, first: shopmend.Figures) -> list[str]:
    figures = own.tardiness, own.energy, first.energy - own.energy, own.cost, first.cost - own.cost
    return [f"{figure:,.0f}" for figure in figures]


def _with_real_prices(bench: Bench, shop: Shop) -> Shop:
    """The two days of prices follow each other in turn, from the midnight before the shop's start."""
    days = []
    for name, day in _PRICE_FILES.items():
        dated = replace(shop, calendar=Calendar(datetime.fromisoformat(day), "Europe/Vienna"))
        days.append([step for step in read_prices(bench.data / "prices" / name, dated, {}).prices if step.start < 1440])
    steps = ((1440 * day + step.start - _FIRST_SHIFT, step.price) for day in range(_DAYS) for step in days[day % 2])
    return replace(shop, prices=[Price(time, price) for time, price in steps if time >= 0], price_unit="EUR")


def _with_switching_off(shop: Shop) -> Shop:
    gap, restart = _SWITCHING
    return replace(shop, machines=[replace(m, switch_off=SwitchOff(gap, restart * m.idle_rate)) for m in shop.machines])
