"""shopmend shop update and save"""

from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._files import Reading, load, parse_plant, schedule_from_dict, shop_from_dict
from shopmend._model import located, with_jobs
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import DryRun, Output, ShopPath, writable
from shopmend_cli.output.console import say
from shopmend_cli.output.schedule import require_json, size_of
from shopmend_cli.reading import takes_reading

shop = typer.Typer(name="shop", no_args_is_help=True, help="Change or save the machines and hours of a running shop.")


@shop.command()
@takes_site()
@takes_reading
def update(
    site: Site,
    reading: Reading,
    file: ShopPath,
    rename: Annotated[
        list[str] | None, typer.Option(metavar="OLD=NEW", help="A machine's new name. Repeat it.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Take the machines, shifts, setups and resources of a file. The orders are left alone."""
    from shopmend_cli.live.client import answer, fetch_machines
    from shopmend_coordinator.api.new_jobs import update_command
    from shopmend_protocol.requests import Trial

    with located(file):
        data = load(file)
    with site.client() as client:
        plant = parse_plant(data, str(file), fetch_machines(client), reading)
        command = update_command(plant, dict(text.rpartition("=")[::2] for text in rename or ()))
        answer(client, Trial(command=command) if dry_run else command)


@shop.command()
@takes_site()
def save(
    site: Site,
    output: Output,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=writable, help="Also write what has run and what is expected."),
    ] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Leave out the jobs that are finished.")] = False,
) -> None:
    """Write the running shop as shop JSON, with every job that it remembers."""
    from shopmend_protocol.requests import Query

    require_json(output)
    require_json(schedule)
    if schedule and only_open:
        raise shopmend.InputError("the schedule is that of all jobs, so give --schedule or --open, not both")
    with site.client() as client:
        saved = client.read(Query(what="saved"))
    live = shop_from_dict(saved["shop"])
    if only_open:
        live = with_jobs(live, (job for job in live.jobs if job.id in saved["open"]))
    shopmend.write_shop(live, output)
    say(f"Wrote {output}: {size_of(live)}")
    if schedule:
        shopmend.write_schedule(schedule_from_dict(saved["schedule"]), schedule, shop=live)
        say(f"Wrote {schedule}")
