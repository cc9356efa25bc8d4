"""The earliest slots that given orders on the machines allow. That is how a running shop releases its work."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shopmend._model.schedule import Downtime, OperationKey, Schedule, Slot, as_slots, by_time, trusted_schedule
from shopmend._model.shop import Operation, Option, Shop
from shopmend._rules.availability import Windows, availability_of, downtime_windows
from shopmend._rules.index import OperationInfo, index_of, operation_keys
from shopmend._rules.precedence import Arrivals
from shopmend._rules.setups import setup_matrices, setup_time

LastRun = tuple[float, str | None]  # a machine's latest end, and the family that it was left set up for


class Earliest(NamedTuple):
    """`ready` is when both the part and the machine's setup are there. A window may put `start` later."""

    ready: float
    start: float
    end: int


def earliest_slot(
    shop: Shop,
    operation: Operation | OperationInfo,
    option: Option,
    arrival: float,
    last: LastRun,
    down: Windows | None,
) -> Earliest:
    """When an operation can run next on a machine of `shop`. Times may be fractions, as a running shop's clock is."""
    availability, machine, (free, family) = availability_of(shop), option.machine, last
    if not option.duration:
        return Earliest(arrival, arrival, int(arrival))
    setup = setup_time(shop, machine, family, operation.family)
    ready = max(arrival, availability.end_of_setup(machine, free, setup, down))
    start, end = availability.earliest_fit(machine, int(ready), option.duration, operation.pausable, down)
    return Earliest(ready, max(start, ready), end)


@dataclass(frozen=True)
class Situation:
    """A running shop at one moment, frozen for other threads.

    `fixed` holds finished and released runs. `plan` is in an order in which it can run, and lacks new jobs.
    `shop` holds the announced `maintenance` as off windows, and `given_shop` does not.
    """

    shop: Shop
    now: int
    plan: Mapping[OperationKey, Slot]
    fixed: Mapping[OperationKey, Slot]
    interrupted: tuple[Slot, ...]
    downtimes: tuple[Downtime, ...]
    maintenance: tuple[Downtime, ...] = ()
    given_shop: Shop | None = None

    def projected(self) -> Schedule:
        """What will come of it if nothing is repaired, with `fixed` listed first. It states no energy.

        It needs no compiled code, so it is also the right shift that serves when the search fails.
        """
        shop, now, by_job = self.shop, self.now, index_of(self.shop).by_job
        down = {machine: Windows(own) for machine, own in downtime_windows(self.downtimes).items()}
        unrestricted = availability_of(shop).never_off - setup_matrices(shop).keys() - down.keys()
        arrivals, last, rows = Arrivals(self.fixed.values()), self._last_runs(), []

        def on(machine: str) -> Earliest:
            return earliest_slot(shop, operation, operation.options[machine], arrival, last[machine], down.get(machine))

        for job, name, machine in self._pending():
            operation = by_job[job][name]
            arrival = max(now, arrivals.of(job, operation))
            machine = machine or min(self._able(operation), key=lambda machine: on(machine).end)
            duration = operation.options[machine].duration
            if duration and machine in unrestricted:  # machines wait for this loop, and most have no rule to ask
                start = max(arrival, int(last[machine][0]))
                end = start + duration
            else:
                earliest = on(machine)
                start, end = int(earliest.start), earliest.end
            if duration:
                last[machine] = end, operation.family
            arrivals.enter(job, end)
            rows.append((job, name, machine, start, end))
        return self.schedule((*self.fixed.values(), *as_slots(rows)))

    def schedule(self, slots: tuple[Slot, ...]) -> Schedule:
        """It states no energy, which takes time to work out."""
        makespan = max([slot.end for slot in slots])
        return trusted_schedule(slots, makespan, 0.0, downtimes=self.downtimes, interrupted=self.interrupted)

    def _pending(self) -> list[tuple[str, str, str]]:
        """The job, operation and machine of all that is not fixed. An operation that is new has the machine ""."""
        pending = [(*key, slot.machine) for key, slot in self.plan.items() if key not in self.fixed]
        if len(self.plan) < len(keys := operation_keys(self.shop)):
            pending += [(*key, "") for key in keys if key not in self.plan]
        return pending

    def _last_runs(self) -> dict[str, LastRun]:
        last: dict[str, LastRun] = {machine.id: (0, None) for machine in self.shop.machines}
        index = index_of(self.shop)
        for run in sorted((*self.fixed.values(), *self.interrupted), key=by_time):
            if index.option(run).duration:
                last[run.machine] = run.end, index.operation(run).family
            elif run.end > run.start:  # in a running shop, even such a run takes its machine's time
                last[run.machine] = run.end, last[run.machine][1]
        return last

    def _able(self, operation: OperationInfo) -> Iterable[str]:
        can_fit = availability_of(self.shop).can_fit
        return (
            name for name, option in operation.options.items() if can_fit(name, option.duration, operation.pausable)
        )
