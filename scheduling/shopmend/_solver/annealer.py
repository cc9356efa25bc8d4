"""The engine for all shops but the plain ones: annealing, as a search or a descent."""

from typing import Any

import numpy as np

from shopmend._kernels.annealing import JOB_PRICES, OPTIONS_COST, STALENESS, TIME_COST, anneal, new_annealing_memory
from shopmend._kernels.decoded_times import needs_decoding, new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.moves import AnnealingParameters
from shopmend._kernels.problem import Floats, Integers, last_operations
from shopmend._kernels.sequences import new_sequences
from shopmend._kernels.tabu import Best
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import (
    COOLING_STEPS,
    TINY,
    OnRecord,
    cooled,
    is_pooled,
    new_rng_state,
    spread,
)
from shopmend._solver.lateness_weights import LatenessWeights
from shopmend._solver.move_parameters import descent_parameters, move_parameters
from shopmend._solver.priorities import RULES, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded

# One set of parameters serves all shops.
_TEMPERATURES = 1.8, 0.3  # in what it costs to delay the mean job by a mean run
_LEAST_COOLING = 3
_BLIND_SHARE = 0.75  # of the tasks in a tiny shop
_MAKESPAN_SHARE = 0.2  # of the makespan's price, which counts beside the mean job's
_COST_SHARE = 0.3  # likewise, of the mean extra cost of an option
_LEAST_MOVES_PER_ITERATION = 2
_OPERATIONS_PER_MOVE = 120  # an iteration takes longer in a larger shop, and a move hardly does

# Where runs share resources, a move is decoded and takes longer, and sets off more changes.
_POOLED_HEAT = 0.1
_POOLED_HASTENING = 4000  # jobs times operations

_DESCENT_MOVES = 3000
_BRIEF_MOVES = 8000
_BRIEF_MOVES_PER_OPERATION = 20, 100  # the fewest that can cool from the whole temperature, and the most
_BRIEF_TEMPERATURE = 0.5
_DECODED_DESCENT = 400_000  # moves times operations
_FEWEST_MOVES = 50  # that are worth linking the sequences for
_HASTENED_JOBS = 16
_HASTENING_TRIES = 3


def moves_per_iteration(relaxation: Relaxation) -> float:
    problem = relaxation.problem
    more = 0 if needs_decoding(problem) else len(problem.job) / _OPERATIONS_PER_MOVE
    return max(_LEAST_MOVES_PER_ITERATION, more)


class Annealing:
    def __init__(
        self, relaxation: Relaxation, start: Solution, rng: np.random.Generator, parameters: AnnealingParameters
    ) -> None:
        self._relaxation, self._parameters, problem = relaxation, parameters, relaxation.problem
        self._weights = LatenessWeights(problem)
        self._sequences = new_sequences(problem, relaxation.clock.calendar_pace)
        self._sequences.order[:], self._sequences.choice[:] = start.order, start.choice
        self._memory = new_annealing_memory(problem, relaxation.lead, new_rng_state(rng))
        self._times = new_decoded_times(problem)
        self._memory.totals[JOB_PRICES] = price_delays(problem, self._sequences, self._times, relaxation.mean_run)
        self._mean_cost = float(relaxation.extra_cost.mean())
        self._machines = max(1.0, float(relaxation.clock.busy.sum() / relaxation.clock.busy.max()))
        self.best = Best(start.order.copy(), start.choice.copy(), np.full(1, start.value))

    def run(self, temperature: float, steps: int, **changes: Any) -> None:
        """The temperature follows the prices, which fall a hundredfold once no job is late."""
        problem, usual, prices = self._relaxation.problem, self._parameters, float(self._memory.totals[JOB_PRICES])
        unit = usual.mean_run * (prices / len(problem.release) + _MAKESPAN_SHARE * problem.time_rate)
        unit = (unit + _COST_SHARE * self._mean_cost) * (_POOLED_HEAT if is_pooled(problem) else 1)
        parameters = usual._replace(
            temperature=temperature * unit,
            load_price=usual.load_price * prices / self._machines,
            delay_price=usual.delay_price * prices / self._machines,
            **changes,
        )
        best = self.best if self._weights.are_true else self.best._replace(value=np.full(1, -np.inf))
        anneal(self._weights.problem, self._sequences, self._times, self._memory, parameters, best, steps)

    def reweigh(self, done: float, discount: Floats | None = None) -> None:
        """Comes before each run, with the share of the task that is done, and any factor on each job's lateness."""
        problem, sequences, totals = self._relaxation.problem, self._sequences, self._memory.totals
        weights = self._weights
        if not weights.will_change(done, discount):
            return
        ends = self._times.kept.end[last_operations(problem)] if needs_decoding(problem) else sequences.job_end
        value = totals[TIME_COST] + totals[OPTIONS_COST] - weights.surcharge(ends)
        if not weights.are_true and value < self.value:
            self.best.order[:], self.best.choice[:], self.best.value[0] = sequences.order, sequences.choice, value
        weights.update(ends, done, discount)
        totals[STALENESS] = np.inf

    def price_ends(self, share: float, before: int) -> None:
        """The operations before that position count their own ends too, at this share of the mean operation's price."""
        rate = share * self._memory.totals[JOB_PRICES] / len(self.positions)
        self._sequences.end_rate[:] = rate * (self.positions < before)

    @property
    def positions(self) -> Integers:
        """By operation, in the order of the present sequences."""
        return self._sequences.position[: len(self._sequences.order)]

    @property
    def value(self) -> float:
        return float(self.best.value[0])

    def result(self) -> Solution:
        return decoded(self._relaxation.problem, self.best.order, self.best.choice)


