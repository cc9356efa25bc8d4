"""Arguments and options that several commands share. Use them as annotations: `weight: Weight = DEFAULT_WEIGHT`."""

import functools
import inspect
import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import shopmend
from shopmend._files import Reading as Reading
from shopmend._files import choices_of
from shopmend._model import MAX_UNITS
from shopmend._rules import far_dates
from shopmend_cli.output.console import note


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


def require_one_budget(time_limit: float | None, iterations: int | None) -> None:
    if time_limit is not None and iterations is not None:
        raise shopmend.InputError("give --time-limit or --iterations, not both")


ShopPath = Annotated[Path, typer.Argument(metavar="SHOP", help="Shop JSON, a routing table or a benchmark instance.")]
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

Command = Callable[..., None]


# For each keyword of `read_shop`: its flag, its type on the command line, its metavar and its help.
_READING: dict[str, tuple[str, Any, str | None, str]] = {
    "start": ("--start", str, "DATE", 'The date at time 0, such as "2027-03-01 06:00".'),
    "time_zone": ("--time-zone", str, "ZONE", "Such as Europe/Berlin."),
    "with_tables": ("--with", list[Path], "FILE", "A table of machines, shifts, setups or holidays. Repeat it."),
    "sheet": ("--sheet", str, "NAME", "The sheet that holds the routing."),
    "columns": ("--column", list[str], "HEADER=MEANING", "Such as Cell=machine or Cost=ignore. Repeat it."),
    "time_unit": ("--time-unit", str, None, "The unit of times that state none."),
    "round_up": ("--round-up", bool, None, "Round durations up to whole time units."),
    "encoding": ("--encoding", str, "NAME", "The code page, such as cp1250."),
    "decimal": ("--decimal", str, None, "The decimal mark, which settles 1,234."),
    "date_order": ("--date-order", str, None, "Settles 03/04/2027."),
    "clock": ("--clock", str, None, "Settles a duration of 1:30."),
    "zeros": ("--zeros", str, None, "What 0 means in a machine's column."),
    "layout": ("--layout", str, None, "The layout of a benchmark instance."),
    "prices": ("--prices", Path, "FILE", "A tariff, a table of prices, or a market's download."),
    "price_column": ("--price-column", str, "NAME", "The column or area of a price file that has several."),
}


def takes_shop(command: Command) -> Command:
    """Give a command the SHOP argument and the options for reading it. Its parameter `shop` gets the loaded Shop.

    If it has a parameter `reading` too, that gets the options.
    """
    return _with_reading(command, loads_shop=True)


def takes_reading(command: Command) -> Command:
    """Give a command the options for reading a table. Its parameter `reading` gets them, for `read_jobs`."""
    return _with_reading(command, loads_shop=False)


def _with_reading(command: Command, *, loads_shop: bool) -> Command:
    signature = inspect.signature(command, eval_str=True)
    parameters = [
        parameter.replace(annotation=ShopPath) if loads_shop and parameter.name == "shop" else parameter
        for parameter in signature.parameters.values()
        if parameter.name != "reading"
    ]
    parameters += (_reading_parameter(name) for name in _READING if loads_shop or name != "prices")

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        reading: Any = {name: value for name in _READING if (value := arguments.pop(f"reading_{name}", None))}
        if "columns" in reading:
            reading["columns"] = dict(map(_renaming, reading["columns"]))
        if "reading" in signature.parameters:
            arguments["reading"] = reading
        if loads_shop:
            inputs = [arguments["shop"], *reading.get("with_tables", ()), *filter(None, [reading.get("prices")])]
            _refuse_overwriting(arguments.get("output"), inputs)
            arguments["shop"] = shopmend.read_shop(arguments["shop"], **reading)
            for sentence in far_dates(arguments["shop"]):
                note(f"Note: {sentence}.")
        command(**arguments)

    with_reading.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_reading


@functools.cache
def _reading_parameter(name: str) -> inspect.Parameter:
    flag, kind, metavar, text = _READING[name]
    metavar = metavar or "|".join(choices_of(name)) or None
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading a table")
    annotation = Annotated[kind if kind is bool else kind | None, option]  # type: ignore[valid-type]
    default = False if kind is bool else None
    return inspect.Parameter(f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _refuse_overwriting(output: Path | None, inputs: list[Path]) -> None:
    if output and output.is_file() and any(path.is_file() and output.samefile(path) for path in inputs):
        raise shopmend.InputError(f"{output}: this is the shop itself; name another file to write")


def _renaming(text: str) -> tuple[str, str]:
    header, _, meaning = text.rpartition("=")
    if not header or not meaning:
        raise shopmend.InputError(f"--column takes a header and its meaning, such as Cell=machine, not {text!r}")
    return header, meaning
