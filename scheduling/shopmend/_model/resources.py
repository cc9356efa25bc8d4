"""Pools of operators or tools, and what an operation needs of them."""

from dataclasses import dataclass

from shopmend._model.calendar import Shift
from shopmend._model.errors import MAX_DURATION, InputError, require_id, require_whole

MAX_UNITS = 1_000_000


@dataclass(frozen=True, slots=True)
class Period:
    """A resource has `count` units over [start, end)."""

    start: int
    end: int
    count: int

    def __post_init__(self) -> None:
        require_whole(self.start, "the start of a period")
        require_whole(self.end, "the end of a period")
        require_whole(self.count, "count", MAX_UNITS)
        if self.end < self.start:
            raise InputError(f"the period [{self.start}, {self.end}] ends before it starts")


@dataclass(frozen=True, slots=True)
class WeeklyPeriod:
    """`count` units in the hours of a shift. None begins on a holiday."""

    shift: Shift
    count: int

    def __post_init__(self) -> None:
        require_whole(self.count, "count", MAX_UNITS)


@dataclass(frozen=True, slots=True)
class Resource:
    """A pool of `count` equal operators or tools.

    If it has `shifts`, it has the sum of those that are under way instead, and no units between them. A period sets
    another count, and where `periods` overlap the least holds.
    """

    id: str
    count: int = 1
    periods: tuple[Period | WeeklyPeriod, ...] = ()
    shifts: tuple[WeeklyPeriod, ...] = ()

    def __post_init__(self) -> None:
        require_id(self.id, "a resource's id")
        require_whole(self.count, "count", MAX_UNITS)
        object.__setattr__(self, "periods", tuple(self.periods))
        object.__setattr__(self, "shifts", tuple(self.shifts))

    @property
    def _weekly(self) -> list[Shift]:
        return [each.shift for each in (*self.shifts, *self.periods) if isinstance(each, WeeklyPeriod)]


@dataclass(frozen=True, slots=True)
class Need:
    """An operation holds `count` units for the first `duration` of its working time, or else for all of it."""

    resource: str
    count: int = 1
    duration: int | None = None

    def __post_init__(self) -> None:
        require_id(self.resource, "resource")
        require_whole(self.count, "count", MAX_UNITS, least=1)
        if self.duration is not None:
            require_whole(self.duration, "duration", MAX_DURATION)
