"""shopmend export"""

from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._files import counted
from shopmend_cli.options import OptionalOutput, SchedulePath
from shopmend_cli.output.console import say
from shopmend_cli.output.schedule import read_report_of
from shopmend_cli.reading import takes_shop


@takes_shop
def export(
    shop: shopmend.Shop,
    schedule: SchedulePath,
    output: OptionalOutput = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="Write only this machine's work list.")] = None,
    work_lists: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write a CSV for each machine.")] = None,
    semicolons: Annotated[bool, typer.Option("--semicolons", help="CSV with semicolons and decimal commas.")] = False,
) -> None:
    """Write a schedule as .csv, .tsv or .xlsx. A workbook also holds the summary and each machine's work list."""
    from shopmend._files import export_work_lists

    if output is None and (machine is not None or work_lists is None):
        raise shopmend.InputError("name the file to write with -o, such as -o plan.xlsx")
    shop, loaded = read_report_of(shop, schedule)
    if output:
        shopmend.export_schedule(shop, loaded, output, machine=machine, semicolons=semicolons)
        say(f"Wrote {output}")
    if work_lists:
        written = export_work_lists(shop, loaded, work_lists, semicolons=semicolons)
        say(f"Wrote {counted(len(written), 'work list')} in {work_lists}")
