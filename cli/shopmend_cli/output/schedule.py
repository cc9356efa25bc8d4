"""The lines in which commands describe a schedule."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shopmend
from shopmend._files import assumed_prices, cost_name, counted, format_cost, format_span, format_time
from shopmend._rules import operation_keys, peak_rate, shown_power
from shopmend_cli.output.console import say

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
    from shopmend._model import located
    from shopmend._rules import require_of_shop

    schedule = shopmend.read_schedule(path)
    with located(path):
        require_of_shop(shop, schedule)
    return schedule
