"""What the commands that ask a coordinator have in common."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import shopmend
from shopmend._files import OrderExport, Reading, load, parse_orders, parse_span, parse_time_from, shop_from_dict
from shopmend._model import MAX_DURATION, located, require_whole
from shopmend_cli.live.site import Site
from shopmend_cli.output.console import say
from shopmend_protocol.client import ShopClient
from shopmend_protocol.requests import Command, Query


def send_command(site: Site, command: Command) -> None:
    with site.client() as client:
        answer(client, command)


def answer(client: ShopClient, command: Command) -> None:
    """Print the coordinator's answer as a sentence."""
    text = client.ask(command).text
    lines = f"{text[:1].upper()}{text[1:]}".split("\n")
    say("\n".join(line if line.startswith(" ") else f"{line}." for line in lines))


def fetch_machines(client: ShopClient) -> shopmend.Shop:
    """The running shop's machines, families, time unit and calendar."""
    return shop_from_dict(client.read(Query(what="machines", setups=False)))


def duration_of(shop: shopmend.Shop, text: str, option: str) -> int:
    with located(option):
        duration = parse_span(shop, text)
        require_whole(duration, "the duration", MAX_DURATION, least=1)
    return duration


def fetch_orders(client: ShopClient, path: Path, reading: Reading) -> OrderExport:
    """A file of orders, read in the terms of the running shop."""
    document = client.read(Query(what="machines", setups=False))
    with located(path):
        data = load(path)
    began = datetime.fromisoformat(document["began"]) if "began" in document else None
    return parse_orders(data, str(path), shop_from_dict(document), reading, began)


def now_of(client: ShopClient) -> Callable[[], int]:
    return lambda: int(client.read(Query())["now"] or 0)


def time_of(client: ShopClient, shop: shopmend.Shop, text: str, option: str) -> int:
    """A shop time, a date, `now`, or a span from now as in +2h."""
    with located(option):
        require_whole(moment := parse_time_from(shop, text, now_of(client)), "the time")
    return moment
