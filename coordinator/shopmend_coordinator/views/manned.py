"""What the tablet of a watch-only machine shows."""

from collections.abc import Set
from typing import Any

from shopmend_coordinator.core.progress import pieces_of
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State

Json = dict[str, Any]

_READY_LISTED = 12


def manned_run(state: State, station: Station) -> Json:
    """The further fields of a run. A tap counts as `starting` until the agent has saved it."""
    run = station.run
    if run is None or run.manned is None:
        return {}
    pieces, batch = pieces_of(state, station), state.jobs[run.job].job._batch
    unstarted = "starting" if run.manned.phase else "offered"
    return {
        "phase": unstarted if run.started_at is None else run.manned.phase or "running",
        "good": pieces.good if pieces else 0,
        "scrap": pieces.scrap if pieces else 0,
        "quantity": pieces.quantity if pieces else batch and batch.quantity,
    }


def ready_work(state: State, machines: Set[str]) -> dict[str, list[Json]]:
    """What each of these could take, since the work before it is done. Its own comes first, in the plan's order."""
    found: dict[str, list[Json]] = {machine: [] for machine in machines}
    begun = {each.run.job for each in state.stations.values() if each.run and not each.run.is_open_offer}
    for (job, name), slot in state.plan.items() if machines else ():
        if (operation := state.ready_operation(job, name)) and job not in begun:
            for machine in machines & {option.machine for option in operation.options}:
                found[machine].append({"job": job, "operation": name, "planned_on": slot.machine})
    return {
        machine: sorted(work, key=lambda each: each["planned_on"] != machine)[:_READY_LISTED]
        for machine, work in found.items()
    }
