import dataclasses
import os
from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend_cli.options import Seed, finite
from shopmend_cli.output.console import say
from shopmend_cli.reading import takes_shop

_RECIPE = Path("docker", "coordinator.Dockerfile")
_HEADER = "written by `shopmend compose`"


def _amount(flag: str, text: str, least: float = 1e-6, most: float = 1e12) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(flag, min=least, max=most, callback=finite, help=text)
    return option


@takes_shop
def compose(
    shop: shopmend.Shop,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")] = Path(
        "shopmend-compose"
    ),
    source: Annotated[
        Path | None, typer.Option("--source", metavar="DIR", help="The clone of shopmend to build the images from.")
    ] = None,
    time_scale: Annotated[float | None, _amount("--time-scale", "Wall seconds per time unit.", most=1e6)] = None,
    mttf: Annotated[float | None, _amount("--mttf", "The mean working time to a machine's failure.")] = None,
    mttr: Annotated[float | None, _amount("--mttr", "The mean time to its repair.")] = None,
    variation: Annotated[float | None, _amount("--variation", "How far durations vary; 0.1 is a tenth.", 0, 1)] = None,
    seed: Seed = 0,
    agents_per_container: Annotated[
        int | None, typer.Option("--agents-per-container", min=1, max=100, help="One in a small shop, by default.")
    ] = None,
) -> None:
    """Write a Docker Compose file that runs SHOP with simulated machines."""
    from shopmend._files import write_text
    from shopmend_cli.deployment.compose import Simulation, compose_text

    chosen = {"time_scale": time_scale, "mttf": mttf, "mttr": mttr, "variation": variation}
    chosen |= {"seed": seed, "agents_per_container": agents_per_container}
    given = {name: value for name, value in chosen.items() if value is not None}
    simulation = dataclasses.replace(Simulation.suiting(shop), **given)  # type: ignore[arg-type]
    clone = _find_clone(source)
    compose_path, shop_path = output / "compose.yaml", output / "compose-shop.json"
    if compose_path.exists() and _HEADER.encode() not in compose_path.read_bytes():
        raise shopmend.InputError(f"{compose_path} was not {_HEADER}; choose another folder with -o")
    context = Path(os.path.relpath(clone, output.resolve())).as_posix() if clone else None
    text = compose_text(shop, simulation, shop_file=f"./{shop_path.name}", source=context)
    output.mkdir(parents=True, exist_ok=True)
    shopmend.write_shop(shop, shop_path)
    shop_path.chmod(0o644)  # the containers run as a user of their own
    write_text(compose_path, text)
    say(f"Wrote {compose_path}. Run `docker compose up` in {output}.")
    if not clone:
        say("It uses the images that `docker compose build` makes in a clone of shopmend; --source names that clone.")


def _find_clone(named: Path | None) -> Path | None:
    clone = (named or Path(__file__).parents[3]).resolve()
    if (clone / _RECIPE).is_file():
        return clone
    if named:
        raise shopmend.InputError(f"{named} is not a clone of shopmend: it has no {_RECIPE}")
    return None
