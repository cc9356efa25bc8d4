"""The earliest slots that given orders on the machines allow. That is how a running shop releases its work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shopmend._model.schedule import (
    Absence,
    Downtime,
    OperationKey,
    Schedule,
    Slot,
    as_slots,
    by_time,
    trusted_schedule,
)
from shopmend._model.shop import Operation, Option, Shop
from shopmend._rules.availability import Windows, availability_of, downtime_windows
from shopmend._rules.index import OperationInfo, index_of
from shopmend._rules.needs import need_limits
from shopmend._rules.pools import Pools
from shopmend._rules.power_limits import option_on
from shopmend._rules.precedence import Arrivals, keys_in_order
from shopmend._rules.resumption import rest_of, shares_left
from shopmend._rules.setups import setup_matrices, setup_time

LastRun = tuple[float, str | None]  # a machine's latest end, and the family that it was left set up for


class Earliest(NamedTuple):
    """`ready` is when both the parts and the machine's setup are there. A window or a need may put `start` later."""

    ready: float
    start: float
    end: int


class Projection:
    """Runs are entered one by one, each behind those of its job and its machine.

    The jobs of `shop` play no part. Times may be fractions, as a running shop's clock is.
    """

    def __init__(self, shop: Shop, down: Mapping[str, Windows], absences: tuple[Absence, ...] = ()) -> None:
        self._shop, self._down, self._availability = shop, down, availability_of(shop)
        self.arrivals, self.pools = Arrivals(shop), Pools(shop, absences)
        self.last: dict[str, LastRun] = {}

    def earliest_slot(self, job: str, operation: Operation, option: Option, not_before: float) -> Earliest:
        machine, duration = option.machine, option.duration
        arrival = max(not_before, self.arrivals.of(job, operation, machine))
        if not duration:
            return Earliest(arrival, arrival, int(arrival))
        (free, family), down = self.last.get(machine, (0, None)), self._down.get(machine)
        setup = setup_time(self._shop, machine, family, operation.family)
        ready = max(arrival, self._availability.end_of_setup(machine, free, setup, down))
        if operation.needs or self.pools.headroom or operation.start == int(ready):
            expiry = self.expiry(operation, machine)
            start, end = self.pools.earliest_fit(operation, machine, duration, int(ready), down, expiry)
        else:
            start, end = self._availability.earliest_fit(machine, int(ready), duration, operation.pausable, down)
        return Earliest(ready, max(start, ready), end)

    def clear_until(self, machine: str, time: int) -> float:
        """The machine is neither off nor down from `time` until then."""
        down, (opens, closes) = self._down.get(machine), self._availability.next_working_span(machine, time)
        clash = down.first_within(time, closes) if down else None
        return time if opens > time else min(closes, clash[0] if clash else math.inf)

    def expiry(self, operation: Operation, machine: str) -> float:
        """A slot from then on lacks its needs."""
        return need_limits(self._shop).expiry(operation, option_on(operation, machine))

    def enter(self, operation: Operation, run: Slot) -> None:
        self.arrivals.enter(run.job, operation, run.machine, run.end)
        if run.end > run.start:
            self.last[run.machine] = run.end, operation.family
            self.pools.enter_run(operation, run)


