"""Seeded order books like a real shop's: cells of like machines on shifts, with setups, releases and due dates."""

import random
from datetime import datetime, time
from itertools import permutations

from shopmend import Calendar, Job, Machine, Operation, Option, Setup, Shift, Shop

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")
# Each with the share of the week that it works
_ONE_SHIFT = Shift(_WEEKDAYS, time(7), time(16)), 45 / 168
_TWO_SHIFTS = Shift(_WEEKDAYS, time(6), time(22)), 80 / 168
_THREE_SHIFTS = Shift((*_WEEKDAYS, "sat"), time(6), time(6)), 144 / 168
_LONGEST_UNPAUSABLE = 400


def generate_book(
    operations: int,
    machines: int,
    *,
    seed: int = 0,
    load: float = 0.9,
    families: int = 6,
    unlike_calendars: bool = False,
    unpausable: float = 0.0,
) -> Shop:
    """`load` is the busiest cell's work, with half a setup for each operation, over its working time while orders come.

    A third of the orders are there at the start. `unpausable` is the share of operations that may not pause.
    """
    chance = random.Random(f"book {seed}")
    names = [f"F{number}" for number in range(families)]
    setups = tuple(Setup(*change, chance.choice((10, 20, 30, 45, 60, 90))) for change in permutations(names, 2))
    cells: list[list[Machine]] = []
    capacity = []
    while left := machines - sum(map(len, cells)):
        shift, share = chance.choice((_ONE_SHIFT, _TWO_SHIFTS, _THREE_SHIFTS)) if unlike_calendars else _TWO_SHIFTS
        ids = [f"M{len(cells)}.{number}" for number in range(min(left, chance.randint(1, 4)))]
        own = setups if chance.random() < 0.8 else ()
        cells.append([Machine(name, round(chance.uniform(0.02, 0.1), 3), setups=own, shifts=(shift,)) for name in ids])
        capacity.append(share * len(ids))
    demand, work = [each * chance.uniform(0.75, 1) for each in capacity], [0.0] * len(cells)

    def operation(number: int, family: str) -> Operation:
        (cell,) = chance.choices(range(len(cells)), demand)
        size, able = chance.lognormvariate(4.3, 0.7), [machine for machine in cells[cell] if chance.random() < 0.85]
        durations = {machine.id: 1 + round(size * chance.uniform(0.85, 1.3)) for machine in able or cells[cell]}
        options = [Option(name, each, round(each * chance.uniform(0.1, 0.5), 2)) for name, each in durations.items()]
        work[cell] += sum(durations.values()) / len(durations) + 21 * bool(cells[cell][0].setups)
        pausable = chance.random() >= unpausable or max(durations.values()) > _LONGEST_UNPAUSABLE
        family = family if chance.random() < 0.5 else chance.choice(names)
        return Operation(str(10 * number + 10), tuple(options), family, pausable)

    routings: list[tuple[Operation, ...]] = []
    left = operations
    while left:
        length, family = min(left, chance.randint(2, 10)), chance.choice(names)
        routings.append(tuple(operation(number, family) for number in range(length)))
        left -= length
    span = max(own / share for own, share in zip(work, capacity, strict=True)) / load

    def job(number: int, steps: tuple[Operation, ...]) -> Job:
        arrives = chance.uniform(-span / 3, 2 * span / 3)
        lead = 2 * sum(step.options[0].duration for step in steps) * chance.uniform(1, 2) + chance.random() * span / 5
        due = round(max(arrives, 0) + lead)
        return Job(f"WO{number}", steps, max(0, round(arrives)), due, chance.choice((1, 1, 1, 2, 2, 4)))

    return Shop(
        tuple(machine for cell in cells for machine in cell),
        tuple(job(*each) for each in enumerate(routings)),
        name=f"book {operations}x{machines}, load {load:.0%}, {families} families #{seed}",
        calendar=Calendar(datetime(2027, 1, 4, 6)),
    )


def varied_books(seed: int) -> list[Shop]:
    return [
        generate_book(150, 6, seed=seed, load=1.0, families=3, unpausable=0.3),
        generate_book(400, 12, seed=seed + 100, load=0.6, families=40, unlike_calendars=True),
        generate_book(1200, 20, seed=seed + 200, load=0.75, families=4, unpausable=0.2),
        generate_book(1200, 20, seed=seed + 300, load=1.1, families=60),
        generate_book(1200, 20, seed=seed + 400, load=0.95, families=8, unlike_calendars=True, unpausable=0.15),
        generate_book(4000, 40, seed=seed + 500, load=1.05, families=15, unlike_calendars=True, unpausable=0.05),
    ]
