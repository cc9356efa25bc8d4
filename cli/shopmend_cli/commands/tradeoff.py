"""shopmend tradeoff"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import shopmend
from shopmend._charts import chart_kind
from shopmend._files import cost_name, format_time
from shopmend._model import EMISSIONS, shown
from shopmend._rules import flow_share
from shopmend_cli import options
from shopmend_cli.output.compiling import load_plan_kernels
from shopmend_cli.output.console import console, note, say, table
from shopmend_cli.output.progress import showing_progress
from shopmend_cli.output.saving import figures_document, peak_kilowatts, plan_ignoring_energy, saving_document
from shopmend_cli.output.schedule import late_jobs
from shopmend_cli.reading import takes_shop

_WEIGHTS = "1,0.9,0.7,0.5,0.3,0.1,0"


@takes_shop
def tradeoff(
    shop: shopmend.Shop,
    output: options.OptionalOutput = None,
    weights: Annotated[str, typer.Option(metavar="LIST", help="The weights to plan for.")] = _WEIGHTS,
    plans: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep each weight's plan here.")] = None,
    flow: options.Flow = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Plan at several weights, a second each, and show makespan against energy and cost. -o draws the chart."""
    wanted = _weights(weights)
    options.require_one_budget(time_limit, iterations)
    if output:
        chart_kind(output)
    if plans:
        plans.mkdir(parents=True, exist_ok=True)
    found: dict[float, shopmend.Schedule] = {}
    for weight in wanted:
        load_plan_kernels(shop, weight, flow)
        note(f"Planning at weight {weight:g}")
        with showing_progress() as progress_display:
            found[weight] = shopmend.plan(
                shop,
                weight=weight,
                flow=flow,
                time_limit=time_limit,
                iterations=iterations,
                seed=seed,
                threads=threads,
                progress=progress_display,
            )
        if progress_display.interrupted:
            break
    best = {weight: _best_for(shop, weight, flow_share(shop, flow), list(found.values())) for weight in found}
    figures = {weight: shopmend.measure(shop, schedule) for weight, schedule in best.items()}
    if plans:
        for weight, schedule in best.items():
            shopmend.write_schedule(schedule, plans / f"weight-{weight:g}.json", shop=shop)
    if output:
        from shopmend._charts import draw_tradeoff

        draw_tradeoff(shop, figures, output)
    other = plan_ignoring_energy(shop, flow) if shop._has_timed_energy else None
    if as_json:
        print(json.dumps(_document(shop, best, other), indent=1))
        return
    _say_table(shop, best, other)
    if not any(each.energy for each in figures.values()):
        say("This shop gives no energy figures, so there is nothing to trade.")
    for path in filter(None, (plans, output)):
        say(f"Wrote {path}")


def _weights(text: str) -> list[float]:
    try:
        weights = {float(word) for word in text.split(",")}
    except ValueError:
        weights = set()
    if not weights or not all(0 <= weight <= 1 for weight in weights):
        raise shopmend.InputError(f"--weights takes numbers from 0 to 1, such as 1,0.5,0, not {shown(text)}")
    return sorted(weights, reverse=True)


def _best_for(shop: shopmend.Shop, weight: float, flow: float, schedules: list[shopmend.Schedule]) -> shopmend.Schedule:
    """A search can find the best plan for another weight than its own. Sharing them keeps the curve free of kinks."""
    best = min(
        schedules,
        key=lambda each: (round(shopmend.objective(shop, each, weight, flow=flow), 12), each.makespan, each.energy),
    )
    return replace(best, lower_bound=None)


def _document(
    shop: shopmend.Shop, best: dict[float, shopmend.Schedule], other: shopmend.Schedule | None
) -> dict[str, Any]:
    rows = [{"weight": weight, **figures_document(shop, each)} for weight, each in best.items()]
    document = {
        "format": "shopmend.tradeoff/1",
        "time_unit": shop.time_unit,
        "price_unit": shop.price_unit,
        "plans": rows,
    }
    if other is None:
        return document
    for row, each in zip(rows, best.values(), strict=True):
        row["saving"] = saving_document(shopmend.measure(shop, each), shopmend.measure(shop, other))
    return document | {"ignoring_energy": figures_document(shop, other)}


def _say_table(shop: shopmend.Shop, best: dict[float, shopmend.Schedule], other: shopmend.Schedule | None) -> None:
    """Changes are against the first row, which is the plan that ignores energy if there is one."""

    def change(value: float, first: float) -> str:
        return f"{(value - first) / abs(first):+.1%}" if first and value != first else ""

    plans = ({"none": other} if other else {}) | {f"{weight:g}": each for weight, each in best.items()}
    summaries = {name: shopmend.summarize(shop, each) for name, each in plans.items()}
    first, priced = next(iter(summaries.values())), bool(shop.prices)
    has_peak = bool(first.energy and peak_kilowatts(shop, next(iter(best.values()))))
    dated, with_due = shop.calendar is not None and not priced, any(job.due is not None for job in shop.jobs)
    unit, per = ("kg CO2", 1000) if shop.price_unit == EMISSIONS else (shop.price_unit, 1)
    money = f"{cost_name(shop)}\n({unit})" if unit else cost_name(shop)
    headers = ["weight", f"makespan\n({shop.time_unit})", "", "kWh", ""]
    headers += [*[money, "saved"] * priced, *["peak\nkW"] * has_peak, *["ends"] * dated, *["late\njobs"] * with_due]
    rows = [
        [
            *(name, f"{each.makespan:,}", change(each.makespan, first.makespan)),
            *(f"{each.energy:,.1f}", change(each.energy, first.energy)),
            *[f"{cost / per:,.2f}" for cost in (each.cost or 0, (first.cost or 0) - (each.cost or 0))] * priced,
            *[f"{peak_kilowatts(shop, plans[name]) or 0:,.1f}"] * has_peak,
            *[format_time(shop, each.makespan)] * dated,
            *[len(late_jobs(each))] * with_due,
        ]
        for name, each in summaries.items()
    ]
    console().print(table(headers, rows))
    if other:
        say("The first plan ignores energy. The others are compared with it.")
