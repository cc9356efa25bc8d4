"""A value that changes in steps. Where those repeat weekly, they are laid out as far as they are asked for."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value", int, float)


class Steps(NamedTuple, Generic[Value]):
    """Each value holds from its time on, and the last until `complete`. The first time is 0."""

    times: list[int]
    values: list[Value]
    complete: float


class Stepwise(ABC, Generic[Value]):
    """Any thread may use it."""

    _steps: Steps[Value] | None = None

    @abstractmethod
    def _laid_out(self, until: int) -> Steps[Value]: ...

    def steps(self, until: int) -> Steps[Value]:
        """They are complete beyond `until`."""
        steps = self._steps
        if steps is None or until >= steps.complete:
            steps = self._steps = self._laid_out(until + 1)
        return steps

    def at(self, time: int) -> tuple[Value, float]:
        """The value, and until when it holds at the least."""
        times, values, complete = self.steps(time)
        index = bisect_right(times, time)
        return values[index - 1], times[index] if index < len(times) else complete

    def spans(self, start: int, end: int) -> Iterator[tuple[int, int, Value]]:
        """[start, end) cut into stretches, each with its value."""
        while start < end:
            value, changes = self.at(start)
            yield start, int(min(end, changes)), value
            start = int(min(end, changes))


def steps_of(changes: Iterable[tuple[int, Value]], complete: float) -> Steps[Value]:
    """From changes in order of time, of which some may change nothing."""
    steps: Steps[Value] = Steps([], [], complete)
    for time, value in changes:
        if time < complete and (not steps.values or value != steps.values[-1]):
            steps.times.append(time)
            steps.values.append(value)
    return steps


def least_within(
    periods: Iterable[tuple[int, int | None, Value]], times: Iterable[int]
) -> Iterator[tuple[int, Value | None]]:
    """At 0, at these times and wherever a period begins or ends: the least value of the periods under way."""
    changes: dict[int, Counter[Value]] = defaultdict(Counter)
    for start, end, value in periods:
        changes[start][value] += 1
        if end is not None:
            changes[end][value] -= 1
    current: Counter[Value] = Counter()
    for time in sorted({0, *times, *changes}):
        if time in changes:
            current += changes[time]
        yield time, min(current, default=None)
