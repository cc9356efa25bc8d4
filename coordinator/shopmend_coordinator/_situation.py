"""The working set at one moment, frozen for other threads, and what will come of it if nothing is mended."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

from shopmend._figures import Figures, measure
from shopmend._lookups import Step, lookups
from shopmend._schedule import Downtime, Schedule, Slot, as_slots, filled_in
from shopmend._shop import OperationKey, Shop, Window
from shopmend_coordinator._timetable import Timetable


@dataclass(frozen=True)
class Situation:
    """`fixed` holds finished and released runs. `plan` is in an order in which it can run, and lacks new jobs."""

    shop: Shop
    timetable: Timetable
    now: int
    plan: Mapping[OperationKey, Slot]
    fixed: Mapping[OperationKey, Slot]
    interrupted: tuple[Slot, ...]
    downtimes: tuple[Downtime, ...]

    def projected(self) -> tuple[Slot, ...]:
        """Every operation as early as its machine's order allows, which is how work is released. `fixed` comes first.

        It needs no compiled code, so it is also the right shift that serves when the search fails.
        """
        machines = _Machines(self)
        steps, now, last, simple = lookups(self.shop).steps, self.now, machines.last, machines.simple
        job_free = {slot[0]: slot[4] for slot in self.fixed.values()}
        rows = []
        # Machines wait for this loop, so it compares where calling `max` would read better.
        for job, operation, machine, _, _ in self._pending():
            step = steps[job][operation]
            start = job_free.get(job, 0)
            if start < now or start < step.release:
                start = max(now, step.release)
            if machine in simple:
                if start < last[machine][0]:
                    start = last[machine][0]
                end = start + step.options[machine].duration
            else:
                machine = machine or machines.soonest(step, start)
                start, end = machines.fit(machine, step, start)
            last[machine] = end, step.family
            job_free[job] = end
            rows.append((job, operation, machine, start, end))
        return (*self.fixed.values(), *as_slots(rows))

    def schedule(self, slots: tuple[Slot, ...]) -> Schedule:
        """Without its energy, which takes time to work out."""
        empty = Schedule((), 0, 0.0, downtimes=self.downtimes, interrupted=self.interrupted)
        return filled_in(empty, operations=slots, makespan=max(map(itemgetter(4), slots)))

    def measured(self, slots: tuple[Slot, ...]) -> tuple[Schedule, Figures]:
        return with_figures(self.shop, self.schedule(slots))

    def _pending(self) -> list[Slot]:
        """An operation that is new has the machine ""."""
        fixed, plan = self.fixed, self.plan
        pending = [slot for key, slot in plan.items() if key not in fixed]
        if len(plan) < len(self.shop._operations):
            pending += [Slot(*key, "", 0, 0) for key in self.shop._operations if key not in plan]
        return pending


class _Machines:
    def __init__(self, situation: Situation) -> None:
        self._timetable = situation.timetable
        self._down: dict[str, list[Window]] = defaultdict(list)
        for machine, start, end in sorted(situation.downtimes):
            self._down[machine].append((start, end))
        steps = lookups(situation.shop).steps
        runs = sorted((*situation.fixed.values(), *situation.interrupted), key=itemgetter(3, 4))
        self.last: dict[str, tuple[int, str | None]] = dict.fromkeys(situation.shop._machines, (0, None))
        for job, operation, machine, _, end in {run[2]: run for run in runs}.values():
            self.last[machine] = end, steps[job][operation].family
        self.simple = self._timetable.plain - self._timetable.setups.keys() - self._down.keys()

    def fit(self, machine: str, step: Step, ready: int) -> Window:
        timetable, duration = self._timetable, step.options[machine].duration
        free, family = self.last[machine]
        start = max(ready, int(timetable.end_of_setup(machine, free, family, step.family)))
        return timetable.fit(machine, start, duration, step.pausable, self._down.get(machine, ()))

    def soonest(self, step: Step, ready: int) -> str:
        able = [
            machine
            for machine, option in step.options.items()
            if self._timetable.can_fit(machine, option.duration, step.pausable)
        ]
        return min(able, key=lambda machine: self.fit(machine, step, ready)[1])


def in_running_order(shop: Shop, slots: Sequence[Slot]) -> tuple[Slot, ...]:
    """By time, with each job in its own order even where runs of no duration tie, so that no queue waits in a ring."""
    ordered = sorted(slots, key=itemgetter(3, 4))
    if all(slot[4] > slot[3] for slot in ordered):
        return tuple(ordered)
    by_key = {slot[:2]: slot for slot in ordered}
    chains = {job.id: iter([by_key[job.id, operation.id] for operation in job.operations]) for job in shop.jobs}
    return tuple(next(chains[slot.job]) for slot in ordered)


def with_figures(shop: Shop, new: Schedule) -> tuple[Schedule, Figures]:
    """For a schedule that nobody else holds yet."""
    figures = measure(shop, new)
    return filled_in(new, makespan=figures.makespan, energy=max(0.0, figures.energy)), figures
