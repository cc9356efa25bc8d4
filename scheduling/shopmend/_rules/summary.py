"""What a schedule means for each job, machine and resource."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from shopmend._model.schedule import Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of, downtime_windows
from shopmend._rules.energy import idle_energies, usage_by_machine
from shopmend._rules.index import require_of_shop
from shopmend._rules.objective import lateness, measure
from shopmend._rules.pins import broken_pins
from shopmend._rules.pools import Pools
from shopmend._rules.precedence import job_ends
from shopmend._rules.setups import changeovers


@dataclass(frozen=True, slots=True)
class JobSummary:
    """`late` is the time past due, and 0 for a job that is on time or has no due time."""

    job: str
    start: int
    end: int
    due: int | None
    late: int


@dataclass(frozen=True, slots=True)
class MachineSummary:
    """Times count from 0 to the makespan, outside off windows. Energy is in kWh, and a setup counts as idle."""

    machine: str
    operations: int
    available: int
    working: int
    setup: int
    down: int
    working_energy: float
    idle_energy: float

    @property
    def utilisation(self) -> float:
        """The share of its available time in which the machine works."""
        return self.working / self.available if self.available else 0.0

    @property
    def energy(self) -> float:
        """The kWh of working and of idling together."""
        return self.working_energy + self.idle_energy


@dataclass(frozen=True, slots=True)
class ResourceSummary:
    """Times count from 0 to the makespan, once for each unit. `peak` is the most units that are held at once."""

    resource: str
    operations: int
    available: int
    held: int
    peak: int

    @property
    def utilisation(self) -> float:
        """The share of its available time in which it is held."""
        return self.held / self.available if self.available else 0.0


@dataclass(frozen=True, slots=True)
class Summary:
    """A schedule's figures, with a row for each job, machine and resource, and the runs that miss their pins.

    `cost` is None in a shop with no prices.
    """

    makespan: int
    energy: float
    tardiness: float
    jobs: tuple[JobSummary, ...]
    machines: tuple[MachineSummary, ...]
    resources: tuple[ResourceSummary, ...] = ()
    broken_pins: tuple[Slot, ...] = ()
    cost: float | None = None


def summarize(shop: Shop, schedule: Schedule) -> Summary:
    """Lateness by job, and utilisation and energy by machine, all recomputed from the schedule's slots."""
    require_of_shop(shop, schedule)
    figures, ends = measure(shop, schedule), job_ends(shop, schedule.operations)
    starts = {slot.key: slot.start for slot in schedule.operations}
    jobs = []
    for job in shop.jobs:
        end = ends[job.id]
        jobs.append(JobSummary(job.id, starts[job.id, job.operations[0].id], end, job.due, lateness(job, end)))
    machines = tuple(_machines(shop, schedule, figures.makespan))
    resources, broken = tuple(_resources(shop, schedule, figures.makespan)), broken_pins(shop, schedule.operations)
    return Summary(
        figures.makespan,
        figures.energy,
        figures.tardiness,
        tuple(jobs),
        machines,
        resources,
        tuple(broken),
        figures.cost,
    )


def _resources(shop: Shop, schedule: Schedule, makespan: int) -> Iterator[ResourceSummary]:
    pools, users = Pools(shop, schedule.absences), {resource: set[object]() for resource in shop._resources}
    for run in sorted(schedule.operations + schedule.interrupted, key=lambda run: run.start) if users else ():
        for hold in pools.enter_run(shop._operations[run.key], run):
            users[hold.resource].add(run.key)
    for resource, usage in pools.usage.items():
        available = sum(
            (end - start) * count for start, end, count in pools.holding.capacity[resource].spans(0, makespan)
        )
        held = sum((int(end) - start) * units for start, end, units in usage.spans(0, makespan) if units)
        yield ResourceSummary(resource, len(users[resource]), available, held, max(usage.units))


def _machines(shop: Shop, schedule: Schedule, makespan: int) -> Iterator[MachineSummary]:
    working_time, down = availability_of(shop).working_time, downtime_windows(schedule.downtimes)
    usage = usage_by_machine(shop, schedule)
    idle, counts = idle_energies(shop, schedule, usage, makespan), Counter(slot.machine for slot in schedule.operations)
    setup = Counter[str]()
    for changeover in changeovers(shop, schedule.operations + schedule.interrupted):
        setup[changeover.later.machine] += changeover.duration
    for machine in shop._machines:
        outages = ((start, min(end, makespan)) for start, end in down.get(machine, ()) if start < makespan)
        yield MachineSummary(
            machine,
            operations=counts[machine],
            available=working_time(machine, 0, makespan),
            working=usage[machine].working,
            setup=setup[machine],
            down=sum(working_time(machine, *outage) for outage in outages),
            working_energy=usage[machine].energy,
            idle_energy=idle.get(machine, 0.0),
        )
