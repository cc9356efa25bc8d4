"""The engine that chooses times as well as orders. Its moves are blind, which also serves tiny shops with pools."""

import math

import numpy as np

from shopmend._kernels.problem import Feature, Flags, Problem, Timing
from shopmend._kernels.tabu import Best
from shopmend._kernels.timed_annealing import (
    TimedBest,
    TimedParameters,
    anneal_times,
    drop_idle_waits,
    return_to_old_slots,
)
from shopmend._kernels.timed_moves import MoveShares
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import COOLING_STEPS, TINY, OnRecord, cooled, new_rng_state, spread
from shopmend._solver.solution import Solution, is_better, timed
from shopmend._solver.subproblem import Subproblem
from shopmend._solver.timed_problem import TimedProblem, solution_of

# One set of parameters serves all shops. Temperatures are in the mean run's cost of energy and of time.
_ENERGY_HEAT = 0.06
_TIME_HEAT = 0.4
_COOLING = 20
_HOT_FROM = 3000  # moves for each operation; with fewer there is no time to cool from full heat
_COLD_SHARE = 0.3  # of the tasks in a tiny shop: they go on cooling where the others stop
_SHIFT_SHARE = 0.35
_JOB_SHARE = 0.1
_EXCHANGE_SHARE = 0.3
_FOLLOW_SHARE = 0.6
_PATIENCE = 4.0
_LATE_START_HEAT = 1.0  # what a time unit past a pin costs in a tiny shop, in temperatures
_POLISHING_HEATS = 0.004, 0.0024, 0.0012, 0.0004
_MENDING_MOVES = 60  # for each operation that may move
# In units of `_move_cost`
_MENDING_WORK = 8_000
_RETURNING_WORK = 40_000
_POLISHING_WORK = 115  # for each operation and each heat
_MOVES_PER_ITERATION = 3


class _TimedAnnealing:
    def __init__(
        self, timed_problem: TimedProblem, start: Solution, rng: np.random.Generator, is_movable: Flags | None = None
    ) -> None:
        self._timed_problem, self._rng_state = timed_problem, new_rng_state(rng)
        problem, costs = timed_problem
        self._sequences, self._runs, value = timed_problem.loaded(start, is_movable)
        self._start = start._replace(value=value)
        self._best = TimedBest(start.order.copy(), start.choice.copy(), start.timing.start.copy(), np.full(1, value))
        duration = problem.duration[start.choice]
        run, prices = max(1.0, float(duration.mean())), costs.prices
        waits, changes = len(costs.rate) > 0, prices.time[: prices.first[1]]
        latest = min(max(start.end, int(changes[-1])) + start.end - int(start.timing.start.min()), problem.horizon)
        shares = MoveShares(_SHIFT_SHARE * waits, _JOB_SHARE, _EXCHANGE_SHARE, run, latest)
        (movable,) = self._runs.is_movable.nonzero()
        self._parameters = TimedParameters(0.0, _FOLLOW_SHARE if waits else 1.0, _PATIENCE, shares, movable)

        is_late = start.timing.end[problem.first_operation[1:] - 1] > problem.due_dates.due
        lateness_rate = float((problem.due_dates.rate * (0.1 + is_late)).mean())
        self.time_cost = run * (problem.flow_rate + lateness_rate + 0.2 * abs(problem.time_rate))
        self.energy_cost = timed_problem.mean_energy_cost(start.choice)

    def run(self, temperature: float, steps: int) -> None:
        if math.isinf(self._start.value):  # it ends beyond the horizon
            return
        problem, costs = self._timed_problem
        parameters = self._parameters._replace(temperature=temperature)
        anneal_times(problem, costs, self._sequences, self._runs, parameters, self._rng_state, self._best, steps)

    def result(self) -> Solution:
        order, choice, start, value = self._best
        if not is_better(float(value[0]), self._start.value):
            return self._start
        return self._timed_problem.valued(timed(0.0, order, choice, Timing(start, start)))


def _move_cost(problem: Problem) -> float:
    """About its microseconds. In a larger shop it sets off longer chains, and a profile of free units is longer."""
    count = len(problem.job)
    return count + 5 if len(problem.conditions.needs) else 2 + min(count, 1000) / 55


