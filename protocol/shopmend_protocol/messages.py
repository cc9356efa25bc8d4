"""What agents and the coordinator tell each other. Each message is a whole state, so any one can be lost.

Times are shop times, in the shop's unit. A *session* names one process from start to end, an *agent* one journal, and
a *book* one coordinator's state: the last two outlive restarts.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

VERSION = 1
MAX_OUTBOX = 64
MAX_REASON = 500

Token = Annotated[str, Field(min_length=1, max_length=100)]
Count = Annotated[int, Field(ge=0, le=2**53)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Reason = Annotated[str, Field(max_length=MAX_REASON)]
Seconds = Annotated[float, Field(gt=0, le=1e9)]
Condition = Literal["ready", "failed", "unknown"]
EventKind = Literal["started", "done", "failed", "recovered", "in_doubt", "abandoned"]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False, defer_build=True)


class Message(Model):
    """Fields may be added within a version. The version changes only with the meaning of a field."""

    v: int = VERSION


class Run(Model):
    """One attempt at an operation, with the planned duration and kWh, and the off windows that it may meet.

    With `share_left`, an earlier attempt has done the rest, and the duration and kWh are of this share alone.
    """

    id: Token
    job: str
    operation: str
    duration: Amount = 0
    energy: Amount = 0
    off: tuple[tuple[float, float], ...] = ()
    share_left: Annotated[float, Field(ge=0, le=1)] | None = None


class Upcoming(Model):
    job: str
    operation: str
    start: Count
    end: Count


class OffSpell(Model):
    """Advice: the machine may be switched off from `start`, and is needed again at `end`, or for no planned work."""

    start: Count
    end: Count | None = None


class Order(Message):
    """All that the coordinator wants of one agent process.

    `revision` grows with each release, recall and abandonment. An order without the run recalls it: the agent
    will not start it, and finishes it if it has. `sequence` orders the orders within one epoch.
    """

    type: Literal["order"] = "order"
    session: Token
    book: Token
    epoch: Count
    revision: Count
    sequence: Count
    released: Run | None = None
    abandon: Token | None = None
    begun: Token | None = None  # for a watch-only agent: the released run, once its operator has tapped Start
    ended: Token | None = None  # and once the operator has tapped Done
    horizon: tuple[Upcoming, ...] = ()
    switch_off: OffSpell | None = None
    plan: Count = 0  # how many times the schedule has been mended
    acknowledged: Count = 0  # the serial of the last event that is saved
    resets: Count = 0  # how many times an operator has called the machine mended
    down: bool = False  # an operator has reported a failure, and it has not ended
    finished: bool = False  # no work is left in the book, so another book may take the agent over
    replaces: Token | None = None  # the `Status.position` from which the agent is to change books
    now: Amount | None = None  # None until the shop's clock runs
    seconds_per_unit: Seconds = 1


class Event(Model):
    """Something that happened on a machine. `at` is None if the agent had not been told the time."""

    serial: Count
    kind: EventKind
    at: Amount | None = None
    run: Token | None = None
    energy: Amount | None = None
    estimate: Amount | None = None
    reason: Reason = ""
    pieces: Count | None = None  # counted in the run that this ends


class PastRun(Model):
    """A run that an agent has started. It has no `outcome` while it is open."""

    id: Token
    job: str
    operation: str
    serial: Count  # of its latest event
    start: Amount | None = None
    end: Amount | None = None
    outcome: Literal["done", "cut"] | None = None


class Status(Message):
    """All that an agent knows. It is sent on every change, and as the heartbeat."""

    type: Literal["status"] = "status"
    agent: Token
    boot: Count
    session: Token
    sequence: Count
    heard: Annotated[tuple[Token, ...], Field(max_length=8)] = ()  # coordinator sessions: proof that this is no replay
    book: Token | None = None
    epoch: Count = 0
    revision: Count = 0
    order: Count = 0  # the `sequence` of the last order taken
    finished: bool = False
    condition: Condition = "unknown"
    reason: Reason = ""
    run: Token | None = None  # started, and not ended
    in_doubt: bool = False
    serial: Count = 0  # of the last event ever
    acknowledged: Count = 0
    outbox: Annotated[tuple[Event, ...], Field(max_length=MAX_OUTBOX)] = ()
    dropped: Count = 0  # bad messages that this process has met
    resumes: bool = False  # it understands `Run.share_left`
    runs: tuple[PastRun, ...] | None = None  # only while a beacon `wants_runs`
    runs_after: Count | None = None  # it remembers every run with an event after this serial; None if it keeps none
    watch_only: bool = False  # it never starts its machine, and takes a released run as an offer
    running: bool | None = None  # what it sees of a machine that it only watches
    pieces: Count = 0  # counted in `run`

    @property
    def position(self) -> str:
        return position(self.book, self.epoch, self.revision)


class Beacon(Message):
    """The coordinator's heartbeat. Only an `active` one gives orders and answers requests."""

    type: Literal["beacon"] = "beacon"
    book: Token
    epoch: Count
    session: Token
    sequence: Count
    name: str = ""
    active: bool = True
    followers: Count = 0  # how many machines have taken orders from this book
    started: float = 0  # wall time, only to break a tie between two coordinators
    rivals: Annotated[tuple[Token, ...], Field(max_length=8)] = ()
    roll_call: Count = 0  # when it changes, agents send their status at once
    wants_runs: bool = False  # its state is an old copy, and it asks what has run since
    takes_taps: bool = False  # operators can start and end runs on its page
    ticket: Token = "none"  # to be copied into a request
    heartbeat_seconds: Annotated[float, Field(ge=0.01, le=3600)] = 1
    now: Amount | None = None
    seconds_per_unit: Seconds = 1


class Gone(Message):
    """The last will of a session, and its goodbye. It is a hint: the process may be alive and working."""

    type: Literal["gone"] = "gone"
    session: Token


class Probe(Message):
    """Published on a machine's status topic, it comes back on its order topic. That proves a login's whole path."""

    type: Literal["probe"] = "probe"
    id: Token


def position(book: str | None, epoch: int, revision: int) -> str:
    return f"{(book or '')[:40]}.{epoch}.{revision}"