@dataclass(frozen=True)
class Situation:
    """A running shop at one moment, frozen for other threads.

    `fixed` holds finished and released runs. `plan` is in an order in which it can run, and lacks new jobs.
    `shop` holds the announced `maintenance` as off windows, and `given_shop` does not. The operations in `waiting`
    wait on purpose for their start in the plan.
    """

    shop: Shop
    now: int
    plan: Mapping[OperationKey, Slot]
    fixed: Mapping[OperationKey, Slot]
    interrupted: tuple[Slot, ...]
    downtimes: tuple[Downtime, ...]
    maintenance: tuple[Downtime, ...] = ()
    given_shop: Shop | None = None
    absences: tuple[Absence, ...] = ()
    overruled: tuple[Slot, ...] = ()
    waiting: frozenset[OperationKey] = frozenset()

    def projected(self) -> Schedule:
        """What will come of it if nothing is repaired, with `fixed` listed first. It states no energy.

        It needs no compiled code, so it is also the right shift that serves when the search fails.
        """
        shop, now, by_job, left = self.shop, self.now, index_of(self.shop).by_job, shares_left(self.shop, self)
        down, setups = self.down(), {name: matrix.durations for name, matrix in setup_matrices(shop).items()}
        is_simple = not (shop._has_conditions or left or self.waiting)
        # By machine: until when, from its last run on, it is neither off nor down.
        clear = dict.fromkeys(availability_of(shop).never_off - down.keys() if is_simple else (), math.inf)
        projection, rows = self.begun(down), list[tuple[str, str, str, int, int]]()
        latest, last = projection.arrivals.latest, projection.last

        def run_on(machine: str) -> Slot:
            option = rest_of(info.options[machine], left.get((job, name)))
            wait = self.plan[job, name].start if (job, name) in self.waiting else 0
            _, start, end = projection.earliest_slot(job, info.operation, option, max(now, info.release, wait))
            return Slot(job, name, machine, int(start), end)

        for job, name, machine in self._pending():
            info = by_job[job][name]
            if machine in clear and (duration := info.options[machine].duration):
                # Machines wait for this loop, and most runs meet no rule but their setup.
                (free, before), family = last[machine], info.operation.family
                ready = free + setups[machine].get((before, family), 0) if machine in setups else free
                start = int(max(now, info.release, latest[job][0] if job in latest else 0, ready))
                if (end := start + duration) <= clear[machine]:
                    latest[job], last[machine] = (end, machine), (end, family)
                    rows.append((job, name, machine, start, end))
                    continue
            run = run_on(machine) if machine else min(map(run_on, self._able(info)), key=lambda run: run.end)
            projection.enter(info.operation, run)
            rows.append(run)
            if is_simple and run.end > run.start:
                clear[run.machine] = projection.clear_until(run.machine, run.end)
        return self.schedule((*self.fixed.values(), *as_slots(rows)))

    def down(self) -> dict[str, Windows]:
        return {machine: Windows(own) for machine, own in downtime_windows(self.downtimes).items()}

    def begun(self, down: Mapping[str, Windows]) -> Projection:
        """A projection that holds all that has started."""
        projection, index = Projection(self.shop, down, self.absences), index_of(self.shop)
        last = projection.last = {machine.id: (0, None) for machine in self.shop.machines}
        for run in {run.job: run for run in self.fixed.values()}.values():
            projection.arrivals.enter(run.job, index.operation(run), run.machine, run.end)
        for run in sorted((*self.fixed.values(), *self.interrupted), key=by_time):
            info = index.info(run)
            if info.options[run.machine].duration:
                last[run.machine] = run.end, info.operation.family
                if run.end > self.now:
                    projection.pools.enter_run(info.operation, run)
            elif run.end > run.start:  # in a running shop, even such a run takes its machine's time
                last[run.machine] = run.end, last[run.machine][1]
        return projection

    def schedule(self, slots: tuple[Slot, ...]) -> Schedule:
        """It states no energy, which takes time to work out."""
        return trusted_schedule(
            slots,
            max([slot.end for slot in slots]),
            0.0,
            downtimes=self.downtimes,
            interrupted=self.interrupted,
            absences=self.absences,
            overruled=self.overruled,
        )

    def _pending(self) -> list[tuple[str, str, str]]:
        """The job, operation and machine of all that is not fixed. An operation that is new has the machine ""."""
        pending = [(*key, slot.machine) for key, slot in self.plan.items() if key not in self.fixed]
        if len(self.plan) < len(self.shop._operations):
            pending += [(*key, "") for key in keys_in_order(self.shop) if key not in self.plan]
        return pending

    def _able(self, info: OperationInfo) -> list[str]:
        can_run = need_limits(self.shop).can_run
        return [name for name, option in info.options.items() if can_run(info.operation, option)]
