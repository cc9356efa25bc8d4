"""The options for reading a table, from flags and from the table [reading] of a configuration file."""

import functools
import inspect
from pathlib import Path
from typing import Annotated, Any, NamedTuple, cast

import typer

import shopmend
from shopmend._files import Reading, choices_of, listening, require_known
from shopmend._model import located, shown
from shopmend._rules import far_dates
from shopmend_cli.config_file import READING_TABLE, no_such_setting
from shopmend_cli.options import Command, OptionalShopPath, ShopPath
from shopmend_cli.output.console import note

_PANEL = "Reading a table"
_OF_THE_SHOP = ("start", "time_zone", "prices")  # further orders follow the running shop
_CONFIG_HELP = "TOML with a table named reading, which holds any of these options. A flag wins over it."
_Config = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", envvar="SHOPMEND_CONFIG", help=_CONFIG_HELP, rich_help_panel=_PANEL),
]


class _Option(NamedTuple):
    flag: str
    kind: Any  # on the command line
    metavar: str | None
    help: str
    example: str = ""  # of one that maps names to meanings

    @property
    def key(self) -> str:
        return self.flag.removeprefix("--").replace("-", "_")


# By the keyword of `read_shop`.
_OPTIONS = {
    "start": _Option("--start", str, "DATE", 'The date at time 0, such as "2027-03-01 06:00".'),
    "time_zone": _Option("--time-zone", str, "ZONE", "Such as Europe/Berlin."),
    "with_tables": _Option("--with", list[Path], "FILE", "A further table, as of routings or shifts. Repeat it."),
    "sheet": _Option("--sheet", str, "NAME", "The sheet that holds the routing."),
    "orders": _Option("--orders", str, "NAME", "The sheet that holds the orders."),
    "columns": _Option(
        "--column", list[str], "HEADER=MEANING", "Such as Cell=machine or Cost=ignore. Repeat it.", "Cell=machine"
    ),
    "statuses": _Option(
        "--status", list[str], "WORD=MEANING", "open, running, done, cancelled or hold. Repeat it.", "90=done"
    ),
    "priorities": _Option("--priorities", str, None, "Whether a higher number goes first, or rank 1 does."),
    "outside": _Option("--outside", list[str], "NAME", "A vendor that stands in the column of machines. Repeat it."),
    "components": _Option("--components", str, None, "Make those that no order provides, or wait only for orders."),
    "without_routing": _Option("--without-routing", str, None, "What to do with an order that has no routing."),
    "machine_lists": _Option("--machine-lists", str, None, 'Whether "Haas, Mazak" is two machines or one.'),
    "time_unit": _Option("--time-unit", str, None, "The unit of times that state none."),
    "round_up": _Option("--round-up", bool, None, "Round durations up to whole time units."),
    "encoding": _Option("--encoding", str, "NAME", "The code page, such as cp1250."),
    "decimal": _Option("--decimal", str, None, "The decimal mark, which settles 1,234."),
    "date_order": _Option("--date-order", str, None, "Settles 03/04/2027."),
    "clock": _Option("--clock", str, None, "Settles a duration of 1:30."),
    "wide": _Option("--wide", str, None, "Whether a job goes through its row's machines in turn, or to one of them."),
    "zeros": _Option("--zeros", str, None, "What 0 means in a machine's column."),
    "cannot": _Option("--cannot", str, "VALUE", "A time, such as 9999, that means that a machine cannot do it."),
    "layout": _Option("--layout", str, None, "The layout of a benchmark instance."),
    "instance": _Option("--instance", str, "NAME", "One of several benchmark instances in a file."),
    "prices": _Option("--prices", Path, "FILE", "A tariff, a table of prices, or a market's download."),
    "price_column": _Option("--price-column", str, "NAME", "The column or area of a price file that has several."),
}


def takes_shop(command: Command) -> Command:
    """Give a command the SHOP argument and the options for reading it. Its parameter `shop` gets the loaded Shop.

    If it has a parameter `reading` too, that gets the options.
    """
    return _with_reading(command, loads_shop=True)


def takes_live_shop(command: Command) -> Command:
    """As `takes_shop`, and the shop may have no jobs yet."""
    return _with_reading(command, loads_shop=True, fixed={"without_jobs": "allow"})


def takes_reading(command: Command) -> Command:
    """Give a command the options for reading a table. Its parameter `reading` gets them, for `read_jobs`."""
    return _with_reading(command, loads_shop=False)


