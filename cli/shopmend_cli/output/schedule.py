"""The lines in which commands describe a schedule."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shopmend
from shopmend._files import assumed_prices, cost_name, counted, format_cost, format_span, format_time
from shopmend._model import located
from shopmend._rules import operation_keys, peak_rate, shown_power
from shopmend_cli.output.console import note, say

STRATEGY_NAMES = {"pr": "partial rescheduling (pr)", "tr": "total rescheduling (tr)", "rsr": "right shift (rsr)"}


def size_of(shop: shopmend.Shop) -> str:
    counts = (len(shop.jobs), "job"), (len(operation_keys(shop)), "operation"), (len(shop.machines), "machine")
    return ", ".join(counted(*each) for each in counts)


def say_field(name: str, text: str) -> None:
    say(f"  {name:<12} {text}")


def late_jobs(summary: shopmend.Summary) -> list[shopmend.JobSummary]:
    """The latest first."""
    return sorted((job for job in summary.jobs if job.late), key=lambda job: -job.late)


def say_figures(shop: shopmend.Shop, summary: shopmend.Summary, before: shopmend.Schedule | None = None) -> None:
    change = f" ({summary.makespan - before.makespan:+,})" if before else ""
    finish = f", ends {format_time(shop, summary.makespan)}" if shop.calendar else ""
    say_field("makespan", f"{format_span(shop, summary.makespan)}{change}{finish}")
    if (last := max((job.end for job in summary.jobs), default=0)) > summary.makespan:
        say_field("last job", f"ends {format_time(shop, last)}, after its wait or its outside work")
    if summary.energy:
        change = f" ({summary.energy - before.energy:+,.1f})" if before else ""
        say_field("energy", f"{summary.energy:,.1f} kWh{change}")
    if summary.cost is not None:
        change = "" if not before or before.cost is None else f" ({format_cost(shop, summary.cost - before.cost, '+')})"
        say_field(cost_name(shop), f"{format_cost(shop, summary.cost)}{change}")
        for sentence in assumed_prices(shop, 0, summary.makespan):
            say_field("assumed", sentence)
    if any(job.due is not None for job in summary.jobs):
        late = late_jobs(summary)
        worst = ", ".join(f"{job.job} by {format_span(shop, job.late)}" for job in late[:3]) + ", ..." * (len(late) > 3)
        say_field("late jobs", f"{len(late):,} of {len(summary.jobs):,}: {worst}" if late else "none")
    for slot in summary.broken_pins:
        say_broken_pin(shop, slot._asdict() | {"pin": shop._operations[slot.key].start})


def say_peak(shop: shopmend.Shop, schedule: shopmend.Schedule) -> None:
    if rate := peak_rate(shop, schedule):
        say_field("peak", shown_power(shop, rate))


def say_broken_pin(shop: shopmend.Shop, run: Mapping[str, Any]) -> None:
    pin, start = (format_time(shop, run[name]) for name in ("pin", "start"))
    say_field("broken pin", f"{run['job']}, operation {run['operation']} is pinned to {pin}, and starts at {start}")


def require_json(output: Path | None) -> None:
    if output and output.suffix.lower() in (".csv", ".tsv", ".xlsx", ".svg", ".png", ".pdf"):
        raise shopmend.InputError(
            f"{output}: this command writes JSON; `shopmend export` and `shopmend gantt` write tables and charts"
        )


def read_schedule_of(shop: shopmend.Shop, path: Path) -> shopmend.Schedule:
    from shopmend._rules import require_of_shop

    schedule = shopmend.read_schedule(path)
    with located(path):
        require_of_shop(shop, schedule)
    return schedule


def write_executed(executed: shopmend.Schedule, shop: shopmend.Shop, path: Path) -> None:
    """Orders come and change in a running shop, so the file carries the shop that it is of."""
    from shopmend._files import json_text, schedule_to_dict, shop_to_dict, write_text

    write_text(path, json_text(schedule_to_dict(executed, shop) | {"shop": shop_to_dict(shop)}))


def read_report_of(shop: shopmend.Shop, path: Path) -> tuple[shopmend.Shop, shopmend.Schedule]:
    """An executed schedule that does not fit the shop is shown with the one that it carries."""
    from shopmend._files import decode, load, parse_json, shop_from_dict

    try:
        return shop, read_schedule_of(shop, path)
    except shopmend.InputError:
        if not shopmend.read_schedule(path).executed or "shop" not in (document := parse_json(decode(load(path)))):
            raise
    with located(path):
        live = shop_from_dict(document["shop"])
    note(f"Note: {path} is of a shop whose orders changed while it ran, and is shown with those.")
    return live, read_schedule_of(live, path)
