"""shopmend reproduce"""

from pathlib import Path
from typing import Annotated

import typer

from shopmend_cli import options
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import say
from shopmend_cli.output.progress import progress_bar


def reproduce(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A folder with paper-appendix-a.csv and energy/INSTANCE.json.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for the results.")],
    instance: Annotated[
        list[str] | None, typer.Option("--instance", help="Only this instance; may be repeated.")
    ] = None,
    generations: Annotated[
        int, typer.Option("--generations", min=1, max=10**6, help="Generations for the plans and the paper's failures.")
    ] = 500,
    episodes: options.Episodes = 1000,
    pool: Annotated[
        int, typer.Option("--pool", min=1, max=10**6, help="Simulated failures from which the episodes are drawn.")
    ] = 100,
    pool_generations: Annotated[
        int, typer.Option("--pool-generations", min=1, max=10**6, help="Generations for each of those failures.")
    ] = 20,
    seed: options.Seed = 0,
) -> None:
    """Run the experiment of Naimi, Nouiri and Cardin (2021) with the paper's preset, and test its claims."""
    from shopmend._files import require_writable
    from shopmend_training._reproduction import appendix, experiment, report

    published = appendix.read_appendix(data / "paper-appendix-a.csv", instance or ())
    shops = experiment.read_shops(data / "energy", published)
    output.mkdir(parents=True, exist_ok=True)
    require_writable(output / "report.md")
    load_kernels()
    effort = experiment.Effort(generations, episodes, pool, pool_generations, seed)
    with progress_bar("Reproducing") as progress:
        results = experiment.run_experiment(shops, published, effort, progress)
    say(report.write_report(published, results, effort, output))
    say(f"Wrote report.md, cases.csv and learning.svg in {output}")