def saved_reading(config: Path | None, *, for_shop: bool) -> Reading:
    """Files are named relative to the configuration."""
    if config is None:
        return {}
    from shopmend_protocol.config import read_config

    table, reading = read_config(config).get(READING_TABLE, {}), dict[str, Any]()
    names = {option.key: name for name, option in _OPTIONS.items()}
    with located(f"{config}: {READING_TABLE}"):
        if not isinstance(table, dict):
            raise shopmend.InputError(f"must be a table, which begins with [{READING_TABLE}]")
        for key, value in table.items():
            if key not in names:
                raise shopmend.InputError(no_such_setting(key, names))
            with located(key):
                reading[names[key]] = _saved_value(_OPTIONS[names[key]], value, config.parent)
        require_known(cast(Reading, reading))
    return cast(Reading, {name: value for name, value in reading.items() if for_shop or name not in _OF_THE_SHOP})


def _saved_value(option: _Option, value: Any, folder: Path) -> Any:
    if option.example and isinstance(value, dict):
        value = [f"{name}={meaning}" for name, meaning in value.items()]
    values = value if isinstance(value, list) and option.kind in (list[str], list[Path]) else [value]
    if any(isinstance(each, list | dict) or isinstance(each, bool) != (option.kind is bool) for each in values):
        raise shopmend.InputError(f"must be {'true or false' if option.kind is bool else 'text'}, not {shown(value)}")
    if option.kind is bool:
        return value
    texts = [folder / str(each) if option.kind in (Path, list[Path]) else str(each) for each in values]
    return _given_value(option, texts if option.kind in (list[str], list[Path]) else texts[0])


def _given_value(option: _Option, value: Any) -> Any:
    if not option.example:
        return value
    pairs = [text.rpartition("=") for text in value]
    for text in (text for text, (name, _, meaning) in zip(value, pairs, strict=True) if not name or not meaning):
        what = "a header" if option.flag == "--column" else "a word"
        raise shopmend.InputError(f"{option.flag} takes {what} and its meaning, such as {option.example}, not {text!r}")
    return {name: meaning for name, _, meaning in pairs}


def _with_reading(command: Command, *, loads_shop: bool, fixed: Reading | None = None) -> Command:
    signature = inspect.signature(command, eval_str=True)
    parameters = [
        parameter.replace(annotation=OptionalShopPath if parameter.default is None else ShopPath)
        if loads_shop and parameter.name == "shop"
        else parameter
        for parameter in signature.parameters.values()
        if parameter.name != "reading"
    ]
    parameters += (_parameter(name) for name in _OPTIONS if loads_shop or name != "prices")
    has_config = "config" in signature.parameters
    if not has_config:
        parameters.append(inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Config))

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        config = arguments["config"] if has_config else arguments.pop("config", None)
        reading: Any = saved_reading(config, for_shop=loads_shop) | (fixed or {})
        for name, option in _OPTIONS.items():
            if value := arguments.pop(f"reading_{name}", None):
                value = _given_value(option, value)
                reading[name] = reading.get(name, {}) | value if option.example else value
        if "reading" in signature.parameters:
            arguments["reading"] = reading
        with listening(note):
            if loads_shop and arguments["shop"] is not None:
                arguments["shop"] = _read_shop(arguments["shop"], reading, arguments.get("output"))
            command(**arguments)

    with_reading.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_reading


def _read_shop(path: Path, reading: Reading, output: Path | None) -> shopmend.Shop:
    inputs = map(Path, [path, *reading.get("with_tables", ()), *filter(None, [reading.get("prices")])])
    if output and output.is_file() and any(each.is_file() and output.samefile(each) for each in inputs):
        raise shopmend.InputError(f"{output}: this is the shop itself; name another file to write")
    shop = shopmend.read_shop(path, **reading)
    for sentence in far_dates(shop):
        note(f"Note: {sentence}.")
    return shop


@functools.cache
def _parameter(name: str) -> inspect.Parameter:
    flag, kind, metavar, text, _ = _OPTIONS[name]
    option = typer.Option(
        flag, metavar=metavar or "|".join(choices_of(name)) or None, help=text, rich_help_panel=_PANEL
    )
    annotation = Annotated[kind if kind is bool else kind | None, option]  # type: ignore[valid-type]
    default = False if kind is bool else None
    return inspect.Parameter(f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
