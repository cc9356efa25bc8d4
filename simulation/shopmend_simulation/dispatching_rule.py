"""The dispatch list that a shop would have without shopmend: apparent tardiness cost with setups (ATCS).

The rule is that of Lee, Bhaskaran and Pinedo. It decides only when a machine is free, so it needs no repairs.
"""

import math
from collections import defaultdict
from heapq import heappop, heappush
from itertools import product
from statistics import mean

import shopmend
from shopmend import Downtime, Operation, Schedule, Shop, Slot
from shopmend._rules import Projection, Windows, availability_of, rest_of, scales, shares_left, with_figures
from shopmend_simulation.scenario import Scenario

RuleScales = tuple[float, float]  # how far the rule looks ahead for due dates, and how little it minds setups

RULE_SCALES: tuple[RuleScales, ...] = tuple(product((0.7, 2.0, 6.0), (0.2, 0.6, 2.0)))
_FREED, _FAILS = -1, -2  # events of a machine alone; the others name a job by its number


def _targets(shop: Shop) -> dict[tuple[str, str], tuple[float, int]]:
    """When each operation's job must be done, and the work that then still follows the operation.

    A part must be done in time for its assembly. With no due dates in the shop, most work left goes first.
    """
    undated = math.inf if any(job.due is not None for job in shop.jobs) else scales(shop).time
    targets, needed = {}, dict[str, list[tuple[float, int]]]()
    for job in reversed(shop._jobs_in_order):
        due, work = min(
            [(undated if job.due is None else job.due, 0), *needed.get(job.id, ())], key=lambda t: t[0] - t[1]
        )
        for operation in reversed(job.operations):
            due -= operation.wait
            targets[job.id, operation.id] = due, work
            work += min(option.duration for option in operation.options)
            for part in operation.after:
                needed[part] = [*needed.get(part, ()), (due, work)]
    return targets


