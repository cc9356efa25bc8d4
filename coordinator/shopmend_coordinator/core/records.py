"""What the coordinator saves. These fields are a stored format: add to them with a default, and rename none."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from shopmend import Absence, Figures, Job, PowerLimit, Shop, Slot
from shopmend._model import Prices, Strategy, Window
from shopmend_protocol.requests import Verdict

CauseKind = Literal[
    "failure",
    "spoiled",
    "recalled",
    "recovered",
    "still_down",
    "absent",
    "returned",
    "late",
    "ended",
    "early",
    "settled",
    "maintenance",
    "added",
    "rushed",
    "cancelled",
    "weight",
    "calendar",
    "resource_absent",
    "resource_back",
    "prices",
    "power_limit",
    "held",
    "edited",
    "pinned",
    "synced",
    "restored",
    "improved",
    "taken",
    "ahead",
    "starved",
]


@dataclass(frozen=True, slots=True)
class Cause:
    """A reason to repair. `duration` is how long an outage is expected to last, and `slot` what a spoiled run had.

    `machine` may name a resource.
    """

    kind: CauseKind
    at: int
    machine: str | None = None
    duration: int | None = None
    job: str | None = None
    slot: Slot | None = None


class Move(NamedTuple):
    before: Slot | None
    after: Slot


@dataclass(frozen=True, slots=True)
class RepairDecision:
    """One repair. `before` is what was expected until its causes came, and `right_shift` what waiting would have given.

    `table` is the table that was asked, and `chosen_by` tells whether it had the last word. `repair_seconds` runs from
    the frozen situation to the checked plan, less the lookup.
    """

    at: int
    causes: tuple[Cause, ...]
    strategy: Strategy
    chosen_by: Literal["table", "best", "fixed", "fallback"]
    table: str | None
    state: dict[str, float]
    values: dict[str, float]
    lookup_seconds: float
    repair_seconds: float
    before: Figures
    after: Figures
    right_shift: Figures
    moved: int
    disturbance: float
    note: str = ""
    number: int = 0
    wall: float = 0.0
    moves: tuple[Move, ...] = ()  # kept for the latest decisions only


class ClockReading(NamedTuple):
    shop_time: float
    wall: float
    seconds_per_unit: float


@dataclass(slots=True)
class Header:
    """Saved with every change. The `given_` fields are the last start's arguments, which count when they change."""

    book: str
    shop_digest: str
    calendar_digest: str
    weight: float
    given_weight: float
    epoch: int = 0
    clock: ClockReading | None = None
    paused: bool = False
    causes: tuple[Cause, ...] = ()
    unexplained: RepairDecision | None = None  # dispatched, and waiting for its figures
    table: str | None = None
    previous_table: str | None = None
    given_table: str | None = None
    counts: dict[str, int] = field(default_factory=dict)  # replaced, never changed in place
    planned_energy: float = 0.0  # of all finished operations
    measured_energy: float = 0.0
    planned_where_measured: float = 0.0
    retired_energy: float = 0.0  # what retired jobs add to the working set's figures
    retired_tardiness: float = 0.0
    retired_makespan: int = 0
    retired_cost: float = 0.0
    identity: str = ""  # a digest of the shop's id and of what its times mean
    plant_digest: str = ""  # of the last start's file, without its jobs and prices
    began: float | None = None  # the wall time of time 0, by which a shop with no calendar reads dates


Phase = Literal["setup", "running", "paused", "done"]


@dataclass(frozen=True, slots=True)
class Manned:
    """How a run stands that a person works. `phase` is the operator's last word, which was given at `since`."""

    phase: Phase | None = None
    since: float = 0.0
    idle: int = 0  # the working time that has gone on its setup and on pauses that are over
    left: int = 0  # the working time that was left when it was paused
    counted: int = 0  # by the machine, in this run
    made_before: int = 0  # pieces of earlier runs


@dataclass(frozen=True, slots=True)
class Pieces:
    """Of a job's latest manned operation. `quantity` and `durations` are from when that first began.

    `undecided` is the scrap of all its operations that waits for a decision.
    """

    operation: str
    quantity: float | None
    durations: dict[str, int]
    good: int = 0
    scrap: int = 0
    undecided: int = 0

    @property
    def made(self) -> int:
        return self.good + self.scrap


@dataclass(frozen=True, slots=True)
class HeldRun:
    """A released operation. It stays on its machine until the agent or an operator says what became of it."""

    id: str
    job: str
    operation: str
    released_at: float
    expected_end: int
    started_at: float | None = None
    recalled_in: int | None = None  # the revision whose acknowledgement proves that it will not start
    doubt: str | None = None
    verdict: Verdict | None = None  # what an operator has said is to become of it, once it is cut
    is_overdue: bool = False  # `expected_end` is our own guess
    manned: Manned | None = None  # it was released to a watch-only agent, as an offer

    @property
    def is_open_offer(self) -> bool:
        return self.manned is not None and self.manned.phase is None and self.started_at is None

    @property
    def start(self) -> float:
        return self.released_at if self.started_at is None else self.started_at


