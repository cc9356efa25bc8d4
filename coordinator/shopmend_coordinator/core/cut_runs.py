"""What becomes of the work that a failure has cut: it resumes, starts again, or is finished."""

from dataclasses import replace
from typing import Literal

from shopmend import InputError, Slot
from shopmend._model import shown
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State

_INTERRUPTIONS_KEPT = 100


def record_cut(state: State, slot: Slot) -> None:
    progress = state.progress[slot.job]
    _put(state, slot.job, (*progress.interrupted, slot)[-_INTERRUPTIONS_KEPT:], progress.overruled)


def forget_cut(state: State, slot: Slot) -> None:
    progress = state.progress[slot.job]
    _put(state, slot.job, tuple(run for run in progress.interrupted if run != slot), progress.overruled)


def decide(state: State, slot: Slot, verdict: Literal["again", "resume"]) -> None:
    (_resume if verdict == "resume" else start_again)(state, slot)


def _resume(state: State, slot: Slot) -> None:
    """The work of this cut run is kept."""
    progress = state.progress[slot.job]
    others = tuple(run for run in progress.overruled if run != slot)
    _put(state, slot.job, progress.interrupted, others if state.operation_of(slot).resumable else (*others, slot))


def start_again(state: State, slot: Slot) -> None:
    """All work that was done of its operation is lost."""
    progress = state.progress[slot.job]
    own = (run for run in progress.interrupted if run.key == slot.key and state.operation_of(slot).resumable)
    _put(state, slot.job, progress.interrupted, (*(run for run in progress.overruled if run.key != slot.key), *own))


def undecided_cut(state: State, station: Station, run_id: str | None) -> Slot:
    """The last run that was cut on a machine. Refuses unless its operation is still as that run left it."""
    if station.cut is None or run_id not in (None, station.cut.id):
        raise InputError(f"{shown(station.machine)} holds no {'such ' * bool(run_id)}run to settle")
    slot = station.cut.slot
    work = f"job {shown(slot.job)}, operation {shown(slot.operation)}"
    waiting = state.next_operation(slot.job) if slot.job in state.jobs else None
    if waiting is None or waiting.id != slot.operation:
        raise InputError(f"{shown(station.machine)} holds no run to settle: {work} is finished or cancelled")
    later = [
        run.machine
        for run in state.progress[slot.job].interrupted
        if run != slot and run.key == slot.key and run.end > slot.end
    ]
    held = [other.machine for other in state.stations.values() if other.run and other.run.job == slot.job]
    for machine in (*held, *later):
        raise InputError(f"it is too late to settle {work}: it has been released again, on {shown(machine)}")
    return slot


def _put(state: State, job: str, interrupted: tuple[Slot, ...], overruled: tuple[Slot, ...]) -> None:
    overruled = tuple(run for run in overruled if run in interrupted)
    state.put_progress(job, replace(state.progress[job], interrupted=interrupted, overruled=overruled))
