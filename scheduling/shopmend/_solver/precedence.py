"""Orders and paths along a problem's arcs, whether its jobs are plain chains or wait for each other."""

import numpy as np

from shopmend._kernels.precedence import longest_paths, sort_topologically
from shopmend._kernels.problem import FIRST_SUCCESSOR, Flags, Floats, Indexes, Integers, Problem, last_operations
from shopmend._solver.sorting import sorted_by


def in_job_order(problem: Problem, order: Integers | Indexes) -> Indexes:
    """The same sequence of jobs, with each job's operations in their own order, and an assembly after its parts."""
    sorted_order = np.empty(len(order), np.uint32)
    sorted_order[sorted_by(problem.job[order])] = np.arange(len(order))
    return topological(problem, sorted_order)


def topological(problem: Problem, order: Indexes) -> Indexes:
    """For an order in which each job's operations already follow each other."""
    if not len(problem.conditions.operations):
        return order
    result = np.empty(len(order), np.uint32)
    sort_topologically(problem.conditions, order, np.empty(len(order), np.int64), result)
    return result


def parts_first(problem: Problem) -> Indexes:
    return topological(problem, np.arange(len(problem.job), dtype=np.uint32))


def along_arcs(problem: Problem, values: Floats, length: Floats, wait_rate: float, *, backwards: bool) -> Floats:
    """Each value, or the longest path to it from another, if that is more. The problem must have conditions."""
    values = values.astype(np.float64)
    longest_paths(problem.conditions, parts_first(problem), length.astype(np.float64), wait_rate, backwards, values)
    return values


def remaining_work(problem: Problem, duration: Integers, wait_rate: float = 1.0) -> Integers:
    """For each operation, its duration and the longest path of work and waits behind it."""
    if len(problem.conditions.operations):
        length = duration.astype(np.float64)
        return along_arcs(problem, length, length, wait_rate, backwards=True).astype(np.int64)
    total = np.cumsum(duration)
    remaining: Integers = total[last_operations(problem)][problem.job] - total + duration
    return remaining


def spread(problem: Problem, flags: Flags, *, backwards: bool) -> Flags:
    """Spreads each flag to all that must follow its operation, or to all that must come before it."""
    if len(problem.conditions.operations):
        return along_arcs(problem, flags.astype(np.float64), np.zeros(len(flags)), 0.0, backwards=backwards) > 0
    total = flags.cumsum()
    earlier, first = total - flags, problem.first_operation
    reached: Flags = (
        total[last_operations(problem)][problem.job] > earlier
        if backwards
        else total > earlier[first[:-1]][problem.job]
    )
    return reached


def products(problem: Problem, remaining: Integers) -> tuple[Integers, Integers]:
    """For each job, the one whose end decides how urgent it is, and the `remaining` work behind that one's end.

    That is the job itself, unless it is a part of an assembly that is due sooner.
    """
    jobs, table, last = len(problem.release), problem.conditions.operations, last_operations(problem)
    product, behind = np.arange(jobs), np.zeros(jobs, np.int64)
    if not len(table):
        return product, behind
    first, end = table[last, FIRST_SUCCESSOR], table[last + 1, FIRST_SUCCESSOR]
    due, position = problem.due_dates.due, np.argsort(parts_first(problem))[last]
    for job in sorted((end > first).nonzero()[0].tolist(), key=lambda job: -position[job]):
        assemblies = problem.conditions.neighbour[first[job] : end[job]]
        owners = product[problem.job[assemblies]]
        needed = due[owners] - (remaining[assemblies] - behind[owners])
        soonest = int(needed.argmin())
        if needed[soonest] <= due[job]:
            product[job] = owners[soonest]
        else:
            behind[job] = remaining[assemblies].max()
    return product, behind[product]