def by_annealing(
    relaxation: Relaxation,
    start: Solution,
    heat: float,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
) -> Solution:
    """`heat` runs from 0, which only descends, to 1, which forgets the start."""
    if task_budget.is_spent:
        return start
    pace, (hot, cold) = moves_per_iteration(relaxation), _TEMPERATURES
    is_blind = len(start.order) <= TINY and rng.random() < _BLIND_SHARE
    parameters = move_parameters(relaxation, pace * task_budget.expected_iterations, is_blind=is_blind)
    annealing = Annealing(relaxation, start, rng, parameters)
    # In a tiny shop one move is a large part of the whole, and some tasks must climb much higher to leave a valley.
    hot = max(1e-9, spread(rng, hot * heat, 1.5)) * (1 + TINY / len(start.order)) ** rng.uniform(0, 3)
    for steps, done in task_budget.slices(steps_per_iteration=pace, least=COOLING_STEPS):
        annealing.reweigh(done)
        annealing.run(cooled(hot, min(cold, hot / _LEAST_COOLING), done), steps)
        watch(annealing.best, annealing.value)
    return annealing.result()


def descended(relaxation: Relaxation, start: Solution) -> Solution:
    """A few milliseconds of annealing's moves."""
    moves = _DESCENT_MOVES
    if needs_decoding(relaxation.problem):
        moves = min(moves, _DECODED_DESCENT // len(start.order))
    if moves < _FEWEST_MOVES:
        return start
    annealing = Annealing(relaxation, start, np.random.default_rng(0), descent_parameters(relaxation))
    annealing.run(0.0, moves)
    return annealing.result()


def briefly_annealed(relaxation: Relaxation, start: Solution) -> Solution:
    """About ten milliseconds. Unlike a descent, it brings back the job that a rule has left behind a weekend."""
    if needs_decoding(relaxation.problem):  # too few moves to cool
        return descended(relaxation, start)
    count, (fewest, most) = len(start.order), _BRIEF_MOVES_PER_OPERATION
    moves = min(_BRIEF_MOVES, most * count)
    hot = _BRIEF_TEMPERATURE * min(1.0, moves / count / fewest)
    annealing = Annealing(relaxation, start, np.random.default_rng(0), descent_parameters(relaxation))
    for done in np.linspace(0, 1, COOLING_STEPS + 1)[1:].tolist():
        annealing.reweigh(done)
        annealing.run(hot * (1 - done), moves // COOLING_STEPS)
    return annealing.result()


def hastened(relaxation: Relaxation, start: Solution) -> Solution:
    """The first move of a total repair, by which a rush takes effect however little time there is.

    A dispatching rule competes with `start`, and the few jobs whose waiting then costs most are placed anew.
    """
    problem = relaxation.problem
    start = min(start, Priorities(relaxation).by_rule(RULES[0]), key=lambda solution: solution.value)
    end, (due, rate) = start.timing.end[last_operations(problem)], problem.due_dates
    avoidable = rate * (np.maximum(end, due) - np.maximum(relaxation.earliest_job_end, due))
    avoidable += problem.flow_rate * (end - relaxation.earliest_job_end)
    annealing = Annealing(relaxation, start, np.random.default_rng(0), move_parameters(relaxation, 0))
    most = max(2, _POOLED_HASTENING // len(problem.job)) if is_pooled(relaxation.problem) else _HASTENED_JOBS
    jobs = np.argsort(-avoidable, kind="stable")[: min(most, _HASTENED_JOBS)]
    annealing.run(
        0.0, _HASTENING_TRIES * len(jobs), jobs=jobs, exchange_share=0.0, reinsertion_share=1.0, whole_job_share=1.0
    )
    return annealing.result()
