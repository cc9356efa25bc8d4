"""Operations that are pinned to a start: which pins clash, and which a schedule has broken."""

from collections.abc import Iterable

from shopmend._model.errors import InputError, shown
from shopmend._model.schedule import Slot, by_time
from shopmend._model.shop import Operation, Shop
from shopmend._rules.index import named
from shopmend._rules.needs import need_limits, unmet, usable_options
from shopmend._rules.pools import Pools


def broken_pins(shop: Shop, slots: Iterable[Slot]) -> list[Slot]:
    operations = shop._operations if shop._has_conditions else {}
    return [slot for slot in slots if slot.key in operations and operations[slot.key].start not in (None, slot.start)]


def require_plannable(shop: Shop) -> None:
    """Refuses a need that is never met, and pins that no plan can keep, as far as that shows without a search."""
    if not shop._has_conditions:
        return
    for key, operation in shop._operations.items():
        if operation.needs or shop.power_limits:
            usable_options(shop, key, operation)
    if any(operation.start is not None for operation in shop._operations.values()):
        _require_no_clash(shop, _pinned_runs(shop))


def _pinned_runs(shop: Shop) -> list[Slot]:
    """The runs of the pins that leave no choice of machine. Refuses a pin that its own job cannot keep."""
    pools, runs = Pools(shop), []
    latest: dict[str, list[Slot]] = {}  # by job: the earliest run of its latest operation on each machine
    for job in shop._jobs_in_order:
        for operation in job.operations:
            key, before = (
                (job.id, operation.id),
                [latest[name] for name in (job.id, *operation.after) if name in latest],
            )
            own, cause = [], ""
            for option in usable_options(shop, key, operation):
                arrival, part = max([(job.release, ""), *(_arrival(shop, each, option.machine) for each in before)])
                start = end = max(arrival, operation.start or 0)
                if option.duration:
                    expiry = need_limits(shop).expiry(operation, option)
                    start, end = pools.earliest_fit(operation, option.machine, option.duration, start, None, expiry)
                if operation.start in (None, start):
                    own.append(Slot(*key, option.machine, start, end))
                else:
                    cause = _cause(shop, operation, option.machine, arrival, part)
            if not own:
                raise InputError(f"{named(key)} is pinned to {_when(shop, operation.start)}, but {cause}")
            latest[job.id] = own
            runs += own if operation.start is not None and len(own) == 1 else []
    return runs


def _arrival(shop: Shop, runs: list[Slot], machine: str) -> tuple[int, str]:
    wait = shop._operations[runs[0].key].wait
    return min(run.end + wait + shop._transport.get((run.machine, machine), 0) for run in runs), named(runs[0])


def _cause(shop: Shop, operation: Operation, machine: str, arrival: int, part: str) -> str:
    if arrival > (operation.start or 0):
        return f"it must follow {part}, which cannot be done by then" if part else "its job is released later"
    lacks = f", or it {unmet(shop, operation)} and cannot have that" if operation.needs or shop.power_limits else ""
    return f"it does not fit the working time of machine {shown(machine)} then{lacks}"


def _require_no_clash(shop: Shop, runs: list[Slot]) -> None:
    pools, running = Pools(shop), list[Slot]()
    for run in sorted((run for run in runs if run.end > run.start), key=by_time):
        operation, running = shop._operations[run.key], [each for each in running if each.end > run.start]
        for other in (each for each in running if each.machine == run.machine):
            raise InputError(f"the pins of {named(other)} and {named(run)} clash on machine {shown(run.machine)}")
        running.append(run)
        if any(pools.power_shortage(operation, run.machine, piece) for piece in pools.holding.pieces(operation, run)):
            raise InputError(f"the pins of {' and '.join(map(named, running))} clash: they pass the power limit")
        for resource, start, end, _ in pools.enter_run(operation, run):
            count = pools.holding.capacity[resource].at(start)[0]
            if any(units > count for _, _, units in pools.usage[resource].spans(start, end)):
                users = (each for each in running if resource in _resources_of(shop._operations[each.key]))
                raise InputError(
                    f"the pins of {' and '.join(map(named, users))} clash: they need more than "
                    f"{count} of {shown(resource)} at once"
                )


def _resources_of(operation: Operation) -> set[str]:
    return {need.resource for need in operation.needs}


def _when(shop: Shop, time: int | None) -> str:
    date = shop.date_at(time or 0)
    return f"{date:%Y-%m-%d %H:%M}" if date else str(time)


def unkept_pin(shop: Shop, slots: Iterable[Slot]) -> InputError | None:
    """The refusal of a plan that the search could not make keep its pins."""
    pinned = [slot for slot in slots if shop._operations[slot.key].start is not None]
    for slot in broken_pins(shop, pinned):
        pin = shop._operations[slot.key].start or 0
        near = [named(each) for each in pinned if each != slot and each.start < slot.start and each.end > pin][:5]
        return InputError(
            f"{named(slot)} is pinned to {_when(shop, pin)}, and no plan was found that starts it before "
            f"{_when(shop, slot.start)}" + f"; its pin may clash with that of {' or '.join(near)}" * bool(near)
        )
    return None
