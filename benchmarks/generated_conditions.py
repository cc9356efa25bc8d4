"""Seeded shops with operators, assemblies, waits, transport, pins and resumable work."""

import random
from collections import Counter
from dataclasses import replace
from datetime import time
from itertools import permutations

from benchmarks.generated import generate_shop
from benchmarks.generated_books import generate_book
from shopmend import Job, Need, Operation, Period, Resource, Shift, Shop, Transport, WeeklyPeriod
from shopmend._rules import Situation

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri")


def _changed(shop: Shop, change, **fields) -> Shop:
    """`change` is given each job and operation, and gives the fields to set."""
    jobs = (
        replace(job, operations=[replace(step, **change(job, step)) for step in job.operations]) for job in shop.jobs
    )
    return replace(shop, jobs=tuple(jobs), **fields)


def _mean_duration(operation: Operation) -> float:
    return sum(option.duration for option in operation.options) / len(operation.options)


def _work(shop: Shop) -> float:
    return sum(map(_mean_duration, shop._operations.values()))


def with_assemblies(shop: Shop, chance: random.Random, share: float = 0.3) -> Shop:
    """Some jobs become parts of one that is released a little later, and give up their own due dates."""
    jobs, parts = sorted(shop.jobs, key=lambda job: job.release), dict[tuple[str, str], list[str]]()
    for index, job in enumerate(jobs[:-1]):
        if chance.random() < share:
            assembly = chance.choice(jobs[index + 1 : index + 4])
            parts.setdefault((assembly.id, chance.choice(assembly.operations[-2:]).id), []).append(job.id)
    are_parts = {part for own in parts.values() for part in own}
    shop = replace(shop, jobs=[replace(job, due=None) if job.id in are_parts else job for job in shop.jobs])
    return _changed(shop, lambda job, step: {"after": parts.get((job.id, step.id), ())})


def with_waits(shop: Shop, chance: random.Random, longest: int, way: int, share: float = 0.1) -> Shop:
    """Also with transport of up to `way` between a third of the pairs of machines."""
    pairs = permutations((machine.id for machine in shop.machines), 2)
    transport = [Transport(*pair, chance.randint(1, way)) for pair in pairs if way and chance.random() < 1 / 3]
    return _changed(
        shop, lambda *_: {"wait": chance.randint(1, longest) * (chance.random() < share)}, transport=transport
    )


def with_operators(shop: Shop, chance: random.Random) -> Shop:
    """Four in five operations need an operator throughout. There is one for every two machines."""
    need, operators = (Need("Operators"),), Resource("Operators", len(shop.machines) // 2)
    return _changed(shop, lambda *_: {"needs": need * (chance.random() < 0.8)}, resources=[operators])


def with_setters(shop: Shop, chance: random.Random) -> Shop:
    """Most operations need a setter at first. Each setter has about a tenth more work than the busiest machine."""
    load = Counter[str]()
    for step in shop._operations.values():
        load.update({option.machine: option.duration / len(step.options) for option in step.options})
    early = max(2, len(shop.machines) // 4)
    setters, mean_count = Resource("Setters", early), early
    if shop.calendar:
        hours = ((time(6), time(14), early), (time(14), time(22), early // 2))
        shifts = [WeeklyPeriod(Shift(_WEEKDAYS, start, end), count) for start, end, count in hours]
        setters, mean_count = Resource("Setters", shifts=shifts), (early + early // 2) / 2
    share = 1.1 * mean_count * max(load.values()) / _work(shop) / 0.8

    def needs(_: Job, step: Operation) -> dict:
        held = max(1, round(_mean_duration(step) * share * chance.uniform(0.5, 1.5)))
        return {"needs": (Need("Setters", duration=held),) * (chance.random() < 0.8)}

    return _changed(shop, needs, resources=[setters])


def short_staffed_shops(seed: int) -> list[Shop]:
    """Two of each kind, in which operators are scarcer than machines."""
    chance = random.Random(f"staff {seed}")

    def plain(operations: int, machines: int) -> Shop:
        return replace(with_operators(generate_shop(operations, machines, seed=seed), chance), name="operators")

    def assembled(operations: int, machines: int) -> Shop:
        shop = with_assemblies(generate_shop(operations, machines, seed=seed, job_length=6, due_dates=True), chance)
        return replace(with_setters(with_waits(shop, chance, 60, 5), chance), name="setters, assemblies, due dates")

    def book(operations: int, machines: int) -> Shop:
        shop = with_waits(
            with_assemblies(generate_book(operations, machines, seed=seed, load=0.8), chance), chance, 2880, 0
        )
        return replace(with_setters(shop, chance), name="the same, with shifts and setups")

    return [plain(200, 10), plain(600, 16), assembled(300, 12), assembled(1000, 20), book(200, 8), book(1000, 20)]


def mixed_shop(operations: int, machines: int, seed: int) -> Shop:
    """A small shop with every feature. Its pins are taken from a schedule, so they can be kept."""
    chance = random.Random(f"mixed {seed}")
    shop = generate_shop(operations, machines, seed=seed, job_length=3, shifts=True, setups=True, due_dates=True)
    shop = with_waits(with_assemblies(shop, chance, 0.4), chance, 25, 6, 0.3)

    def period(most: int) -> Period:
        start = chance.randrange(100)
        return Period(start, start + chance.randint(4, 30), chance.randint(0, most))

    resources = [Resource("Setters", 1, [period(2), period(0)]), Resource("Crane", 2, [period(1)])]

    def conditions(_: Job, __: Operation) -> dict:
        setter = Need("Setters", duration=chance.choice((None, 2, 5, 8)))
        crane = Need("Crane", chance.randint(1, 2), chance.choice((None, 3)))
        needs = (setter,) * (chance.random() < 0.6) + (crane,) * (chance.random() < 0.3)
        return {"needs": needs, "resumable": chance.random() < 0.5}

    shop = _changed(shop, conditions, resources=resources)
    slots = Situation(shop, 0, {}, {}, (), ()).projected().operations
    pins = {slot.key: slot.start for slot in chance.sample(slots, chance.randint(0, 2))}
    return _changed(shop, lambda job, step: {"start": pins.get((job.id, step.id))})
