"""What a plan saves over one that ignores energy."""

from dataclasses import asdict, replace
from typing import Any

import shopmend
from shopmend._files import format_cost, format_span
from shopmend._rules import operation_keys, peak_rate, units_an_hour
from shopmend_cli.output.compiling import load_plan_kernels

_WORK = 5e7  # iterations times operations: about a second of one core


def plan_ignoring_energy(shop: shopmend.Shop, flow: float | None = None) -> shopmend.Schedule:
    """For time alone, with no work that waits, but within the power limit. It is the same every time."""
    blind = replace(shop, prices=(), machines=tuple(replace(machine, switch_off=None) for machine in shop.machines))
    load_plan_kernels(blind, 1, flow)
    return shopmend.plan(blind, weight=1, flow=flow, iterations=int(_WORK / (len(operation_keys(shop)) + 200)))


def figures_document(shop: shopmend.Shop, schedule: shopmend.Schedule) -> dict[str, Any]:
    return asdict(shopmend.measure(shop, schedule)) | {"peak_kw": peak_kilowatts(shop, schedule)}


def peak_kilowatts(shop: shopmend.Shop, schedule: shopmend.Schedule) -> float | None:
    return round(peak_rate(shop, schedule) * factor, 6) if (factor := units_an_hour(shop)) else None


def saving_document(own: shopmend.Figures, other: shopmend.Figures) -> dict[str, float | None]:
    cost = None if own.cost is None or other.cost is None else other.cost - own.cost
    return {"energy": other.energy - own.energy, "cost": cost}


def saving_lines(shop: shopmend.Shop, own: shopmend.Figures, other: shopmend.Figures) -> list[str]:
    """What is saved, and then what that takes."""
    saved = [f"{other.energy - own.energy:,.1f} kWh{share_saved(own.energy, other.energy)}"]
    if own.cost is not None and other.cost is not None:
        saved.insert(0, f"{format_cost(shop, other.cost - own.cost)}{share_saved(own.cost, other.cost)}")
    times = f"that plan's makespan is {format_span(shop, other.makespan)}"
    if own.tardiness or other.tardiness:
        times += f", and its weighted lateness {format_span(shop, other.tardiness)} against {own.tardiness:,.0f}"
    return [f"{' and '.join(saved)} over a plan that ignores energy", times]


def share_saved(own: float, other: float) -> str:
    return f" ({1 - own / other:.1%})" if other > 0 and own >= 0 else ""
