"""The rates of lateness that annealing sees, which differ from the true ones for a while.

A job that ends after a weekend gains little from any one move, so the search would leave it there. Late jobs therefore
count more in the first part of a task. This is Morris's breakout method. The added weight is shared out by cost, so it
hardly moves a book with many late jobs. A sweep also discounts the jobs that it has not reached.
"""

import math

import numpy as np

from shopmend._kernels.problem import Feature, Floats, Integers, Problem
from shopmend._solver.solution import lateness_of

_BREAKOUT_SHARE = 0.6  # of a task, from its beginning
_UPDATES = 24
_ADDED = 5.0  # at each update, in jobs' own rates, over all jobs
_KEPT = 0.75


class LatenessWeights:
    """`problem` is the given one, with rates of lateness that change. `done` is a share of the task."""

    def __init__(self, problem: Problem) -> None:
        self._true_rate = problem.due_dates.rate
        self._rate, self._boost = self._true_rate.copy(), np.zeros(len(self._true_rate))
        self.problem = problem._replace(due_dates=problem.due_dates._replace(rate=self._rate))
        self.are_true, self._is_discounted = True, False
        # With no off windows, lateness has no steps, and a breakout only disturbs a long search.
        has_steps = Feature.DUE_DATES | Feature.OFF_WINDOWS in Feature(problem.features)
        self._next_boost = 0.0 if has_steps else math.inf

    def will_change(self, done: float, discount: Floats | None) -> bool:
        return done >= self._next_boost or discount is not None or self._is_discounted

    def surcharge(self, job_end: Integers) -> float:
        """What `problem` charges beyond the true value."""
        return float(((self._rate - self._true_rate) * lateness_of(self.problem, job_end)).sum())

    def update(self, job_end: Integers, done: float, discount: Floats | None = None) -> None:
        rate = self._true_rate if discount is None else self._true_rate * discount
        if done >= _BREAKOUT_SHARE:
            self._boost[:], self._next_boost = 0, math.inf
        elif done >= self._next_boost:
            cost = rate * lateness_of(self.problem, job_end)
            self._boost = _KEPT * self._boost + _ADDED * cost / (cost.sum() or 1)
            self._next_boost = min(_BREAKOUT_SHARE, done + _BREAKOUT_SHARE / _UPDATES)
        self._rate[:] = rate * (1 + self._boost)
        self._is_discounted = discount is not None
        self.are_true = not (self._is_discounted or self._boost.any())