@dataclass(frozen=True, slots=True)
class Fault:
    """It lasts until both the agent and the operator, whichever of them reported it, take it back."""

    since: int
    until: int
    reason: str
    open_ended: bool  # `until` is our own guess
    by_agent: bool = False
    by_operator: bool = False
    recovers_at: float | None = None


class CutRun(NamedTuple):
    id: str
    slot: Slot


@dataclass(frozen=True, slots=True)
class Pool:
    """A resource. While it has a `fault`, so many of its units are `absent`."""

    absent: int = 0
    fault: Fault | None = None
    past: tuple[Absence, ...] = ()


@dataclass(frozen=True, slots=True)
class Supply:
    """What has come since the start: prices, which take the place of the shop's, and further power limits.

    `given_prices` is the digest of the prices that the shop was given with then. If those change, they count again.
    """

    prices: Prices = ()
    price_unit: str = ""
    given_prices: str = ""
    power_limits: tuple[PowerLimit, ...] = ()


@dataclass(slots=True)
class Station:
    """A machine, and the agent that speaks for it."""

    machine: str
    agent: str | None = None
    session: str | None = None
    boot: int = 0
    follows: bool = False
    revision: int = 0
    acknowledged: int = 0
    resets: int = 0
    run: HeldRun | None = None
    abandon: str | None = None
    fault: Fault | None = None
    absence: Window | None = None  # it has not failed, but cannot be counted on
    maintenance: tuple[Window, ...] = ()
    free_since: float = 0.0
    last_job: str | None = None
    last_family: str | None = None
    cut: CutRun | None = None  # the last run that was cut here


class Rush(NamedTuple):
    """What the search takes for a rushed job's due date and priority."""

    due: int
    priority: float


@dataclass(frozen=True, slots=True)
class JobEntry:
    """`digest` is of the job as it was first given. `given` is the job before operators pinned or marked any of it.

    A job that is `cancelled` or `held` is cut down to what has started.
    """

    job: Job
    number: int
    digest: str
    cancelled: bool = False
    held: bool = False
    rush: Rush | None = None
    given: Job | None = None
    added_at: int = 0


# A job is held by an operator, by the ERP's export, or because one of its parts is.
AsideReason = Literal["operator", "export", "part", "cancelled"]


@dataclass(frozen=True, slots=True)
class SetAside:
    """The whole of a job that is held or cancelled, so that it can come back. `progress` is of the cut runs alone."""

    entry: JobEntry
    reason: AsideReason
    progress: "JobProgress"


@dataclass(frozen=True, slots=True)
class Plant:
    """The machines and resources of today, and the `former` ones, which finished work still names.

    `shop` has come by command, and takes the place of the file's until that changes.
    """

    machines: tuple[str, ...]
    resources: dict[str, int]  # with their counts
    former_machines: tuple[str, ...] = ()
    former_resources: dict[str, int] = field(default_factory=dict)
    shop: Shop | None = None


class Proof(NamedTuple):
    """A run that an agent remembers, and that a restored state does not know."""

    id: str
    slot: Slot
    outcome: Literal["done", "cut"] | None  # None while it is open


@dataclass(frozen=True, slots=True)
class Restore:
    """This state is an old copy. A new backup holds it with `begun` false.

    `unheard` has the last event that the copy knows of each machine whose agent has yet to tell what it ran. `fenced`
    has the revision from which such an agent obeys no order of the lost state. A `blind` machine's agent cannot tell.
    """

    begun: bool = False
    unheard: dict[str, int] = field(default_factory=dict)
    fenced: dict[str, int] = field(default_factory=dict)
    blind: frozenset[str] = frozenset()
    proofs: tuple[Proof, ...] = ()
    decided: frozenset[tuple[str, str]] = frozenset()  # not to have run
    is_all_decided: bool = False
    lost_options: frozenset[tuple[str, str, str]] = frozenset()  # job, operation and machine, edited away since


class FinishedRun(NamedTuple):
    slot: Slot
    planned_energy: float
    measured_energy: float | None
    ended_at: float | None = None  # the slot's end, not rounded down
    good: int | None = None  # pieces, if any were counted
    scrap: int | None = None


@dataclass(frozen=True, slots=True)
class JobProgress:
    finished: tuple[FinishedRun, ...] = ()
    interrupted: tuple[Slot, ...] = ()
    overruled: tuple[Slot, ...] = ()  # as in a schedule


@dataclass(frozen=True, slots=True)
class ArchivedJob:
    entry: JobEntry
    progress: JobProgress


@dataclass(frozen=True, slots=True)
class RetiredJob:
    """By this, a job that has left the working set is known when it comes again."""

    number: int
    digest: str
    cancelled: bool


@dataclass(frozen=True, slots=True)
class OriginalPlan:
    slots: tuple[Slot, ...]
    figures: Figures


@dataclass(frozen=True, slots=True)
class PastDowntime:
    machine: str
    start: int
    end: int
    kind: Literal["failure", "maintenance"]


@dataclass(frozen=True, slots=True)
class Notice:
    at: int
    wall: float
    kind: str
    text: str
    machine: str | None = None


@dataclass(frozen=True, slots=True)
class Answer:
    number: int
    ok: bool
    text: str
    body: str
