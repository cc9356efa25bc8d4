"""The energy of a run, of a run that was cut, and of idling."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from shopmend._model.schedule import Slot
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import index_of, used_machines


@dataclass(slots=True)
class Usage:
    """A machine's working time, and the kWh of that work."""

    working: int = 0
    energy: float = 0.0


def usage_by_machine(shop: Shop, finished: Iterable[Slot], interrupted: Iterable[Slot]) -> defaultdict[str, Usage]:
    """An interrupted run has spent the share of its option's energy that it has worked of its duration."""
    option_of, working_time = index_of(shop).option, availability_of(shop).working_time
    usage: defaultdict[str, Usage] = defaultdict(Usage)
    for runs, is_whole in ((finished, True), (interrupted, False)):
        for run in runs:
            option, own = option_of(run), usage[run.machine]
            worked = working_time(run.machine, run.start, run.end)
            own.working += worked
            own.energy += option.energy if is_whole else option.energy * min(1, worked / max(1, option.duration))
    return usage


def idle_energies(shop: Shop, usage: defaultdict[str, Usage], makespan: int) -> dict[str, float]:
    """A machine idles while it is neither working nor off, unless no operation lists it. A broken one idles too."""
    working_time = availability_of(shop).working_time
    return {
        machine.id: machine.idle_rate * (working_time(machine.id, 0, makespan) - usage[machine.id].working)
        for machine in used_machines(shop)
    }


def total_energy(shop: Shop, finished: Iterable[Slot], interrupted: Iterable[Slot], makespan: int) -> float:
    usage = usage_by_machine(shop, finished, interrupted)
    return sum(own.energy for own in usage.values()) + sum(idle_energies(shop, usage, makespan).values())


def energy_beyond_idling(shop: Shop, finished: Iterable[Slot], interrupted: Iterable[Slot]) -> float:
    """What these runs add to the total, over their machines standing idle instead."""
    usage = usage_by_machine(shop, finished, interrupted)
    return sum(own.energy - shop.machine(machine).idle_rate * own.working for machine, own in usage.items())
