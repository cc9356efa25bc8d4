"""shopmend watch"""

import contextlib
import queue
import time
from datetime import datetime
from typing import Annotated

import typer

from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.output.console import note, say

_MAX_QUEUED = 10_000


@takes_site(asks=False)
def watch(
    site: Site,
    machine: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this machine's messages. Repeat it.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also heartbeats, queries and repeats.")] = False,
) -> None:
    """Print a shop's traffic in words, until Ctrl-C. It only listens."""
    from shopmend_cli.output.traffic import Narrator
    from shopmend_protocol.connection import Connected, Connection, Disconnected, LinkEvent
    from shopmend_protocol.topics import Topics

    topics, events = Topics(site.shop_id), queue.Queue[LinkEvent](_MAX_QUEUED)
    narrator = Narrator(topics, everything=everything)
    subscriptions = [topic for name in machine or () for topic in (topics.status(name), topics.order(name))]

    def deliver(event: LinkEvent) -> None:
        with contextlib.suppress(queue.Full):  # a stuck pager must not fill the memory
            events.put_nowait(event)

    connection = Connection(site.broker, deliver, subscriptions=subscriptions or [topics.everything])
    with contextlib.suppress(KeyboardInterrupt), connection:
        connection.wait_connected()
        while True:
            match events.get():
                case Connected():
                    note(f"Watching the shop {site.shop_id!r} on {site.broker.url}.")
                case Disconnected(reason=reason):
                    note(f"{reason}; trying again")
                case received:
                    for line in narrator.send_command(received, time.monotonic()):
                        say(f"{datetime.now().time().isoformat('milliseconds')}  {line}")
