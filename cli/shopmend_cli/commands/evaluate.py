"""shopmend evaluate"""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shopmend
from shopmend._charts import chart_kind
from shopmend_cli import options
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import console, note, say
from shopmend_cli.output.console import table as grid
from shopmend_cli.output.progress import progress_bar
from shopmend_cli.reading import takes_shop

if TYPE_CHECKING:
    from shopmend_training import Evaluation, Score

_NAMES = {"table": "the table", "pr": "always PR", "tr": "always TR", "rsr": "always RSR", "best": "best of three"}


@takes_shop
def evaluate(
    shop: shopmend.Shop,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="The Q-table to evaluate.")],
    plan: options.PlanPath = None,
    weight: options.OptionalWeight = None,
    stability: options.OptionalStability = None,
    episodes: options.Episodes = 300,
    runs: Annotated[int, typer.Option("--runs", min=0, max=10_000, help="Whole runs to play with each policy.")] = 10,
    iterations: options.RepairIterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    preset: options.Preset = options.PresetName.default,
    history: options.HistoryPath = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="CHART", callback=options.writable, help="Draw the policy as a heat map."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score a Q-table on unseen failures, beside each fixed strategy and the best of the three."""
    import shopmend_training

    if output:
        chart_kind(output)
    loaded = shopmend.read_table(table)
    loaded.require_fit(shop)
    schedule = shopmend.read_schedule(plan) if plan else None
    failures = shopmend_training.read_history(history) if history else ()
    load_kernels()
    with progress_bar("Evaluating") as progress:
        found = shopmend_training.evaluate(
            shop,
            loaded,
            schedule,
            weight=weight,
            stability=stability,
            episodes=episodes,
            runs=runs,
            iterations=iterations,
            seed=seed,
            preset=preset.value,
            history=failures,
            threads=threads,
            progress=progress,
        )
    if output:
        shopmend_training.draw_policy(found, output)
    choices = Counter(decision.strategy or "best" for decision in found.decisions)
    if as_json:
        fields = {name: value for name, value in asdict(replace(found, decisions=())).items() if name != "decisions"}
        say(json.dumps({"format": "shopmend.evaluation/1", **fields, "episodes": episodes, "choices": choices}))
    else:
        _report(shop, found, runs)
        shares = (f"{name.upper()} {choices[name] / episodes:.0%}" for name in ("pr", "tr", "rsr"))
        unseen = f"; it never saw the state of {choices['best']:,}, and ran all three" if choices["best"] else ""
        say(f"The table chose {', '.join(shares)}{unseen}.")
        say(_verdict(found.own_book))
    if advice := loaded.retraining_advice(found.weight, found.stability):
        note(advice)


def _report(shop: shopmend.Shop, found: "Evaluation", runs: int) -> None:
    say(f"Table {found.table} at weight {found.weight:g} and stability {found.stability:g}.")
    say("Regret is 100 times the cost beyond the best of the three repairs, with its 95% interval.\n")
    count = len(found.decisions)
    for place, scores in (("this order book", found.own_book), ("other order books", found.other_books)):
        rows = [
            (
                _NAMES[policy],
                f"{score.regret:.2f}" + ("" if score.margin is None else f" ± {score.margin:.2f}"),
                f"{score.best_share:.0%}",
                f"{1000 * score.repair_seconds:.1f}",
                f"{score.operations_disturbed:.1f}",
            )
            for policy, score in scores.items()
        ]
        if rows:
            headers = ("policy", "regret", "best choice", "repair ms", "operations disturbed")
            console().print(grid(headers, rows, title=f"{count:,} unseen failures in {place}"), "")
    if runs:
        finals = [
            (
                _NAMES[policy],
                f"{run.makespan:,.1f}",
                f"{run.energy:,.1f}",
                f"{run.tardiness:,.1f}",
                f"{run.disturbance:.2f}",
            )
            for policy, run in found.whole_runs.items()
        ]
        headers = ("policy", f"makespan ({shop.time_unit})", "kWh", "tardiness", "disturbance")
        console().print(grid(headers, finals, title=f"Whole runs with many failures, mean of {runs:,}"), "")


def _verdict(scores: Mapping[str, "Score"]) -> str:
    rival = min(("rsr", "pr", "tr"), key=lambda policy: scores[policy].regret)
    lead = scores[rival].regret - scores["table"].regret
    if abs(lead) <= max(0.05, scores["table"].margin or 0):
        return f"Here {_NAMES[rival]} is about as good as the table."
    return f"The table's regret is {abs(lead):.2f} points {'below' if lead > 0 else 'above'} that of {_NAMES[rival]}."
