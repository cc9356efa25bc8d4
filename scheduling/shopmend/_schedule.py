"""The frozen schedule, and the failure that calls for its repair."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import repeat
from typing import Literal, NamedTuple

from shopmend._errors import MAX_DURATION, InputError, require_amount, require_id, require_whole, shown

Strategy = Literal["pr", "tr", "rsr"]
Preset = Literal["default", "paper"]

DEFAULT_WEIGHT = 0.5
DEFAULT_STABILITY = 0.2
_LATEST_END = 2**53


class Slot(NamedTuple):
    """One run of an operation, over [start, end)."""

    job: str
    operation: str
    machine: str
    start: int
    end: int


def as_slots(rows: Iterable[tuple[str, str, str, int, int]]) -> tuple[Slot, ...]:
    """In half the time of `Slot(*row)`, which runs Python code for each row."""
    return tuple(map(tuple.__new__, repeat(Slot), rows))


class Downtime(NamedTuple):
    machine: str
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Failure:
    """`machine` is down from `at` for `duration`."""

    machine: str
    at: int
    duration: int

    def __post_init__(self) -> None:
        require_id(self.machine, "the failed machine")
        require_whole(self.at, "the time of the failure")
        require_whole(self.duration, "the duration of the failure", MAX_DURATION, least=1)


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
class Schedule:
    """A plan, a repair of one, or what a live run really did (`executed`).

    Runs of no duration that share a machine and an instant follow each other in the order listed.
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

    def __post_init__(self) -> None:
        for name in ("operations", "downtimes", "interrupted", "repairs"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        require_whole(self.makespan, "makespan", _LATEST_END)
        require_amount(self.energy, "energy", 1e30)
        if self.strategy not in (None, "pr", "tr", "rsr"):
            raise InputError(f"strategy must be pr, tr or rsr, not {shown(self.strategy)}")
        _require_intervals(self.operations, "operations")
        _require_intervals(self.interrupted, "interrupted")
        _require_intervals(self.downtimes, "downtimes")


def filled_in(new: Schedule, **fields: object) -> Schedule:
    """Sets fields of a schedule that nobody else holds yet. Validating our own slots is a tenth of a quick repair."""
    vars(new).update(fields)
    return new


def _require_intervals(rows: Sequence[Slot] | Sequence[Downtime], name: str) -> None:
    for index, row in enumerate(rows):
        start, end = row[-2], row[-1]
        if type(start) is not int or type(end) is not int or not 0 <= start <= end <= _LATEST_END:
            require_whole(start, f"{name}[{index}]: start", _LATEST_END)
            require_whole(end, f"{name}[{index}]: end", _LATEST_END)
            raise InputError(f"{name}[{index}] ends at {end}, before its start at {start}")
