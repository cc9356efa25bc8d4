"""shopmend summary"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

import shopmend
from shopmend._files import format_time, iso_date
from shopmend_cli.options import Json, SchedulePath
from shopmend_cli.output.console import console, say, table
from shopmend_cli.output.saving import (
    figures_document,
    peak_kilowatts,
    plan_ignoring_energy,
    saving_document,
    saving_lines,
)
from shopmend_cli.output.schedule import late_jobs, read_report_of, say_field, say_figures, say_peak, size_of
from shopmend_cli.reading import takes_shop

_MOST_JOBS = 30


@takes_shop
def summary(
    shop: shopmend.Shop,
    schedule: SchedulePath,
    as_json: Json = False,
    saving: Annotated[bool, typer.Option(help="Compare a plan with one that ignores prices and switching off.")] = True,
) -> None:
    """Show a schedule's lateness, cost and peak power, and utilisation and energy by machine and resource."""
    shop, given = read_report_of(shop, schedule)
    found, is_plan = shopmend.summarize(shop, given), not (given.executed or given.downtimes or given.absences)
    other = plan_ignoring_energy(shop) if saving and is_plan and shop._has_timed_energy else None
    if as_json:
        document = _document(shop, found) | {"price_unit": shop.price_unit, "peak_kw": peak_kilowatts(shop, given)}
        if other:
            document["ignoring_energy"] = figures_document(shop, other)
            document["saving"] = saving_document(shopmend.measure(shop, given), shopmend.measure(shop, other))
        print(json.dumps(document, indent=1))
        return
    say(f"{shop.name or schedule}: {size_of(shop)}")
    say_figures(shop, found)
    say_peak(shop, given)
    if shop.base_rate:
        say_field("building", f"{shop.base_rate * found.makespan:,.1f} kWh of that energy")
    if other:
        saved, at_the_price_of = saving_lines(shop, shopmend.measure(shop, given), shopmend.measure(shop, other))
        say_field("saving", saved)
        say_field("", at_the_price_of)
    say()
    rows = [
        (
            *(each.machine, f"{each.operations:,}", f"{each.working:,}", f"{each.setup:,}", f"{each.down:,}"),
            *(f"{each.utilisation:.0%}", f"{each.working_energy:,.1f}", f"{each.idle_energy:,.1f}"),
        )
        for each in found.machines
    ]
    times = [f"{name}\n({shop.time_unit})" for name in ("work", "setup", "down")]
    console().print(table(["machine", "ops", *times, "used", "work\n(kWh)", "idle\n(kWh)"], rows))
    if found.resources:
        say()
        pools = [
            (
                each.resource,
                *(f"{n:,}" for n in (each.operations, each.available, each.held, each.peak)),
                f"{each.utilisation:.0%}",
            )
            for each in found.resources
        ]
        times = [f"{name}\n({shop.time_unit})" for name in ("available", "held")]
        console().print(table(["resource", "ops", *times, "most\nat once", "used"], pools))
    if late := late_jobs(found):
        say()
        jobs = [
            (j.job, format_time(shop, j.due or 0), format_time(shop, j.end), f"{j.late:,}") for j in late[:_MOST_JOBS]
        ]
        console().print(table(["late job", "due", "ends", f"late ({shop.time_unit})"], jobs))
        if len(late) > _MOST_JOBS:
            say(f"and {len(late) - _MOST_JOBS:,} more; --json lists every job")


def _document(shop: shopmend.Shop, found: shopmend.Summary) -> dict[str, object]:
    document = {"format": "shopmend.summary/1", "time_unit": shop.time_unit, **asdict(found)}
    for fields, machine in zip(document["machines"], found.machines, strict=True):
        fields.update(utilisation=machine.utilisation, energy=machine.energy)
    for fields, resource in zip(document["resources"], found.resources, strict=True):
        fields.update(utilisation=resource.utilisation)
    document["broken_pins"] = [slot._asdict() for slot in found.broken_pins]
    for fields in document["jobs"] if shop.calendar else ():
        fields.update(
            {f"{k}_date": iso_date(shop, fields[k]) for k in ("start", "end", "due") if fields[k] is not None}
        )
    return document
