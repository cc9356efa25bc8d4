"""Simulated failures, each with the outcome of all three repairs.

Episodes come in batches. A batch follows from the simulation and its number alone, so it does not matter who runs it.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import shopmend
from shopmend import Failure, Job, Schedule, Shop, Slot
from shopmend._model import CHEAPEST_FIRST, MAX_DURATION, Preset, Strategy, copied_jobs, products_of
from shopmend._policy import ACTIONS, BOOK_ENCODING, ENCODINGS, Incident
from shopmend._rules import blended_time, changed_slots, flow_share, priced_energy, scales, weight_of_changes
from shopmend._solver import repair_each
from shopmend_simulation.coordinated import PLAN_EFFORT

BATCH = 20
STABILITIES = (0.0, 0.2, 1.0)  # a running shop may change its stability, so training covers these whatever is asked
_LONGEST_RUN = 4
_OVERLAP_SHARE = 0.3
_HISTORY_SHARE = 0.5


class Outcome(NamedTuple):
    """What a repair cost. The first four are the table's objectives, on the scale of F."""

    delay: float
    tardiness: float
    energy: float
    disturbance: float
    changed: int  # operations with another machine or start
    seconds: float

    def cost(self, weight: float, stability: float) -> float:
        return weight * self.delay + self.tardiness + (1 - weight) * self.energy + stability * self.disturbance


class Episode(NamedTuple):
    run: str  # failures that follow each other in one schedule share this
    states: Mapping[str, Sequence[float]]  # by encoding
    outcomes: Mapping[Strategy, Outcome]


@dataclass(frozen=True)
class Simulation:
    """`stream` names the random numbers: training and evaluation never share theirs.

    Every `other_books`-th batch runs on an order book of its own, or none if it is 0.
    """

    shop: Shop
    plan: Schedule
    weight: float
    iterations: int
    stream: str
    preset: Preset = "default"
    other_books: int = 0
    history: tuple[Failure, ...] = ()

    @property
    def batch_size(self) -> int:
        return BATCH

    def batch(self, number: int, size: int) -> Iterator[Episode]:
        """A smaller batch is the beginning of a larger one."""
        return islice(self._endless_batch(number), size)

    def _endless_batch(self, number: int) -> Iterator[Episode]:
        rng = random.Random(f"{self.stream} {number}")
        shop, plan = self.shop, self.plan
        if self.other_books and (number + 1) % self.other_books == 0:
            shop = other_order_book(shop, rng)
            iterations = self.iterations * PLAN_EFFORT // 4
            plan = shopmend.plan(shop, weight=self.weight, iterations=iterations, seed=number, threads=1)
        while True:
            yield from self._run(shop, plan, rng)

    def _run(self, shop: Shop, plan: Schedule, rng: random.Random) -> Iterator[Episode]:
        """A few failures in a row, each of which meets the schedule that the last one left."""
        run, stability = f"{rng.getrandbits(48):x}", rng.choice(STABILITIES)
        schedule = plan
        if self.preset == "paper":
            failures = [paper_failure(shop, plan, rng)]
        else:
            failures = draw_failures(shop, plan, rng.randint(1, _LONGEST_RUN), rng, self.history)
        for failure in failures:
            repairs = self.repairs(shop, schedule, failure, seed=rng.getrandbits(32))
            episode = episode_of(run, shop, schedule, failure, repairs)
            yield episode
            schedule = repairs[cheapest(episode.outcomes, self.weight, stability)]

    def repairs(self, shop: Shop, schedule: Schedule, failure: Failure, seed: int) -> dict[Strategy, Schedule]:
        weight, iterations, preset = self.weight, self.iterations, self.preset
        return repair_each(
            shop, schedule, failure, weight=weight, iterations=iterations, seed=seed, threads=1, preset=preset
        )


def cheapest(
    outcomes: Mapping[Strategy, Outcome], weight: float, stability: float, among: Sequence[Strategy] = CHEAPEST_FIRST
) -> Strategy:
    return min(among, key=lambda action: round(outcomes[action].cost(weight, stability), 9))


def episode_of(
    run: str, shop: Shop, before: Schedule, failure: Failure, repairs: Mapping[Strategy, Schedule]
) -> Episode:
    incident = Incident("failure", failure.at, failure.machine, failure.duration)
    outcomes = outcomes_of(shop, before, repairs, flow_share(shop), before.operations)
    return Episode(run, states_of(shop, before, incident), outcomes)


