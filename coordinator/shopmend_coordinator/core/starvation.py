"""Notices a machine that stands idle for a late part, while other work of its own is ready.

Small delays add up although no one run is late enough for a repair, and the plan would then keep the machine waiting.
"""

import math

from shopmend._model import OperationKey
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.state import State

_PATIENCE = 0.1  # of the awaited operation's duration, past its planned start


class Starvation:
    def __init__(self, state: State, machines: Machines) -> None:
        self._state, self._machines = state, machines
        self._reported: dict[str, OperationKey] = {}

    def review(self, machine: str) -> float:
        """For a free machine whose next operation is not ready. Returns the shop time at which to look again."""
        state, overdue = self._state, self._machines.overdue
        key = next(iter(state.pending[machine]), None)
        if key is None or self._reported.get(machine) == key:
            return math.inf
        slot = state.plan[key]
        patience = math.ceil(_PATIENCE * state.option(slot.job, state.operation_of(slot), machine).duration)
        if (left := state.availability.end_of_work(machine, slot.start, max(1, patience)) - overdue) > 0:
            return state.clock.now + left + 1e-6  # just past it, whatever the rounding
        ready = (job for job, name in state.pending[machine] if state.ready_operation(job, name))
        if any(state.jobs[job].job.release <= overdue for job in ready):
            self._reported[machine] = key
            state.request_repair("starved", machine, job=slot.job)
        return math.inf
