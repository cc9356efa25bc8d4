"""Lets a command take each of its parameters from a TOML file or the environment: add `config: ConfigFile = None`."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

READING_TABLE = "reading"  # holds for every table that is read, and not for SHOP alone
# The parameters that name a file: in the configuration, they are relative to it.
_PATH_METAVARS = {"FILE", "DIR", "SHOP", "PLAN", "TABLE"}


def no_such_setting(key: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(key, known, 1)
    hint = f"did you mean {close[0]}?" if close else "the settings are named after the flags in --help"
    return f"{key}: no such setting; {hint}"


def _key_of(parameter: Any) -> str:
    """A parameter's key is its long flag, as in time_scale for --time-scale."""
    flag = next((flag for flag in parameter.opts if flag.startswith("--")), parameter.name)
    return str(flag).removeprefix("--").replace("-", "_")


def _relative_to(folder: Path, value: object) -> object:
    if isinstance(value, list):
        return [_relative_to(folder, item) for item in value]
    return folder / value if isinstance(value, str) else value


def _load(context: typer.Context, path: Path | None) -> Path | None:
    from shopmend_protocol.config import ConfigError, read_config
    from shopmend_protocol.supervision import unit_state_directory

    parameters = {_key_of(parameter): parameter for parameter in context.command.params if not parameter.is_eager}
    given: dict[str, tuple[Any, str]] = {}
    if "state" in parameters and (directory := unit_state_directory()):
        given["state"] = directory, "STATE_DIRECTORY"
    if path:
        for key, value in read_config(path).items():
            if key == READING_TABLE:
                continue
            if key not in parameters:
                raise ConfigError(f"{path}: {no_such_setting(key, parameters)}")
            is_path = parameters[key].metavar in _PATH_METAVARS
            given[key] = _relative_to(path.parent, value) if is_path else value, str(path)
    for key in parameters:
        if text := os.environ.get(variable := f"SHOPMEND_{key.upper()}"):
            given[key] = text, variable
    context.default_map = {}
    for key, (value, source) in given.items():
        parameter = parameters[key]
        if isinstance(value, dict) or (isinstance(value, list) and not parameter.multiple):
            raise ConfigError(f"{source}: {key}: must be a single value")
        texts = [str(item) for item in (value if isinstance(value, list) else [value])]
        context.default_map[str(parameter.name)] = default = texts if parameter.multiple else texts[0]
        try:
            parameter.process_value(context, default)
        except typer.BadParameter as error:
            raise ConfigError(f"{source}: {key}: {error.message}") from None
    return path


ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        envvar="SHOPMEND_CONFIG",
        is_eager=True,
        callback=_load,
        help="TOML with a key for any option. SHOPMEND_<OPTION> wins over it, and a flag over both.",
    ),
]
