"""Annealing's way out of a valley in which a few jobs stay late: their lateness counts more for a while.

A job that ends after a weekend gains little from any one move, so the search would leave it there.
This is Morris's breakout method. The added weight is shared out by cost, so it hardly moves a book with many late jobs.
"""

import numpy as np

from shopmend._kernels.problem import Feature, Integers, Problem

_UPDATES = 24
_ADDED = 5.0  # at each update, in jobs' own rates, over all jobs
_KEPT = 0.75


def needs_breakout(problem: Problem) -> bool:
    """With no off windows, lateness has no steps, and the changing weights only disturb a long search."""
    return Feature.DUE_DATES | Feature.OFF_WINDOWS in Feature(problem.features)


class Breakout:
    """`problem` is the given one, with rates of lateness that change."""

    def __init__(self, problem: Problem) -> None:
        self._due, self._true_rate = problem.due_dates
        self._rate, self._boost = self._true_rate.copy(), np.zeros(len(self._due))
        self._next = 0.0
        self.problem = problem._replace(due_dates=problem.due_dates._replace(rate=self._rate))

    def is_due(self, progress: float) -> bool:
        """`progress` goes from 0 to 1."""
        return progress >= min(1.0, self._next)

    def surcharge(self, job_end: Integers) -> float:
        """What `problem` charges beyond the true value."""
        return float((self._true_rate * self._boost * np.maximum(0, job_end - self._due)).sum())

    def update(self, job_end: Integers, progress: float) -> None:
        self._next = progress + 1 / _UPDATES
        cost = self._true_rate * np.maximum(0, job_end - self._due)
        self._boost = _KEPT * self._boost + _ADDED * cost / (cost.sum() or 1)
        self._rate[:] = self._true_rate * (1 + self._boost)
