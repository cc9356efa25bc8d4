"""What the meters have measured, beside what the routings say."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

FAR_OFF = 0.25  # of the planned kWh
_LEAST_DIFFERENCE = 0.1  # kWh; less is within what a meter resolves


def compared_energy(runs: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Of the finished runs that have a measurement. The operations that are furthest off come first."""
    operations, machines = [], defaultdict(list)
    for run in (run for run in runs if run["measured_energy"] is not None):
        operations.append({name: run[name] for name in ("job", "operation", "machine")} | _compared([run]))
        machines[run["machine"]].append(run)
    operations.sort(key=lambda row: (not row["far_off"], -abs(row["measured"] - row["planned"])))
    by_machine = [{"machine": name, "operations": len(own)} | _compared(own) for name, own in sorted(machines.items())]
    return {"format": "shopmend.energy/1", "machines": by_machine, "operations": operations}


def _compared(runs: list[Mapping[str, Any]]) -> dict[str, Any]:
    planned, measured = (sum(run[f"{kind}_energy"] for run in runs) for kind in ("planned", "measured"))
    far_off = abs(measured - planned) > max(_LEAST_DIFFERENCE, FAR_OFF * planned)
    return {"planned": planned, "measured": measured, "far_off": far_off}
