"""A rough-cut capacity plan: each operation gets a machine and a period, and a full period has a price."""

import math
from typing import NamedTuple

from shopmend._kernels.constraints import job_cost
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.problem import Floats, Integers, Problem


class RoughCut(NamedTuple):
    """The last period has no end."""

    time: Integers  # by period: its middle
    first_period: Integers  # by job
    work: Floats  # by option, with a share of a setup
    cost: Floats  # by option
    gap: Integers  # by operation: the least periods until its job goes on, or ends
    # By machine and period. The price is `base`, plus `slope` for each unit of load, and at least 0.
    base: Floats
    slope: Floats
    load: Floats
    # By operation, or -1
    choice: Integers
    period: Integers
    end_period: Integers  # by job
    # By step of a job and by period: the least cost of the steps before it, and the period that the step then has
    least: Floats
    taken: Integers
    own: Floats  # by period


@inline
def _cost(problem: Problem, plan: RoughCut, option: int, period: int) -> float:
    machine, work = problem.machine[option], plan.work[option]
    price = plan.base[machine, period] + plan.slope[machine, period] * (plan.load[machine, period] + work / 2)
    cost: float = plan.cost[option] + work * max(0.0, price)
    return cost


@inline
def _extend(problem: Problem, plan: RoughCut, operation: int, step: int) -> None:
    periods, gap = len(plan.time), plan.gap[operation]
    for period in range(periods):
        plan.own[period] = plan.least[step + 1, period] = math.inf
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        for period in range(periods):
            plan.own[period] = min(plan.own[period], _cost(problem, plan, option, period))
    least, taken = math.inf, periods - 1
    for period in range(periods):
        if plan.least[step, period] + plan.own[period] < least:
            least, taken = plan.least[step, period] + plan.own[period], period
        goes_on = min(period + gap, periods - 1)
        plan.least[step + 1, goes_on], plan.taken[step + 1, goes_on] = least, taken


@inline
def _enter(problem: Problem, plan: RoughCut, operation: int, period: int) -> None:
    least, best = math.inf, problem.first_option[operation]
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        cost = _cost(problem, plan, option, period)
        if cost < least:
            least, best = cost, option
    plan.choice[operation], plan.period[operation] = best, period
    plan.load[problem.machine[best], period] += plan.work[best]


@inline
def _best_end(problem: Problem, plan: RoughCut, job: int, steps: int) -> int:
    least, best = math.inf, len(plan.time) - 1
    for period in range(len(plan.time)):
        cost = plan.least[steps, period] + job_cost(problem, job, plan.time[period])
        if cost < least:
            least, best = cost, period
    return best


@inline
def _replan(problem: Problem, plan: RoughCut, job: int) -> None:
    first, steps = problem.first_operation[job], problem.first_operation[job + 1] - problem.first_operation[job]
    for operation in range(first, first + steps):
        option = plan.choice[operation]
        if option >= 0:
            plan.load[problem.machine[option], plan.period[operation]] -= plan.work[option]
    for each in range(len(plan.time)):
        plan.least[0, each] = math.inf if each < plan.first_period[job] else 0.0
    for step in range(steps):
        _extend(problem, plan, first + step, step)
    period = plan.end_period[job] = _best_end(problem, plan, job, steps)
    for step in range(steps, 0, -1):
        period = plan.taken[step, period]
        _enter(problem, plan, first + step - 1, period)


@kernel
def replan_jobs(problem: Problem, plan: RoughCut, jobs: Integers) -> float:
    """Each job in turn takes its cheapest periods, by a shortest path. Gives what the jobs' ends then cost."""
    total = 0.0
    for job in jobs:
        _replan(problem, plan, job)
        total += job_cost(problem, job, plan.time[plan.end_period[job]])
    return total
