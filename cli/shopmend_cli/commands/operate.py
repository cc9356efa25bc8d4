"""shopmend failure, recovery, maintenance, pause, resume and settle"""

from enum import StrEnum
from typing import Annotated

import typer

from shopmend import InputError
from shopmend_cli.live.site import Machine, Site, takes_site
from shopmend_cli.options import Count


class Outcome(StrEnum):
    done = "done"
    again = "again"
    resume = "resume"


MachineOrResource = Annotated[str, typer.Argument(metavar="MACHINE", help="The id of a machine, or of a resource.")]


@takes_site()
def failure(
    site: Site,
    machine: MachineOrResource,
    estimate: Annotated[
        str | None, typer.Option(metavar="SPAN", help="How long it may take. It is down until `recovery`.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="SPAN", help="The failure ends after this, such as 45 or 2h.")
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Shown in the status.")] = "reported by an operator",
    work: Annotated[
        Outcome | None, typer.Option(help="Whether what it was running is done, starts again or resumes.")
    ] = None,
    count: Count = 1,
) -> None:
    """Report that a machine is down, or an operator absent. What a machine was running starts again or resumes."""
    from shopmend_cli.live.client import answer, duration_of, fetch_machines
    from shopmend_protocol.messages import MAX_REASON
    from shopmend_protocol.requests import ReportFailure

    if estimate is not None and duration is not None:
        raise InputError("give --estimate or --duration, not both")
    if len(reason) > MAX_REASON:
        raise InputError(f"--reason can have at most {MAX_REASON} characters")
    option, text = ("--estimate", estimate) if duration is None else ("--duration", duration)
    with site.client() as client:
        span = None if text is None else duration_of(fetch_machines(client), text, option)
        report = ReportFailure(
            name="report_failure/2" if work else "report_failure",
            machine=machine,
            estimate=span,
            recovers=duration is not None,
            reason=reason,
            count=count,
            work=work.value if work else None,
        )
        answer(client, report)


@takes_site()
def recovery(site: Site, machine: MachineOrResource) -> None:
    """Report that a machine works again and may be started, or that all operators are back. Look at a machine first."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import ReportRecovery

    send_command(site, ReportRecovery(machine=machine))


@takes_site()
def maintenance(
    site: Site,
    machine: Machine,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="A shop time, a date, now, or +2h.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="SPAN", help="Such as 45 or 2h.")] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Call off the one that begins --at, or all.")] = False,
) -> None:
    """Announce that a machine will be out of use, so that work is planned around it."""
    from shopmend_cli.live.client import answer, duration_of, fetch_machines, time_of
    from shopmend_protocol.requests import AnnounceMaintenance, CancelMaintenance

    if (duration is not None) == cancel or (at is None and not cancel):
        raise InputError("give --at and --duration, or --cancel")
    with site.client() as client:
        shop = fetch_machines(client)
        start = None if at is None else time_of(client, shop, at, "--at")
        if start is None or duration is None:
            answer(client, CancelMaintenance(machine=machine, start=start))
        else:
            span = duration_of(shop, duration, "--duration")
            answer(client, AnnounceMaintenance(machine=machine, start=start, duration=span))


@takes_site()
def pause(site: Site) -> None:
    """Release no more work. What is released goes on: this is no emergency stop."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import Pause

    send_command(site, Pause())


@takes_site()
def resume(
    site: Site,
    nothing_else_ran: Annotated[
        bool, typer.Option("--nothing-else-ran", help="After a restore: none of the work in question has run.")
    ] = False,
) -> None:
    """Release work again."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import Resume, RunUndecided

    send_command(site, RunUndecided() if nothing_else_ran else Resume())


@takes_site()
def settle(
    site: Site,
    machine: Machine,
    outcome: Annotated[
        Outcome, typer.Argument(help="done if the part is finished, again to start it anew, or resume.")
    ],
    run: Annotated[str | None, typer.Option(metavar="ID", help="Settle only this run, as `status` names it.")] = None,
) -> None:
    """Decide work that is in doubt, held by an unreachable machine, or cut by a failure. Look at the machine first."""
    from shopmend_cli.live.client import send_command
    from shopmend_protocol.requests import Settle

    if run is not None and not 1 <= len(run) <= 100:
        raise InputError("--run: that is not the id of a run; `shopmend status` shows it")
    send_command(site, Settle(machine=machine, outcome=outcome.value, run=run))
