"""The options with which a command finds a live shop."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shopmend._model import require_id
from shopmend_cli.options import Command, finite
from shopmend_protocol.topics import DEFAULT_SHOP

if TYPE_CHECKING:
    from shopmend_protocol.broker import BrokerSettings
    from shopmend_protocol.client import ShopClient

Machine = Annotated[str, typer.Argument(metavar="MACHINE", help="The machine's id.")]
TimeScale = Annotated[
    float | None,
    typer.Option("--time-scale", metavar="S", min=1e-6, max=1e7, callback=finite, help="Wall seconds per time unit."),
]

# For each parameter: its type, its metavar and its help. The flag and the variable follow from its name.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "broker": (str, "URL", "mqtt://HOST:PORT or mqtts://HOST:PORT."),
    "shop_id": (str, "ID", "The shop's id, where shops share a broker."),
    "client_id": (str, "TEXT", "What each MQTT client id begins with; shopmend by default."),
    "username": (str, "NAME", "The login. Its password comes from a file or SHOPMEND_PASSWORD."),
    "password_file": (Path, "FILE", "Holds the password."),
    "ca": (Path, "FILE", "The authority that signed the broker's certificate."),
    "cert": (Path, "FILE", "The client certificate."),
    "key": (Path, "FILE", "Its key."),
    "keepalive": (int, "S", "A silent link is given up after twice this; 10 by default."),
    "wait": (float, "S", "Wait this long for the broker and the coordinator."),
}


@dataclass(frozen=True)
class Site:
    """Where a live shop is."""

    broker: "BrokerSettings"
    shop_id: str = DEFAULT_SHOP
    wait: float | None = None

    def client(self) -> "ShopClient":
        from shopmend_protocol.client import ShopClient

        return ShopClient(self.broker, self.shop_id, wait=self.wait)


def takes_site(*, asks: bool = True, optional: bool = False, simulates: bool = False) -> Callable[[Command], Command]:
    """Give a command --broker and the options for logging in. Its parameter `site` gets them.

    A command that `asks` the coordinator also gets --wait. An `optional` site is None without --broker. That of
    a command that `simulates` never comes from the environment, so that it cannot stray onto a real shop's broker.
    """
    names = [name for name in _OPTIONS if asks or name != "wait"]

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "site"]
        parameters += (_parameter(name, optional, simulates) for name in names)

        @functools.wraps(command)
        def with_site(**arguments: Any) -> None:
            given = {name: value for name in names if (value := arguments.pop(name, None)) is not None}
            command(site=_site(given) if simulates or "broker" in given else None, **arguments)

        with_site.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_site.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_site

    return decorate


@functools.cache
def _parameter(name: str, optional: bool, simulates: bool) -> inspect.Parameter:
    kind, metavar, text = _OPTIONS[name]
    limits: dict[str, Any] = {"min": 0.1, "max": 1e6, "callback": finite} if kind is float else {}
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        metavar=metavar,
        help=text,
        envvar=None if simulates else f"SHOPMEND_{name.upper()}",
        show_envvar=False,
        rich_help_panel="The broker",
        **limits,
    )
    required = name == "broker" and not optional
    annotation = Annotated[kind if required else kind | None, option]  # type: ignore[valid-type]
    default = inspect.Parameter.empty if required else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _site(given: dict[str, Any]) -> Site | None:
    from shopmend_protocol.broker import BrokerSettings
    from shopmend_protocol.errors import BrokerError

    if "broker" not in given:
        if given:
            raise BrokerError(f"--{next(iter(given)).replace('_', '-')} needs --broker")
        return None
    shop_id, wait = given.pop("shop_id", DEFAULT_SHOP), given.pop("wait", None)
    require_id(shop_id, "--shop-id")
    return Site(BrokerSettings.load(given.pop("broker"), **given), shop_id, wait)
