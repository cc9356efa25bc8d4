"""shopmend order add, rush, cancel and weight"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._files import Reading
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import finite
from shopmend_cli.reading import takes_reading

order = typer.Typer(name="order", no_args_is_help=True, help="Change the order book of a running shop.")

JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]


class Assemblies(StrEnum):
    cancel = "cancel"
    keep = "keep"


@order.command()
@takes_site()
@takes_reading
def add(
    site: Site,
    reading: Reading,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A routing table, or JSON with a list of jobs.")],
    rush: Annotated[bool, typer.Option("--rush", help="Put them before other work.")] = False,
) -> None:
    """Add jobs. Those that the shop already has are left alone, so it is safe to repeat."""
    from shopmend_cli.live.client import answer, fetch_machines
    from shopmend_coordinator.api.new_jobs import add_command

    with site.client() as client:
        jobs = shopmend.read_jobs(file, fetch_machines(client), **reading)
        answer(client, add_command(jobs, rush=rush))


@order.command()
@takes_site()
def rush(
    site: Site,
    job: JobId,
    due: Annotated[
        str | None, typer.Option(metavar="TIME", help="A shop time, a date, or +2h; at once by default.")
    ] = None,
    priority: Annotated[
        float | None,
        typer.Option(min=0, max=1e6, callback=finite, help="By default enough to go first, and at least 10."),
    ] = None,
) -> None:
    """Put a job before other work."""
    from shopmend_cli.live.client import answer, fetch_machines, time_of
    from shopmend_protocol.requests import RushJob

    with site.client() as client:
        time = None if due is None else time_of(client, fetch_machines(client), due, "--due")
        answer(client, RushJob(job=job, due=time, priority=priority))


@order.command()
@takes_site()
def cancel(
    site: Site,
    job: JobId,
    assemblies: Annotated[
        Assemblies | None, typer.Option(help="Cancel the assemblies that wait for it too, or keep them without it.")
    ] = None,
) -> None:
    """Drop a job's operations that have not started."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import CancelJob

    send_command(site, CancelJob(job=job, assemblies=assemblies.value if assemblies else None))


@order.command()
@takes_site()
def weight(
    site: Site,
    weight: Annotated[
        float, typer.Argument(metavar="W", min=0, max=1, callback=finite, help="1 counts only time, 0 only energy.")
    ],
) -> None:
    """Change the balance of time and energy for all work that has not started."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import SetWeight

    send_command(site, SetWeight(weight=weight))
