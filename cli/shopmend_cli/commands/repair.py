"""shopmend repair"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

import shopmend
from shopmend._files import format_span, format_time, parse_span, parse_time
from shopmend._model import DEFAULT_STABILITY, DEFAULT_WEIGHT, Strategy, located
from shopmend._rules import changed_slots, shares_left
from shopmend_cli import options
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import note, say
from shopmend_cli.output.schedule import STRATEGY_NAMES, read_schedule_of, require_json, say_field, say_figures
from shopmend_cli.reading import takes_shop


class StrategyName(StrEnum):
    pr = "pr"
    tr = "tr"
    rsr = "rsr"
    best = "best"


@takes_shop
def repair(
    shop: shopmend.Shop,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, or an earlier repair.")],
    at: Annotated[str, typer.Option(metavar="TIME", help='When: 20, 1h30min or "2027-03-01 09:30".')],
    duration: Annotated[str, typer.Option(metavar="TIME", help="For how long: 6 or 2h.")],
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="The machine that fails.")] = None,
    resource: Annotated[
        str | None, typer.Option(metavar="NAME", help="In its place, a resource that is absent.")
    ] = None,
    output: options.OptionalOutput = None,
    strategy: Annotated[
        StrategyName | None, typer.Option(help="Partial, total, right shift, or the best of the three (the default).")
    ] = None,
    table: options.TablePath = None,
    weight: options.OptionalWeight = None,
    flow: options.Flow = None,
    stability: options.OptionalStability = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    preset: options.Preset = options.PresetName.default,
    count: options.Count = 1,
) -> None:
    """Repair a plan after a failure or an absence. Weight and stability are the table's, or else 0.5 and 0.2."""
    require_json(output)
    options.require_one_budget(time_limit, iterations)
    if strategy and table:
        raise shopmend.InputError("give --strategy or --table, not both")
    before = read_schedule_of(shop, plan)
    if (machine is None) == (resource is None):
        raise shopmend.InputError("give --machine or --resource")
    machine = machine or resource or ""
    failure = _failure(shop, machine, at, duration, count)
    chosen: Strategy | Literal["best"] = strategy.value if strategy else "best"
    reason = "" if chosen != "best" else ", the best of the three"
    if table:
        learned = shopmend.read_table(table)
        with located(table):
            learned.require_fit(shop)
        weight = learned.weight if weight is None else weight
        stability = learned.stability if stability is None else stability
        if advice := learned.retraining_advice(weight, stability):
            note(f"Note: {advice}.")
        if choice := learned.choose(shop, before, failure, weight=weight, stability=stability).strategy:
            chosen, reason = choice, f", chosen by table {learned.id}"
        else:
            reason += f", since table {learned.id} never saw this state"
    load_kernels()
    with located(plan):
        after = shopmend.repair(
            shop,
            before,
            failure,
            strategy=chosen,
            weight=DEFAULT_WEIGHT if weight is None else weight,
            flow=flow,
            stability=DEFAULT_STABILITY if stability is None else stability,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            threads=threads,
            preset=preset.value,
        )
    if output:
        shopmend.write_schedule(after, output, shop=shop)
    what = (
        f"{machine} is down"
        if machine in shop._machines
        else f"{count} of {machine} {'is' if count == 1 else 'are'} absent"
    )
    outage = f"{what} from {format_time(shop, failure.at)} for {format_span(shop, failure.duration)}"
    say(f"Repaired in {1000 * after.seconds:,.1f} ms: {outage}")
    say_field("strategy", STRATEGY_NAMES[after.strategy or "rsr"] + reason)
    say_figures(shop, shopmend.summarize(shop, after), before)
    _say_changes(shop, before, after)
    say(f"Wrote {output}" if output else "Add -o repaired.json to keep the repair.")


def _failure(shop: shopmend.Shop, machine: str, at: str, duration: str, count: int) -> shopmend.Failure:
    with located("--machine"):
        shop._failing(machine, count)
    with located("--at"):
        start = parse_time(shop, at)
    with located("--duration"):
        return shopmend.Failure(machine, start, parse_span(shop, duration), count)


def _say_changes(shop: shopmend.Shop, before: shopmend.Schedule, after: shopmend.Schedule) -> None:
    changes = changed_slots(before.operations, after.operations)
    moved = sum(was.machine != now.machine for was, now in changes)
    say_field("changed", f"{len(changes):,} of {len(before.operations):,} operations, {moved:,} to another machine")
    left = shares_left(shop, after)
    for run in after.interrupted:
        if run not in before.interrupted:
            outcome = f"resumes with {float(left[run.key]):.0%} left" if run.key in left else "starts again"
            say_field("interrupted", f"{run.job}, operation {run.operation}; it {outcome}")
