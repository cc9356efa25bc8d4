"""Solutions that keep pins, and that use a resource while it is still there."""

import numpy as np

from shopmend._kernels.problem import LATEST, NEVER, Problem
from shopmend._solver.precedence import along_arcs, in_job_order
from shopmend._solver.solution import FORBIDDEN, Solution, placed


def starts_late(problem: Problem, solution: Solution) -> bool:
    conditions = problem.conditions
    return bool(conditions.late_rate and (solution.timing.start > conditions.options[solution.choice, LATEST]).any())


def in_time(problem: Problem, solution: Solution) -> Solution:
    """If a start is late, all that leads to a latest start is placed first, and the rest goes into the gaps."""
    if not starts_late(problem, solution):
        return solution
    firsts, counts = problem.first_option[:-1], np.diff(problem.first_option)
    latest = np.maximum.reduceat(problem.conditions.options[:, LATEST], firsts)
    shortest = np.minimum.reduceat(problem.duration, firsts).astype(np.float64)
    urgency = along_arcs(problem, np.where(latest < NEVER, -latest, -np.inf), shortest, 1.0, backwards=True)
    order = in_job_order(problem, solution.order[np.argsort(-urgency[solution.order], kind="stable")])
    penalty = np.where(np.isfinite(urgency).repeat(counts), 0.0, FORBIDDEN)
    penalty[solution.choice] = 0
    return min(solution, placed(problem, order, penalty), key=lambda each: each.value)
