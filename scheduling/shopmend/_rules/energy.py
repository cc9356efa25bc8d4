"""The energy of a run, of a run that was cut, and of idling."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.holding import holding_of
from shopmend._rules.index import Assignment, index_of
from shopmend._rules.resumption import SharesLeft, cut_shares
from shopmend._rules.switching_off import powered_spans


@dataclass(slots=True)
class Usage:
    """A machine's working time, and the kWh of that work."""

    working: int = 0
    energy: float = 0.0


def usage_by_machine(
    shop: Shop, schedule: Schedule, assignments: Iterable[Assignment] | None = None
) -> defaultdict[str, Usage]:
    """Each run spends the share of its option's energy that it does. `assignments` spare looking up the slots."""
    index, worked, left = index_of(shop), holding_of(shop, schedule.absences).worked, SharesLeft()
    usage: defaultdict[str, Usage] = defaultdict(Usage)
    for slot, share in cut_shares(shop, schedule, left):
        (_, operation, option), own = index.assignment(slot), usage[slot.machine]
        own.working += worked(operation, slot)
        own.energy += option.energy * float(share)
    for slot, operation, option in assignments or map(index.assignment, schedule.operations):
        own = usage[slot.machine]
        own.working += worked(operation, slot)
        own.energy += option.energy * (float(left.get(slot.key, 1)) if left else 1)
    return usage


def idle_energies(shop: Shop, schedule: Schedule, usage: defaultdict[str, Usage], makespan: int) -> dict[str, float]:
    """A machine idles while it is on and not working, unless no operation lists it. A broken one idles too."""
    working_time, energies = availability_of(shop).working_time, {}
    for machine, spans in powered_spans(shop, schedule, makespan):
        idling = sum(working_time(machine.id, start, end) for start, end, _ in spans) - usage[machine.id].working
        energies[machine.id] = machine.idle_rate * idling + sum(span.restart for span in spans)
    return energies


def total_energy(
    shop: Shop, schedule: Schedule, makespan: int, assignments: Iterable[Assignment] | None = None
) -> float:
    usage = usage_by_machine(shop, schedule, assignments)
    idling = sum(idle_energies(shop, schedule, usage, makespan).values())
    return sum(own.energy for own in usage.values()) + idling + shop.base_rate * makespan
