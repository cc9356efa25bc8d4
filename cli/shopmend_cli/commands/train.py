"""shopmend train"""

import time
from typing import Annotated

import typer

import shopmend
from shopmend._model import DEFAULT_WEIGHT
from shopmend_cli import options
from shopmend_cli.output.console import load_kernels, note, say
from shopmend_cli.output.progress import progress_bar
from shopmend_cli.reading import takes_shop


@takes_shop
def train(
    shop: shopmend.Shop,
    output: options.Output,
    plan: options.PlanPath = None,
    weight: options.Weight = DEFAULT_WEIGHT,
    stability: options.OptionalStability = None,
    episodes: Annotated[
        int | None,
        typer.Option("--episodes", min=1, max=1_000_000, help="Failures to simulate: 2,000, or the paper's 1,000."),
    ] = None,
    iterations: options.RepairIterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    preset: options.Preset = options.PresetName.default,
    history: options.HistoryPath = None,
    cluster: Annotated[
        str | None, typer.Option("--cluster", metavar="ADDRESS", help="Train on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Train a Q-table on simulated failures. After an interruption, the same command goes on where it stopped."""
    import shopmend_training

    schedule = shopmend.read_schedule(plan) if plan else None
    failures = shopmend_training.read_history(history) if history else ()
    is_stream = output.exists() and not output.is_file()
    checkpoint = None if is_stream else output.with_name(f"{output.name}.partial")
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
                weight=weight,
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
            )
    except KeyboardInterrupt:
        if checkpoint and counts:
            note(f"Stopped after {counts[-1]:,} episodes, kept in {checkpoint}. The same command goes on from there.")
        raise typer.Exit(130) from None
    shopmend.write_table(table, output)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    resumed = f" ({counts[0]:,} of them from an interrupted run)" if counts[0] else ""
    say(f"Trained on {table.episodes:,} episodes{resumed} in {time.perf_counter() - began:.1f} s.")
    say(f"Wrote {output}: table {table.id}, for weight {table.weight:g} and stability {table.stability:g}.")
