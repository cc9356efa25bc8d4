"""The frozen schedule, and the failure that calls for its repair."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import repeat
from operator import attrgetter
from typing import Any, Literal, NamedTuple, Protocol

from shopmend._model.cache import Cached
from shopmend._model.errors import MAX_DURATION, InputError, require_amount, require_id, require_whole, shown
from shopmend._model.garbage import collector_paused
from shopmend._model.resources import MAX_UNITS

OperationKey = tuple[str, str]  # job id, operation id
Strategy = Literal["pr", "tr", "rsr"]
Preset = Literal["default", "paper"]

CHEAPEST_FIRST: tuple[Strategy, ...] = ("rsr", "pr", "tr")
DEFAULT_WEIGHT = 0.5
DEFAULT_STABILITY = 0.2
DEFAULT_BUFFER, MAX_BUFFER = 0.5, 10.0
_LATEST_END = 2**53


class Slot(NamedTuple):
    """One run of an operation, over [start, end)."""

    job: str
    operation: str
    machine: str
    start: int
    end: int

    @property
    def key(self) -> OperationKey:
        """The ids of its job and its operation."""
        return self.job, self.operation


by_time = attrgetter("start", "end")  # sorts slots


@collector_paused()
def as_slots(rows: Iterable[tuple[str, str, str, int, int]]) -> tuple[Slot, ...]:
    """In half the time of `Slot(*row)`, which runs Python code for each row."""
    return tuple(map(tuple.__new__, repeat(Slot), rows))


class Downtime(NamedTuple):
    """A machine is broken over [start, end). No run may overlap that."""

    machine: str
    start: int
    end: int


class Absence(NamedTuple):
    """A resource has so many `units` fewer over [start, end)."""

    resource: str
    start: int
    end: int
    units: int = 1


class Past(Protocol):
    """What has happened that decides how far an operation has come. A schedule is one."""

    @property
    def interrupted(self) -> tuple[Slot, ...]: ...

    @property
    def overruled(self) -> tuple[Slot, ...]: ...

    @property
    def absences(self) -> tuple[Absence, ...]: ...


@dataclass(frozen=True, slots=True)
class Failure:
    """`machine` is down from `at` for `duration`. If it names a resource, `count` of its units are absent."""

    machine: str
    at: int
    duration: int
    count: int = 1

    def __post_init__(self) -> None:
        require_id(self.machine, "the failed machine")
        require_whole(self.at, "the time of the failure")
        require_whole(self.duration, "the duration of the failure", MAX_DURATION, least=1)
        require_whole(self.count, "the count", MAX_UNITS, least=1)


@dataclass(frozen=True, slots=True)
class RepairRecord:
    """A repair made during a live run. `table` is the id of the Q-table that chose it, if one did."""

    machine: str
    at: int
    strategy: Strategy
    table: str | None
    lookup_seconds: float
    repair_seconds: float


@dataclass(frozen=True)
class Schedule(Cached):
    """A plan, a repair of one, or what a live run really did (`executed`).

    Runs of no duration that share a machine and an instant follow each other in the order listed. `overruled` are
    those of the `interrupted` runs whose work an operator has kept although it is not resumable, or the reverse.
    """

    operations: tuple[Slot, ...]
    makespan: int
    energy: float
    _: KW_ONLY
    downtimes: tuple[Downtime, ...] = ()
    interrupted: tuple[Slot, ...] = ()
    strategy: Strategy | None = None
    seconds: float = 0.0
    executed: bool = False
    repairs: tuple[RepairRecord, ...] = ()
    lower_bound: float | None = None  # no plan has a smaller objective at the weight that this one was made for
    absences: tuple[Absence, ...] = ()
    overruled: tuple[Slot, ...] = ()
    cost: float | None = None  # of its energy, in a shop that has prices

    def __post_init__(self) -> None:
        for name in ("operations", "downtimes", "interrupted", "repairs", "absences", "overruled"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        require_whole(self.makespan, "makespan", _LATEST_END)
        require_amount(self.energy, "energy", 1e30)
        if self.cost is not None and (type(self.cost) not in (int, float) or not abs(self.cost) <= 1e30):
            raise InputError(f"cost must be a number, not {shown(self.cost)}")
        if self.strategy not in (None, "pr", "tr", "rsr"):
            raise InputError(f"strategy must be pr, tr or rsr, not {shown(self.strategy)}")
        _require_intervals(self.operations, "operations")
        _require_intervals(self.interrupted, "interrupted")
        _require_intervals(self.overruled, "overruled")
        _require_intervals(self.downtimes, "downtimes")
        _require_intervals(self.absences, "absences")


def trusted_schedule(operations: tuple[Slot, ...], makespan: int, energy: float, **others: Any) -> Schedule:
    """A schedule of slots that we have made ourselves. Validating them would be a tenth of a quick repair."""
    schedule = Schedule((), makespan, energy, **others)
    object.__setattr__(schedule, "operations", operations)
    return schedule


def _require_intervals(rows: Sequence[Slot | Downtime | Absence], name: str) -> None:
    for index, row in enumerate(rows):
        start, end = row.start, row.end
        if type(start) is not int or type(end) is not int or not 0 <= start <= end <= _LATEST_END:
            require_whole(start, f"{name}[{index}]: start", _LATEST_END)
            require_whole(end, f"{name}[{index}]: end", _LATEST_END)
            raise InputError(f"{name}[{index}] ends at {end}, before its start at {start}")
