"""Measured against planned kWh, as tables."""

from shopmend_cli.output.console import console, say, table
from shopmend_cli.output.status import Json, work
from shopmend_coordinator.views.measured_energy import FAR_OFF

_SHOWN = 20
_FIGURES = ["Planned kWh", "Measured kWh", "Off by"]


def say_compared(document: Json) -> None:
    if not document["machines"]:
        say("No finished operation has been measured. An agent needs a meter for that.")
        return
    machines = ([row["machine"], f"{row['operations']:,}", *_figures(row)] for row in document["machines"])
    console().print(table(["Machine", "Operations", *_FIGURES], machines))
    far_off = [row for row in document["operations"] if row["far_off"]]
    say()
    if not far_off:
        say(f"Every routing is within {FAR_OFF:.0%} of what was measured.")
        return
    say(f"These routings are more than {FAR_OFF:.0%} off. Correct their energy, or check the meter:")
    rows = ([work(row), row["machine"], *_figures(row)] for row in far_off[:_SHOWN])
    console().print(table(["Operation", "Machine", *_FIGURES], rows, left=(0, 1)))
    if len(far_off) > _SHOWN:
        say(f"and {len(far_off) - _SHOWN:,} more; -o FILE exports all")


def _figures(row: Json) -> list[str]:
    change = f"{row['measured'] / row['planned'] - 1:+.0%}" if row["planned"] else ""
    return [f"{row['planned']:,.1f}", f"{row['measured']:,.1f}", change]
