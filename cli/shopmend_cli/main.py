"""The `shopmend` command. A command's module imports what is slow to load inside its function."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from shopmend import InputError
from shopmend_cli.output.console import note, say
from shopmend_protocol.installs import refuse_mixed_releases

# The help lists the commands in this order. Each is a function or a Typer in the module of its name, or as given below.
_COMMANDS = {
    "Plan": "plan repair check tradeoff",
    "Files": "init convert summary gantt export",
    "Learn": "simulate train evaluate reproduce",
    "Run": "demo run coordinator push",
    "Operate": "status watch history failure recovery maintenance pause resume settle order shop prices power-limit",
    "Set up": "broker-config backup doctor compile compose",
}
_MODULES = {
    "demo": "run",
    **dict.fromkeys(("failure", "recovery", "maintenance", "pause", "resume", "settle"), "operate"),
    **dict.fromkeys(("prices", "power-limit"), "supply"),
}


class _Commands(TyperGroup):
    """The one place where bad input becomes one message and exit code 2."""

    def invoke(self, ctx: Any) -> Any:
        try:
            refuse_mixed_releases()
            return super().invoke(ctx)
        except (typer.Exit, typer.Abort, BrokenPipeError):
            raise
        except typer.BadParameter as error:
            note(f"shopmend: {error.format_message()}")
            raise typer.Exit(2) from None
        except Exception as error:
            if not _is_refusal(error):
                raise
            note(f"shopmend: {error}")
            raise typer.Exit(2) from None


def _is_refusal(error: Exception) -> bool:
    from shopmend_protocol.errors import ShopLinkError

    return isinstance(error, InputError | OSError | ShopLinkError)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"shopmend {version('shopmend')}")
        raise typer.Exit


def _shopmend(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan a flexible job shop for time and energy, run it over MQTT, and mend it when a machine fails."""


def new_app(wanted: str = "") -> typer.Typer:
    """If `wanted` is a command, the others are left out, which starts it sooner."""
    app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_shopmend)
    panels = {name: panel for panel, names in _COMMANDS.items() for name in names.split()}
    for name in [wanted] if wanted in panels else panels:
        identifier = name.replace("-", "_")
        command = getattr(import_module(f"shopmend_cli.commands.{_MODULES.get(name, identifier)}"), identifier)
        if isinstance(command, typer.Typer):
            app.add_typer(command, rich_help_panel=panels[name])
        else:
            app.command(rich_help_panel=panels[name])(command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to stop
    atexit.register(gc.freeze)  # spares the exit a collection over all that numba has loaded
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use none of it, and its threads slow NumPy's import
    wanted = sys.argv[1] if len(sys.argv) > 1 else ""
    if wanted in _COMMANDS["Plan"].split():
        gc.set_threshold(200_000)  # these are soon over, and make many objects but few cycles
    new_app(wanted)(prog_name="shopmend")
