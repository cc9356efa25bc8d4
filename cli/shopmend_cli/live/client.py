"""What the commands that ask a coordinator have in common."""

import shopmend
from shopmend._files import parse_span, parse_time, shop_from_dict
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
    say(f"{text[:1].upper()}{text[1:]}.")


def fetch_machines(client: ShopClient) -> shopmend.Shop:
    """The running shop's machines, families, time unit and calendar."""
    return shop_from_dict(client.read(Query(what="machines", setups=False)))


def duration_of(shop: shopmend.Shop, text: str, option: str) -> int:
    with located(option):
        duration = parse_span(shop, text)
        require_whole(duration, "the duration", MAX_DURATION, least=1)
    return duration


def time_of(client: ShopClient, shop: shopmend.Shop, text: str, option: str) -> int:
    """A shop time, a date, `now`, or a span from now as in +2h."""
    with located(option):
        if text != "now" and not text.startswith("+"):
            moment = parse_time(shop, text)
        else:
            moment = int(client.read(Query())["now"] or 0) + (text != "now" and parse_span(shop, text[1:]))
        require_whole(moment, "the time")
    return moment
