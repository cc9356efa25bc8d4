"""The plan that CP-SAT starts from, in a shop with no resources, assemblies, waits or pins."""

from collections import defaultdict
from collections.abc import Iterator

from benchmarks.working_time import serial_horizon, setup_durations, stated, working_clocks
from shopmend import Schedule, Shop, Slot


def dispatched_plan(shop: Shop, urgency: float) -> Schedule:
    """Dispatches the run that starts soonest and wastes least; `urgency` favours jobs with much left or due soon."""
    clocks, setups = working_clocks(shop, serial_horizon(shop, 0)), setup_durations(shop)
    last: dict[str, tuple[str | None, int]] = defaultdict(lambda: (None, 0))
    waiting = {job.id: (job.release, job.operations) for job in shop.jobs}
    latest = max(job.due or 0 for job in shop.jobs)
    slack = {job.id: (latest if job.due is None else job.due) / (job.priority or 1) for job in shop.jobs}
    shortest = {key: min(option.duration for option in step.options) for key, step in shop._operations.items()}
    for (job, _), duration in shortest.items():
        slack[job] -= duration

    def runs() -> Iterator[Slot]:
        for job, (ready, (operation, *_)) in waiting.items():
            for option in operation.options:
                clock, (family, free) = clocks[option.machine], last[option.machine]
                setup = setups[option.machine].get((family, operation.family), 0)
                begin = max(ready, free, clock.reaches(clock.reading(free) + setup)) if option.duration else ready
                run = clock.earliest_run(begin, option.duration, operation.pausable)
                yield Slot(job, operation.id, option.machine, *run)

    slots = []
    while waiting:
        slots.append(slot := min(runs(), key=lambda run: run.end - shortest[run[:2]] + urgency * slack[run.job]))
        operation, *rest = waiting.pop(slot.job)[1]
        if slot.end > slot.start:
            last[slot.machine] = operation.family, slot.end
        slack[slot.job] += shortest[slot[:2]]
        if rest:
            waiting[slot.job] = slot.end, tuple(rest)
    return stated(shop, Schedule(tuple(slots), 0, 0))
