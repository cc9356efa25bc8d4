"""When each machine is on, and which gaps are worth switching it off for."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from shopmend._model.calendar import Window
from shopmend._model.schedule import Schedule, Slot, by_time
from shopmend._model.shop import Machine, Operation, Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import index_of, used_machines
from shopmend._rules.setups import setup_time


class PoweredSpan(NamedTuple):
    """A machine is on over [start, end). `restart` is the kWh of having switched it off, and of its setup."""

    start: int
    end: int
    restart: float


def may_be_off(shop: Shop, free: int, family: str | None, operation: Operation, run: Slot) -> Window | None:
    """When a machine that is `free` from then is off before a run, if that pays. It is needed for the run's setup."""
    machine, availability = shop._machines[run.machine], availability_of(shop)
    if machine.switch_off is None or run.start - free < max(1, machine.switch_off.duration):
        return None
    setup = setup_time(shop, machine.id, family, operation.family)
    gap = availability.working_time(machine.id, free, run.start) - setup
    if gap < machine.switch_off.duration or machine.idle_rate * gap <= machine.switch_off.energy:
        return None
    return free, min(
        (start for start, _ in availability.setup_spans(machine.id, free, run.start, setup)), default=run.start
    )


def powered_spans(shop: Shop, schedule: Schedule, makespan: int) -> Iterator[tuple[Machine, list[PoweredSpan]]]:
    """Of each machine that some operation lists. One that cannot be switched off is on until the makespan."""
    switchable = {machine.id for machine in shop.machines if machine.switch_off}
    queues, option_of = defaultdict[str, list[Slot]](list), index_of(shop).option
    for run in sorted(schedule.operations + schedule.interrupted, key=by_time) if switchable else ():
        if run.machine in switchable and option_of(run).duration:
            queues[run.machine].append(run)
    for machine in used_machines(shop):
        yield machine, list(_spans(shop, machine, queues[machine.id], makespan))


def _spans(shop: Shop, machine: Machine, runs: list[Slot], makespan: int) -> Iterator[PoweredSpan]:
    if machine.switch_off is None:
        yield PoweredSpan(0, makespan, 0.0)
    if machine.switch_off is None or not runs:
        return
    start, restart = runs[0].start, 0.0
    for earlier, later in pairwise(runs):
        family, operation = shop._operations[earlier.key].family, shop._operations[later.key]
        if may_be_off(shop, earlier.end, family, operation, later):
            setup = setup_time(shop, machine.id, family, operation.family)
            yield PoweredSpan(start, earlier.end, restart)
            start, restart = later.start, machine.switch_off.energy + machine.idle_rate * setup
    yield PoweredSpan(start, runs[-1].end, restart)
