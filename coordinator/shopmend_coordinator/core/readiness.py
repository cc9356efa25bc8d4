"""When an operation can really start: its parts have arrived, its machine is set up, and it has operators and power.

A run takes all its needs at once, and waits only for runs that are released or planned before it. So no ring can form.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import replace

from shopmend import Operation, Option, Slot
from shopmend._model import merge_windows
from shopmend._rules import Earliest, Hold, Holding, Pools, Projection, Windows
from shopmend_coordinator.core.machines import OFF_PLAN
from shopmend_coordinator.core.records import Station
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import is_undecided

_LEAST_LATE_SECONDS = 300  # of the shop's time; people fetch material first


def earliest_release(
    state: State,
    out: Set[str],
    station: Station,
    job: str,
    operation: Operation,
    option: Option,
    *,
    with_setup: bool = True,
) -> Earliest:
    """For a free machine's next operation, whose predecessors are finished. A later start is when to ask again.

    `out` are the machines that cannot be counted on.
    """
    now, down = state.clock.now, {station.machine: Windows(merge_windows(state.lost_setup_time(station)))}
    is_limited = bool(state.first_shop.power_limits)  # then it matters which machines the jobs keep idling
    projection = Projection(state.serviced_shop() if is_limited else state.machine_shop, down, state.absences)
    last_run = station.free_since, station.last_family if with_setup else None
    projection.last[station.machine] = last_run
    if not ((operation.needs or is_limited) and option.duration):
        return _earliest(state, projection, job, operation, option)
    freed_at, needed = _enter_held_runs(state, projection), {need.resource for need in operation.needs}
    projection.last[station.machine] = last_run
    found = _earliest(state, projection, job, operation, option)
    for earlier in _enter_earlier_plan(state, projection, out, state.plan[job, operation.id]):
        if found.start > now:
            break
        if is_limited or any(need.resource in needed for need in earlier.needs):
            found = _earliest(state, projection, job, operation, option)
    if found.start >= projection.expiry(operation, station.machine):
        return found._replace(start=math.inf)
    return found._replace(start=min(found.start, freed_at)) if found.start > now else found


def earliest_by_hand(state: State, job: str, operation: Operation, option: Option, ignored: Set[str]) -> Earliest:
    """For an operator who takes it whatever the plan says, and sets up as needed. Runs on `ignored` do not count."""
    projection = Projection(state.serviced_shop(), {}, state.absences)
    _enter_held_runs(state, projection, ignored)
    projection.last.pop(option.machine, None)
    return _earliest(state, projection, job, operation, option, keeps_waits=False)


def offer_patience(state: State, duration: int) -> int:
    """The working time for which an offer may wait for its operator."""
    return math.ceil(max(1, OFF_PLAN * duration, _LEAST_LATE_SECONDS / (state.first_shop._unit or 60)))


def keeps_the_limit(
    state: State, operation: Operation, run: Slot, ignored: Set[str] = frozenset(), *, may_wait: int = 0
) -> bool:
    """Even if all work that is released goes on until this run ends, since nobody knows how long that will take.

    A run that `may_wait` for so much working time cannot count on a pause of other work that may be over by then.
    """
    if not state.first_shop.power_limits or run.end == run.start:
        return True
    pools = Pools(state.serviced_shop(), state.absences)
    counted = (station for machine, station in state.stations.items() if machine not in ignored)
    latest_end = int(state.availability.end_of_work(run.machine, run.end, may_wait))
    for slot in filter(None, map(state.held_slot, counted)):
        pauses = not (may_wait and state.availability.working_time(slot.machine, run.start, latest_end))
        pools.enter_power(state.operation_of(slot), slot.machine, [(run.start, run.end)], pauses=pauses)
    return not any(
        pools.power_shortage(operation, run.machine, piece) for piece in pools.holding.pieces(operation, run)
    )


def held_by(holding: Holding, operation: Operation, run: Slot) -> list[Hold]:
    """Of a run that is released. One that may not pause keeps its needs even if it overruns into a break."""
    if operation.pausable:
        return list(holding.holds(operation, run))
    ends = (run.end if need.duration is None else min(run.end, run.start + need.duration) for need in operation.needs)
    return [Hold(need.resource, run.start, end, need.count) for need, end in zip(operation.needs, ends, strict=True)]


def _earliest(
    state: State, projection: Projection, job: str, operation: Operation, option: Option, *, keeps_waits: bool = True
) -> Earliest:
    for part in (job, *operation.after):
        if part not in projection.arrivals.latest and part in state.jobs and state.progress[part].finished:
            run = state.progress[part].finished[-1]
            projection.arrivals.enter(
                part, state.operation_of(run.slot), run.slot.machine, run.ended_at or run.slot.end
            )
    wait = state.plan[job, operation.id].start if keeps_waits and (job, operation.id) in state.waiting else 0
    return projection.earliest_slot(job, operation, option, max(state.clock.now, state.jobs[job].job.release, wait))


def _enter_held_runs(state: State, projection: Projection, ignored: Set[str] = frozenset()) -> float:
    """Returns when a need is given back within this time unit, since a run seldom starts on a whole one."""
    now, tick, freed_at = state.clock.now, state.clock.tick, math.inf
    for machine, station in state.stations.items():
        projection.last[machine] = station.free_since, station.last_family
        if (run := station.run) is None or machine in ignored or (slot := state.held_slot(station)) is None:
            continue
        operation = state.operation_of(run)
        late = 0 if run.started_at is not None else tick - slot.start  # it may start at any moment
        slot = slot._replace(start=slot.start + late, end=max(slot.end, run.expected_end + late, tick + 1))
        projection.arrivals.enter(run.job, operation, machine, slot.end)
        if not state.option(run.job, operation, machine).duration:
            continue
        projection.last[machine] = slot.end, operation.family
        projection.pools.enter_power(operation, machine, [(slot.start, slot.end)])
        # Nobody can tell whether one that has not been heard to start will keep to its pauses.
        holder = operation if run.started_at is not None else replace(operation, pausable=False)
        projection.pools.enter(holds := held_by(projection.pools.holding, holder, slot))
        for resource, _, end, units in holds:
            if end == tick and (given_back := end + run.start % 1) > now:
                projection.pools.enter([Hold(resource, tick, tick + 1, units)])
                freed_at = min(freed_at, given_back + 1e-9)
    return freed_at


def _enter_earlier_plan(state: State, projection: Projection, out: Set[str], own: Slot) -> Iterator[Operation]:
    """Enters the work that the plan puts before `own`, and gives each operation.

    Work behind a machine that is out, or behind a run that is overdue, keeps no operator waiting.
    """
    held = {station.run.job: station for station in state.stations.values() if station.run}
    overdue = {
        each.machine
        for each in held.values()
        if each.run and (each.run.is_overdue or each.run.expected_end + 1 < state.clock.now)
    }
    machines = {own.machine, *out, *overdue}
    stuck = {job for job, station in held.items() if station.machine in machines}
    entered = dict.fromkeys(held, 1)
    for slot in state.plan.values():
        if slot is own:
            return
        steps, done = state.jobs[slot.job].job.operations, len(state.progress[slot.job].finished)
        index = done + entered.get(slot.job, 0)
        if index >= len(steps) or steps[index].id != slot.operation:
            continue  # it is finished or released
        operation, entered[slot.job] = steps[index], index - done + 1
        if (
            slot.machine in machines
            or is_undecided(state, slot.job, operation)
            or not stuck.isdisjoint((slot.job, *operation.after))
        ):
            stuck.add(slot.job)
            continue
        _, start, end = _earliest(
            state, projection, slot.job, operation, state.option(slot.job, operation, slot.machine)
        )
        projection.enter(operation, slot._replace(start=int(start), end=end))
        yield operation