def has_few_paths(problem: Problem) -> bool:
    """In a tiny shop with pools or pins, the moves that prices suggest seldom lead from one valley to another."""
    return len(problem.job) <= TINY and bool(problem.features & (Feature.RESOURCES | Feature.LATEST_STARTS))


def by_timed_annealing(
    timed_problem: TimedProblem,
    start: Solution,
    heat: float,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
    until: float = 1.0,
) -> Solution:
    """`heat` runs from 0, which only descends, to 1, which forgets the start if there is time to cool.

    It ends when the share `until` of the task is spent.
    """
    annealing, count = _TimedAnnealing(timed_problem, start, rng), len(start.order)
    sweep = (count + 50) / 50  # what an iteration costs
    moves_per_iteration = _MOVES_PER_ITERATION * sweep / _move_cost(timed_problem.problem)
    length = min(1.0, task_budget.expected_iterations * sweep / count / _HOT_FROM)
    hot = _ENERGY_HEAT * annealing.energy_cost * length**0.3
    hot += _TIME_HEAT * annealing.time_cost * length * (not _only_breaks_ties(annealing))
    cold = hot / _COOLING
    heat = 1.0 if count <= TINY else heat  # its few valleys are far apart, and there is time for many fresh starts
    hot = max(1e-18, spread(rng, hot * heat, 1.5) * (1 + TINY / count) ** rng.uniform(0.5, 2))
    if count <= TINY and rng.random() < _COLD_SHARE:
        hot, cold = max(1e-18, cold), cold / _COOLING
    problem = timed_problem.problem
    if count <= TINY and problem.conditions.late_rate:
        # Passing a pin for a while is often the only way from one valley to the next.
        lenient = problem.conditions._replace(late_rate=spread(rng, _LATE_START_HEAT * hot, 5))
        annealing = _TimedAnnealing(timed_problem._replace(problem=problem._replace(conditions=lenient)), start, rng)
    for steps, done in task_budget.slices(until, moves_per_iteration, COOLING_STEPS):
        annealing.run(cooled(hot, min(cold, hot / 3), done) if done < 0.97 else 0.0, steps)
        watch(Best(start.order, start.choice, np.full(1, math.inf)), math.inf)  # only a finished task is shown
    return min(start, timed_problem.valued(annealing.result()), key=lambda each: each.value)


def _only_breaks_ties(annealing: _TimedAnnealing) -> bool:
    return 0 < annealing.energy_cost < 1e-5 * annealing.time_cost


def polished(timed_problem: TimedProblem, start: Solution, rng: np.random.Generator) -> Solution:
    """Some milliseconds of cool annealing, which mostly mends the times."""
    annealing = _TimedAnnealing(timed_problem, start, rng)
    steps = int(_POLISHING_WORK * len(start.order) / _move_cost(timed_problem.problem))
    for heat in _POLISHING_HEATS:
        annealing.run(heat * annealing.energy_cost, steps)
    return annealing.result()


def descended_in_time(timed_problem: TimedProblem, start: Solution, is_movable: Flags) -> Solution:
    """A short descent, the same every time, in which only these operations move."""
    annealing = _TimedAnnealing(timed_problem, start, np.random.default_rng(0), is_movable)
    annealing.run(
        0.0, min(_MENDING_MOVES * int(is_movable.sum()), int(_MENDING_WORK / _move_cost(timed_problem.problem)))
    )
    return annealing.result()


def tidied(
    timed_problem: TimedProblem, solution: Solution, repaired: Subproblem | None = None, is_movable: Flags | None = None
) -> Solution:
    """The same value or better, with no wait that gains nothing, and in a repair with old slots where they are free."""
    sequences, runs, value = timed_problem.loaded(solution, is_movable)
    if math.isinf(value):
        return solution
    drop_idle_waits(*timed_problem, sequences, runs)
    if repaired:
        has_moved = (runs.start != repaired.old_start) | (sequences.choice != repaired.old_choice)
        soonest = repaired.by_old_start[has_moved[repaired.by_old_start]][
            : int(_RETURNING_WORK / _move_cost(timed_problem.problem))
        ]
        operations = np.concatenate((soonest[::-1], soonest))
        return_to_old_slots(*timed_problem, sequences, runs, operations, repaired.old_choice, repaired.old_start)
    return timed_problem.valued(solution_of(sequences, runs, 0.0))
