"""What happens to a shop by chance. The draws depend on the seed and the run alone, so every policy meets the same."""

import math
import random
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from shopmend import Failure, InputError, Job, Shop
from shopmend._files import format_span, shop_from_dict, shop_to_dict
from shopmend._model import (
    MAX_DURATION,
    located,
    products_of,
    require_amount,
    require_jobs,
    require_whole,
    shown,
)
from shopmend._rules import availability_of

DEFAULT_VARIATION = 0.3
_RUNS_BETWEEN_FAILURES, _RUNS_TO_REPAIR = 50, 2  # the defaults, in mean operations
_HOPELESS = 4  # a run of so many times the mean time between failures gets through once in 55 tries


class Outage(NamedTuple):
    """`estimate` is the length that is reported when it begins."""

    start: int
    end: int
    estimate: int


@dataclass(frozen=True)
class Scenario:
    """`mtbf` and `mttr` are in a machine's working time, and an `mtbf` of 0 means that no machine fails by chance.

    With a `history`, each machine fails as often and for as long as it did there. The `scripted` failures come in every
    run, and their length is known at once.
    """

    shop: Shop
    mtbf: int = 0
    mttr: int = 1
    variation: float = 0.0
    history: tuple[Failure, ...] = ()
    scripted: tuple[Failure, ...] = ()
    seed: str = "0"
    all_known: bool = False  # from time 0, whatever the jobs' releases

    def __post_init__(self) -> None:
        require_jobs(self.shop)
        require_whole(self.mtbf, "the mean time between failures", MAX_DURATION)
        require_whole(self.mttr, "the mean time to repair", MAX_DURATION, least=1)
        require_amount(self.variation, "the variation", 1)
        with located("the history"):
            for failure in self.history:
                self.shop.machine(failure.machine)
        for (job, name), operation in self.shop._operations.items() if self.mtbf else ():
            if not operation.resumable and min(each.duration for each in operation.options) > _HOPELESS * self.mtbf:
                raise InputError(
                    f"job {shown(job)}, operation {shown(name)} would hardly ever end: it starts again after each "
                    f"failure, and takes over {_HOPELESS} times the {format_span(self.shop, self.mtbf)} between them"
                )

    @classmethod
    def usual(
        cls,
        shop: Shop,
        *,
        mtbf: int | None = None,
        mttr: int | None = None,
        variation: float = DEFAULT_VARIATION,
        history: tuple[Failure, ...] = (),
        seed: str = "0",
    ) -> "Scenario":
        """What is not given follows from the length of the shop's operations."""
        require_jobs(shop)
        longest = max(min(each.duration for each in step.options) for step in shop._operations.values())
        if mtbf is None:
            mtbf = 0 if history else min(MAX_DURATION, max(_RUNS_BETWEEN_FAILURES * mean_run(shop), 2 * longest))
        mttr = min(MAX_DURATION, _RUNS_TO_REPAIR * mean_run(shop)) if mttr is None else mttr
        return cls(shop, mtbf, mttr, variation, history, seed=seed)

    @classmethod
    def from_plain(cls, fields: dict[str, Any]) -> "Scenario":
        history = tuple(Failure(*each) for each in fields["history"])
        read: dict[str, Any] = {"shop": shop_from_dict(fields["shop"]), "history": history}
        return cls(**fields | read)

    def plain(self) -> dict[str, Any]:
        """All that its runs have in common, for JSON."""
        numbers = {name: getattr(self, name) for name in ("mtbf", "mttr", "variation", "all_known")}
        return {"shop": shop_to_dict(self.shop), "history": list(map(astuple, self.history)), **numbers}

    def plain_draws(self) -> list[Any]:
        return [self.seed, *map(astuple, self.scripted)]

    def with_draws(self, draws: list[Any]) -> "Scenario":
        return replace(self, seed=draws[0], scripted=tuple(Failure(*each) for each in draws[1:]))

    def of_run(self, run: int) -> "Scenario":
        return replace(self, seed=f"{self.seed} run {run}")

    @cached_property
    def arrivals(self) -> dict[int, list[Job]]:
        """The jobs by the time at which they become known. An assembly and its parts come together."""
        if self.all_known:
            return {0: list(self.shop.jobs)}
        known = {job.id: min(each.release for each in jobs) for jobs in products_of(self.shop) for job in jobs}
        found: dict[int, list[Job]] = {time: [] for time in sorted(known.values())}
        for job in self.shop.jobs:
            found[known[job.id]].append(job)
        return found

    @property
    def start(self) -> int:
        return next(iter(self.arrivals))

    def duration(self, job: str, operation: str, planned: int) -> int:
        """An operation runs at the same pace on any machine."""
        if not (planned and self.variation):
            return planned
        pace = 1 + random.Random(f"{self.seed} {job!a} {operation!a}").uniform(-self.variation, self.variation)
        return max(1, round(planned * pace))

    def outages(self, machine: str) -> Iterator[Outage]:
        """In order of time, and without end."""
        rng = random.Random(f"{self.seed} {machine!a}")
        if self.scripted:
            return self._scripted(machine)
        return self._as_in_history(machine, rng) if self.history else self._by_chance(machine, rng)

    def _scripted(self, machine: str) -> Iterator[Outage]:
        back = self.start
        for start, end in sorted(
            (each.at, each.at + each.duration) for each in self.scripted if each.machine == machine
        ):
            if end > (start := max(start, back)):
                yield Outage(start, back := end, end - start)

    def _by_chance(self, machine: str, rng: random.Random) -> Iterator[Outage]:
        availability, back = availability_of(self.shop), self.start
        while self.mtbf and back < availability.reach:
            up, down = (math.ceil(rng.expovariate(1 / mean)) or 1 for mean in (self.mtbf, self.mttr))
            if back + up + down > availability.reach:
                return
            start = int(availability.end_of_work(machine, back, up))
            back, usually = (int(availability.end_of_work(machine, start, each)) for each in (down, self.mttr))
            yield Outage(start, back, usually - start)

    def _as_in_history(self, machine: str, rng: random.Random) -> Iterator[Outage]:
        lengths = [each.duration for each in self.history if each.machine == machine]
        observed = max(each.at + each.duration for each in self.history)
        back, up_time = self.start, max(observed - sum(lengths), observed / 10)
        while lengths:
            start = back + 1 + round(rng.expovariate(len(lengths) / up_time))
            yield Outage(start, back := start + rng.choice(lengths), round(fmean(lengths)))


def mean_run(shop: Shop) -> int:
    """The mean duration of an operation on its quickest machine."""
    return max(1, round(fmean(min(each.duration for each in step.options) for step in shop._operations.values())))
