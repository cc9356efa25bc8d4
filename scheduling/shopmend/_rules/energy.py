"""The energy of a run, of a run that was cut, and of idling."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from shopmend._model.schedule import Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of
from shopmend._rules.resumption import SharesLeft, cut_shares
from shopmend._rules.switching_off import powered_spans


@dataclass(slots=True)
class Usage:
    """A machine's working time, and the kWh of that work."""

    working: int = 0
    energy: float = 0.0


def usage_by_machine(shop: Shop, schedule: Schedule, slots: Iterable[Slot] | None = None) -> defaultdict[str, Usage]:
    """Each run spends the share of its option's energy that it does. `slots` are the schedule's in another order."""
    info_of, worked, left = index_of(shop).info, holding_of(shop, schedule.absences).worked, SharesLeft()
    usage: defaultdict[str, Usage] = defaultdict(Usage)
    for run, share in cut_shares(shop, schedule, left):
        info, own = info_of(run), usage[run.machine]
        own.working += worked(info.operation, run)
        own.energy += info.options[run.machine].energy * float(share)
    for run in schedule.operations if slots is None else slots:
        info, own = info_of(run), usage[run.machine]
        own.working += worked(info.operation, run)
        own.energy += info.options[run.machine].energy * (float(left.get(run.key, 1)) if left else 1)
    return usage


def idle_energies(shop: Shop, schedule: Schedule, usage: defaultdict[str, Usage], makespan: int) -> dict[str, float]:
    """A machine idles while it is on and not working, unless no operation lists it. A broken one idles too."""
    working_time, energies = availability_of(shop).working_time, {}
    for machine, spans in powered_spans(shop, schedule, makespan):
        idling = sum(working_time(machine.id, start, end) for start, end, _ in spans) - usage[machine.id].working
        energies[machine.id] = machine.idle_rate * idling + sum(span.restart for span in spans)
    return energies


def total_energy(shop: Shop, schedule: Schedule, makespan: int, slots: Iterable[Slot] | None = None) -> float:
    usage = usage_by_machine(shop, schedule, slots)
    idling = sum(idle_energies(shop, schedule, usage, makespan).values())
    return sum(own.energy for own in usage.values()) + idling + shop.base_rate * makespan
