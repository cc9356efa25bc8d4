"""Seeded shops with prices, power limits, machines that can be switched off, and a base rate."""

import math
import random
from dataclasses import replace

from benchmarks.generated import generate_shop
from benchmarks.generated_conditions import mixed_shop
from shopmend import PowerLimit, Price, Shop, SwitchOff
from shopmend._rules import Situation, scales
from shopmend._rules.draws import drawn_rates
from shopmend._rules.power_limits import power_of


def with_prices(shop: Shop, chance: random.Random, steps: int) -> Shop:
    """Two waves with noise over twice the reference time. Some prices may be negative, but not the last."""
    length, phase = max(2, round(2 * scales(shop).time / steps)), chance.uniform(0, math.tau)
    waves = (0.14 + 0.12 * math.sin(phase + 2 * math.tau * step / steps) for step in range(steps))
    prices = [round(price + chance.uniform(-0.05, 0.05), 2) for price in waves]
    prices[-1] = max(0.05, prices[-1])
    return replace(shop, prices=[Price(step * length, price) for step, price in enumerate(prices)])


def with_switching_off(shop: Shop, chance: random.Random) -> Shop:
    """Four in five machines can be switched off, which pays from a gap of about one run."""

    def switch(idle_rate: float) -> SwitchOff | None:
        own = SwitchOff(chance.randint(3, 12), round(idle_rate * chance.uniform(2, 10), 1))
        return own if chance.random() < 0.8 else None

    return replace(shop, machines=[replace(each, switch_off=switch(each.idle_rate)) for each in shop.machines])


def with_power_limits(shop: Shop, chance: random.Random) -> Shop:
    """One of four fifths of the usual draw of a busy shop, within which each option can run; and a tighter spell."""
    powers = [power_of(option) for step in shop._operations.values() for option in step.options]
    idle, span = shop.base_rate + sum(machine.idle_rate for machine in shop.machines), round(scales(shop).time)
    rate = round(max(idle + max(powers), 0.8 * len(shop.machines) * sum(powers) / len(powers)) + 0.05, 1)
    start = chance.randrange(span)
    return replace(
        shop, power_limits=[PowerLimit(0, 2 * span, rate), PowerLimit(start, start + span // 4, round(0.6 * rate, 1))]
    )


def energy_shops(seed: int) -> list[Shop]:
    """Three sizes of each kind."""
    chance, shops = random.Random(f"energy {seed}"), []
    kinds = {
        "prices": lambda shop: with_prices(shop, chance, 24),
        "a power limit": lambda shop: with_power_limits(shop, chance),
        "switching off": lambda shop: with_switching_off(shop, chance),
    }
    for name, change in kinds.items():
        for operations, machines in ((50, 6), (120, 10), (300, 15)):
            shop = generate_shop(operations, machines, seed=seed + len(shops), job_length=6)
            shops.append(replace(change(replace(shop, base_rate=1.0)), name=name))
    return shops


def small_energy_shop(seed: int) -> Shop:
    """In turn with prices, limits or switching off alone, with all three, and with all other features too."""
    chance, kind, operations, machines = random.Random(f"small energy {seed}"), seed % 5, 6 + seed % 6, 2 + seed % 3
    shop = generate_shop(operations, machines, seed=seed, job_length=3)
    shop = replace(mixed_shop(operations - 1, machines, seed) if kind == 4 else shop, base_rate=chance.choice((0, 0.5)))
    shop = with_prices(shop, chance, 6) if kind in (0, 3, 4) else shop
    shop = with_switching_off(shop, chance) if kind >= 2 else shop
    limited = with_power_limits(shop, chance) if kind in (1, 3, 4) else shop
    if any(step.start is not None for step in shop._operations.values()):  # its pins must stay possible
        peak = max(drawn_rates(shop, Situation(shop, 0, {}, {}, (), ()).projected()).values)
        idle = sum(machine.idle_rate for machine in shop.machines)
        return replace(
            shop, power_limits=[replace(each, rate=max(each.rate, peak + idle)) for each in limited.power_limits]
        )
    return limited
