"""Episodes from simulated months: the incidents that the real coordinator meets, each with all three repairs."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace

from shopmend import Failure, InputError, Schedule, Shop
from shopmend._model import CHEAPEST_FIRST, DEFAULT_BUFFER
from shopmend._rules import units_an_hour
from shopmend._solver import repair_running_each
from shopmend_coordinator.core.repair_task import RepairTask, Wanted
from shopmend_protocol.requests import LimitPower
from shopmend_simulation.coordinated import CoordinatedRun, Coordination, first_plan
from shopmend_simulation.scenario import Scenario, mean_run
from shopmend_training._episodes import BATCH, Episode, cheapest, other_order_book, outcomes_of, states_of

_LARGEST_BATCH = 250
_OPERATIONS_PER_INCIDENT = 5  # about so many, with the usual failures
_SPARED_SHARE = 0.5  # of the searches, so that the states which a thrifty table reaches are among the episodes
_LIMITED_MONTHS = 4  # one in so many has power limits
_LIMITS_IN_A_MONTH = 8
_MOST_MONTHS_WITH_NONE = 20


@dataclass(frozen=True)
class Months:
    """`stream` and `other_books` are as in a `Simulation`. Each month has its own rate of failures and variation."""

    shop: Shop
    weight: float
    stability: float
    iterations: int
    stream: str
    other_books: int = 0
    history: tuple[Failure, ...] = ()

    @property
    def batch_size(self) -> int:
        return min(_LARGEST_BATCH, max(BATCH, self._incidents))

    @property
    def _incidents(self) -> int:
        return 1 + len(self.shop._operations) // _OPERATIONS_PER_INCIDENT

    def batch(self, number: int, size: int) -> Iterator[Episode]:
        """A smaller batch is the beginning of a larger one."""
        rng, shop, episodes = random.Random(f"{self.stream} month {number}"), self.shop, list[Episode]()
        if self.other_books and (number + 1) % self.other_books == 0:
            shop = other_order_book(shop, rng)
        coordination = Coordination(weight=self.weight, stability=self.stability, iterations=self.iterations)
        plan, months_with_none = first_plan(Scenario(shop), coordination), 0
        while len(episodes) < size:
            count, scenario = len(episodes), self._scenario(shop, rng, months_with_none)
            run = CoordinatedRun(scenario, coordination, plan)
            if (number + 1) % _LIMITED_MONTHS == 0:
                _limit_power(run, scenario, plan, rng)
            run.repair = Recorder(self, run, episodes, scenario.seed, self.batch_size / self._incidents)
            run.play(until=lambda: len(episodes) >= size)
            months_with_none = 0 if len(episodes) > count else months_with_none + 1
            if months_with_none > _MOST_MONTHS_WITH_NONE:
                raise InputError("no failure can disturb this shop, since its work takes no time")
        return iter(episodes[:size])

    def _scenario(self, shop: Shop, rng: random.Random, months_with_none: int) -> Scenario:
        """In a shop with little work, a month may pass with no incident. The next then has one for certain."""
        history = self.history if rng.random() < 0.5 else ()
        usual = Scenario.usual(shop, variation=rng.uniform(0.1, 0.5), history=history, seed=f"{rng.getrandbits(48):x}")
        if months_with_none:
            job = usual.arrivals[usual.start][0]
            failure = Failure(job.operations[0].options[0].machine, usual.start, usual.mttr)
            return replace(usual, scripted=(failure,))
        return replace(
            usual,
            mtbf=round(usual.mtbf * 2 ** rng.uniform(-1, 0.5)),
            mttr=max(1, round(usual.mttr * 2 ** rng.uniform(-1, 2))),
        )


class Recorder:
    """Takes the place of a run's repairs. In a large book it records only a `share`, from all over the month."""

    def __init__(self, months: Months, run: CoordinatedRun, episodes: list[Episode], name: str, share: float) -> None:
        self._months, self._repair, self._episodes, self._name, self._share = months, run.repair, episodes, name, share
        self._rng, self.repairs_since_search = random.Random(name), 0

    def __call__(self, task: RepairTask, before: Schedule, wanted: Wanted) -> Schedule:
        incident = replace(task, repairs_since_search=self.repairs_since_search).incident
        is_spared = self._rng.random() < _SPARED_SHARE and incident is not None
        self.repairs_since_search = self.repairs_since_search + 1 if is_spared else 0
        if incident is None or self._rng.random() > self._share:
            return self._repair(task, before, "pr" if is_spared else wanted)
        situation, weight, stability = task.situation, self._months.weight, self._months.stability
        found = repair_running_each(
            situation,
            before,
            weight=weight,
            flow=task.flow,
            stability=stability,
            buffer=DEFAULT_BUFFER,
            iterations=self._months.iterations,
            seed=task.seed,
        )
        repairs = {strategy: schedule for strategy, (schedule, _) in found.items()}
        planned = [slot for slot in before.operations if slot.key in situation.plan]
        open_jobs = len({slot.job for slot in before.operations if slot.end > situation.now})
        outcomes = outcomes_of(situation.shop, before, repairs, task.flow or 0.0, planned, open_jobs)
        for strategy, own in outcomes.items():  # a buffer that is used up is lateness to come
            outcomes[strategy] = own._replace(tardiness=own.tardiness + found[strategy][1] - found["rsr"][1])
        self._episodes.append(Episode(self._name, states_of(situation.shop, before, incident), outcomes))
        return repairs[cheapest(outcomes, weight, stability, CHEAPEST_FIRST[:2] if is_spared else CHEAPEST_FIRST)]


def _limit_power(run: CoordinatedRun, scenario: Scenario, plan: Schedule, rng: random.Random) -> None:
    """The grid asks for a part of the first plan's mean draw, for a few operations' time."""
    shop, span = scenario.shop, max(1, plan.makespan - scenario.start)
    if (factor := units_an_hour(shop)) is None or not plan.energy:
        return
    for _ in range(_LIMITS_IN_A_MONTH):
        kilowatts, duration = factor * plan.energy / span * rng.uniform(0.8, 2), rng.randint(1, 4 * mean_run(shop))
        run.command_at(scenario.start + rng.randrange(span), LimitPower(kilowatts=kilowatts, duration=duration))
