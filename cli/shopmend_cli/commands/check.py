"""shopmend check"""

import typer

import shopmend
from shopmend._files import counted
from shopmend_cli.options import SchedulePath
from shopmend_cli.output.console import say
from shopmend_cli.output.schedule import say_figures, size_of
from shopmend_cli.reading import takes_shop

_MOST_FAULTS = 100


@takes_shop
def check(shop: shopmend.Shop, schedule: SchedulePath) -> None:
    """Check a schedule against its shop. If it is infeasible, list the faults and exit with 1."""
    loaded = shopmend.read_schedule(schedule)
    if faults := shopmend.check(shop, loaded):
        say(f"{schedule} has {counted(len(faults), 'fault')}:")
        for fault in faults[:_MOST_FAULTS]:
            say(f"  {fault}")
        if len(faults) > _MOST_FAULTS:
            say(f"  and {len(faults) - _MOST_FAULTS:,} more")
        raise typer.Exit(1)
    say(f"{schedule} is feasible: {size_of(shop)}")
    say_figures(shop, shopmend.summarize(shop, loaded))
