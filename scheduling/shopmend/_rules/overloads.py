"""Where a schedule draws more than a power limit allows."""

from collections import defaultdict
from collections.abc import Iterator, Set
from typing import NamedTuple

from shopmend._model.schedule import Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of
from shopmend._rules.pools import Usage
from shopmend._rules.power_limits import headroom_of, power_of

_TOLERANCE = 5e-7  # of a limit


class Overload(NamedTuple):
    run: Slot
    time: int
    rate: float
    limit: float


def overloads(shop: Shop, schedule: Schedule, exempt: Set[Slot]) -> Iterator[Overload]:
    """The first of each run. Runs that are `exempt` count, but it is no fault that they alone draw too much."""
    if not shop.power_limits:
        return
    headroom, holding, index = headroom_of(shop), holding_of(shop, schedule.absences), index_of(shop)
    added, spans = Usage[float](), defaultdict[Slot, list[tuple[int, int]]](list)
    for run in sorted(schedule.operations + schedule.interrupted, key=lambda run: run.start):
        if (option := index.option(run)).duration:
            for start, end in holding.working_spans(index.operation(run), run):
                added.add(start, end, power_of(option) - shop._machines[run.machine].idle_rate)
                spans[run].append((start, end))

    def within(run: Slot) -> Iterator[Overload]:
        for start, end, left in (span for own in spans[run] for span in headroom.spans(*own)):
            limit = headroom.limit.at(start)[0]
            for time, _, rate in added.spans(start, end):
                if rate > left + _TOLERANCE * limit + 1e-12:
                    yield Overload(run, time, limit - left + rate, limit)

    latest_first = (next(within(run), None) for run in reversed(spans) if run not in exempt)
    yield from reversed({each.time: each for each in latest_first if each}.values())
