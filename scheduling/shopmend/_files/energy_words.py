"""Cost, emissions and prices as people read them."""

from shopmend._files.times import format_time
from shopmend._model.energy import EMISSIONS, Price
from shopmend._model.shop import Shop


def cost_name(shop: Shop) -> str:
    return "emissions" if shop.price_unit == EMISSIONS else "cost"


def format_cost(shop: Shop, cost: float, sign: str = "") -> str:
    if shop.price_unit == EMISSIONS:
        return f"{cost / 1000:{sign},.1f} kg CO2"
    return f"{round(cost, 2) + 0.0:{sign},.2f} {shop.price_unit}".rstrip()


def format_price(shop: Shop, price: float) -> str:
    return f"{price:.5g} {shop.price_unit}".rstrip() + " per kWh"


def assumed_prices(shop: Shop, start: int, end: int) -> list[str]:
    """Sentences on the parts of [start, end) that have no price. The last step lasts as long as the one before."""
    steps = [each for each in shop.prices if isinstance(each, Price)]
    if len(steps) < 2 or len(steps) < len(shop.prices):
        return []
    first, last, found = steps[0], steps[-1], []
    if start < first.start:
        found.append(
            f"the prices begin at {format_time(shop, first.start)}; {format_price(shop, first.price)} is assumed before"
        )
    if end > 2 * last.start - steps[-2].start:
        found.append(
            f"the work outlasts the prices; the last one, {format_price(shop, last.price)} from "
            f"{format_time(shop, last.start)}, is assumed until its end"
        )
    return found
