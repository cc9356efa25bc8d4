"""The one interface between an agent and its machine.

The agent calls a driver from one thread, and no call may wait for the machine. A driver answers by calling `report`
from any thread; that only queues the report and wakes the agent.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Work:
    """One attempt at an operation. `duration` (time units) and `energy` (kWh) are the plan's."""

    run: str
    """Names this attempt: the same after a restart of the agent, another for each new attempt."""
    job: str
    operation: str
    duration: float = 0
    energy: float = 0
    off: tuple[tuple[float, float], ...] = ()
    """The machine's off windows ahead, in shop time, over which the work pauses."""
    share_left: float = 1
    """Below 1, an attempt that failed has done the rest. `duration` and `energy` are then of this share alone."""


@dataclass(frozen=True)
class ShopClock:
    """The shop's time was `shop_time` when `time.monotonic()` read `read_at`."""

    shop_time: float
    seconds_per_unit: float
    read_at: float = field(default_factory=time.monotonic)

    def now(self) -> float:
        """The shop's time at this moment."""
        return self.shop_time + (time.monotonic() - self.read_at) / self.seconds_per_unit


@dataclass(frozen=True)
class SwitchOffAdvice:
    """The machine has no work, and may be switched off. `needed_at` is a shop time, or None if no work is planned."""

    needed_at: float | None = None


@dataclass(frozen=True)
class Ready:
    """The machine is in order. It is also how a failure or an unknown spell ends.

    `by_person`: someone at the machine has said that it may start again, as with a button kept for that alone.
    """

    by_person: bool = False


@dataclass(frozen=True)
class Failed:
    """The machine is down until `Ready`. `estimate` is how long, in time units.

    `run` is the attempt that the failure spoiled, which may run again; None if there was none.
    """

    reason: str
    run: str | None = None
    estimate: float | None = None


@dataclass(frozen=True)
class Unknown:
    """The driver cannot see the machine, until `Ready` or `Failed`. A run in progress may still go on."""

    reason: str


@dataclass(frozen=True)
class Done:
    """The run is finished. `energy` is the measured kWh, if there is a measurement."""

    run: str
    energy: float | None = None


@dataclass(frozen=True)
class InDoubt:
    """The driver cannot tell what became of the run, and has let go of it. An operator decides."""

    run: str
    reason: str


@dataclass(frozen=True)
class Running:
    """From a watch-only driver: whether the machine runs.

    If it was last seen to stand still, that starts the offered run, unless `starts_run` is false.
    """

    on: bool
    starts_run: bool = True


@dataclass(frozen=True)
class Counted:
    """From a watch-only driver: the machine has made so many more pieces. That never ends a run."""

    pieces: int = 1


Report = Ready | Failed | Unknown | Done | InDoubt | Running | Counted


@dataclass(frozen=True)
class DriverSetup:
    """What an entry point in the group `shopmend_agent.drivers` is called with. It returns a `Driver`.

    `settings` is the configuration's table of the entry point's name; a value from the environment or a flag is text.
    Raise ValueError for a wrong one. `state` is a directory in which the driver may keep files. With
    `watch_only`, the agent never calls `start` of a driver that is not `watch_only` itself.
    """

    machine: str
    state: Path
    settings: Mapping[str, Any]
    watch_only: bool = False


class Driver(ABC):
    """Works one machine.

    Each run, started or found unfinished, ends in exactly one of `Done`, `Failed` with its `run`, and `InDoubt`,
    unless the agent abandons it or closes the driver first.

    After a fault, a restart or a doubt the agent calls `start` only once a person has recovered the machine.
    """

    physical: bool = True
    """False only if `start` moves nothing that could hurt anyone. The agent then waits for no person."""
    outlives_agent: bool = False
    """True if nothing can happen unseen while only the agent is away. A restart of the computer still counts."""
    watch_only: bool = False
    """True if it writes nothing to the machine. `start` then only tells it of a run that a person has begun."""

    @abstractmethod
    def open(self, report: Callable[[Report], None], unfinished: Work | None) -> None:
        """Begin to watch the machine, and report `Ready`, `Failed` or `Unknown` as soon as that is known.

        `unfinished` was started before the agent last stopped. Find out what became of it, and never start it.
        """

    @abstractmethod
    def start(self, work: Work) -> None:
        """Run `work` once. Called after `Ready` and with no run open.

        If the machine has failed or gone out of sight since, report `Failed` with the run: never start it later.
        """

    @abstractmethod
    def abandon(self) -> None:
        """An operator has settled the open run: report no more of it."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the machine, without stopping work that it does by itself. No report follows."""

    def finish(self) -> None:  # noqa: B027 - only a watch-only driver is told
        """An operator says that the open run is finished: report `Done`. It may be called again after that."""

    def set_clock(self, clock: ShopClock) -> None:  # noqa: B027 - real machines need no shop time
        """Called whenever the coordinator tells the time, and before the first `start`."""

    def advise(self, advice: SwitchOffAdvice | None) -> None:  # noqa: B027 - most machines have no lamp for it
        """Show it, and switch nothing. None takes the advice back, which always comes before the next `start`."""

    def reset(self) -> None:  # noqa: B027 - a driver that reads a fault signal goes by that signal
        """An operator says that the machine is mended: report `Ready`, unless the machine says otherwise."""
