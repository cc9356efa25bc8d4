"""shopmend train"""

import time
from typing import Annotated

import typer

import shopmend
from shopmend._model import DEFAULT_WEIGHT
from shopmend_cli import options
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import note, say
from shopmend_cli.output.progress import progress_bar
from shopmend_cli.reading import takes_shop

_COMPARED_EPISODES = 200


@takes_site(optional=True)
@takes_shop
def train(
    site: Site | None,
    shop: shopmend.Shop | None = None,
    output: options.OptionalOutput = None,
    from_live: Annotated[
        bool, typer.Option("--from-live", help="Take the jobs, failures and weights of the running shop, not SHOP.")
    ] = False,
    push: Annotated[
        bool,
        typer.Option("--push", help="Swap the table into the running shop, unless it is worse than the active one."),
    ] = False,
    plan: options.PlanPath = None,
    weight: options.OptionalWeight = None,
    stability: options.OptionalStability = None,
    months: Annotated[
        bool | None,
        typer.Option(
            "--months/--no-months", help="Train on simulated months. That is the default in a shop with dates."
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option("--episodes", min=1, max=1_000_000, help="Incidents to simulate: 1,000 in months, else 2,000."),
    ] = None,
    iterations: options.RepairIterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    preset: options.Preset = options.PresetName.default,
    history: options.HistoryPath = None,
    cluster: options.Cluster = None,
) -> None:
    """Train a Q-table on simulated failures. After an interruption, the same command goes on where it stopped."""
    import shopmend_training
    from shopmend_training._live import fetch_live_shop

    if (shop is None) != from_live:
        raise shopmend.InputError("give a SHOP or --from-live, and not both")
    if (from_live or push) and site is None:
        raise shopmend.InputError(f"{'--from-live' if from_live else '--push'} needs --broker")
    if not (output or push):
        raise shopmend.InputError("give --output (-o) or --push, or the table would be lost")
    schedule = shopmend.read_schedule(plan) if plan else None
    failures = shopmend_training.read_history(history) if history else ()
    if shop is None:
        assert site
        with site.client() as client:
            live = fetch_live_shop(client)
        shop, failures = live.shop, failures or (live.history if preset.value == "default" else ())
        weight, stability = (
            live.weight if weight is None else weight,
            live.stability if stability is None else stability,
        )
        note(f"Took {len(shop.jobs):,} jobs and {len(live.history):,} failures from the running shop.")
    is_file = output and (output.is_file() or not output.exists())
    checkpoint = output.with_name(f"{output.name}.partial") if output and is_file else None
    load_kernels()
    began, counts = time.perf_counter(), []
    try:
        with progress_bar("Training") as show:

            def progress(done: int, total: int) -> None:
                counts.append(done)
                show(done, total)

            table = shopmend_training.train(
                shop,
                schedule,
                weight=DEFAULT_WEIGHT if weight is None else weight,
                stability=stability,
                episodes=episodes,
                iterations=iterations,
                seed=seed,
                preset=preset.value,
                history=failures,
                threads=threads,
                cluster=cluster,
                checkpoint=checkpoint,
                progress=progress,
                months=months,
            )
    except KeyboardInterrupt:
        if checkpoint and counts:
            note(f"Stopped after {counts[-1]:,} episodes, kept in {checkpoint}. The same command goes on from there.")
        raise typer.Exit(130) from None
    resumed = f" ({counts[0]:,} of them from an interrupted run)" if counts[0] else ""
    if output:
        shopmend.write_table(table, output)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    say(f"Trained on {table.episodes:,} episodes{resumed} in {time.perf_counter() - began:.1f} s.")
    if output:
        say(f"Wrote {output}: table {table.id}, for weight {table.weight:g} and stability {table.stability:g}.")
    if push and site:
        _push_unless_worse(site, table, seed)


def _push_unless_worse(site: Site, table: shopmend.QTable, seed: int) -> None:
    from shopmend_cli.live.client import answer
    from shopmend_cli.live.tables import compare_with_active
    from shopmend_protocol.requests import PushTable
    from shopmend_training._evaluate import WorseTableError

    with site.client() as client:
        try:
            beaten = compare_with_active(client, table, _COMPARED_EPISODES, seed)
        except WorseTableError as error:
            say(f"The active table stays: {error}.")
        else:
            answer(client, PushTable(data=table.to_bytes(), if_active=beaten))
