"""How many units a resource has at each time."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from shopmend._model.calendar import Shift, Window, closed_windows, days_covering
from shopmend._model.resources import Period, Resource
from shopmend._model.schedule import Absence
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of


class Steps(NamedTuple):
    """Each count holds from its time on, and the last until `complete`. The first time is 0."""

    times: list[int]
    counts: list[int]
    complete: float


class Capacity:
    """Any thread may use it."""

    def __init__(self, shop: Shop, resource: Resource, absences: Sequence[Absence]) -> None:
        self._resource, self._calendar, self._unit = resource, shop.calendar, shop._unit
        self._absences = [absence for absence in absences if absence.resource == resource.id]
        self._laid_out_until = availability_of(shop).laid_out_until
        self.repeats = bool(resource._weekly)
        self._steps = Steps([], [], -1)

    def steps(self, until: int) -> Steps:
        """They are complete beyond `until`."""
        steps = self._steps
        if until >= steps.complete:
            steps = self._steps = self._laid_out(until + 1)
        return steps

    def at(self, time: int) -> tuple[int, float]:
        """The count, and until when it holds at the least."""
        times, counts, complete = self.steps(time)
        index = bisect_right(times, time)
        return counts[index - 1], times[index] if index < len(times) else complete

    def spans(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """[start, end) cut into stretches, each with its count."""
        while start < end:
            count, changes = self.at(start)
            yield start, int(min(end, changes)), count
            start = int(min(end, changes))

    def _laid_out(self, until: int) -> Steps:
        resource, complete = self._resource, self._laid_out_until(until) if self.repeats else math.inf
        # By time: the change in the units on shift and in those absent, and the periods that begin or end.
        on_shift, absent = Counter[int](), Counter[int]()
        periods: dict[int, Counter[int]] = defaultdict(Counter)
        for each in resource.shifts:
            for start, end in self._hours(each.shift, until):
                on_shift.update({start: each.count, end: -each.count})
        for period in resource.periods:
            windows = [(period.start, period.end)] if isinstance(period, Period) else self._hours(period.shift, until)
            for start, end in windows:
                periods[start][period.count] += 1
                periods[end][period.count] -= 1
        for _, start, end, units in self._absences:
            absent[start] += units
            absent[end] -= units
        steps, usual, away, current = (
            Steps([], [], complete),
            0 if resource.shifts else resource.count,
            0,
            Counter[int](),
        )
        for time in sorted(time for time in {0, *on_shift, *absent, *periods} if time < complete):
            usual, away = usual + on_shift[time], away + absent[time]
            if time in periods:
                current += periods[time]
            count = max(0, min(current, default=usual) - away)
            if not steps.counts or count != steps.counts[-1]:
                steps.times.append(time)
                steps.counts.append(count)
        return steps

    def _hours(self, shift: Shift, until: int) -> Iterator[Window]:
        assert self._calendar
        closed = closed_windows(self._calendar, (shift,), self._unit, days_covering(until * self._unit))
        bounds = pairwise([(0, 0), *closed, (self._laid_out_until(until), 0)])
        return ((before[1], after[0]) for before, after in bounds if after[0] > before[1])
