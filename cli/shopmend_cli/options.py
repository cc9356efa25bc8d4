"""Arguments and options that several commands share. Use them as annotations: `weight: Weight = DEFAULT_WEIGHT`."""

import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._model import MAX_BUFFER, MAX_UNITS


class PresetName(StrEnum):
    default = "default"
    paper = "paper"


def finite(value: float | None) -> float | None:
    """A callback for float options: nan passes every range check."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def writable(path: Path | None) -> Path | None:
    """A callback for output options, so that a wrong path is refused before the work is done."""
    from shopmend._files import require_writable

    if path is not None:
        require_writable(path)
    return path


def chart_path(path: Path | None) -> Path | None:
    """A callback for options that name a chart."""
    from shopmend._charts import chart_kind

    if path is not None:
        chart_kind(path)
    return writable(path)


def require_one_budget(time_limit: float | None, iterations: int | None) -> None:
    if time_limit is not None and iterations is not None:
        raise shopmend.InputError("give --time-limit or --iterations, not both")


_SHOP = typer.Argument(metavar="SHOP", help="Shop JSON, a routing table or a benchmark instance.")
ShopPath = Annotated[Path, _SHOP]
OptionalShopPath = Annotated[Path | None, _SHOP]
SchedulePath = Annotated[Path, typer.Argument(metavar="SCHEDULE", help="Schedule JSON.")]
_OUTPUT = typer.Option("--output", "-o", metavar="FILE", callback=writable, help="The file to write.")
Output = Annotated[Path, _OUTPUT]
OptionalOutput = Annotated[Path | None, _OUTPUT]
PlanPath = Annotated[Path | None, typer.Option("--plan", metavar="PLAN", help="Start from this plan.")]
TablePath = Annotated[Path | None, typer.Option("--table", metavar="TABLE", help="The Q-table that chooses repairs.")]
_WEIGHT = typer.Option("--weight", min=0, max=1, callback=finite, help="1 counts only time, 0 only energy.")
Weight = Annotated[float, _WEIGHT]
OptionalWeight = Annotated[float | None, _WEIGHT]
_FLOW_HELP = "Time is the makespan at 0 and the jobs' mean end at 1. The default is 0.5 in a shop with dates, else 0."
Flow = Annotated[float | None, typer.Option("--flow", min=0, max=1, callback=finite, help=_FLOW_HELP)]
_STABILITY = typer.Option("--stability", min=0, max=1e6, callback=finite, help="The cost of changing the plan.")
Stability = Annotated[float, _STABILITY]
OptionalStability = Annotated[float | None, _STABILITY]
_BUFFER_HELP = "How much time repairs keep in hand for failures and slow runs; 0 for none."
Buffer = Annotated[float, typer.Option("--buffer", min=0, max=MAX_BUFFER, callback=finite, help=_BUFFER_HELP)]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", min=0, max=1e7, callback=finite, help="Seconds to search.")
]
Iterations = Annotated[
    int | None,
    typer.Option("--iterations", min=0, max=10**15, help="Moves to try. A seed then fixes the result."),
]
Count = Annotated[int, typer.Option(min=1, max=MAX_UNITS, help="How many units of a resource are absent.")]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**63 - 1, help="Seed of the random choices.")]
Threads = Annotated[int | None, typer.Option("--threads", min=1, max=1024, help="Cores to use; all by default.")]
Preset = Annotated[PresetName, typer.Option("--preset", help="paper is the method as it was published.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the changes and their effect, and make none.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Episodes = Annotated[int, typer.Option("--episodes", min=1, max=1_000_000, help="Failures to simulate.")]
RepairIterations = Annotated[
    int | None,
    typer.Option("--iterations", min=0, max=10**9, help="The budget of each total rescheduling."),
]
HistoryPath = Annotated[
    Path | None,
    typer.Option(
        "--history", metavar="FILE", help="Also draw failures from an exported history or an executed schedule."
    ),
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Work on this Dask scheduler's workers.")
]
Variation = Annotated[
    float, typer.Option("--variation", min=0, max=1, callback=finite, help="0.1 varies each duration by up to a tenth.")
]

Command = Callable[..., None]
