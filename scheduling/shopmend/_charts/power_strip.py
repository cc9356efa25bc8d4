"""The strip below a Gantt chart: what the shop draws, with the limit and the price."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shopmend._charts.style import ACCENT, ALARM, label
from shopmend._model.calendar import Window
from shopmend._model.energy import EMISSIONS
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._rules.draws import drawn_rates
from shopmend._rules.power_limits import headroom_of, units_an_hour
from shopmend._rules.tariff import tariff_of

_PRICE = "#b86e00"
_MOST_LIMIT = 2.5  # times the peak; a higher limit would flatten the chart, and is left above it


def draw_power(axes: Axes, shop: Shop, schedule: Schedule, span: Window) -> list[Any]:
    """Gives what the legend shows."""
    factor, (times, rates, _) = units_an_hour(shop), drawn_rates(shop, schedule)
    power = [rate * (factor or 1) for rate in rates]
    style: dict[str, Any] = {"color": ACCENT, "alpha": 0.45, "linewidth": 0}
    drawn = [axes.stairs(power, [*times, max(times[-1], span[1])], fill=True, label="power", gid="power", **style)]
    top = max(power) or 1.0
    if shop.power_limits:
        limits, edges = _stairs(headroom_of(shop).limit.spans(*span), factor or 1)
        drawn.append(axes.stairs(limits, edges, baseline=None, color=ALARM, label="power limit", gid="power-limit"))
        top = max([top, *(limit for limit in limits if limit < _MOST_LIMIT * top)])
    axes.set(xlim=span, ylim=(0, 1.1 * top), ylabel="kW" if factor else f"kWh/{label(shop.time_unit, 12)}")
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="x")
    if shop.prices:
        right, (prices, edges) = axes.twinx(), _stairs(tariff_of(shop).spans(*span), 1)
        name = "emissions" if shop.price_unit == EMISSIONS else "price"
        drawn.append(right.stairs(prices, edges, baseline=None, color=_PRICE, linewidth=1.2, label=name, gid="price"))
        right.set_ylabel(f"{label(shop.price_unit or name, 12)}/kWh", color=_PRICE)
        right.set_ylim(bottom=min(0, 1.1 * min(prices)))
        right.yaxis.set_major_locator(MaxNLocator(4))
        right.tick_params(axis="y", colors=_PRICE)
    return drawn


def _stairs(spans: Iterable[tuple[int, int, float]], factor: float) -> tuple[list[float], list[int]]:
    starts, ends, values = zip(*spans, strict=True)
    return [value * factor if value < math.inf else math.nan for value in values], [*starts, ends[-1]]
