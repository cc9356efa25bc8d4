"""Each resource's holds laid out in rows, one for each unit that is in use at once, for charts and work lists."""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

from shopmend._model.schedule import Schedule, Slot, by_time
from shopmend._model.shop import Shop
from shopmend._rules.holding import Hold, holding_of
from shopmend._rules.index import index_of

_MOST_ROWS = 12  # of one need; a pool of pallets is drawn coarsely


class UnitBar(NamedTuple):
    """It lies in `row`, of so many `rows` that its resource has."""

    resource: str
    job: str
    operation: str
    start: int
    end: int
    row: int
    rows: int


def joined_holds(shop: Shop, schedule: Schedule) -> list[tuple[Hold, Slot]]:
    """Each hold with its run, by start. A hold is cut only where its run pauses."""
    found: list[tuple[Hold, Slot]] = []
    for run in schedule.operations + schedule.interrupted if shop.resources else ():
        ending: dict[tuple[str, int, int], int] = {}
        holds = holding_of(shop, schedule.absences).holds(index_of(shop).operation(run), run)
        for hold in holds if index_of(shop).option(run).duration else ():
            place = ending.pop((hold.resource, hold.units, hold.start), len(found))
            found[place : place + 1] = [(found[place][0]._replace(end=hold.end) if place < len(found) else hold, run)]
            ending[hold.resource, hold.units, hold.end] = place
    return sorted(found, key=lambda pair: by_time(pair[0]))


def unit_bars(shop: Shop, schedule: Schedule) -> list[UnitBar]:
    busy: dict[str, list[tuple[int, int]]] = defaultdict(list)
    free: dict[str, list[int]] = defaultdict(list)
    bars = []
    for (resource, start, end, units), run in joined_holds(shop, schedule):
        while busy[resource] and busy[resource][0][0] <= start:
            heappush(free[resource], heappop(busy[resource])[1])
        for _ in range(min(units, _MOST_ROWS)):
            row = heappop(free[resource]) if free[resource] else len(busy[resource])
            heappush(busy[resource], (end, row))
            bars.append((resource, run.job, run.operation, start, end, row))
    return [UnitBar(*bar, len(busy[bar[0]]) + len(free[bar[0]])) for bar in bars]
