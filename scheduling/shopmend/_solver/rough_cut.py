"""Which jobs an overloaded book should let run late, and by how much, from a rough-cut capacity plan.

The periods' prices are the multipliers of an augmented Lagrangian. Annealing's moves are too small for this choice.
"""

import numpy as np

from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import PIN, WAIT, Floats, Integers, last_operations
from shopmend._kernels.rough_cut import RoughCut, replan_jobs
from shopmend._solver.budget import TaskBudget
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution

ROUNDS = 32
ITERATIONS_PER_ROUND = 10  # a round takes about as long as so many
_PERIODS = 30
_SPAN = 1.15  # times that of the given solution
_SAMPLES = 2000  # of the shop's clock
_SETUP_SHARE = 0.3  # of a mean setup, for each operation
_QUEUE = 0.5  # mean runs, before each operation
_LAST_CAPACITY = 100  # times the usual
_STIFFNESS = 2.0  # of a price, in prices at which the mean job gives way by a period
_PRICE_STIFFNESS = 0.3  # a period that is dear is stiffer, by this share of its price
_AVERAGED = 0.5  # the last share of the rounds
# A few percent of capacity can double the lateness, and setups and waits take an unknown share of it.
# So capacity is steered until the plan's jobs cost this share of what they do in the given solution.
_COST_SHARE = 0.65
_STEERING = 0.01
_UNSTEERED = 0.25  # the first share of the rounds, in which the prices rise from nothing


def has_only_chains(relaxation: Relaxation) -> bool:
    """It knows no assemblies, pins, needs or transport, and no wait beyond the queue that it allows for."""
    problem, conditions = relaxation.problem, relaxation.problem.conditions
    return not len(conditions.operations) or bool(
        len(conditions.neighbour) == 2 * (len(problem.job) - len(problem.release))
        and not (len(conditions.needs) or conditions.transport.any())
        and conditions.options[:, PIN].max() < 0
        and conditions.operations[:, WAIT].max() <= _QUEUE * relaxation.mean_run
    )


def _borders(relaxation: Relaxation, solution: Solution) -> tuple[Integers, Floats]:
    """Of periods that are equally long on the shop's clock: in time, and on that clock."""
    begin = int(relaxation.problem.release.min())
    end = min(begin + _SPAN * (solution.end - begin) + _PERIODS, relaxation.problem.horizon)
    times = np.linspace(begin, end, _SAMPLES).astype(np.int64)
    readings = relaxation.clock.reading(times)
    borders = np.linspace(readings[0], max(readings[-1], readings[0] + _PERIODS), _PERIODS + 1)
    return np.interp(borders, readings, times).astype(np.int64), borders


def _capacity(relaxation: Relaxation, borders: Integers) -> Floats:
    problem, machines = relaxation.problem, len(relaxation.problem.ready)
    start, end = (np.maximum(problem.ready[:, None], each).ravel() for each in (borders[:-1], borders[1:]))
    worked = np.zeros(len(start), np.int64)
    working_times(problem.windows, np.arange(machines).repeat(_PERIODS), start, end, worked)
    capacity: Floats = worked.reshape(machines, _PERIODS).astype(np.float64)
    capacity[:, -1] = _LAST_CAPACITY * (borders[-1] - borders[-2] + 1)
    return capacity


def _least_periods(relaxation: Relaxation, begin: float, length: float) -> tuple[Integers, Integers]:
    """Each job's first period and each operation's gap, from the times that a job has if it hardly waits."""
    problem, clock = relaxation.problem, relaxation.clock
    first, last = problem.first_operation[:-1], last_operations(problem)
    pace = np.minimum.reduceat(clock.machine_pace[problem.machine], problem.first_option[:-1]) / clock.pace
    takes = (relaxation.shortest * pace + _QUEUE * relaxation.mean_run) / length
    end = takes.cumsum()
    end += ((clock.reading(problem.release) - begin) / length - (end - takes)[first])[problem.job]
    middle = (end - takes / 2).astype(np.int64)
    following = np.append(middle[1:], 0)
    following[last] = end[last]
    return np.minimum(middle[first], _PERIODS - 1), np.maximum(0, following - middle)


def rough_job_ends(
    relaxation: Relaxation, solution: Solution, task_budget: TaskBudget, until: float, rng: np.random.Generator
) -> Floats | None:
    """On the shop's clock, or None if the share `until` of the budget allows no round."""
    problem, (times, readings) = relaxation.problem, _borders(relaxation, solution)
    jobs, length, capacity = len(problem.release), readings[1] - readings[0], _capacity(relaxation, times)
    first_period, gap = _least_periods(relaxation, readings[0], length)
    work = problem.duration + _SETUP_SHARE * relaxation.mean_setup * (problem.setups.column > 0)
    table = int(np.diff(problem.first_operation).max()) + 1, _PERIODS
    (base, slope, load, price), (choice, period) = np.zeros((4, *capacity.shape)), np.full((2, len(gap)), -1)
    plan = RoughCut(
        time=(times[:-1] + times[1:]) // 2,
        first_period=first_period,
        work=work,
        cost=relaxation.extra_cost,
        gap=gap,
        base=base,
        slope=slope,
        load=load,
        choice=choice,
        period=period,
        end_period=np.zeros(jobs, np.int64),
        least=np.zeros(table),
        taken=np.zeros(table, np.int64),
        own=np.zeros(_PERIODS),
    )
    (due, rate), end = problem.due_dates, solution.timing.end[last_operations(problem)]
    aim = _COST_SHARE * float((rate * np.maximum(0, end - due)).sum()) + problem.flow_rate * float(end.sum())
    unit = (rate.mean() + problem.flow_rate) * relaxation.clock.pace * length * jobs / (1 + work.mean() * len(gap))
    ends, averaged = np.zeros(jobs), 0
    for rounds, done in task_budget.slices(until, 1 / ITERATIONS_PER_ROUND, ROUNDS):
        for _ in range(rounds):
            slope[:] = _STIFFNESS * (unit + _PRICE_STIFFNESS * price) / length
            base[:] = price - slope * capacity
            cost = replan_jobs(problem, plan, rng.permutation(jobs))
            price = np.maximum(0, base + slope * load)
            if done > _UNSTEERED:
                capacity *= 1 + _STEERING * np.log(np.clip((cost + 1e-300) / (aim + 1e-300), 0.6, 1.6))
            if done > 1 - _AVERAGED:
                ends, averaged = ends + plan.end_period, averaged + 1
    return readings[0] + (ends / averaged + 0.5) * length if averaged else None
