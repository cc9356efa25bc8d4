"""A live shop's status and decisions in words, from the JSON forms that the coordinator gives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import shopmend
from shopmend._files import format_time
from shopmend_cli.output.console import table

if TYPE_CHECKING:
    from rich.table import Table

Json = Mapping[str, Any]

STRATEGIES = {"pr": "partial rescheduling", "tr": "total rescheduling", "rsr": "right shift"}
_STYLES = {"failed": "bold red", "in_doubt": "bold yellow", "unreachable": "yellow", "unknown": "yellow"}


def work(step: Json) -> str:
    return f"{step['job']} / {step['operation']}"


def pieces(run: Json) -> str:
    if not (run.get("good") or run.get("scrap")):
        return ""
    quantity = f" of {run['quantity']:,g}" if run["quantity"] else ""
    return f"{run['good']:,} good{quantity}" + f", {run['scrap']:,} scrapped" * bool(run["scrap"])


def machine_table(shop: shopmend.Shop, machines: list[Json]) -> "Table":
    def row(machine: Json) -> list[str]:
        run, until = machine["run"], machine["run"]["end"] if machine["run"] else machine["down_until"]
        phase = machine["state"] in ("released", "running") and run.get("phase")
        return [
            machine["id"],
            phase or machine["state"].replace("_", " "),
            "; ".join(filter(None, (run and work(run), run and pieces(run), machine["reason"], advice(shop, machine)))),
            "" if until is None else format_time(shop, until),
            work(machine["next"][0]) if machine["next"] else "",
        ]

    grid = table(["Machine", "State", "Now", "Until", "Next"], map(row, machines), left=(0, 1, 2, 4))
    for line, machine in zip(grid.rows, machines, strict=True):
        line.style = _STYLES.get(machine["state"])
    return grid


def advice(shop: shopmend.Shop, machine: Json) -> str:
    """For a machine that has no work."""
    if (off := machine.get("switch_off")) and not machine["run"]:
        return "may be switched off" + ("" if off["end"] is None else f" until {format_time(shop, off['end'])}")
    until = machine.get("waits_until")
    return "" if until is None else f"waits until {format_time(shop, until)} to save on energy"


def resource_table(shop: shopmend.Shop, resources: list[Json]) -> "Table":
    def row(resource: Json) -> list[str]:
        until = resource["absent_until"]
        absent = "" if until is None else f"{resource['absent']} until {format_time(shop, until)}; {resource['reason']}"
        return [resource["id"], f"{resource['held']} of {resource['count']}", ", ".join(resource["held_at"]), absent]

    return table(["Resource", "Busy", "At", "Absent"], map(row, resources), left=(0, 1, 2, 3))


def chooser(decision: Json) -> str:
    names = {"table": f"table {decision['table']}", "best": "best of three", "fixed": "rule", "fallback": "fallback"}
    return names.get(decision["chosen_by"]) or str(decision["chosen_by"])


def causes(decision: Json) -> str:
    named = (
        " ".join(filter(None, (cause["machine"] or cause["job"], cause["kind"].replace("_", " "))))
        for cause in decision["causes"]
    )
    return ", ".join(dict.fromkeys(named))


def gain(decision: Json) -> tuple[int, float]:
    """The time and the kWh that a decision is expected to save over shifting the plan right."""
    waiting, after = decision["right_shift"], decision["after"]
    return waiting["makespan"] - after["makespan"], round(waiting["energy"] - after["energy"], 1) + 0.0


def decision_line(decision: Json) -> str:
    return (
        f"{STRATEGIES[decision['strategy']]} ({chooser(decision)}) in {1000 * decision['repair_seconds']:.1f} ms, "
        f"{decision['moved']} moved" + f"; {decision['note']}" * bool(decision["note"])
    )
