"""shopmend convert"""

import math
from dataclasses import replace
from typing import Annotated

import typer

import shopmend
from shopmend._model import DAY, unit_seconds
from shopmend._rules import availability_of, headroom_of, holding_of, tariff_of
from shopmend_cli.options import OptionalOutput
from shopmend_cli.output.console import say, say_json
from shopmend_cli.output.schedule import require_json, size_of
from shopmend_cli.reading import takes_shop

_PLAIN_HELP = (
    "For programs that know no calendar: write numbers for dates, and off windows for this many days of shifts."
)


@takes_shop
def convert(
    shop: shopmend.Shop,
    output: OptionalOutput = None,
    plain_days: Annotated[int | None, typer.Option(min=1, max=36_500, metavar="DAYS", help=_PLAIN_HELP)] = None,
) -> None:
    """Turn any shop into shop JSON. It is printed unless a file is named."""
    from shopmend._files import json_text, shop_to_dict

    if plain_days and shop.calendar:
        shop = _without_calendar(shop, plain_days * DAY // (unit_seconds(shop.time_unit) or 1))
    if output is None:
        say_json(json_text(shop_to_dict(shop, dates=True)).rstrip())
        return
    require_json(output)
    shopmend.write_shop(shop, output)
    say(f"Wrote {output}: {size_of(shop)}")


def _without_calendar(shop: shopmend.Shop, until: int) -> shopmend.Shop:
    machines = []
    for machine in shop.machines:
        closed = tuple(availability_of(shop).off_within(machine.id, 0, until))
        machines.append(replace(machine, off=closed + machine.off, shifts=(), overtime=()))
    resources = []
    for resource, capacity in zip(shop.resources, holding_of(shop).capacity.values(), strict=True):
        spans = list(capacity.spans(0, until)) if capacity.repeats else []
        most = max((count for _, _, count in spans), default=0)
        periods = tuple(shopmend.Period(*span) for span in spans if span[2] < most)
        resources.append(shopmend.Resource(resource.id, most, periods) if spans else resource)
    prices, limits = shop.prices, shop.power_limits
    if tariff_of(shop).repeats:
        prices = tuple(shopmend.Price(start, price) for start, _, price in tariff_of(shop).spans(0, until))
    if any(isinstance(limit, shopmend.WeeklyPowerLimit) for limit in limits):
        spans_of_limit = headroom_of(shop).limit.spans(0, until)
        limits = tuple(shopmend.PowerLimit(*span) for span in spans_of_limit if span[2] < math.inf)
    return replace(
        shop, machines=tuple(machines), resources=tuple(resources), prices=prices, power_limits=limits, calendar=None
    )
