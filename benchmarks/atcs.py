"""The peer for order books: apparent tardiness cost with setups (Lee, Bhaskaran and Pinedo), tuned for each book."""

import math
from collections import defaultdict
from heapq import heappop, heappush
from itertools import accumulate, product
from statistics import mean

import shopmend
from benchmarks.working_time import serial_horizon, setup_durations, stated, working_clocks
from shopmend import Schedule, Shop, Slot

SLACK_SCALES = 0.7, 2, 6
SETUP_SCALES = 0.2, 0.6, 2
_MOST_MINUTES = 5 * 365 * 1440


def by_atcs(shop: Shop, slack_scale: float, setup_scale: float) -> Schedule:
    """The machine that is free first takes the waiting operation with the highest index. Slack is in working time."""
    clocks, setups = working_clocks(shop, min(serial_horizon(shop, 0), _MOST_MINUTES)), setup_durations(shop)
    shortest = [[min(each.duration for each in step.options) for step in job.operations] for job in shop.jobs]
    later_work = [list(accumulate(reversed(own), initial=0))[-2::-1] for own in shortest]
    slack_unit = slack_scale * max(1, mean(each for own in shortest for each in own))
    setup_unit = setup_scale * mean([each for own in setups.values() for each in own.values()] or [1])
    begun = [0] * len(shop.jobs)
    waiting: dict[str, dict[int, tuple[float, float, str | None, int]]] = defaultdict(dict)
    last: dict[str, tuple[str | None, int]] = defaultdict(lambda: (None, 0))
    events = sorted((job.release, number, "") for number, job in enumerate(shop.jobs))
    slots = []

    def enqueue(number: int) -> list[str]:
        job, step = shop.jobs[number], begun[number]
        options = job.operations[step].options if step < len(job.operations) else ()
        for option in options:
            due = math.inf if job.due is None else clocks[option.machine].reading(job.due)
            latest = min(due, 1e15) - option.duration - later_work[number][step]
            worth = math.log((job.priority or 1e-9) / max(1, option.duration))
            waiting[option.machine][number] = worth, latest, job.operations[step].family, option.duration
        return [option.machine for option in options]

    def start_next(machine: str, now: int) -> None:
        clock, (family, free), setup = clocks[machine], last[machine], setups[machine]
        reading = clock.reading(now)
        if clock.leaves(reading) > now:
            heappush(events, (clock.leaves(reading), -1, machine))
            return
        _, number = max(
            (worth - max(0, latest - reading) / slack_unit - setup.get((family, own), 0) / setup_unit, number)
            for number, (worth, latest, own, _) in waiting[machine].items()
        )
        job, duration = shop.jobs[number], waiting[machine][number][3]
        operation = job.operations[begun[number]]
        is_set_up = clock.reaches(clock.reading(free) + setup.get((family, operation.family), 0))
        start, end = clock.earliest_run(max(now, is_set_up), duration, operation.pausable)
        slots.append(Slot(job.id, operation.id, machine, start, end))
        for option in operation.options:
            del waiting[option.machine][number]
        begun[number], last[machine] = begun[number] + 1, (operation.family, end)
        heappush(events, (end, number, machine))

    while events:
        now, machines = events[0][0], []
        while events and events[0][0] == now:
            _, number, freed = heappop(events)
            machines += [freed, *enqueue(number)] if number >= 0 else [freed]
        for machine in sorted(dict.fromkeys(machines), key=lambda name: last[name][1]):
            if waiting[machine] and last[machine][1] <= now:
                start_next(machine, now)
    return stated(shop, Schedule(tuple(slots), 0, 0))


def best_of_atcs(shop: Shop, weight: float, flow: float) -> Schedule:
    plans = (by_atcs(shop, *scales) for scales in product(SLACK_SCALES, SETUP_SCALES))
    return min(plans, key=lambda plan: shopmend.objective(shop, plan, weight, flow=flow))