def states_of(shop: Shop, before: Schedule, incident: Incident) -> dict[str, Sequence[float]]:
    """In each encoding that knows such an incident."""
    names = ENCODINGS if incident.kind == "failure" else (BOOK_ENCODING,)
    return {name: tuple(ENCODINGS[name].observe(shop, before, incident)) for name in names}


def outcomes_of(
    shop: Shop,
    before: Schedule,
    repairs: Mapping[Strategy, Schedule],
    flow: float,
    planned: Sequence[Slot],
    open_jobs: int | None = None,
) -> dict[Strategy, Outcome]:
    """Only the `planned` slots of `before` can be disturbed. In a running shop, the mean end is of the `open_jobs`."""
    (time_scale, energy_scale), old = scales(shop), shopmend.measure(shop, before)
    flow_rate, old_ends = flow * len(shop.jobs) / (open_jobs or len(shop.jobs)), blended_time(shop, before, 1)
    outcomes = {}
    for action in ACTIONS:
        after = repairs[action]
        new, changes = shopmend.measure(shop, after), changed_slots(planned, after.operations)
        delay = (1 - flow) * (new.makespan - old.makespan) + flow_rate * (blended_time(shop, after, 1) - old_ends)
        outcomes[action] = Outcome(
            delay / time_scale,
            (new.tardiness - old.tardiness) / time_scale,
            (priced_energy(shop, new) - priced_energy(shop, old)) / energy_scale,
            weight_of_changes(changes) / max(1, len(planned)),
            len(changes),
            after.seconds,
        )
    return outcomes


def paper_failure(shop: Shop, plan: Schedule, rng: random.Random) -> Failure:
    """Any machine at any time, for a quarter to a half of the makespan."""
    duration = _whole_duration(plan.makespan * rng.uniform(0.25, 0.5))
    return Failure(rng.choice(shop.machines).id, rng.randrange(max(1, plan.makespan)), duration)


def draw_failures(
    shop: Shop, plan: Schedule, count: int, rng: random.Random, history: Sequence[Failure] = ()
) -> list[Failure]:
    """Failures in order of time: half as the paper draws them, half short stops, and some while another lasts."""
    begin = max((downtime.start for downtime in plan.downtimes), default=0)
    failures: list[Failure] = []
    for _ in range(count):
        failure = paper_failure(shop, plan, rng)
        if history and rng.random() < _HISTORY_SHARE:
            failure = rng.choice(history)
        elif rng.random() < 0.5:
            share = math.exp(rng.uniform(math.log(0.01), math.log(0.25)))
            failure = replace(failure, duration=_whole_duration(plan.makespan * share))
        since, until = begin, plan.makespan
        if failures and rng.random() < _OVERLAP_SHARE:
            since, until = failures[-1].at, min(until, failures[-1].at + failures[-1].duration)
        failures.append(replace(failure, at=rng.randrange(since, max(since + 1, until))))
    return sorted(failures, key=lambda failure: failure.at)


def _whole_duration(length: float) -> int:
    return min(MAX_DURATION, max(1, round(length)))


def other_order_book(shop: Shop, rng: random.Random) -> Shop:
    """The same machines and products, in another mix, another number and other lot sizes."""

    def resized(job: Job) -> Job:
        lot = rng.uniform(0.5, 1.5)
        operations = []
        for operation in job.operations:
            size = (
                lot if operation.pausable and not operation.needs else min(lot, 1.0)
            )  # a longer one might fit no shift
            options = [
                replace(
                    option,
                    duration=option.duration and _whole_duration(option.duration * size),
                    energy=option.energy * size,
                )
                for option in operation.options
            ]
            operations.append(replace(operation, options=tuple(options)))
        return replace(job, operations=tuple(operations))

    products, jobs = products_of(shop), list[Job]()
    for product in rng.choices(products, k=max(1, round(len(products) * rng.uniform(0.6, 1.3)))):
        names = {job.id: str(number) for number, job in enumerate(product, len(jobs))}
        jobs += map(resized, copied_jobs(product, names.__getitem__))
    return replace(shop, jobs=tuple(jobs))
