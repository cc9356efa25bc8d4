"""The frozen, validated shop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from shopmend._model.cache import Cached
from shopmend._model.calendar import (
    Calendar,
    Shift,
    Window,
    longest_stretch,
    merge_windows,
    unit_seconds,
)
from shopmend._model.energy import (
    PowerLimit,
    Price,
    SwitchOff,
    WeeklyPowerLimit,
    WeeklyPrice,
    sound_prices,
)
from shopmend._model.errors import (
    MAX_DURATION,
    InputError,
    require_amount,
    require_id,
    require_unique,
    require_whole,
    shown,
)
from shopmend._model.resources import Need, Resource
from shopmend._model.schedule import OperationKey
from shopmend._model.setups import Setup, SetupMatrix


@dataclass(frozen=True, slots=True)
class Option:
    """A machine that can run an operation, with the time and the kWh that it takes there."""

    machine: str
    duration: int
    energy: float = 0.0

    def __post_init__(self) -> None:
        require_id(self.machine, "machine")
        require_whole(self.duration, "duration", MAX_DURATION)
        require_amount(self.energy, "energy")


@dataclass(frozen=True, slots=True)
class Operation:
    """One step of a job, which runs on one of its `options`. If it is `pausable`, it may stop while its machine is off.

    `family` names what a machine must be set up for. It starts only when the jobs in `after` have ended, and exactly at
    `start` if that is given. `wait` passes after its end, on no machine. If it is `resumable`, a failure keeps what was
    done. `needs` are the operators and tools that it holds.
    """

    id: str
    options: tuple[Option, ...]
    family: str | None = None
    pausable: bool = True
    after: tuple[str, ...] = ()
    wait: int = 0
    start: int | None = None
    resumable: bool = False
    needs: tuple[Need, ...] = ()

    def __post_init__(self) -> None:
        require_id(self.id, "an operation's id")
        object.__setattr__(self, "options", tuple(self.options))
        if self.family is not None:
            require_id(self.family, "family")
        if not self.options:
            raise InputError(f"operation {shown(self.id)} has no machine that can run it")
        if len({option.machine for option in self.options}) < len(self.options):
            require_unique((option.machine for option in self.options), "machine", f"operation {shown(self.id)}")
        if (self.after, self.wait, self.start, self.needs) != ((), 0, None, ()):
            self._require_sound_conditions()

    def _require_sound_conditions(self) -> None:
        if isinstance(self.after, str):
            raise InputError(f"after must be a list of jobs, not {shown(self.after)}")
        for job in self.after:
            require_id(job, "a job in after")
        object.__setattr__(self, "after", tuple(dict.fromkeys(self.after)))
        object.__setattr__(self, "needs", tuple(self.needs))
        require_whole(self.wait, "wait", MAX_DURATION)
        if self.start is not None:
            require_whole(self.start, "start")

    @property
    def _has_conditions(self) -> bool:
        """Whether more than its job and its machine decides when it, or what follows it, can run."""
        return bool(self.after or self.wait or self.needs) or self.start is not None


class Batch(NamedTuple):
    """How many pieces a job makes, where a table said so. It plays no part in planning, and is not in shop JSON."""

    quantity: float
    piece_times: Mapping[str, Mapping[str, float]]  # in time units, by operation and machine


@dataclass(frozen=True, slots=True)
class Job:
    """A chain of operations that starts at `release` or later. Each time unit past `due` costs `priority`."""

    id: str
    operations: tuple[Operation, ...]
    release: int = 0
    due: int | None = None
    priority: float = 1
    _batch: Batch | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_id(self.id, "a job's id")
        object.__setattr__(self, "operations", tuple(self.operations))
        require_whole(self.release, "release")
        if self.due is not None:
            require_whole(self.due, "due")
        require_amount(self.priority, "priority", 1e6)
        if not self.operations:
            raise InputError(f"job {shown(self.id)} has no operations")
        require_unique((operation.id for operation in self.operations), "operation", f"job {shown(self.id)}")


@dataclass(frozen=True, slots=True)
class Machine:
    """`idle_rate` is kWh per time unit. `off` holds [start, end) windows, and is kept sorted and merged.

    `shifts` take the place of the calendar's shifts for this machine. With `switch_off` it draws nothing before its
    first run, after its last, and in the gaps that are worth switching off for. In the windows of `overtime` it works
    whatever its shifts and the holidays say.
    """

    id: str
    idle_rate: float = 0.0
    off: tuple[Window, ...] = ()
    setups: tuple[Setup, ...] = ()
    shifts: tuple[Shift, ...] = ()
    switch_off: SwitchOff | None = None
    overtime: tuple[Window, ...] = ()

    def __post_init__(self) -> None:
        require_id(self.id, "a machine's id")
        require_amount(self.idle_rate, "idle_rate")
        for name, what in (("off", "off window"), ("overtime", "overtime window")):
            for start, end in getattr(self, name):
                require_whole(start, f"the start of an {what}")
                require_whole(end, f"the end of an {what}")
                if end < start:
                    raise InputError(f"the {what} [{start}, {end}] ends before it starts")
            object.__setattr__(self, name, merge_windows(getattr(self, name)))
        object.__setattr__(self, "setups", SetupMatrix.of(self.setups, self.id))
        object.__setattr__(self, "shifts", tuple(self.shifts))


@dataclass(frozen=True, slots=True)
class Transport:
    """The time that a part takes from an operation on one machine to the next operation on another."""

    from_machine: str
    to_machine: str
    duration: int

    def __post_init__(self) -> None:
        require_id(self.from_machine, "the machine that a transport is from")
        require_id(self.to_machine, "the machine that a transport is to")
        require_whole(self.duration, "a transport's duration", MAX_DURATION)


@dataclass(frozen=True)
class Shop(Cached):
    """The machines and their jobs. Times are whole numbers of `time_unit`, and `calendar` gives them dates.

    `base_rate` is what the building draws, in kWh per time unit. A weekly price holds in its hours, and the steps of
    `prices` at all other times. `price_unit` names the currency, or is "g CO2" if the prices are emissions.
    """

    machines: tuple[Machine, ...]
    jobs: tuple[Job, ...]
    name: str = ""
    time_unit: str = "min"
    calendar: Calendar | None = None
    resources: tuple[Resource, ...] = ()
    transport: tuple[Transport, ...] = ()
    base_rate: float = 0.0
    prices: tuple[Price | WeeklyPrice, ...] = ()
    price_unit: str = ""
    power_limits: tuple[PowerLimit | WeeklyPowerLimit, ...] = ()

    def __post_init__(self) -> None:
        for name in ("machines", "jobs", "resources", "transport", "power_limits"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "prices", sound_prices(tuple(self.prices)))
        require_amount(self.base_rate, "base_rate")
        if not self.jobs and not self.machines:
            raise InputError("the shop has no jobs")
        require_unique((machine.id for machine in self.machines), "machine", "the shop")
        require_unique((job.id for job in self.jobs), "job", "the shop")
        for (job, operation_id), operation in self._operations.items():
            for option in operation.options:
                if option.machine not in self._machines:
                    raise InputError(
                        f"job {shown(job)}, operation {shown(operation_id)}: "
                        f"machine {shown(option.machine)} is not among the shop's machines"
                    )
        self._require_sound_calendar()
        if self._has_conditions:
            self._require_known_names()
            self._jobs_in_order  # noqa: B018 - refuses a cycle

    def machine(self, machine_id: str) -> Machine:
        """The machine with this id. Raises InputError if there is none."""
        if machine_id not in self._machines:
            known = ", ".join(machine.id for machine in self.machines[:12]) + (", ..." * (len(self.machines) > 12))
            raise InputError(f"the shop has no machine {shown(machine_id)}; its machines are {known}")
        return self._machines[machine_id]

    def _failing(self, name: str, count: int = 1) -> Machine | Resource:
        """The machine or the resource that a failure names."""
        if name in self._machines and count != 1:
            raise InputError(f"{shown(name)} is a machine, and only a resource's absence has a count")
        if name in self._resources:
            return self._resources[name]
        if name not in self._machines and self.resources:
            known = ", ".join([*self._resources, *self._machines][:12])
            raise InputError(f"the shop has no machine or resource {shown(name)}; it has {known}")
        return self.machine(name)

    def date_at(self, time: int) -> datetime | None:
        """The local date and time at one of the shop's times, or None if the shop has no calendar."""
        return self.calendar._date_after(time * self._unit) if self.calendar else None

    def time_at(self, moment: datetime | date) -> int:
        """The shop's time at a date, rounded down. It is negative before the start. With no offset, a date is local."""
        if self.calendar is None:
            raise InputError("the shop has no start date, so its times are numbers and not dates")
        return math.floor(self.calendar._seconds_until(moment) / self._unit)

    def _shifts(self, machine_id: str) -> tuple[Shift, ...]:
        return self._machines[machine_id].shifts or (self.calendar.shifts if self.calendar else ())

    def _require_known_names(self) -> None:
        require_unique((resource.id for resource in self.resources), "resource", "the shop")
        require_unique(((way.from_machine, way.to_machine) for way in self.transport), "the transport", "the shop")
        for name in self._resources.keys() & self._machines.keys():
            raise InputError(f"{shown(name)} names both a machine and a resource; rename one")
        for name in (name for way in self._transport for name in way if name not in self._machines):
            raise InputError(f"transport: machine {shown(name)} is not among the shop's machines")
        jobs = {job.id for job in self.jobs}
        for (job, operation_id), operation in self._operations.items():
            unknown = [("job", name) for name in operation.after if name not in jobs]
            unknown += [("resource", need.resource) for need in operation.needs if need.resource not in self._resources]
            for kind, name in unknown:
                raise InputError(
                    f"job {shown(job)}, operation {shown(operation_id)}: "
                    f"{kind} {shown(name)} is not among the shop's {kind}s"
                )

    def _require_sound_calendar(self) -> None:
        if self.calendar is None:
            if machine := next((machine for machine in self.machines if machine.shifts), None):
                raise InputError(f"machine {shown(machine.id)} has shifts, so the shop needs a start date")
            if resource := next((resource for resource in self.resources if resource._weekly), None):
                raise InputError(f"resource {shown(resource.id)} has weekly hours, so the shop needs a start date")
            if self._weekly_hours:
                raise InputError("a weekly price or power limit needs a shop with a start date")
            return
        if unit_seconds(self.time_unit) is None:
            raise InputError(f"a shop with a calendar counts time in s, min or h, not in {shown(self.time_unit)}")
        start = 60 * self.calendar.start.minute + self.calendar.start.second
        shifts = {shift for machine in self.machines for shift in self._shifts(machine.id)}
        for shift in shifts.union(self._weekly_hours):
            if any((seconds - start) % self._unit for seconds in shift._seconds):
                raise InputError(
                    f"the shift from {shift.start:%H:%M} to {shift.end:%H:%M} is not a whole number of "
                    f"{self.time_unit} from the start at {self.calendar.start:%H:%M:%S}; use a smaller time unit"
                )
        longest = {machine.id: longest_stretch(self._shifts(machine.id)) / self._unit for machine in self.machines}
        for (job, _), operation in self._operations.items():
            if not operation.pausable and all(each.duration > longest[each.machine] for each in operation.options):
                nearest = min(operation.options, key=lambda each: each.duration - longest[each.machine])
                raise InputError(
                    f"job {shown(job)}, operation {shown(operation.id)} may not pause and fits no shift: it takes "
                    f"{nearest.duration} {self.time_unit} on machine {shown(nearest.machine)}, which works at most "
                    f"{longest[nearest.machine]:.0f} {self.time_unit} without a break"
                )

    @cached_property
    def _unit(self) -> int:
        """Seconds in the time unit. It has a meaning only with a calendar."""
        return unit_seconds(self.time_unit) or 1

    @cached_property
    def _machines(self) -> Mapping[str, Machine]:
        return {machine.id: machine for machine in self.machines}

    @cached_property
    def _resources(self) -> Mapping[str, Resource]:
        return {resource.id: resource for resource in self.resources}

    @cached_property
    def _transport(self) -> Mapping[tuple[str, str], int]:
        return {(way.from_machine, way.to_machine): way.duration for way in self.transport}

    @cached_property
    def _has_conditions(self) -> bool:
        """A shop without them is spared all that they cost."""
        shared = self.resources or self.transport or self.power_limits
        return bool(shared) or any(each._has_conditions for each in self._operations.values())

    @cached_property
    def _has_timed_energy(self) -> bool:
        """Whether what energy costs depends on when work runs, so that waiting can pay."""
        return bool(self.prices) or any(machine.switch_off for machine in self.machines)

    @property
    def _has_energy_rules(self) -> bool:
        return self._has_timed_energy or bool(self.base_rate or self.power_limits)

    @cached_property
    def _weekly_hours(self) -> list[Shift]:
        """Of all that repeats weekly, but for the machines' shifts."""
        weekly = (
            each for each in (*self.prices, *self.power_limits) if isinstance(each, WeeklyPrice | WeeklyPowerLimit)
        )
        return [*(shift for resource in self.resources for shift in resource._weekly), *(each.shift for each in weekly)]

    @cached_property
    def _jobs_in_order(self) -> tuple[Job, ...]:
        """Each job comes after those that it waits for."""
        parts = {job.id: parts_of(job) for job in self.jobs}
        if not any(parts.values()):
            return self.jobs
        by_id = {job.id: job for job in self.jobs}
        try:
            return tuple(by_id[job] for job in TopologicalSorter(parts).static_order())
        except CycleError as error:
            first, *others = map(shown, reversed(error.args[1]))
            raise InputError(f"job {first} waits for {', which waits for '.join(others)}; that is a cycle") from None

    @cached_property
    def _operations(self) -> Mapping[OperationKey, Operation]:
        """Every operation, job by job."""
        return {(job.id, operation.id): operation for job in self.jobs for operation in job.operations}


def require_jobs(shop: Shop) -> None:
    """Only a running shop may be without."""
    if not shop.jobs:
        raise InputError("the shop has no jobs")


def parts_of(job: Job) -> list[str]:
    """The jobs that it waits for."""
    return [part for operation in job.operations for part in operation.after]
