"""shopmend prices and power-limit"""

from pathlib import Path
from typing import Annotated

import typer

from shopmend import InputError
from shopmend._files import Reading, read_prices
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import finite
from shopmend_cli.reading import takes_reading


@takes_site()
@takes_reading
def prices(
    site: Site,
    reading: Reading,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A tariff, a table of prices, or a market's download.")],
) -> None:
    """Give a running shop new prices, and plan for them. It is safe to repeat."""
    from shopmend_cli.live.client import answer, fetch_machines
    from shopmend_coordinator.api.new_prices import prices_command

    if "start" in reading or "time_zone" in reading:
        raise InputError("prices follow the shop's calendar, so --start and --time-zone do not apply")
    with site.client() as client:
        answer(client, prices_command(read_prices(file, fetch_machines(client), reading)))


@takes_site()
def power_limit(
    site: Site,
    kilowatts: Annotated[
        float | None, typer.Argument(metavar="KW", min=0, max=1e9, callback=finite, help="The most that it may draw.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="A shop time, a date, or +2h; now by default.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="SPAN", help="Such as 45 or 2h.")] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Call off the one that begins --at, or all.")] = False,
) -> None:
    """Limit the shop's power for a while, and repair the plan at once. Work that has started goes on."""
    from shopmend_cli.live.client import answer, duration_of, fetch_machines, time_of
    from shopmend_protocol.requests import CancelPowerLimit, LimitPower

    if {kilowatts is None, duration is None} != {cancel}:
        raise InputError("give the kW and --duration, or --cancel")
    with site.client() as client:
        shop = fetch_machines(client)
        start = None if at is None else time_of(client, shop, at, "--at")
        if kilowatts is None or duration is None:
            answer(client, CancelPowerLimit(start=start))
        else:
            span = duration_of(shop, duration, "--duration")
            answer(client, LimitPower(kilowatts=kilowatts, start=start, duration=span))
