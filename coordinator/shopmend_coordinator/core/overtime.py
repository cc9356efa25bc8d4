"""Hours that are worked beyond the shifts. They become part of the shop, as if its file had them."""

from dataclasses import replace
from functools import partial

from shopmend import InputError, Machine, Period, Resource
from shopmend._files import format_time, listed
from shopmend._model import shown
from shopmend_coordinator.core.plant import NewPlant
from shopmend_coordinator.core.state import State
from shopmend_protocol.requests import AddOvertime


def with_overtime(state: State, wanted: AddOvertime) -> tuple[NewPlant, str]:
    shop, tick, when = state.given_shop, state.clock.tick, partial(format_time, state.given_shop)
    start, end = max(wanted.start, tick), wanted.start + wanted.duration
    if shop.calendar is None:
        raise InputError("this shop has no calendar, so it has no shifts to work beyond")
    if end <= tick:
        raise InputError(f"that overtime would end at {when(end)}, and it is {when(tick)} already")
    if end > tick + state.availability.reach:
        raise InputError("that overtime would end too far ahead to plan for")
    for name in sorted(wanted.resources.keys() - shop._resources.keys()):
        raise InputError(f"the shop has no resource {shown(name)}")
    names = {shop.machine(name).id for name in wanted.machines or shop._machines}
    machines = (replace(m, overtime=(*m.overtime, (start, end))) if m.id in names else m for m in shop.machines)
    resources = (
        replace(each, periods=tuple(dict.fromkeys((*each.periods, Period(start, end, wanted.resources[each.id])))))
        if each.id in wanted.resources
        else each
        for each in shop.resources
    )
    where = listed(wanted.machines) if wanted.machines else "all machines"
    text = f"there is overtime from {when(start)} to {when(end)} on {where}"
    return NewPlant(replace(shop, jobs=(), machines=tuple(machines), resources=tuple(resources))), text


def without_overtime(state: State, start: int) -> tuple[NewPlant, str]:
    """What has been worked of it stays."""
    shop, tick = state.given_shop, state.clock.tick
    called_off = {each for machine in shop.machines for each in machine.overtime if each[0] == start and each[1] > tick}
    if not called_off:
        raise InputError(f"no overtime that is still to come begins at {format_time(shop, start)}")
    for station in state.stations.values():
        if (
            station.run
            and station.run.expected_end > start
            and called_off.intersection(shop._machines[station.machine].overtime)
        ):
            raise InputError(f"{shown(station.machine)} has been given work for that time; let it end first")

    def machine(own: Machine) -> Machine:
        windows = ((start, max(start, tick)) if each in called_off else each for each in own.overtime)
        return replace(own, overtime=tuple(each for each in windows if each[1] > each[0]))

    def resource(own: Resource) -> Resource:
        ours = [
            each
            for each in own.periods
            if isinstance(each, Period)
            and each.count
            and any(a <= each.start and max(tick + 1, each.end) <= b and each.end > tick for a, b in called_off)
        ]
        worked = (replace(each, end=tick) for each in ours if each.start < tick)
        return replace(own, periods=(*(each for each in own.periods if each not in ours), *worked))

    changed = replace(
        shop, jobs=(), machines=tuple(map(machine, shop.machines)), resources=tuple(map(resource, shop.resources))
    )
    return NewPlant(changed), f"the overtime from {format_time(shop, start)} is called off"
