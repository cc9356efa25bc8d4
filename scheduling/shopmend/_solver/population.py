"""A few good and different solutions, and points on the path between two of them."""

import numpy as np

from shopmend._kernels.problem import Indexes, Problem
from shopmend._solver.solution import Solution, order_by

_ROOM = 0.3  # of the distance between unrelated solutions


def distance(first: Solution, second: Solution) -> float:
    """The share of operations on other machines, plus the mean shift of a start as a share of the span."""
    span = max(1, first.end - int(first.timing.start.min()))
    shift = np.abs(first.timing.start - second.timing.start).sum() / span
    return float(np.count_nonzero(first.choice != second.choice) + 2 * shift) / len(first.choice)


def between(problem: Problem, first: Solution, second: Solution, rng: np.random.Generator) -> tuple[Indexes, Indexes]:
    """An order and options part of the way from one solution to another. What the two agree on is kept."""
    share = rng.uniform(0.25, 0.5)
    order = order_by(problem, (1 - share) * first.timing.start + share * second.timing.start)
    return order, np.where(rng.random(len(order)) < share, second.choice, first.choice)


class Population:
    def __init__(self, size: int) -> None:
        self.size = size
        self.members: list[Solution] = []  # the best first
        self._first_spread = 0.0

    def add(self, newcomer: Solution, done: float) -> None:
        """Close solutions compete for one place. The room that each claims shrinks as the search goes on."""
        distances = [distance(newcomer, member) for member in self.members]
        if len(self.members) < self.size:
            self._first_spread = max(self._first_spread, min(distances, default=0.0))
        elif close := [i for i, d in enumerate(distances) if d <= _ROOM * self._first_spread * (1 - done)]:
            if newcomer.value > self.members[close[0]].value:
                return
            del self.members[close[-1]]
        # Among equals the newcomer comes first, so the population drifts across level ground.
        self.members = sorted([newcomer, *self.members], key=lambda member: member.value)[: self.size]

    def parents(self, rng: np.random.Generator) -> tuple[Solution, Solution]:
        count = len(self.members)
        first = int(rng.integers(count, size=2).min())
        second = (first + 1 + int(rng.integers(max(1, count - 1)))) % count
        return self.members[first], self.members[second]
