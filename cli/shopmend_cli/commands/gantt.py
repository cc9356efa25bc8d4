"""shopmend gantt"""

from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._files import parse_time
from shopmend._model import located
from shopmend_cli.options import Output, SchedulePath
from shopmend_cli.output.console import say
from shopmend_cli.output.schedule import read_report_of, read_schedule_of
from shopmend_cli.reading import takes_shop


@takes_shop
def gantt(
    shop: shopmend.Shop,
    schedule: SchedulePath,
    output: Output,
    before: Annotated[Path | None, typer.Option(metavar="PLAN", help="Draw this plan above its repair.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The shop's name by default.")] = None,
    first: Annotated[str, typer.Option("--from", metavar="TIME", help="Where the chart begins.")] = "0",
    last: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Where it ends.")] = None,
) -> None:
    """Draw a schedule as a Gantt chart: .svg, .png or .pdf."""
    with located("--from"):
        start = parse_time(shop, first)
    with located("--to"):
        end = None if last is None else parse_time(shop, last)
    earlier = read_schedule_of(shop, before) if before else None
    shop, shown = read_report_of(shop, schedule)
    shopmend.draw_gantt(shop, shown, output, before=earlier, title=title, start=start, end=end)
    say(f"Wrote {output}")