class _Dispatching:
    """The machine that is free first takes the waiting operation with the highest index. Slack is in working time.

    An operation whose operator is busy is passed over, and a free operator goes to the highest index. The rule knows
    the planned durations, and learns of a failure when it comes.
    """

    def __init__(self, scenario: Scenario, slack_scale: float, setup_scale: float) -> None:
        shop = self.shop = scenario.shop
        self.scenario, self.targets, self.availability = scenario, _targets(shop), availability_of(shop)
        self.down: dict[str, Windows] = {}
        self.projection = Projection(shop, self.down)
        self.setups: dict[str, dict[tuple[str | None, str | None], int]] = {
            m.id: {(s.from_family, s.to_family): s.duration for s in m.setups if s.duration} for m in shop.machines
        }
        shortest = (min(each.duration for each in step.options) for step in shop._operations.values())
        self.slack_unit = slack_scale * max(1, mean(shortest))
        self.setup_unit = setup_scale * mean([each for own in self.setups.values() for each in own.values()] or [1])
        self.begun = dict.fromkeys((job.id for job in shop.jobs), 0)
        self.done: dict[str, int] = {}
        self.parked: dict[str, list[int]] = defaultdict(list)
        self.waiting: dict[str, dict[int, tuple[float, float, str | None]]] = defaultdict(dict)
        self.outages = {machine.id: scenario.outages(machine.id) for machine in shop.machines}
        self.next_outage = {name: next(own, None) for name, own in self.outages.items()}
        self.busy_until = dict.fromkeys(self.outages, 0)  # with an outage, or with a run that one will cut
        self.events = [(job.release, number, "") for number, job in enumerate(shop.jobs)]
        self.events += [(outage.start, _FAILS, name) for name, outage in self.next_outage.items() if outage]
        self.events.sort()
        self.slots: list[Slot] = []
        self.interrupted: list[Slot] = []
        self.downtimes: list[Downtime] = []

    def run(self) -> Schedule:
        while len(self.done) < len(self.shop.jobs):
            now, machines = self.events[0][0], []
            while self.events and self.events[0][0] == now:
                _, number, machine = heappop(self.events)
                machines += [machine, *self._enqueue(number, now)] if number >= 0 else [machine]
                if number == _FAILS:
                    self._fail(machine)
            free = [name for name in dict.fromkeys(machines) if self.waiting[name] and self._free_at(name) <= now]
            if self.shop.resources:
                free.sort(key=lambda name: self._ranked(name, now)[0], reverse=True)
            else:
                free.sort(key=self._free_at)
            for machine in free:
                if self.waiting[machine]:
                    self._start_next(machine, now)
        return with_figures(self.shop, self._so_far())[0]

    def _so_far(self) -> Schedule:
        return Schedule(tuple(self.slots), 0, 0, downtimes=tuple(self.downtimes), interrupted=tuple(self.interrupted))

    def _last(self, machine: str) -> tuple[float, str | None]:
        return self.projection.last.get(machine, (0, None))

    def _free_at(self, machine: str) -> float:
        return max(self._last(machine)[0], self.busy_until[machine])

    def _fail(self, machine: str) -> None:
        outage = self.next_outage[machine]
        assert outage
        self.downtimes.append(Downtime(machine, outage.start, outage.end))
        self.down[machine] = Windows([each[1:] for each in self.downtimes if each.machine == machine])
        self.busy_until[machine] = outage.end
        heappush(self.events, (outage.end, _FREED, machine))
        if following := next(self.outages[machine], None):
            heappush(self.events, (following.start, _FAILS, machine))
        self.next_outage[machine] = following

    def _enqueue(self, number: int, now: int) -> list[str]:
        job = self.shop.jobs[number]
        if self.begun[job.id] == len(job.operations):
            return []
        operation = job.operations[self.begun[job.id]]
        for part in (part for part in operation.after if part not in self.done):
            self.parked[part].append(number)
            return []
        if (arrives := min(self.projection.arrivals.of(job.id, operation, o.machine) for o in operation.options)) > now:
            heappush(self.events, (int(arrives), number, ""))
            return []
        due, later_work = self.targets[job.id, operation.id]
        for option in operation.options:
            latest = 1e15 if due == math.inf else self._reading(option.machine, int(due))
            worth = math.log((job.priority or 1e-9) / max(1, option.duration))
            self.waiting[option.machine][number] = worth, latest - option.duration - later_work, operation.family
        return [option.machine for option in operation.options]

    def _reading(self, machine: str, time: int) -> int:
        return self.availability.working_time(machine, 0, min(time, self.availability.reach)) if time > 0 else time

    def _ranked(self, machine: str, now: int) -> list[tuple[float, int]]:
        reading, family, setup = self._reading(machine, now), self._last(machine)[1], self.setups[machine]
        indexes = (
            (worth - max(0, latest - reading) / self.slack_unit - setup.get((family, own), 0) / self.setup_unit, number)
            for number, (worth, latest, own) in self.waiting[machine].items()
        )
        return sorted(indexes, reverse=True) if self.shop.resources else [max(indexes)]

    def _start_next(self, machine: str, now: int) -> None:
        wakes = opens = self.availability.earliest_fit(machine, now, 1, True, None)[0]
        busy: set[str] = set()
        for _, number in self._ranked(machine, now) if opens == now else ():
            job = self.shop.jobs[number]
            operation = job.operations[self.begun[job.id]]
            if not busy.isdisjoint(need.resource for need in operation.needs):
                continue
            (option,) = (each for each in operation.options if each.machine == machine)
            if any(run.key == (job.id, operation.id) for run in self.interrupted):
                option = rest_of(option, shares_left(self.shop, self._so_far()).get((job.id, operation.id)))
            ready, start, end = self.projection.earliest_slot(job.id, operation, option, now)
            fits = self.availability.earliest_fit(machine, int(ready), option.duration, operation.pausable, None)[0]
            if not operation.needs or start <= fits:
                slot = Slot(job.id, operation.id, machine, int(start), end)
                self._start(number, operation, self._as_it_runs(operation, slot, option.duration))
                return
            wakes = min(wakes, int(start)) if busy else int(start)
            busy.update(need.resource for need in operation.needs)
        heappush(self.events, (wakes, _FREED, machine))

    def _as_it_runs(self, operation: Operation, slot: Slot, planned: int) -> Slot:
        if (duration := self.scenario.duration(*slot.key, planned)) == planned:
            return slot
        if not operation.pausable:
            return slot._replace(end=slot.start + duration)
        holding = self.projection.pools.holding
        return slot._replace(end=holding.end_of_work(operation, slot.machine, slot.start, duration))

    def _start(self, number: int, operation: Operation, slot: Slot) -> None:
        job, outage = self.shop.jobs[number], self.next_outage[slot.machine]
        for option in operation.options:
            del self.waiting[option.machine][number]
        if outage and outage.start < slot.end:
            self._cut(operation, slot._replace(end=outage.start))
            heappush(self.events, (outage.start, number, ""))
            return
        self.slots.append(slot)
        self.projection.enter(operation, slot)
        self.begun[job.id] += 1
        heappush(self.events, (slot.end, number, slot.machine))
        if self.begun[job.id] == len(job.operations):
            self.done[job.id] = slot.end
            for assembly in self.parked.pop(job.id, ()):
                heappush(self.events, (slot.end, assembly, ""))

    def _cut(self, operation: Operation, run: Slot) -> None:
        """The failure may come before the run has started, during its setup."""
        self.busy_until[run.machine] = run.end
        if run.end > run.start:
            self.interrupted.append(run)
            self.projection.last[run.machine] = run.end, operation.family
            self.projection.pools.enter_run(operation, run)


def dispatched(scenario: Scenario, rule_scales: RuleScales) -> Schedule:
    """It takes a pin as "not before"."""
    return _Dispatching(scenario, *rule_scales).run()


def best_of_atcs(shop: Shop, weight: float, flow: float) -> Schedule:
    """The best plan of the nine variants of the rule, with nothing left to chance."""
    plans = (dispatched(Scenario(shop), each) for each in RULE_SCALES)
    return min(plans, key=lambda plan: shopmend.objective(shop, plan, weight, flow=flow))
