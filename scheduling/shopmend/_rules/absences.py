"""What an operator's absence does to the runs that are under way."""

from shopmend._model.schedule import Absence, Schedule, Slot, by_time
from shopmend._model.shop import Shop
from shopmend._rules.availability import Windows, downtime_windows
from shopmend._rules.holding import is_held
from shopmend._rules.index import index_of
from shopmend._rules.needs import need_limits
from shopmend._rules.pools import Pools
from shopmend._rules.resumption import rest_of, shares_left


def runs_through_absence(shop: Shop, schedule: Schedule, absence: Absence) -> tuple[list[Slot], list[Slot]]:
    """The runs that go on, with their new ends, and those that cannot. The schedule already lists the absence.

    A run pauses while the resource has no units. If it has too few, those runs go on that started first.
    """
    pools, left, now = Pools(shop, schedule.absences), shares_left(shop, schedule), absence.start
    down = {machine: Windows(own) for machine, own in downtime_windows(schedule.downtimes).items()}
    going_on, cut = list[Slot](), list[Slot]()

    def needs_it(run: Slot) -> bool:
        operation = shop._operations[run.key]
        worked = pools.holding.worked(operation, run._replace(end=now))
        return any(need.resource == absence.resource and is_held(need, worked) for need in operation.needs)

    running = (run for run in schedule.operations if run.start < now < run.end)
    for run in sorted(running, key=lambda run: (needs_it(run), by_time(run))):
        operation, option = shop._operations[run.key], index_of(shop).option(run)
        duration, expiry = rest_of(option, left.get(run.key)).duration, need_limits(shop).expiry(operation, option)
        end, retry = pools.attempt(operation, run.machine, duration, run.start, down.get(run.machine), expiry, True)
        if retry is None:
            going_on.append(run._replace(end=end))
            pools.enter_run(operation, going_on[-1])
        else:
            cut.append(run)
    return going_on, cut
