"""shopmend simulate"""

import json
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._model import DEFAULT_BUFFER, DEFAULT_STABILITY, DEFAULT_WEIGHT, located
from shopmend_cli import options
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import note, say, say_json
from shopmend_cli.output.progress import progress_bar
from shopmend_cli.output.schedule import require_json
from shopmend_cli.reading import takes_shop

PolicyName = StrEnum("PolicyName", "table best tr pr rsr rule")


@takes_shop
def simulate(
    shop: shopmend.Shop,
    policy: Annotated[
        list[PolicyName] | None, typer.Option(help="Who decides. Repeat it; with none, all are compared.")
    ] = None,
    mtbf: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help="A machine's mean working time between failures; 0 for no failures."),
    ] = None,
    mttr: Annotated[str | None, typer.Option(metavar="SPAN", help="The mean working time that a repair takes.")] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Let machines fail as they did in this history or executed schedule."),
    ] = None,
    variation: options.Variation = 0.3,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="How often each policy plays the order book.")] = 5,
    output: options.OptionalOutput = None,
    chart: Annotated[
        Path | None, typer.Option("--chart", metavar="CHART", callback=options.chart_path, help="Draw the figures.")
    ] = None,
    as_json: options.Json = False,
    table: options.TablePath = None,
    episodes: Annotated[
        int, typer.Option(min=1, max=1_000_000, help="Without --table, train one on so many incidents.")
    ] = 400,
    weight: options.Weight = DEFAULT_WEIGHT,
    flow: options.Flow = None,
    stability: options.Stability = DEFAULT_STABILITY,
    buffer: options.Buffer = DEFAULT_BUFFER,
    iterations: options.RepairIterations = None,
    background: Annotated[
        int, typer.Option(min=0, max=10**7, metavar="N", help="Iterations of a round of background search; 0 for none.")
    ] = 0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
) -> None:
    """Play the order book through failures and varying durations, and compare shopmend with a dispatch list.

    Orders become known at their release. -o gets what was executed in the first run of the first policy.
    """
    from shopmend_cli.output.simulation import say_report
    from shopmend_simulation.chart import draw_report
    from shopmend_simulation.coordinated import DEFAULT_ITERATIONS, Coordination
    from shopmend_simulation.policies import POLICIES, play_policies
    from shopmend_simulation.report import report_document
    from shopmend_simulation.scenario import Scenario
    from shopmend_training import read_history, train

    require_json(output)
    if history and (mtbf or mttr):
        raise shopmend.InputError("give --history, or --mtbf and --mttr, not both")
    policies = [each for name in dict.fromkeys(policy or POLICIES) for each in POLICIES if each == name]
    failures = read_history(history) if history else ()
    spans = _span(shop, mtbf, "--mtbf"), _span(shop, mttr, "--mttr")
    scenario = Scenario.usual(shop, mtbf=spans[0], mttr=spans[1], variation=variation, history=failures, seed=str(seed))
    iterations = DEFAULT_ITERATIONS if iterations is None else iterations
    given = Coordination(
        weight=weight, flow=flow, stability=stability, iterations=iterations, background=background, buffer=buffer
    )
    if table:
        given = replace(given, table=(loaded := shopmend.read_table(table)))
        with located(table):
            loaded.require_fit(shop)
    load_kernels()
    if "table" in policies and not table:
        note(f"Training a table on {episodes:,} incidents, since --table gives none.")
        with progress_bar("Training") as progress:
            trained = train(
                shop,
                weight=weight,
                stability=stability,
                episodes=episodes,
                iterations=iterations,
                seed=seed,
                history=failures,
                threads=threads,
                cluster=cluster,
                progress=progress,
                months=True,
            )
        given = replace(given, table=trained)
    with progress_bar("Simulating") as progress:
        scenarios = [scenario.of_run(run) for run in range(runs)]
        results = play_policies(scenarios, given, policies, threads=threads, cluster=cluster, progress=progress)
    if output and (executed := results[policies[0]][0].executed):
        shopmend.write_schedule(executed, output, shop=shop)
    if chart:
        draw_report(scenario, results, chart)
    if as_json:
        say_json(json.dumps(report_document(scenario, results)))
        return
    say_report(scenario, results)
    for path in filter(None, (output, chart)):
        say(f"Wrote {path}")


def _span(shop: shopmend.Shop, text: str | None, option: str) -> int | None:
    from shopmend._files import parse_span

    with located(option):
        return None if text is None else parse_span(shop, text)
