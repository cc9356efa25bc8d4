"""The paper's genetic algorithm, on DEAP.

The paper gives the population and the number of generations. Its operators are not published, so these are the
classic ones for a flexible job shop.
"""

import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import filterfalse
from typing import Protocol

from deap import algorithms, base, tools

POPULATION = 50
GENERATIONS = 500
_CROSSOVER_RATE = 0.8
_MUTATION_RATE = 0.3
_TOURNAMENT = 3
_generator_lock = threading.Lock()


class Problem(Protocol):
    @property
    def jobs(self) -> Sequence[int]: ...

    @property
    def burdens(self) -> Sequence[Sequence[float]]:
        """For each operation, about what each of its options adds to the objective."""

    def objective(self, sequence: Sequence[int], choices: Sequence[int]) -> float: ...


class _Fitness(base.Fitness):  # type: ignore[misc]
    weights = (-1.0,)


class _Individual:
    """`sequence` names the job whose next operation is placed; `choices` gives each operation's option."""

    def __init__(self, sequence: Sequence[int], choices: Sequence[int]) -> None:
        self.sequence, self.choices = list(sequence), list(choices)
        self.fitness = _Fitness()


def evolve(
    decoder: Problem,
    *,
    generations: int | None = None,
    deadline: float | None = None,
    seed: int = 0,
    start: tuple[Sequence[int], Sequence[int]] | None = None,
    report: Callable[[int, list[int], list[int]], bool | None] | None = None,
) -> tuple[list[int], list[int]]:
    """The best (sequence, choices) found, which is `start` unless something is better.

    `deadline` is a value of `time.perf_counter`. `report` gets the count of generations done and the best so far, and
    ends the search by returning True.
    """
    jobs, burdens = list(decoder.jobs), decoder.burdens
    if not jobs:
        return [], []
    toolbox = base.Toolbox()
    toolbox.register("clone", _clone)
    toolbox.register("mate", _mate, jobs=sorted(set(jobs)))
    toolbox.register("mutate", _mutate, burdens=burdens)

    objective = lru_cache(maxsize=4 * POPULATION)(decoder.objective)  # a settled population is full of twins

    def out_of_time() -> bool:
        return deadline is not None and time.perf_counter() >= deadline

    def rate(individual: _Individual) -> _Individual:
        if not individual.fitness.valid:
            individual.fitness.values = (objective(tuple(individual.sequence), tuple(individual.choices)),)
        return individual

    with _seeded(seed):
        population = [rate(_Individual(*start))] if start else []
        while len(population) < POPULATION and not (population and out_of_time()):
            choices = [_drawn_option(own) for own in burdens]
            population.append(rate(_Individual(random.sample(jobs, len(jobs)), choices)))
        best: _Individual = tools.selBest(population, 1)[0]
        for generation in range(GENERATIONS if generations is None else generations):
            if out_of_time() or (report and report(generation, best.sequence, best.choices)):
                break
            parents = tools.selTournament(population, POPULATION - 1, _TOURNAMENT)
            offspring = algorithms.varAnd(parents, toolbox, _CROSSOVER_RATE, _MUTATION_RATE)
            population = [best, *(rate(child) for child in offspring if not out_of_time())]
            best = tools.selBest(population, 1)[0]
    return best.sequence, best.choices


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """DEAP draws from the global generator, so one search at a time borrows it, and hands it back as it was."""
    with _generator_lock:
        state = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(state)


def _clone(individual: _Individual) -> _Individual:
    twin = _Individual(individual.sequence, individual.choices)
    twin.fitness.wvalues = individual.fitness.wvalues
    return twin


def _mate(first: _Individual, second: _Individual, jobs: Sequence[int]) -> tuple[_Individual, _Individual]:
    """About half the jobs keep their places and the others take the mate's order; choices cross at two points."""
    ours, theirs = first.sequence, second.sequence
    if ours != theirs:
        kept = {job for job in jobs if random.random() < 0.5}
        first.sequence, second.sequence = _crossed(ours, theirs, kept), _crossed(theirs, ours, kept)
    if len(first.choices) > 1 and first.choices != second.choices:
        tools.cxTwoPoint(first.choices, second.choices)
    return first, second


def _crossed(own: list[int], other: list[int], kept: set[int]) -> list[int]:
    rest = filterfalse(kept.__contains__, other)
    return [job if job in kept else next(rest) for job in own]


def _drawn_option(burdens: Sequence[float]) -> int:
    """The lighter of two. With one draw alone, makespans are a tenth longer than the published ones."""
    return min(random.randrange(len(burdens)), random.randrange(len(burdens)), key=burdens.__getitem__)


def _mutate(individual: _Individual, burdens: Sequence[Sequence[float]]) -> tuple[_Individual]:
    """Moves one operation to another place in the sequence, and draws the machine of one anew."""
    size = len(burdens)
    individual.sequence.insert(random.randrange(size), individual.sequence.pop(random.randrange(size)))
    operation = random.randrange(size)
    individual.choices[operation] = _drawn_option(burdens[operation])
    return (individual,)
