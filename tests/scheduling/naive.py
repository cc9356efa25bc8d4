"""The rules once more, counted time unit by time unit. They share nothing with the product."""

from collections import Counter
from itertools import pairwise

from shopmend import Slot


def is_working(machine, time):
    return not any(start <= time < end for start, end in machine.off)


def after_working(machine, time, amount):
    """When `amount` of working time has passed."""
    while amount:
        amount -= is_working(machine, time)
        time += 1
    return time


def count_at(resource, time):
    return min(
        (period.count for period in resource.periods if period.start <= time < period.end), default=resource.count
    )


def units_of_work(shop, operation, machine, start, duration):
    """Each time unit in which a run works, with the units that it then holds."""
    resources, worked, time = {resource.id: resource for resource in shop.resources}, 0, start
    while worked < duration:
        held = Counter()
        for need in operation.needs:
            held[need.resource] += need.count * (need.duration is None or worked < need.duration)
        if is_working(machine, time) and all(count_at(resources[name], time) for name in +held):
            yield time, +held
            worked += 1
        time += 1


class NaiveShop:
    def __init__(self, shop):
        self.shop, self.resources = shop, {resource.id: resource for resource in shop.resources}
        self.done, self.leaves, self.last, self.held = Counter(), {}, {}, Counter()

    def append(self, job, option, wait):
        """The slot of a job's next operation, behind all that was appended."""
        operation, machine = job.operations[self.done[job.id]], self.shop.machine(option.machine)
        start = max(job.release, operation.start or 0)
        for leaves, origin in (self.leaves[part] for part in (job.id, *operation.after) if part in self.leaves):
            ways = (way for way in self.shop.transport if (way.from_machine, way.to_machine) == (origin, machine.id))
            start = max(start, leaves + sum(way.duration for way in ways))
        start = end = start + wait
        if option.duration:
            family, free = self.last.get(machine.id, (None, 0))
            setup = sum(
                s.duration for s in machine.setups if (s.from_family, s.to_family) == (family, operation.family)
            )
            start = max(start, after_working(machine, free, setup) + wait)
            while not self._fits(
                operation, start, units := list(units_of_work(self.shop, operation, machine, start, option.duration))
            ):
                start += 1
            end = units[-1][0] + 1
            self.held.update({(name, time): count for time, held in units for name, count in held.items()})
            self.last[machine.id] = operation.family, end
        self.done[job.id] += 1
        self.leaves[job.id] = end + operation.wait, machine.id
        return Slot(job.id, operation.id, machine.id, start, end)

    def _fits(self, operation, start, units):
        begins_well = units[0][0] == start or (start == operation.start and operation.pausable)
        return (
            begins_well
            and (operation.pausable or units[-1][0] - start + 1 == len(units))
            and all(self.held[r, t] + n <= count_at(self.resources[r], t) for t, held in units for r, n in held.items())
        )


def energy_and_cost(shop, schedule):
    """Of a schedule with no cut runs and no absences."""
    steps, makespan = sorted((step.start, step.price) for step in shop.prices) or [(0, 1)], schedule.makespan
    spent = Counter(dict.fromkeys(range(makespan), shop.base_rate))
    for machine in shop.machines:
        runs, working = [], set()
        for slot in sorted((slot for slot in schedule.operations if slot.machine == machine.id), key=lambda s: s.start):
            operation = shop._operations[slot.key]
            (option,) = (option for option in operation.options if option.machine == machine.id)
            times = [time for time, _ in units_of_work(shop, operation, machine, slot.start, option.duration)]
            spent.update({time: option.energy / len(times or [0]) for time in times or [slot.start]})
            working.update(times)
            runs += [(slot, operation.family)] * bool(times)
        is_listed = any(option.machine == machine.id for step in shop._operations.values() for option in step.options)
        on = set(range(makespan * is_listed))
        if machine.switch_off:
            on = set(range(runs[0][0].start, runs[-1][0].end)) if runs else set()
        for (first, family), (second, following) in pairwise(runs) if machine.switch_off else ():
            setup = sum(s.duration for s in machine.setups if (s.from_family, s.to_family) == (family, following))
            gap = sum(is_working(machine, time) for time in range(first.end, second.start)) - setup
            if gap >= machine.switch_off.duration and gap * machine.idle_rate > machine.switch_off.energy:
                on -= set(range(first.end, second.start))
                spent[second.start] += machine.switch_off.energy + setup * machine.idle_rate
        spent.update({time: machine.idle_rate for time in on - working if is_working(machine, time)})
    prices = {time: [steps[0][1], *(price for start, price in steps if start <= time)][-1] for time in spent}
    return sum(spent.values()), sum(energy * prices[time] for time, energy in spent.items())
