"""How many units a resource has at each time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from shopmend._model.resources import Period, Resource
from shopmend._model.schedule import Absence
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.steps import Steps, Stepwise, least_within, steps_of


class Capacity(Stepwise[int]):
    def __init__(self, shop: Shop, resource: Resource, absences: Sequence[Absence]) -> None:
        self._resource, self._availability = resource, availability_of(shop)
        self._absences = [absence for absence in absences if absence.resource == resource.id]
        self.repeats = bool(resource._weekly)

    def _laid_out(self, until: int) -> Steps[int]:
        return steps_of(self._counts(until), self._availability.laid_out_until(until) if self.repeats else math.inf)

    def _counts(self, until: int) -> Iterator[tuple[int, int]]:
        resource, hours = self._resource, self._availability.hours
        on_shift, absent = Counter[int](), Counter[int]()  # the changes, by time
        for each in resource.shifts:
            for start, end in hours(each.shift, until):
                on_shift.update({start: each.count, end: -each.count})
        for _, start, end, units in self._absences:
            absent[start] += units
            absent[end] -= units
        periods = (
            (start, end, period.count)
            for period in resource.periods
            for start, end in (
                [(period.start, period.end)] if isinstance(period, Period) else hours(period.shift, until)
            )
        )
        usual, away = 0 if resource.shifts else resource.count, 0
        for time, count in least_within(periods, (*on_shift, *absent)):
            usual, away = usual + on_shift[time], away + absent[time]
            yield time, max(0, (usual if count is None else count) - away)
