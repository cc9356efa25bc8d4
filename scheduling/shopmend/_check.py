"""The checker. It recomputes each rule from the slots, so that a mistake in the search's arrays shows here."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

from shopmend._model.errors import InputError, shown
from shopmend._model.garbage import collector_paused
from shopmend._model.schedule import OperationKey, Schedule, Slot, by_time
from shopmend._model.shop import Option, Shop
from shopmend._rules.availability import Windows, availability_of, downtime_windows
from shopmend._rules.draws import total_cost
from shopmend._rules.energy import total_energy
from shopmend._rules.holding import holding_of
from shopmend._rules.index import Assignment, coverage_faults, index_of, named
from shopmend._rules.overloads import overloads
from shopmend._rules.pools import Pools
from shopmend._rules.power_limits import shown_power
from shopmend._rules.precedence import lag, predecessor_pairs
from shopmend._rules.resumption import rest_of, shares_left
from shopmend._rules.setups import changeovers


class _Case(NamedTuple):
    """A schedule in which every operation runs once, on a machine that it lists."""

    shop: Shop
    schedule: Schedule
    slots: Sequence[Slot]  # by operation number, in which order the passes walk through the shop's memory once
    options: Sequence[Option]  # likewise
    history: Set[Slot]  # these runs must keep precedence and not overlap, but may have taken any time at any hour
    sets_up_while_down: bool
    is_running: bool

    def assignments(self) -> Iterable[Assignment]:
        return zip(self.slots, index_of(self.shop).operations, self.options, strict=True)

    def planned(self) -> Iterable[Assignment]:
        every = self.assignments()
        return (each for each in every if each[0] not in self.history) if self.history else every


def check(shop: Shop, schedule: Schedule) -> list[str]:
    """The faults of a schedule, as sentences. A feasible one has none.

    An executed schedule holds real times, so only its operations, machines and orders are checked.
    """
    return _faults(shop, schedule, frozenset())


def check_given(shop: Shop, schedule: Schedule) -> list[str]:
    """`check` for a plan that is to be repaired or run. One from release 0.1 may have a setup inside a downtime.

    Its cost may be that at other prices.
    """
    return _faults(shop, replace(schedule, cost=None), frozenset(), sets_up_while_down=True)


def check_running(shop: Shop, schedule: Schedule, fixed: Set[OperationKey]) -> list[str]:
    """`check` for a schedule that is under way: the slots of `fixed` and the interrupted runs are history."""
    history = {*schedule.interrupted, *(slot for slot in schedule.operations if slot.key in fixed)}
    return _faults(shop, schedule, history, is_running=True)


@collector_paused()
def _faults(
    shop: Shop, schedule: Schedule, history: Set[Slot], *, sets_up_while_down: bool = False, is_running: bool = False
) -> list[str]:
    numbered = _by_number(shop, schedule)
    if numbered is None:
        return list(coverage_faults(shop, schedule))
    case = _Case(shop, schedule, *numbered, history, sets_up_while_down, is_running)
    return [fault for rule in (_ORDER_RULES if schedule.executed else _RULES) for fault in rule(case)]


def _by_number(shop: Shop, schedule: Schedule) -> tuple[list[Slot], list[Option]] | None:
    index = index_of(shop)
    slots: list[Any] = [None] * len(index.operations)
    try:
        for run in schedule.interrupted:
            index.operation(run)
        for slot in schedule.operations:
            slots[index.by_job[slot.job][slot.operation].number] = slot
        pairs = zip(slots, index.options, strict=True)
        options = [own[slot.machine] for slot, own in pairs if slot]
        return (slots, options) if len(options) == len(slots) == len(schedule.operations) else None
    except (InputError, KeyError):
        return None


def _precedence(case: _Case) -> Iterator[str]:
    for earlier, later in predecessor_pairs(case.shop, case.slots):
        if later.start < earlier.end:
            other = f"operation {shown(earlier.operation)}" if earlier.job == later.job else named(earlier)
            yield f"{named(later)} starts at {later.start}, before {other} ends at {earlier.end}"


def _lags(case: _Case) -> Iterator[str]:
    for earlier, later in predecessor_pairs(case.shop, case.slots) if case.shop._has_conditions else ():
        arrives = earlier.end + lag(case.shop, earlier, later)
        if earlier.end <= later.start < arrives and later not in case.history:
            yield f"{named(later)} starts at {later.start}, before the part from {named(earlier)} arrives at {arrives}"


def _pins(case: _Case) -> Iterator[str]:
    is_disturbed = case.is_running or case.schedule.downtimes or case.schedule.absences
    for slot, operation, _ in case.planned() if case.shop._has_conditions else ():
        pin = operation.start
        if pin is not None and (slot.start < pin or (slot.start > pin and not is_disturbed)):
            yield f"{named(slot)} is pinned to {pin}, but starts at {slot.start}"


def _resources(case: _Case) -> Iterator[str]:
    """Runs that are history count, but it is no fault that they alone hold too much."""
    shop, pools, planned = case.shop, Pools(case.shop, case.schedule.absences), []
    for absence in case.schedule.absences:
        if absence.resource not in shop._resources:
            yield f"resource {shown(absence.resource)} has an absence, but is not in the shop"
    for run in sorted(case.schedule.operations + case.schedule.interrupted, key=by_time) if shop.resources else ():
        if index_of(shop).option(run).duration:
            holds = pools.enter_run(shop._operations[run.key], run)
            planned += [] if run in case.history else [(run, hold) for hold in holds]
    overdrawn = set()
    for run, (resource, start, end, _) in reversed(planned):
        count = pools.holding.capacity[resource].at(start)[0]
        for time, _, units in pools.usage[resource].spans(start, end):
            if units > count and (resource, time) not in overdrawn:
                overdrawn.add((resource, time))
                yield f"with {named(run)}, {units} of {shown(resource)} are needed at {time}, but there are {count}"
                break


def _power_limits(case: _Case) -> Iterator[str]:
    for run, time, *rates in overloads(case.shop, case.schedule, case.history):
        drawn, limit = (shown_power(case.shop, rate) for rate in rates)
        yield f"with {named(run)}, the shop draws {drawn} at {time}, but the limit is {limit}"


def _overlaps(case: _Case) -> Iterator[str]:
    latest: dict[str, Slot] = {}
    for run in sorted(case.schedule.operations + case.schedule.interrupted, key=by_time):
        if run.end == run.start:
            continue
        earlier = latest.get(run.machine)
        if earlier is not None and earlier.end > run.start:
            yield f"{named(earlier)} and {named(run)} overlap on machine {shown(run.machine)} at {run.start}"
            if earlier.end > run.end:
                continue
        latest[run.machine] = run


def _working_times(case: _Case) -> Iterator[str]:
    worked_in, left = holding_of(case.shop, case.schedule.absences).worked, shares_left(case.shop, case.schedule)
    for slot, operation, whole in case.planned():
        _, _, machine, start, end = slot
        option = rest_of(whole, left.get(slot.key)) if left else whole
        worked, duration = worked_in(operation, slot), option.duration
        if worked != duration:
            yield f"{named(slot)} gets {worked} of working time on machine {shown(machine)}, but needs {duration}"
        if worked < end - start and not operation.pausable:
            cause = f"machine {shown(machine)} is off" + " or a resource has no units" * bool(operation.needs)
            yield f"{named(slot)} may not pause, but {cause} between {start} and {end}"


def _releases(case: _Case) -> Iterator[str]:
    for slot, release in zip(case.slots, index_of(case.shop).releases, strict=True):
        if slot.start < release and slot not in case.history:
            yield f"{named(slot)} starts at {slot.start}, before the job's release at {release}"


def _downtimes(case: _Case) -> Iterator[str]:
    down = {machine: Windows(own) for machine, own in downtime_windows(case.schedule.downtimes).items()}
    for machine in down:
        if machine not in case.shop._machines:
            yield f"machine {shown(machine)} has a downtime, but is not in the shop"
    for slot in case.slots if down else ():
        if slot.machine in down and down[slot.machine].within(slot.start, slot.end) and slot not in case.history:
            yield f"{named(slot)} runs from {slot.start} to {slot.end}, while machine {shown(slot.machine)} is down"


def _setups(case: _Case) -> Iterator[str]:
    availability = availability_of(case.shop)
    downtimes = () if case.sets_up_while_down else case.schedule.downtimes
    down = {machine: Windows(own) for machine, own in downtime_windows(downtimes).items()}
    for earlier, run, needed in changeovers(case.shop, case.schedule.operations + case.schedule.interrupted):
        if run.start < earlier.end or run in case.history:
            continue
        if (gap := availability.time_to_set_up(run.machine, earlier.end, run.start, down.get(run.machine))) < needed:
            yield f"{named(run)} needs a setup of {needed} on machine {shown(run.machine)}, but gets {gap}"


def _stated_figures(case: _Case) -> Iterator[str]:
    stated, makespan = case.schedule, max([slot.end for slot in case.slots])
    if stated.makespan != makespan:
        yield f"the makespan is stated as {stated.makespan}, but is {makespan}"
    energy = max(0.0, total_energy(case.shop, stated, makespan, case.assignments()))
    if not math.isclose(stated.energy, energy, rel_tol=1e-6, abs_tol=1e-3):
        yield f"the energy is stated as {stated.energy:.10g}, but is {energy:.10g}"
    cost = total_cost(case.shop, stated, makespan)
    if cost is not None and stated.cost is not None and not math.isclose(stated.cost, cost, rel_tol=1e-6, abs_tol=1e-3):
        yield f"the cost is stated as {stated.cost:.10g}, but is {cost:.10g}"


_Rule = Callable[[_Case], Iterator[str]]
_ORDER_RULES: tuple[_Rule, ...] = (_precedence, _overlaps)
_RULES: tuple[_Rule, ...] = (
    *_ORDER_RULES,
    _lags,
    _pins,
    _working_times,
    _releases,
    _downtimes,
    _setups,
    _resources,
    _power_limits,
    _stated_figures,
)
