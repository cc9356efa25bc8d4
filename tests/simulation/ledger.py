"""What the machines really did, kept apart from anything that the product believes."""

import math
from collections import Counter
from typing import NamedTuple


class BrokenPromiseError(AssertionError):
    pass


def require(holds, promise):
    if not holds:
        raise BrokenPromiseError(promise)


class Run(NamedTuple):
    machine: object
    began: float
    first_pause: float


class Ledger:
    """`now` gives the true time. The product's times may be off by `slack`: what a message can take on its way."""

    def __init__(self, shop, now):
        self._now, self.slack = now, 0.05
        self._counts = {
            each.id: max([each.count, *(period.count for period in each.periods)]) for each in shop.resources
        }
        self._transport = {(way.from_machine, way.to_machine): way.duration for way in shop.transport}
        self._limit = min((limit.rate for limit in shop.power_limits if limit.end is None), default=math.inf)
        self._operations, self._jobs, self._runs, self._ends = {}, {}, {}, {}
        self.dropped_parts = set()  # jobs that an operator has told their assemblies to go on without
        self.maintenance = []  # each is a machine, a start and an end. A person is taken to stop the machine for it
        self.running = {}  # operation -> the machine that is cutting it
        self.finished = {}  # operation -> the id of its machine
        self.starts = Counter()
        self._unknown_until = -math.inf

    def keep_transport(self, ways):
        kept = {(way.from_machine, way.to_machine) for way in ways}
        self._transport = {way: duration for way, duration in self._transport.items() if way in kept}

    def lose_sight_of_runs(self, seconds):
        """What a lost state has released may hold operators and power of which its backup knows nothing."""
        self._unknown_until = self._now() + seconds

    def learn(self, job):
        self._jobs[job.id] = [(job.id, operation.id) for operation in job.operations]
        self._operations.update(zip(self._jobs[job.id], job.operations, strict=True))

    def mark_done(self, job, operation, *, returned):
        """By an operator's word, so on no machine."""
        keys = self._jobs[job][: self._jobs[job].index((job, operation)) + 1]
        for key in keys:
            require(key not in self.running, f"marked as done while it runs: {key}")
            self.finished.setdefault(key, None)
        for key in keys if returned else keys[:-1]:
            self._ends.pop(key, None)

    def scrap(self, job, operation):
        if (job, operation) in self.finished:
            self.dropped_parts.add(job)
            for key in self._jobs[job][self._jobs[job].index((job, operation)) :]:
                self.finished.pop(key, None)

    def begin(self, key, machine, first_pause=math.inf):
        require(key not in self.finished, f"ran twice: {key} was finished, and starts again on {machine.id}")
        require(key not in self.running, f"ran twice: {key} is running, and starts again on {machine.id}")
        for before in self._jobs[key[0]][: self._jobs[key[0]].index(key)][-1:]:
            require(before in self.finished, f"job order: {key} starts before {before} is finished")
            self._require_arrived(before, key, machine)
        for part in set(self._operations[key].after) - self.dropped_parts:
            require(self._jobs[part][-1] in self.finished, f"early assembly: {key} starts before {part} is finished")
            self._require_arrived(self._jobs[part][-1], key, machine)
        require(machine not in self.running.values(), f"two things at once: {machine.id} is busy, and starts {key}")
        self.running[key], self._runs[key] = machine, Run(machine, self._now(), first_pause)
        self.starts[key] += 1
        for resource in self._held(key):
            held = sum(self._held(each)[resource] for each in self.running)
            require(held <= self._counts[resource], f"overdrawn: with {key}, {held} of {resource} are held")
        drawn = sum(map(self._power, self.running))
        require(drawn <= self._limit or not self._power(key), f"over the limit: with {key}, the shop draws {drawn}")

    def _is_left_out(self, key):
        machine, began, first_pause = self._runs[key]
        stops = (start for name, start, end in self.maintenance if name == machine.id and began < end)
        return began <= self._unknown_until or self._now() >= min([first_pause, *stops])

    def _power(self, key):
        """Like its units, a run that has met a pause is left out."""
        machine = self._runs[key].machine
        (option,) = (option for option in self._operations[key].options if option.machine == machine.id)
        return option.energy / option.duration if option.duration and not self._is_left_out(key) else 0

    def end(self, key, *, finished, at=None):
        machine = self.running.pop(key)
        if finished:
            self.finished[key], self._ends[key] = machine.id, self._now() if at is None else at

    def _require_arrived(self, before, key, machine):
        lag = self._operations[before].wait + self._transport.get((self.finished[before], machine.id), 0)
        is_there = self._now() + self.slack >= self._ends.get(before, -math.inf) + lag
        require(is_there, f"early part: {key} starts before the part from {before} has arrived")

    def _held(self, key):
        """A run that has met a pause is left out: it gave its units back, and goes on whoever has them."""
        operation, (machine, began, _), held = self._operations[key], self._runs[key], Counter()
        (duration,) = (option.duration for option in operation.options if option.machine == machine.id)
        for need in operation.needs if duration and not self._is_left_out(key) else ():
            if need.duration is None or self._now() + self.slack < began + need.duration:
                held[need.resource] += need.count
        return held
