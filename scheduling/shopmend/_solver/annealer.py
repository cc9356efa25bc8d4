"""The engine for all shops but the plain ones: annealing, as a search, a descent or a sweep."""

from typing import Any

import numpy as np

from shopmend._kernels.annealing import JOB_PRICES, OPTIONS_COST, STALENESS, TIME_COST, anneal, new_annealing_memory
from shopmend._kernels.decoded_times import needs_decoding, new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.moves import AnnealingParameters
from shopmend._kernels.problem import last_operations
from shopmend._kernels.sequences import new_sequences
from shopmend._kernels.tabu import Best
from shopmend._solver.breakout import Breakout, needs_breakout
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import (
    COOLING_STEPS,
    TINY,
    OnRecord,
    cooled,
    is_order_book,
    is_pooled,
    new_rng_state,
    spread,
)
from shopmend._solver.move_parameters import move_parameters, sweep_parameters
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

_BREAKOUT_SHARE = 0.6  # of a task, from its beginning

_SWEEP_MOVES = 15  # for each operation, at most
_SWEEP_TEMPERATURE = 0.3
_MOST_SWEPT = 0.3
_FIRST_OPEN_SHARE = 0.15

# Where runs share resources, a move is decoded and takes longer, and sets off more changes.
_POOLED_HEAT = 0.1
_POOLED_HASTENING = 4000  # jobs times operations

_DESCENT_MOVES = 3000
_DECODED_DESCENT = 400_000  # moves times operations
_FEWEST_MOVES = 50  # that are worth linking the sequences for
_HASTENED_JOBS = 16
_HASTENING_TRIES = 3


def _moves_per_iteration(relaxation: Relaxation) -> float:
    problem = relaxation.problem
    more = 0 if needs_decoding(problem) else len(problem.job) / _OPERATIONS_PER_MOVE
    return max(_LEAST_MOVES_PER_ITERATION, more)


class _Annealing:
    def __init__(
        self, relaxation: Relaxation, start: Solution, rng: np.random.Generator, parameters: AnnealingParameters
    ) -> None:
        self._relaxation, self._parameters, problem = relaxation, parameters, relaxation.problem
        self._breakout: Breakout | None = None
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
        best = self.best
        if self._breakout:  # its values are not the true ones
            problem, best = self._breakout.problem, best._replace(value=np.full(1, -np.inf))
        anneal(problem, self._sequences, self._times, self._memory, parameters, best, steps)

    def break_out(self, done: float) -> None:
        """Comes before each run, with the share of the task that is done. Late jobs count more in its first part."""
        problem, sequences, totals = self._relaxation.problem, self._sequences, self._memory.totals
        breakout, progress = self._breakout, done / _BREAKOUT_SHARE
        if not (breakout.is_due(progress) if breakout else progress < 1 and needs_breakout(problem)):
            return
        ends = self._times.kept.end[last_operations(problem)] if needs_decoding(problem) else sequences.job_end
        if breakout and (value := totals[TIME_COST] + totals[OPTIONS_COST] - breakout.surcharge(ends)) < self.value:
            self.best.order[:], self.best.choice[:], self.best.value[0] = sequences.order, sequences.choice, value
        self._breakout, totals[STALENESS] = breakout or Breakout(problem), np.inf
        self._breakout.update(ends, progress)
        if progress >= 1:
            self._breakout = None

    @property
    def value(self) -> float:
        return float(self.best.value[0])

    def result(self) -> Solution:
        return decoded(self._relaxation.problem, self.best.order, self.best.choice)


def can_be_swept(relaxation: Relaxation) -> bool:
    """Where runs share resources, a delay spreads through those too, and the dispatcher repairs it better."""
    return is_order_book(relaxation.problem) and not is_pooled(relaxation.problem)


def sweep_share(relaxation: Relaxation, task_budget: TaskBudget) -> float:
    """Of a task. It is all, unless much would be left."""
    moves = _moves_per_iteration(relaxation) * task_budget.expected_iterations
    share = _SWEEP_MOVES * len(relaxation.problem.job) / max(1, moves)
    return 1.0 if share > _MOST_SWEPT else share


def by_sweeping(
    relaxation: Relaxation, start: Solution, task_budget: TaskBudget, rng: np.random.Generator, watch: OnRecord
) -> Solution:
    """Anneals coolly, and at first only the nearest future.

    A delay that is made up there gives back all that a long search had found for the rest, unless that is stirred.
    """
    annealing, pace = _Annealing(relaxation, start, rng, sweep_parameters(relaxation)), _moves_per_iteration(relaxation)
    for steps, done in task_budget.slices(sweep_share(relaxation, task_budget), pace, COOLING_STEPS):
        annealing.break_out(done)
        annealing.run(_SWEEP_TEMPERATURE, steps, open_share=min(1.0, _FIRST_OPEN_SHARE + done))
        watch(annealing.best, annealing.value)
    return annealing.result()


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
    pace, (hot, cold) = _moves_per_iteration(relaxation), _TEMPERATURES
    is_blind = len(start.order) <= TINY and rng.random() < _BLIND_SHARE
    parameters = move_parameters(relaxation, pace * task_budget.expected_iterations, is_blind=is_blind)
    annealing = _Annealing(relaxation, start, rng, parameters)
    # In a tiny shop one move is a large part of the whole, and some tasks must climb much higher to leave a valley.
    hot = max(1e-9, spread(rng, hot * heat, 1.5)) * (1 + TINY / len(start.order)) ** rng.uniform(0, 3)
    for steps, done in task_budget.slices(steps_per_iteration=pace, least=COOLING_STEPS):
        annealing.break_out(done)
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
    annealing = _Annealing(relaxation, start, np.random.default_rng(0), move_parameters(relaxation, moves))
    annealing.run(0.0, moves)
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
    annealing = _Annealing(relaxation, start, np.random.default_rng(0), move_parameters(relaxation, 0))
    most = max(2, _POOLED_HASTENING // len(problem.job)) if is_pooled(relaxation.problem) else _HASTENED_JOBS
    jobs = np.argsort(-avoidable, kind="stable")[: min(most, _HASTENED_JOBS)]
    annealing.run(
        0.0, _HASTENING_TRIES * len(jobs), jobs=jobs, exchange_share=0.0, reinsertion_share=1.0, whole_job_share=1.0
    )
    return annealing.result()
