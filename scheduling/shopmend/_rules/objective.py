"""The figures of a schedule, recomputed from its slots: makespan, energy, tardiness, objective and disturbance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from shopmend._model.errors import InputError, require_amount
from shopmend._model.schedule import DEFAULT_WEIGHT, Schedule, Slot
from shopmend._model.shop import Job, Shop
from shopmend._rules.draws import total_cost
from shopmend._rules.energy import total_energy
from shopmend._rules.objective_scales import scales
from shopmend._rules.precedence import job_ends
from shopmend._rules.tariff import tariff_of


@dataclass(frozen=True, slots=True)
class Figures:
    """`energy` is in kWh. `tardiness` is the sum over jobs of priority times the time past due.

    `cost` is that of the energy, or None in a shop with no prices.
    """

    makespan: int
    energy: float
    tardiness: float
    cost: float | None = None


def lateness(job: Job, end: int) -> int:
    return 0 if job.due is None else max(0, end - job.due)


def measure(shop: Shop, schedule: Schedule) -> Figures:
    """The figures that the slots give, whatever the schedule states."""
    makespan = max((slot.end for slot in schedule.operations), default=0)
    ends = job_ends(shop, schedule.operations)
    tardiness = sum(job.priority * lateness(job, ends[job.id]) for job in shop.jobs if job.id in ends)
    return Figures(
        makespan, total_energy(shop, schedule, makespan), float(tardiness), total_cost(shop, schedule, makespan)
    )


def with_figures(shop: Shop, schedule: Schedule) -> tuple[Schedule, Figures]:
    """The same schedule, stating its true makespan, energy and cost."""
    figures = measure(shop, schedule)
    return replace(schedule, makespan=figures.makespan, energy=max(0.0, figures.energy), cost=figures.cost), figures


def blended_time(shop: Shop, schedule: Schedule, flow: float) -> float:
    """The makespan at a `flow` of 0, and the mean end of the jobs at 1."""
    ends = list(job_ends(shop, schedule.operations).values()) if flow else []
    makespan = max((slot.end for slot in schedule.operations), default=0)
    return (1 - flow) * makespan + flow * sum(ends) / max(1, len(ends))


def objective(shop: Shop, schedule: Schedule, weight: float = DEFAULT_WEIGHT, *, flow: float = 0.0) -> float:
    """F, which plans minimise. `weight` runs from 0, for energy alone, to 1, for time alone.

    Time is the makespan at a `flow` of 0, and the mean end of the jobs at 1. `plan` and `repair` use a flow of 0.5 in a
    shop with a calendar, a release or a due date, unless they are given another. With prices, cost takes the place of
    energy.
    """
    require_amount(weight, "weight", 1)
    require_amount(flow, "flow", 1)
    figures, scale = measure(shop, schedule), scales(shop)
    time = blended_time(shop, schedule, flow)
    return (weight * time + figures.tardiness) / scale.time + (1 - weight) * priced_energy(shop, figures) / scale.energy


def priced_energy(shop: Shop, figures: Figures | Schedule) -> float:
    """What the objective counts as energy: with prices, the kWh that the cost would buy at the mean price."""
    return figures.energy if figures.cost is None else figures.cost / tariff_of(shop).scale


def changed_slots(before: Iterable[Slot], after: Iterable[Slot]) -> list[tuple[Slot, Slot]]:
    """The old and the new slot of each operation that has another machine or start. A new operation is no change."""
    old = {slot.key: slot for slot in before}
    pairs = ((old.get(slot.key, slot), slot) for slot in after)
    return [(was, now) for was, now in pairs if was.machine != now.machine or was.start != now.start]


def weight_of_changes(changes: Iterable[tuple[Slot, Slot]]) -> float:
    return sum(1 if was.machine != now.machine else 0.5 for was, now in changes)


def share_disturbed(before: Sequence[Slot], after: Iterable[Slot]) -> float:
    return weight_of_changes(changed_slots(before, after)) / max(1, len(before))


def disturbance(before: Schedule, after: Schedule) -> float:
    """The share of operations that changed: each counts 1 for another machine, and 1/2 for only another start.

    Operations that are new in `after` disturb nothing.
    """
    if not before.operations:
        raise InputError("the earlier schedule has no operations")
    return share_disturbed(before.operations, after.operations)
