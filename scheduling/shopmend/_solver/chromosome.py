"""The compiled decoder as the paper's genetic algorithm sees it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from shopmend._kernels.decoding import decode
from shopmend._kernels.problem import Indexes, Problem, new_frontier, new_timing
from shopmend._solver.budget import Budget
from shopmend._solver.genetic import GENERATIONS, evolve
from shopmend._solver.precedence import topological
from shopmend._solver.search import Report
from shopmend._solver.solution import Solution, decoded


class Decoder:
    """A chromosome is a sequence of jobs, whose k-th mention is the job's k-th operation, and a choice of options."""

    def __init__(self, problem: Problem) -> None:
        self.jobs: list[int] = problem.job.tolist()
        burden = (problem.cost + problem.time_rate * problem.duration / len(problem.ready)).tolist()
        self.burdens: list[list[float]] = [burden[first:end] for first, end in pairwise(problem.first_option.tolist())]
        self._problem = problem
        self._frontier, self._timing = new_frontier(problem), new_timing(problem)
        self._at_once = np.zeros(len(problem.job), np.int64)
        self._numbers = np.arange(len(problem.job))

    def _arrays(self, sequence: Sequence[int], choices: Sequence[int]) -> tuple[Indexes, Indexes]:
        order = np.empty(len(sequence), np.uint32)
        order[np.argsort(np.array(sequence), kind="stable")] = self._numbers
        return topological(self._problem, order), (self._problem.first_option[:-1] + np.array(choices)).astype(
            np.uint32
        )

    def objective(self, sequence: Sequence[int], choices: Sequence[int]) -> float:
        return decode(self._problem, self._frontier, *self._arrays(sequence, choices), self._at_once, self._timing)

    def solution(self, sequence: Sequence[int], choices: Sequence[int]) -> Solution:
        return decoded(self._problem, *self._arrays(sequence, choices))

    def chromosome(self, solution: Solution) -> tuple[list[int], list[int]]:
        return self._problem.job[solution.order].tolist(), (solution.choice - self._problem.first_option[:-1]).tolist()


def evolved(problem: Problem, start: Solution | None, budget: Budget, report: Report | None = None) -> Solution:
    """The result of the genetic algorithm. An iteration of the budget is a generation."""
    decoder = Decoder(problem)
    seconds = budget.seconds_left()

    def watch(generation: int, sequence: Sequence[int], choices: Sequence[int]) -> bool:
        by_time = 1 - budget.seconds_left() / seconds if budget.deadline else 0.0
        done = min(1.0, max(by_time, generation / (budget.iterations or GENERATIONS)))
        return report is not None and generation % 10 == 0 and report(decoder.solution(sequence, choices), done)

    best = evolve(
        decoder,
        generations=budget.iterations,
        deadline=budget.deadline,
        seed=budget.seed,
        start=start and decoder.chromosome(start),
        report=watch,
    )
    return decoder.solution(*best)
