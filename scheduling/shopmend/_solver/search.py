"""The search: threads take tasks, each of which improves a fresh start or a blend of two earlier results."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from shopmend._kernels.tabu import Best
from shopmend._solver.annealer import by_annealing
from shopmend._solver.budget import Budget, TaskBudget
from shopmend._solver.engines import Engine, OnRecord, engine_for
from shopmend._solver.justifier import by_justification, can_be_justified
from shopmend._solver.latest_starts import in_time
from shopmend._solver.population import Population, between
from shopmend._solver.priority_search import by_priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded, is_better
from shopmend._solver.starts import sequenced
from shopmend._solver.sweep import by_sweeping, sweep_share
from shopmend._solver.tabu_search import balanced, by_tabu_search, reweighed
from shopmend._solver.timed_annealer import by_timed_annealing, has_few_paths
from shopmend._solver.timed_problem import TimedProblem
from shopmend._solver.weighting import Tuning, suits_weighting
from shopmend._solver.weighting_search import by_timed_weighting, by_weighting, tuning_for

Report = Callable[[Solution, float], bool]  # is given the best so far and the share done; True stops the search

_REPORT_SECONDS = 0.1
_LAG = 4  # under an iteration budget a task sees the results of all but this many before it, whatever the threads
_AT_BOUND = 1e-12
_MOST_MEMBERS = 30
_TASKS_PER_MEMBER = 8
_ANNEALING_LENGTH = 7  # a task anneals this many times as long as it would tabu search
_HOT_FROM = 300  # iterations of a task for each operation; with fewer there is no time to cool from full heat
_CHILD_HEAT = 0.3
# A short task starts cooler, but not in proportion. A dispatched start has less to lose than a polished one.
_HEAT_POWER, _POLISHED_HEAT_POWER = 0.05, 0.3
_BLIND_TASKS = 4  # all but one in so many, in a shop that has few paths
_REWEIGHED_TASKS = 2  # one in so many
_REBALANCED_SHARE = 0.3  # of the blends


class _Task(NamedTuple):
    ticket: int
    rng: np.random.Generator
    parents: tuple[Solution, Solution] | None
    task_budget: TaskBudget


class Search:
    """Improves on `start`. After `run`, `best` holds the result and `iterations` the work done.

    `magnify` draws, for each task, a factor on the options' costs that steers it but does not change any value.
    If `start` `is_polished`, one task spends all its time near it. With a `timed_problem`, that one's value counts.
    That task first sweeps through the first of `swept`. In a short repair, a second task sweeps through the second.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        start: Solution,
        budget: Budget,
        *,
        is_polished: bool = False,
        magnify: Callable[[np.random.Generator], float] = lambda _: 1.0,
        report: Report | None = None,
        timed_problem: TimedProblem | None = None,
        swept: tuple[Solution, Solution] | None = None,
    ) -> None:
        problem = relaxation.problem
        self.best, self.iterations, self.was_stopped = start, 0.0, False
        self._relaxation, self._start, self._budget, self._report = relaxation, start, budget, report
        self._uses_tabu = engine_for(problem) is Engine.TABU_SEARCH and timed_problem is None
        self._timed_problem, self._bound = timed_problem, -math.inf if timed_problem else relaxation.bound
        self._magnify, self._is_polished, self._swept = magnify, is_polished, swept
        self._began = self._reported = time.perf_counter()
        self._seconds = budget.seconds_left()

        count = len(problem.job)
        iterations = budget.expected_iterations(count)
        self._tasks = self._task_count(iterations / count, 1 if self._uses_tabu else _ANNEALING_LENGTH)
        self._weighting: Tuning | None = None
        if tuning := tuning_for(problem, is_timed=timed_problem is not None):
            tasks = self._task_count(iterations / count, tuning.task_length)
            if suits_weighting(relaxation, tuning, start, iterations / tasks):
                self._weighting, self._tasks = tuning, tasks
        self._heat = min(1.0, iterations / self._tasks / count / _HOT_FROM)
        at_once = budget.threads if budget.iterations is None else 2
        self._population = Population(min(_MOST_MEMBERS, max(2, at_once, self._tasks // _TASKS_PER_MEMBER)))

        self._turn = threading.Condition()
        self._finished: dict[int, Solution] = {}
        self._tickets = self._merged = 0
        self._last_wanted = math.inf  # tasks with later tickets stop

    def _task_count(self, iterations_per_operation: float, length: float) -> int:
        """More budget buys both more tasks and longer ones."""
        tasks = math.sqrt(iterations_per_operation) / length
        if self._budget.iterations is not None:
            return max(1, 2 * round(tasks / 2))
        return self._budget.threads * max(1, round(tasks / self._budget.threads))

    def run(self) -> Solution:
        helpers = min(self._budget.threads, self._tasks) - 1
        if self._is_optimal(self.best.value) or self._seconds <= 0:
            return self.best
        with ThreadPoolExecutor(max(1, helpers), "shopmend-search") as pool:
            futures = [pool.submit(self._work, is_caller=False) for _ in range(helpers)]
            self._work(is_caller=True)
            for future in futures:
                future.result()
        for ticket in sorted(self._finished):
            if ticket <= self._last_wanted or self._last_wanted < 0:
                self._merge(ticket)
        return self.best

    def _is_optimal(self, value: float) -> bool:
        return self._bound > -math.inf and not is_better(self._bound, value, _AT_BOUND)

    def _done(self) -> float:
        if self._budget.iterations is None:
            return min(1.0, (time.perf_counter() - self._began) / self._seconds)
        return self._merged / self._tasks

    def _stop_after(self, ticket: int) -> None:
        with self._turn:
            self._last_wanted = min(self._last_wanted, ticket)
            self._turn.notify_all()

    def _merge(self, ticket: int) -> None:
        result = self._finished.pop(ticket)
        if is_better(result.value, self.best.value):
            self.best = result
        self._population.add(result, self._done())
        self._merged += 1

    def _next_task(self) -> _Task | None:
        """Is called in turn. Under an iteration budget, what a task starts from depends on its ticket alone."""
        ticket, budget = self._tickets, self._budget
        iterations, seconds = None, budget.seconds_left()
        if budget.iterations is None:
            for finished in sorted(self._finished):
                self._merge(finished)
            usual = self._seconds * budget.threads / self._tasks
            if seconds < usual / 4:
                return None
            seconds = seconds if seconds < 1.5 * usual else usual
        else:
            if ticket >= self._tasks:
                return None
            while self._merged <= ticket - min(_LAG, max(2, self._tasks // 8)) and ticket <= self._last_wanted:
                if self._merged in self._finished:
                    self._merge(self._merged)
                else:
                    self._turn.wait()
                    if ticket != self._tickets:
                        return self._next_task()
            iterations = budget.iterations // self._tasks + (ticket < budget.iterations % self._tasks)
        if ticket > self._last_wanted:
            return None
        self._tickets += 1
        rng = np.random.default_rng([budget.seed, ticket])
        parents = self._population.parents(rng) if ticket >= self._population.size and self._merged else None
        task_budget = TaskBudget(len(self._start.order), iterations, seconds, partial(self._should_stop, ticket))
        return _Task(ticket, rng, parents, task_budget)

    def _should_stop(self, ticket: int) -> bool:
        self._budget.interrupt()
        return ticket > self._last_wanted

    def _work(self, *, is_caller: bool) -> None:
        try:
            while True:
                with self._turn:
                    task = self._next_task()
                if task is None:
                    return
                result = self._improve(task, self._watcher(task.ticket, is_caller))
                with self._turn:
                    self._finished[task.ticket] = result
                    self.iterations += task.task_budget.steps_taken
                    self._turn.notify_all()
        except BaseException:
            self._stop_after(-1)
            raise

    def _watcher(self, ticket: int, is_caller: bool) -> OnRecord:
        def watch(best: Best, value: float) -> None:
            if self._is_optimal(value):
                self._stop_after(-1 if self._budget.iterations is None else ticket)
            if is_caller and self._report and time.perf_counter() > self._reported + _REPORT_SECONDS:
                is_ahead = value < self.best.value
                shown = decoded(self._relaxation.problem, best.order, best.choice) if is_ahead else self.best
                if self._report(shown, self._done()):
                    self.was_stopped = True
                    self._stop_after(-1)
                self._reported = time.perf_counter()

        return watch

    def _improve(self, task: _Task, watch: OnRecord) -> Solution:
        relaxation, problem = self._relaxation, self._relaxation.problem
        _, rng, parents, task_budget = task
        if self._timed_problem:
            return self._choose_times(self._timed_problem, task, watch)
        may_balance = self._uses_tabu and relaxation.is_flexible.any()
        start, heat = self._start, self._heat
        guide_cost = relaxation.extra_cost * (self._magnify(rng) / problem.time_rate)
        if parents is not None:
            order, choice = between(problem, *parents, rng)
            if may_balance and rng.random() < _REBALANCED_SHARE:
                choice = balanced(relaxation, choice, guide_cost, _CHILD_HEAT * rng.random(), task_budget, rng)
            start, heat = in_time(problem, decoded(problem, order, choice)), heat * _CHILD_HEAT
        elif task.ticket > 0 and self._uses_tabu:
            choice = (
                balanced(relaxation, start.choice, guide_cost, 1.0, task_budget, rng) if may_balance else start.choice
            )
            start = sequenced(problem, choice, rng)
        if not math.isfinite(start.value):
            start = self._start
        if self._uses_tabu:
            return by_tabu_search(relaxation, start, guide_cost, task_budget, rng, watch)
        if has_few_paths(problem) and task.ticket % _BLIND_TASKS:
            return by_timed_annealing(TimedProblem(problem), start, 1.0, task_budget, rng, watch)
        if can_be_justified(problem):
            until = self._weighting.first_share if self._weighting else 1.0
            start = by_justification(relaxation, start, task_budget, rng, watch, until)
            return by_weighting(relaxation, start, task_budget, rng, watch) if self._weighting else start
        start = self._prepared(start, task, watch) if parents is None else start
        power = _POLISHED_HEAT_POWER if self._is_polished or parents else _HEAT_POWER
        return by_annealing(relaxation, start, heat**power, task_budget, rng, watch)

    def _prepared(self, start: Solution, task: _Task, watch: OnRecord) -> Solution:
        """What a task anneals that has no parents."""
        relaxation, (ticket, rng, _, task_budget) = self._relaxation, task
        if self._swept:
            if ticket == 0 or (ticket == 1 and sweep_share(relaxation, task_budget) == 1):
                return by_sweeping(relaxation, self._swept[ticket], task_budget, rng, watch)
        elif self._is_polished and ticket == 0 and self._tasks > 1:
            return start
        # Neither first set of targets is the better one in all books.
        return by_priorities(
            relaxation, start, task_budget, rng, watch, may_cut_roughly=ticket % 2 == self._is_polished
        )

    def _choose_times(self, timed_problem: TimedProblem, task: _Task, watch: OnRecord) -> Solution:
        problem, (ticket, rng, parents, task_budget) = self._relaxation.problem, task
        start, heat = (parents[0], _CHILD_HEAT) if parents else (self._start, 1.0)
        heat *= _CHILD_HEAT if self._is_polished and ticket == 0 else 1
        if tuning := self._weighting:  # annealing first finds the hours in which to work
            start = by_timed_annealing(timed_problem, start, heat, task_budget, rng, watch, tuning.first_share)
            # By now the work may wait for hours so far off that weighting would lack time or memory.
            if suits_weighting(self._relaxation, tuning, start, task_budget.expected_iterations):
                return by_timed_weighting(self._relaxation, timed_problem, start, tuning, task_budget, rng, watch)
            return by_timed_annealing(timed_problem, start, heat, task_budget, rng, watch)
        # Blind moves seldom shorten the longest path, so a search with time to spare also asks the tabu search.
        may_reweigh = self._heat == 1 and problem.time_rate > 0 and engine_for(problem) is Engine.TABU_SEARCH
        if may_reweigh and ticket % _REWEIGHED_TASKS == 1:
            start, heat = timed_problem.valued(reweighed(self._relaxation, start, task_budget, rng)), _CHILD_HEAT
        return by_timed_annealing(timed_problem, start, heat, task_budget, rng, watch)
