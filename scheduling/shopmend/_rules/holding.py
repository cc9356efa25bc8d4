"""When a run makes progress, and which operators and tools it holds meanwhile.

It pauses where its machine is off, and wherever a resource that it still needs has no units. A paused run holds none.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shopmend._model.cache import derived
from shopmend._model.calendar import Window
from shopmend._model.resources import Need
from shopmend._model.schedule import Absence, Slot
from shopmend._model.shop import Operation, Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.capacity import Capacity


class Piece(NamedTuple):
    """A stretch of work in which the same needs are held, and no count of their resources changes."""

    start: int
    end: int
    held: tuple[Need, ...]


class Hold(NamedTuple):
    resource: str
    start: int
    end: int
    units: int


def is_held(need: Need, worked: float) -> bool:
    return need.duration is None or need.duration > worked


class Holding:
    def __init__(self, shop: Shop, absences: Sequence[Absence]) -> None:
        self.availability = availability_of(shop)
        self.capacity = {resource.id: Capacity(shop, resource, absences) for resource in shop.resources}

    def progress(
        self, needs: Sequence[Need], machine: str, start: int, work: float, limit: float = math.inf
    ) -> Iterator[Piece]:
        """The pieces of so much `work`. They end early where it waits for a resource until `limit`."""
        time, worked = start, 0
        while worked < work:
            held = tuple(need for need in needs if is_held(need, worked))
            resumes, until = self.availability.next_working_span(machine, time)
            goes_on: float = resumes
            for need in held:
                count, changes = self.capacity[need.resource].at(time)
                goes_on = goes_on if count else max(goes_on, changes)
                until = min(until, changes, math.inf if need.duration is None else time + need.duration - worked)
            if goes_on == time:
                end = int(min(until, time + work - worked))
                yield Piece(time, end, held)
                time, worked = end, worked + end - time
            elif goes_on < limit or not held:
                time = int(goes_on)
            else:
                return

    def pieces(self, operation: Operation, run: Slot) -> Iterator[Piece]:
        for piece in self.progress(operation.needs, run.machine, run.start, run.end - run.start, run.end):
            if piece.start >= run.end:
                return
            yield piece if piece.end <= run.end else piece._replace(end=run.end)

    def working_spans(self, operation: Operation, run: Slot) -> list[Window]:
        if operation.needs:
            return [(start, end) for start, end, _ in self.pieces(operation, run)]
        return list(self.availability.working_spans(run.machine, run.start, run.end))

    def worked(self, operation: Operation, run: Slot) -> int:
        if not operation.needs:
            return self.availability.working_time(run.machine, run.start, run.end)
        return sum(end - start for start, end, _ in self.pieces(operation, run))

    def holds(self, operation: Operation, run: Slot) -> Iterator[Hold]:
        for start, end, held in self.pieces(operation, run) if operation.needs else ():
            if not held:
                return
            yield from (Hold(need.resource, start, end, need.count) for need in held)

    def end_of_work(self, operation: Operation, machine: str, start: int, duration: int) -> int:
        """If it has its needs to itself. Work that would pause for ever is taken to end where it pauses."""
        limit = start + self.availability.reach
        return max(
            (end for _, end, _ in self.progress(operation.needs, machine, start, duration, limit)), default=start
        )


def holding_of(shop: Shop, absences: tuple[Absence, ...] = ()) -> Holding:
    return derived(shop, Holding, absences)
