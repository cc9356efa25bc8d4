"""The engine for all shops but the plain ones: a search over priorities, and then annealing."""

import numpy as np

from shopmend._kernels.annealing import AnnealingParameters, anneal, new_annealing_memory
from shopmend._kernels.decoded_times import new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.problem import Integers, last_operations
from shopmend._kernels.sequences import new_sequences
from shopmend._kernels.tabu import Best
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import COOLING_STEPS, OnRecord, cooled, is_order_book, new_rng_state, spread
from shopmend._solver.priorities import REPAIR_WEIGHTS, RULES, TARGET_WEIGHTS, Priorities, Weights
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded

# One set of parameters serves all shops.
_ITERATIONS_PER_ROUND = 150  # a round of the priority search takes about as long as so many
_ROUNDS = 10, 150
_OPERATIONS_PER_ROUND = 20  # between those limits; annealing soon overtakes it in a small shop
_PRIORITY_SHARE = 0.5  # of a task, at most
_REPAIR_BEGUN = 0.5  # the share of that search which an old plan stands in for

_TEMPERATURES = 1.0, 0.15  # in what it costs to delay the mean job by a mean run
_LEAST_COOLING = 3
_TINY = 40  # operations
_MAKESPAN_SHARE = 0.2  # of the makespan's price, which counts beside the mean job's
_COST_SHARE = 0.3  # likewise, of the mean extra cost of an option
_MOVES_PER_ITERATION = 2
_REINSERTION_SHARE = 0.85
_WHOLE_JOB_SHARE = 0.25
_PRICE_NOISE = 1.3
_LOAD_PRICE = 0.5  # in prices of the mean job
_SCREEN = 2.0

# Where runs share resources, a move is decoded and takes longer, and sets off more changes.
_POOLED_ROUNDS = 20  # times as many
_POOLED_HEAT = 0.2
_POOLED_HASTENING = 4000  # jobs times operations
_OVERTAKING_SHARE = 0.3
_SHIFT = 0.6

_FEWEST_MOVES = 50  # that are worth linking the sequences for
_HASTENED_JOBS = 16
_HASTENING_TRIES = 3
_ANY_JOB = np.zeros(0, np.int64)


def _is_pooled(relaxation: Relaxation) -> bool:
    """In a tiny shop decoding is cheap, and the usual parameters serve."""
    return len(relaxation.problem.conditions.needs) > 0 and len(relaxation.problem.job) > _TINY


def may_lean_on_old_plan(relaxation: Relaxation) -> bool:
    """Where runs share resources, the old leads say little once one run has moved."""
    return is_order_book(relaxation.problem) and not _is_pooled(relaxation)


def by_priorities(
    relaxation: Relaxation,
    start: Solution,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
    old_plan: Solution | None = None,
) -> Solution:
    """The best of `start` and the schedules that targets lead to from it, or in a few small steps from `old_plan`."""
    most = min(max(len(start.order) // _OPERATIONS_PER_ROUND, _ROUNDS[0]), _ROUNDS[1])
    most, weights, begun = (_ROUNDS[0], REPAIR_WEIGHTS, _REPAIR_BEGUN) if old_plan else (most, TARGET_WEIGHTS, 0.0)
    most *= _POOLED_ROUNDS if _is_pooled(relaxation) else 1
    share = min(_PRIORITY_SHARE, most * _ITERATIONS_PER_ROUND / max(1, task_budget.expected_iterations))
    priorities, best = None, start
    for rounds, done in task_budget.slices(share * (1 - begun), 1 / _ITERATIONS_PER_ROUND):
        if priorities is None:
            priorities = Priorities(relaxation)
            priorities.follow(start, Weights(*(spread(rng, weight, 1.3) for weight in weights)))
            if old_plan:
                priorities.lean_on(old_plan)
        for _ in range(rounds):
            found = priorities.by_targets(begun + (1 - begun) * done)
            best = found if found.value < best.value else best
        watch(Best(best.order, best.choice, np.full(1, best.value)), best.value)
    return best


class _Annealing:
    def __init__(self, relaxation: Relaxation, start: Solution, rng: np.random.Generator) -> None:
        self._relaxation, problem = relaxation, relaxation.problem
        self._sequences = new_sequences(problem, relaxation.clock.calendar_pace)
        self._sequences.order[:], self._sequences.choice[:] = start.order, start.choice
        self._memory, self._times = (
            new_annealing_memory(relaxation.lead, new_rng_state(rng)),
            new_decoded_times(problem),
        )
        self._prices = price_delays(problem, self._sequences, self._times, relaxation.mean_run)
        self._mean_cost = float(relaxation.extra_cost.mean())
        self.best = Best(start.order.copy(), start.choice.copy(), np.full(1, start.value))

    def run(self, temperature: float, steps: int, jobs: Integers = _ANY_JOB) -> None:
        """The temperature follows the prices, which fall a hundredfold once no job is late.

        If `jobs` are given, the steps place those anew, in turn.
        """
        problem, run, price = self._relaxation.problem, self._relaxation.mean_run, self._prices
        price /= len(problem.release)
        unit = run * (price + _MAKESPAN_SHARE * problem.time_rate) + _COST_SHARE * self._mean_cost
        unit *= _POOLED_HEAT if _is_pooled(self._relaxation) else 1
        shares = (1.0, 1.0) if len(jobs) else (_REINSERTION_SHARE, _WHOLE_JOB_SHARE)
        parameters = AnnealingParameters(
            temperature * unit,
            run,
            *shares,
            _PRICE_NOISE,
            _LOAD_PRICE * price,
            _SCREEN,
            _OVERTAKING_SHARE,
            _SHIFT,
            jobs,
        )
        self._prices = anneal(problem, self._sequences, self._times, self._memory, parameters, self.best, steps)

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
    annealing, (hot, cold) = _Annealing(relaxation, start, rng), _TEMPERATURES
    # In a tiny shop one move is a large part of the whole, and some tasks must climb much higher to leave a valley.
    hot = max(1e-9, spread(rng, hot * heat, 1.5)) * (1 + _TINY / len(start.order)) ** rng.uniform(0, 3)
    for steps, done in task_budget.slices(steps_per_iteration=_MOVES_PER_ITERATION, least=COOLING_STEPS):
        annealing.run(cooled(hot, min(cold, hot / _LEAST_COOLING), done), steps)
        watch(annealing.best, float(annealing.best.value[0]))
    return annealing.result()


def descended(relaxation: Relaxation, start: Solution, moves: int) -> Solution:
    if moves < _FEWEST_MOVES:
        return start
    annealing = _Annealing(relaxation, start, np.random.default_rng(0))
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
    annealing = _Annealing(relaxation, start, np.random.default_rng(0))
    most = max(2, _POOLED_HASTENING // len(problem.job)) if _is_pooled(relaxation) else _HASTENED_JOBS
    jobs = np.argsort(-avoidable, kind="stable")[: min(most, _HASTENED_JOBS)]
    annealing.run(0.0, _HASTENING_TRIES * len(jobs), jobs)
    return annealing.result()
