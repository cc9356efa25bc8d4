"""shopmend order, and the commands under it"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

import shopmend
from shopmend._files import Reading, open_jobs, parse_due
from shopmend._model import located
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import DryRun, finite
from shopmend_cli.reading import takes_reading

order = typer.Typer(name="order", no_args_is_help=True, help="Change the order book of a running shop.")

JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
OperationId = Annotated[str, typer.Argument(metavar="OPERATION", help="The operation's id.")]
OrderFile = Annotated[Path, typer.Argument(metavar="FILE", help="A table of orders or routings, or JSON with jobs.")]
Priority = Annotated[float | None, typer.Option(min=0, max=1e6, callback=finite, help="Higher is more urgent.")]
_TIME_HELP = "A shop time, a date, or +2h."


class Scrap(StrEnum):
    remake = "remake"
    fewer = "fewer"
    spare = "spare"


class Assemblies(StrEnum):
    cancel = "cancel"
    keep = "keep"


@order.command()
@takes_site()
@takes_reading
def add(
    site: Site,
    reading: Reading,
    file: OrderFile,
    rush: Annotated[bool, typer.Option("--rush", help="Put them before other work.")] = False,
) -> None:
    """Add jobs. Those that the shop already has are left alone, so it is safe to repeat."""
    from shopmend_cli.live.client import answer, fetch_orders
    from shopmend_coordinator.api.new_jobs import add_command

    with site.client() as client:
        answer(client, add_command(open_jobs(fetch_orders(client, file, reading)), rush=rush))


@order.command()
@takes_site()
@takes_reading
def sync(
    site: Site,
    reading: Reading,
    file: OrderFile,
    cancel_missing: Annotated[bool, typer.Option("--cancel-missing", help="Cancel open jobs that it lacks.")] = False,
    dry_run: DryRun = False,
) -> None:
    """Make the open orders match an export. Work that has started is left alone."""
    from shopmend_cli.live.client import answer, fetch_orders
    from shopmend_coordinator.api.new_jobs import sync_command
    from shopmend_protocol.requests import Trial

    with site.client() as client:
        command = sync_command(fetch_orders(client, file, reading), cancel_missing=cancel_missing)
        answer(client, Trial(command=command) if dry_run else command)


@order.command()
@takes_site()
@takes_reading
def quote(
    site: Site,
    reading: Reading,
    file: OrderFile,
    rush: Annotated[bool, typer.Option("--rush", help="As if they went before other work.")] = False,
) -> None:
    """Tell when new orders could be ready, and which jobs they would make late. It changes nothing."""
    from shopmend_cli.live.client import answer, fetch_orders
    from shopmend_coordinator.api.new_jobs import add_command
    from shopmend_protocol.requests import Trial

    with site.client() as client:
        answer(client, Trial(command=add_command(open_jobs(fetch_orders(client, file, reading)), rush=rush)))


@order.command()
@takes_site()
def rush(
    site: Site,
    job: JobId,
    due: Annotated[str | None, typer.Option(metavar="TIME", help="Only change its date, as `order edit` does.")] = None,
    priority: Annotated[
        float | None,
        typer.Option(min=0, max=1e6, callback=finite, help="By default enough to go first, and at least 10."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="End its rush.")] = False,
) -> None:
    """Put a job before other work. It keeps its due date."""
    from shopmend_cli.live.client import answer, fetch_machines, time_of
    from shopmend_protocol.requests import ChangeJob, RushJob

    with site.client() as client:
        time = None if due is None else time_of(client, fetch_machines(client), due, "--due")
        answer(client, ChangeJob(job=job, change="unrush") if undo else RushJob(job=job, due=time, priority=priority))


@order.command()
@takes_site()
def edit(
    site: Site,
    job: JobId,
    due: Annotated[str | None, typer.Option(metavar="TIME", help=f"{_TIME_HELP} Or none.")] = None,
    release: Annotated[str | None, typer.Option(metavar="TIME", help=_TIME_HELP)] = None,
    priority: Priority = None,
    quantity: Annotated[float | None, typer.Option(min=1e-9, max=1e12, callback=finite, help="In pieces.")] = None,
) -> None:
    """Change a job's dates, priority or quantity."""
    from shopmend_cli.live.client import answer, fetch_machines, now_of, time_of
    from shopmend_protocol.requests import EditJob

    if all(each is None for each in (due, release, priority, quantity)):
        raise shopmend.InputError("give --due, --release, --priority or --quantity")
    with site.client() as client:
        shop = fetch_machines(client)
        with located("--due"):
            date = None if due is None else parse_due(shop, due, now_of(client))
        start = None if release is None else time_of(client, shop, release, "--release")
        answer(client, EditJob(job=job, due=date, release=start, priority=priority, quantity=quantity))


@order.command()
@takes_site()
def pin(
    site: Site,
    job: JobId,
    operation: OperationId,
    at: Annotated[str | None, typer.Option(metavar="TIME", help=_TIME_HELP)] = None,
    machine: Annotated[str | None, typer.Option("--machine", metavar="MACHINE", help="One that can run it.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take the pin away.")] = False,
) -> None:
    """Fix an operation's start, its machine, or both."""
    from shopmend_cli.live.client import answer, fetch_machines, time_of
    from shopmend_protocol.requests import PinOperation

    if undo != (at is machine is None):
        raise shopmend.InputError("give --at or --machine, or else --undo")
    with site.client() as client:
        start = None if at is None else time_of(client, fetch_machines(client), at, "--at")
        answer(client, PinOperation(job=job, operation=operation, start=start, machine=machine))


@order.command()
@takes_site()
def hold(site: Site, job: JobId) -> None:
    """Start no more of a job until it is released."""
    _change(site, job, "hold")


@order.command()
@takes_site()
def release(site: Site, job: JobId) -> None:
    """Go on with a job that is on hold."""
    _change(site, job, "release")


@order.command()
@takes_site()
def restore(site: Site, job: JobId) -> None:
    """Undo the cancellation of a job."""
    _change(site, job, "restore")


@order.command()
@takes_site()
def done(
    site: Site,
    job: JobId,
    operation: OperationId,
    returned: Annotated[bool, typer.Option("--returned", help="The parts are back from the wait after it.")] = False,
) -> None:
    """Record work that no agent reports. The job's earlier operations count as done too."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import MarkOperation

    send_command(site, MarkOperation(job=job, operation=operation, mark="returned" if returned else "done"))


@order.command()
@takes_site()
def redo(site: Site, job: JobId, operation: OperationId) -> None:
    """Run a finished operation again, and those after it, because the parts are scrap."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import MarkOperation

    send_command(site, MarkOperation(job=job, operation=operation, mark="redo"))


@order.command()
@takes_site()
def scrap(
    site: Site,
    job: JobId,
    decision: Annotated[
        Scrap, typer.Argument(help="remake them in a new job, go on with fewer, or use spare material.")
    ],
) -> None:
    """Decide about the pieces that an operator has reported as scrap."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import DecideScrap

    send_command(site, DecideScrap(job=job, decision=decision.value))


def _change(site: Site, job: str, change: Literal["hold", "release", "restore"]) -> None:
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import ChangeJob

    send_command(site, ChangeJob(job=job, change=change))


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
