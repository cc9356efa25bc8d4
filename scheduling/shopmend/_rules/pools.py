"""The units and the power that runs take, and the earliest place at which one more run finds what it needs."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Generic

from shopmend._model.calendar import Window
from shopmend._model.schedule import Absence, Slot
from shopmend._model.shop import Operation, Shop
from shopmend._rules.availability import Windows
from shopmend._rules.holding import Hold, Piece, holding_of
from shopmend._rules.power_limits import headroom_of, option_on
from shopmend._rules.steps import Value


class Usage(Generic[Value]):
    """Of one resource, or of power. Each of the `units` holds from its time until the next."""

    def __init__(self) -> None:
        self.times = [0]
        self.units: list[Value] = [0]

    def add(self, start: int, end: int, units: Value) -> None:
        for index in range(self._step_from(start), self._step_from(end)):
            self.units[index] += units

    def spans(self, start: int, end: float) -> Iterator[tuple[int, float, Value]]:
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
    def __init__(self, shop: Shop, absences: tuple[Absence, ...] = ()) -> None:
        self.holding = holding_of(shop, absences)
        self.usage = {resource: Usage[int]() for resource in self.holding.capacity}
        self.headroom, self.power = headroom_of(shop) if shop.power_limits else None, Usage[float]()

    def enter_run(self, operation: Operation, run: Slot) -> list[Hold]:
        """Gives what it holds."""
        self.enter(holds := list(self.holding.holds(operation, run)))
        if self.headroom:
            self.enter_power(operation, run.machine, self.holding.working_spans(operation, run))
        return holds

    def enter_power(self, operation: Operation, machine: str, spans: Iterable[Window], *, pauses: bool = True) -> None:
        """If it `pauses`, it draws nothing while its machine is off."""
        if self.headroom and (demand := self.headroom.demand(option_on(operation, machine))):
            working = (own for span in spans for own in self.holding.availability.working_spans(machine, *span))
            for start, end in working if pauses else spans:
                self.power.add(start, end, demand)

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
            if short_until := self._shortage(piece) or self.power_shortage(operation, machine, piece):
                return end, short_until
            end, worked = piece.end, worked + piece.end - piece.start
        if worked < duration:
            return end, expiry
        clash = down.first_within(start, end) if down else None
        return end, clash[1] if clash else None

    def power_shortage(self, operation: Operation, machine: str, piece: Piece) -> float:
        """When the first stretch with too little power for this piece ends, or 0 if there is none."""
        if self.headroom is None:
            return 0
        demand = self.headroom.demand(option_on(operation, machine))
        for start, end, left in self.headroom.spans(piece.start, piece.end):
            for _, until, drawn in self.power.spans(start, end) if left < math.inf else ():
                if drawn + demand > left:
                    return min(until, self.headroom.at(start)[1])
        return 0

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
