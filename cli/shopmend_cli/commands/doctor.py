"""shopmend doctor"""

from enum import StrEnum
from typing import Annotated

import typer

from shopmend import InputError
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.output.console import say


class Role(StrEnum):
    operator = "operator"
    trainer = "trainer"
    viewer = "viewer"


@takes_site()
def doctor(
    site: Site,
    role: Annotated[
        Role | None, typer.Option(help="What this login is meant for; operator by default.", show_default=False)
    ] = None,
    machine: Annotated[str | None, typer.Option(metavar="ID", help="Check it as this machine's agent instead.")] = None,
) -> None:
    """Prove the path from this login to the coordinator and back, since a broker denies in silence.

    It changes nothing in the shop, and exits 1 if a check fails.
    """
    from shopmend_cli.live.doctor import examine

    if role and machine is not None:
        raise InputError("give --role or --machine, not both")
    failed = False
    for verdict, text in examine(site, role or Role.operator, machine):
        say(f"{verdict:<8}{text}")
        failed |= verdict == "FAILED"
    if failed:
        raise typer.Exit(1)
