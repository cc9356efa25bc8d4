"""The peer for order books: apparent tardiness cost with setups (Lee, Bhaskaran and Pinedo), tuned for each book."""

import math
from collections import defaultdict
from heapq import heappop, heappush
from itertools import product
from statistics import mean

import shopmend
from benchmarks.working_time import serial_horizon, setup_durations, stated, working_clocks
from shopmend import Schedule, Shop, Slot
from shopmend._rules import Projection, scales

SLACK_SCALES = 0.7, 2, 6
SETUP_SCALES = 0.2, 0.6, 2
_MOST_MINUTES = 5 * 365 * 1440


def _targets(shop: Shop) -> dict[tuple[str, str], tuple[float, int]]:
    """When each operation's job must be done, and the work that then still follows the operation.

    A part must be done in time for its assembly. With no due dates in the shop, most work left goes first.
    """
    undated = math.inf if any(job.due is not None for job in shop.jobs) else scales(shop).time
    targets, needed = {}, dict[str, tuple[float, int]]()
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

    An operation whose operator is busy is passed over, and a free operator goes to the highest index.
    """

    def __init__(self, shop: Shop, slack_scale: float, setup_scale: float) -> None:
        self.shop, self.targets, self.projection = shop, _targets(shop), Projection(shop, {})
        self.clocks = working_clocks(shop, min(serial_horizon(shop, 0), _MOST_MINUTES))
        self.setups = setup_durations(shop)
        shortest = (min(each.duration for each in step.options) for step in shop._operations.values())
        self.slack_unit = slack_scale * max(1, mean(shortest))
        self.setup_unit = setup_scale * mean([each for own in self.setups.values() for each in own.values()] or [1])
        self.begun = dict.fromkeys((job.id for job in shop.jobs), 0)
        self.done: dict[str, int] = {}
        self.parked: dict[str, list[int]] = defaultdict(list)
        self.waiting: dict[str, dict[int, tuple[float, float, str | None]]] = defaultdict(dict)
        self.events = sorted((job.release, number, "") for number, job in enumerate(shop.jobs))
        self.slots: list[Slot] = []

    def run(self) -> Schedule:
        while self.events:
            now, machines = self.events[0][0], []
            while self.events and self.events[0][0] == now:
                _, number, freed = heappop(self.events)
                machines += [freed, *self._enqueue(number, now)] if number >= 0 else [freed]
            free = [name for name in dict.fromkeys(machines) if self.waiting[name] and self._last(name)[0] <= now]
            if self.shop.resources:
                free.sort(key=lambda name: self._ranked(name, now)[0], reverse=True)
            else:
                free.sort(key=lambda name: self._last(name)[0])
            for machine in free:
                if self.waiting[machine]:
                    self._start_next(machine, now)
        return stated(self.shop, Schedule(tuple(self.slots), 0, 0))

    def _last(self, machine: str) -> tuple[float, str | None]:
        return self.projection.last.get(machine, (0, None))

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
            latest = min(math.inf if due == math.inf else self.clocks[option.machine].reading(int(due)), 1e15)
            worth = math.log((job.priority or 1e-9) / max(1, option.duration))
            self.waiting[option.machine][number] = worth, latest - option.duration - later_work, operation.family
        return [option.machine for option in operation.options]

    def _ranked(self, machine: str, now: int) -> list[tuple[float, int]]:
        reading, family, setup = self.clocks[machine].reading(now), self._last(machine)[1], self.setups[machine]
        indexes = (
            (worth - max(0, latest - reading) / self.slack_unit - setup.get((family, own), 0) / self.setup_unit, number)
            for number, (worth, latest, own) in self.waiting[machine].items()
        )
        return sorted(indexes, reverse=True) if self.shop.resources else [max(indexes)]

    def _start_next(self, machine: str, now: int) -> None:
        clock = self.clocks[machine]
        wakes = opens = clock.leaves(clock.reading(now))
        busy: set[str] = set()
        for _, number in self._ranked(machine, now) if opens == now else ():
            job = self.shop.jobs[number]
            operation = job.operations[self.begun[job.id]]
            if not busy.isdisjoint(need.resource for need in operation.needs):
                continue
            (option,) = (each for each in operation.options if each.machine == machine)
            ready, start, end = self.projection.earliest_slot(job.id, operation, option, now)
            if not operation.needs or start <= clock.earliest_run(int(ready), option.duration, operation.pausable)[0]:
                self._start(number, Slot(job.id, operation.id, machine, int(start), end))
                return
            wakes = min(wakes, int(start)) if busy else int(start)
            busy.update(need.resource for need in operation.needs)
        heappush(self.events, (wakes, -1, machine))

    def _start(self, number: int, slot: Slot) -> None:
        job = self.shop.jobs[number]
        operation = job.operations[self.begun[job.id]]
        self.slots.append(slot)
        self.projection.enter(operation, slot)
        for option in operation.options:
            del self.waiting[option.machine][number]
        self.begun[job.id] += 1
        heappush(self.events, (slot.end, number, slot.machine))
        if self.begun[job.id] == len(job.operations):
            self.done[job.id] = slot.end
            for assembly in self.parked.pop(job.id, ()):
                heappush(self.events, (slot.end, assembly, ""))


def best_of_atcs(shop: Shop, weight: float, flow: float) -> Schedule:
    """It takes a pin as "not before"."""
    plans = (_Dispatching(shop, *scales).run() for scales in product(SLACK_SCALES, SETUP_SCALES))
    return min(plans, key=lambda plan: shopmend.objective(shop, plan, weight, flow=flow))
