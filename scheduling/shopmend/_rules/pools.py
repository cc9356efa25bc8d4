"""The units of each resource that runs hold, and the earliest place at which one more run finds those that it needs."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator

from shopmend._model.calendar import Window
from shopmend._model.shop import Operation
from shopmend._rules.availability import Windows
from shopmend._rules.holding import Hold, Holding, Piece


class Usage:
    """Of one resource. Each of the `units` holds from its time until the next."""

    def __init__(self) -> None:
        self.times, self.units = [0], [0]

    def add(self, start: int, end: int, units: int) -> None:
        for index in range(self._step_from(start), self._step_from(end)):
            self.units[index] += units

    def spans(self, start: int, end: float) -> Iterator[tuple[int, float, int]]:
        """The steps that overlap [start, end). The last one is not cut."""
        index = bisect_right(self.times, start)
        while start < end:
            until = self.times[index] if index < len(self.times) else math.inf
            yield start, until, self.units[index - 1]
            if until >= end:
                return
            start, index = int(until), index + 1

    def _step_from(self, time: int) -> int:
        index = bisect_right(self.times, time)
        if self.times[index - 1] == time:
            return index - 1
        self.times.insert(index, time)
        self.units.insert(index, self.units[index - 1])
        return index


class Pools:
    def __init__(self, holding: Holding) -> None:
        self.holding = holding
        self.usage = {resource: Usage() for resource in holding.capacity}

    def enter(self, holds: Iterable[Hold]) -> None:
        for resource, start, end, units in holds:
            self.usage[resource].add(start, end, units)

    def earliest_fit(
        self, operation: Operation, machine: str, duration: int, start: int, down: Windows | None, expiry: float
    ) -> Window:
        """A run that is pinned to `start` may begin with a pause.

        From `expiry` on its needs can no longer be met. It is then placed without them, which the checker reports.
        """
        fit, pausable = self.holding.availability.earliest_fit, operation.pausable
        may_begin_paused = start == operation.start and pausable
        while True:
            if not may_begin_paused:
                start = fit(machine, start, duration, pausable, down)[0]
            if start >= expiry:
                return fit(machine, start, duration, pausable, down)
            end, retry = self.attempt(operation, machine, duration, start, down, expiry, may_begin_paused)
            if retry is None:
                return start, end
            start, may_begin_paused = int(min(retry, expiry)), False

    def attempt(
        self,
        operation: Operation,
        machine: str,
        duration: int,
        start: int,
        down: Windows | None,
        expiry: float,
        may_begin_paused: bool,
    ) -> tuple[int, float | None]:
        """The end of a run from `start`, and if it cannot run so, the next start that is worth trying."""
        end, worked = start, 0
        for piece in self.holding.progress(operation.needs, machine, start, duration, expiry):
            if piece.start > end and not (operation.pausable and (worked or may_begin_paused)):
                return end, piece.start
            if short_until := self._shortage(piece):
                return end, short_until
            end, worked = piece.end, worked + piece.end - piece.start
        if worked < duration:
            return end, expiry
        clash = down.first_within(start, end) if down else None
        return end, clash[1] if clash else None

    def _shortage(self, piece: Piece) -> float:
        """When the first stretch with too few units ends, or 0 if there is none."""
        needed, found = Counter[str](), []
        for need in piece.held:
            needed[need.resource] += need.count
        for resource, units in needed.items():
            count, changes = self.holding.capacity[resource].at(piece.start)
            for start, until, held in self.usage[resource].spans(piece.start, piece.end):
                if held + units > count:
                    found.append((start, min(until, changes)))
                    break
        return min(found, default=(0, 0))[1]
