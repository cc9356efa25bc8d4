"""An agent's settings: a flag wins over the environment, and that over the TOML file."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from shopmend_agent._settings import File, Name, Section, SettingError
from shopmend_protocol.broker import DEFAULT_KEEPALIVE
from shopmend_protocol.config import ConfigError, read_config
from shopmend_protocol.supervision import unit_state_directory
from shopmend_protocol.topics import DEFAULT_SHOP

_PREFIX = "SHOPMEND_"
_PATH_KEYS = frozenset(
    {"state", "password_file", "ca", "cert", "key", "health_file"}
    | {f"opcua.{name}" for name in ("password_file", "cert", "key", "server_cert")}
)


class AgentSettings(Section):
    machine: Annotated[list[Name], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
    broker: Name
    state: File
    driver: Name
    watch_only: bool = False
    shop_id: Name = DEFAULT_SHOP
    client_id: Name | None = None
    username: Name | None = None
    password_file: File | None = None
    ca: File | None = None
    cert: File | None = None
    key: File | None = None
    keepalive: int = Field(DEFAULT_KEEPALIVE, ge=1, le=3600)
    health_file: File | None = None


class Given(NamedTuple):
    value: Any
    source: str  # the file, the variable or the flag


class Configuration:
    """Settings under dotted keys, such as modbus.port, each with where it came from."""

    def __init__(self, path: Path | None, environ: Mapping[str, str], flags: Mapping[str, Given]) -> None:
        self._path = path
        self._given: dict[str, Given] = {}
        unit = {"state": Given(directory, "STATE_DIRECTORY")} if (directory := unit_state_directory(environ)) else {}
        for layer in (unit, _from_file(path) if path else {}, _from_environment(environ), flags):
            for key, given in layer.items():
                self._given["command.run" if key == "command" else key] = given

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(key.partition(".")[0] for key in self._given if "." in key))

    def table(self, name: str = "") -> dict[str, Any]:
        """One table's settings; with no name, those outside any table."""
        if not name:
            return {key: given.value for key, given in self._given.items() if "." not in key}
        return {key.partition(".")[2]: given.value for key, given in self._given.items() if key.startswith(f"{name}.")}

    @contextlib.contextmanager
    def naming_sources(self) -> Iterator[None]:
        """Makes a wrong setting's error say where the value came from."""
        try:
            yield
        except SettingError as error:
            keys = [key for key in self._given if error.key in (key, key.partition(".")[0])]
            if keys:
                sources = dict.fromkeys(self._given[key].source for key in keys)
                raise ConfigError(f"{', '.join(sources)}: {error}") from None
            flag = {"command.run": "--command"}.get(error.key, f"--set {error.key}=..." if "." in error.key else None)
            if not flag and error.key not in AgentSettings.model_fields:
                raise
            flag = flag or f"--{error.key.replace('_', '-')}"
            raise ConfigError(f"{error}; give {flag}, or put it in {self._path or 'a --config file'}") from None


def _from_file(path: Path) -> dict[str, Given]:
    values: dict[str, Any] = {}
    for name, value in read_config(path).items():
        if isinstance(value, dict):
            values |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            values[name] = value
    for key in _PATH_KEYS & values.keys():
        if values[key] and isinstance(values[key], str):
            values[key] = path.parent / values[key]
    return {key: Given(value, str(path)) for key, value in values.items()}


def _from_environment(environ: Mapping[str, str]) -> dict[str, Given]:
    """Variables that are not the agent's are left alone: other commands share the prefix."""
    found = {}
    for name, value in environ.items():
        key = name.removeprefix(_PREFIX).lower().replace("__", ".", 1)
        if value and name.startswith(_PREFIX) and ("." in key or key in (*AgentSettings.model_fields, "command")):
            found[key] = Given(value, name)
    return found
