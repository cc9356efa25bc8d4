"""The three repairs of one situation: right shift, partial and total. Each builds on the one before."""

import time
from functools import cached_property
from typing import Literal

import numpy as np

from shopmend._kernels.insertion import InsertionRule, place, restore_slots
from shopmend._kernels.problem import NEVER, Flags, Floats, Integers, Problem, last_operations
from shopmend._kernels.timeline import new_timeline
from shopmend._model.schedule import CHEAPEST_FIRST, Preset, Schedule, Strategy
from shopmend._model.shop import Shop
from shopmend._solver.budget import Budget
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import (
    Solution,
    decoded,
    in_job_order,
    is_better,
    new_placing,
    placing_of,
    taken_from,
    value_of,
)
from shopmend._solver.subproblem import Subproblem, rates_at, within_horizon
from shopmend._solver.tie_break import optimise

_GAIN = 1e-10  # the least relative gain that is worth moving anything
_COST_WEIGHTS = np.array([0.5, 4.0, 24.0])  # how much more an option's cost counts than its end, pass by pass
_COST_ONLY = np.array([1e6])
_RESTORING_PASSES = 3


class Repairs:
    def __init__(self, shop: Shop, fixed_work: FixedWork, weight: float, budget: Budget, preset: Preset) -> None:
        self._rates, self._budget, self._preset = rates_at(shop, weight), budget, preset
        self._subproblem, self._shifted = within_horizon(shop, fixed_work, self._rates, _right_shift)
        self._placing_seconds = 0.0

    def chosen(self, wanted: Strategy | Literal["best"], stability: float) -> Schedule:
        strategy = self._cheapest(stability) if wanted == "best" else wanted
        return self._subproblem.schedule(self._solution(strategy), began=self._budget.began, strategy=strategy)

    def each(self) -> dict[Strategy, Schedule]:
        repairs: dict[Strategy, Schedule] = {}
        began = self._budget.began
        for strategy in CHEAPEST_FIRST:
            solution, writing_began = self._solution(strategy), time.perf_counter()
            repairs[strategy] = self._subproblem.schedule(solution, began=began, strategy=strategy)
            began += time.perf_counter() - writing_began
        return repairs

    def _solution(self, strategy: Strategy) -> Solution | None:
        """None where nothing is left to place."""
        if self._shifted is None or strategy == "rsr":
            return self._shifted
        return self._partial if strategy == "pr" else self._total

    def _cheapest(self, stability: float) -> Strategy:
        """The repair with the least objective plus disturbance. Ties go to right shift, then to partial."""
        subproblem = self._subproblem
        old_choice, old_start = subproblem.old_choice, subproblem.old_start
        count = max(1, np.count_nonzero(subproblem.fixed_work.layout.option >= 0))
        best: Strategy = "rsr"
        least = np.inf
        for strategy in CHEAPEST_FIRST:
            if (solution := self._solution(strategy)) is not None:
                changed = np.where(solution.choice != old_choice, 1, 0.5 * (solution.timing.start != old_start))
                cost = solution.value + stability * changed[old_choice >= 0].sum() / count
                if is_better(cost, least, _GAIN):
                    best, least = strategy, cost
        return best

    @cached_property
    def _partial(self) -> Solution:
        assert self._shifted is not None
        began = time.perf_counter()
        partial = _replaced(self._subproblem, self._shifted)
        self._placing_seconds = time.perf_counter() - began
        return partial

    @cached_property
    def _total(self) -> Solution:
        subproblem, partial = self._subproblem, self._partial
        start = decoded(subproblem.problem, partial.order, partial.choice)
        # Restoring old slots takes up to twice as long as the partial repair did.
        budget = self._budget.part(reserve=2 * (subproblem.seconds_to_finish + self._placing_seconds))
        if self._preset == "paper":
            from shopmend._solver.chromosome import evolved

            found = evolved(subproblem.problem, start, budget)
        else:
            found = optimise(
                subproblem, Relaxation(subproblem.problem, budget), self._rates, start, budget, breaks_ties=False
            ).solution
        if not is_better(found.value, partial.value, _GAIN):
            return partial
        if self._preset == "paper":
            return found
        return with_old_slots(subproblem, found, self._budget.part(reserve=subproblem.seconds_to_finish))


def _through_job(problem: Problem, flags: Flags, *, backwards: bool) -> Flags:
    """Spreads each flag to the later operations of its job, or to the earlier ones."""
    total = flags.cumsum()
    earlier, first = total - flags, problem.first_operation
    spread: Flags = (
        total[last_operations(problem)][problem.job] > earlier
        if backwards
        else total > earlier[first[:-1]][problem.job]
    )
    return spread


def _right_shift(subproblem: Subproblem) -> tuple[Solution | None, int]:
    """Machines and orders stay, and each operation moves later by what is needed. New ones go into the gaps."""
    problem, layout, open_ones = subproblem.problem, subproblem.fixed_work.layout, subproblem.operations
    if not len(open_ones):
        return None, 0
    order = in_job_order(problem, np.lexsort((layout.listed[open_ones], layout.end[open_ones], subproblem.old_start)))
    if subproblem.old_choice.min() >= 0:
        shifted = decoded(problem, order, subproblem.old_choice.astype(np.uint32), subproblem.old_start)
        return shifted, shifted.end
    is_new = _through_job(problem, subproblem.old_choice < 0, backwards=False)
    choice = np.where(is_new, problem.first_option[:-1], subproblem.old_choice).astype(np.uint32)
    known, new = order[~is_new[order]], is_new.nonzero()[0].astype(np.uint32)
    shifted = decoded(problem, np.concatenate((known, new)), choice, subproblem.old_start)
    urgent_first = new[problem.due_dates.due[problem.job[new]].argsort(kind="stable")]
    result, rule = (
        new_placing(problem),
        InsertionRule(known, urgent_first, _penalty(problem), _COST_WEIGHTS, problem.due_dates.due),
    )
    shifted = taken_from(problem, result, place(problem, new_timeline(problem), placing_of(shifted), rule, result))
    return shifted, shifted.end


def _penalty(problem: Problem) -> Floats:
    """What an option costs beyond its operation's cheapest, in time units, plus a little for the time it takes up."""
    rate = problem.time_rate + float(problem.due_dates.rate.sum()) / len(problem.due_dates.rate)
    first = problem.first_option
    extra: Floats = problem.cost - np.minimum.reduceat(problem.cost, first[:-1]).repeat(first[1:] - first[:-1])
    return extra / (rate or 1e-15) + problem.duration / 8


def _free_deadlines(problem: Problem, end: Integers) -> Integers:
    """How late each job may end at no cost."""
    job_end = end[last_operations(problem)]
    due = np.where(problem.due_dates.rate > 0, problem.due_dates.due, NEVER)
    deadlines: Integers = np.minimum(np.maximum(due, job_end), max(job_end.max(), problem.least_makespan))
    return deadlines


def _replaced(subproblem: Subproblem, shifted: Solution) -> Solution:
    """What the right shift left in place stays. The rest is placed anew in several passes, of which the best wins."""
    problem = subproblem.problem
    moved = (shifted.timing.start != subproblem.old_start) | (shifted.choice != subproblem.old_choice)
    if not moved.any():
        return shifted
    # One whose job goes on unmoved keeps its slot until its turn, so that it always has a place in time.
    held = _through_job(problem, ~moved, backwards=True)
    by_old_start = in_job_order(problem, subproblem.old_start.argsort(kind="stable"))
    kept, order = shifted.order[held[shifted.order]], by_old_start[moved[by_old_start]]
    rule = InsertionRule(kept, order, _penalty(problem), _COST_WEIGHTS, problem.due_dates.due)
    timeline, best = new_timeline(problem), new_placing(problem)
    if not is_better(value := place(problem, timeline, placing_of(shifted), rule, best), shifted.value, _GAIN):
        best, value = placing_of(shifted), shifted.value
    if problem.cost.any():
        # A last pass takes the savings that delay nothing.
        saved, everything = new_placing(problem), np.lexsort((best.stamp, best.start)).astype(np.uint32)
        rule = InsertionRule(everything, order, rule.penalty, _COST_ONLY, _free_deadlines(problem, best.end))
        if is_better(saved_value := place(problem, timeline, best, rule, saved), value, _GAIN):
            best, value = saved, saved_value
    return taken_from(problem, best, value) if value < shifted.value else shifted


def with_old_slots(subproblem: Subproblem, solution: Solution, budget: Budget) -> Solution:
    """The same objective or better, with operations back in their old slots where they can be.

    The first pass always runs, and the others if there is time.
    """
    problem = subproblem.problem
    timeline, deadlines = new_timeline(problem), _free_deadlines(problem, solution.timing.end)
    for _ in range(_RESTORING_PASSES):
        began = time.perf_counter()
        everything = np.lexsort((solution.listed, solution.timing.start)).astype(np.uint32)
        result, rule = (
            new_placing(problem),
            InsertionRule(everything, solution.order, problem.cost, _COST_ONLY, deadlines),
        )
        if not restore_slots(
            problem, timeline, placing_of(solution), rule, subproblem.old_choice, subproblem.old_start, result
        ):
            break
        solution = taken_from(problem, result, value_of(problem, result.choice, result.end))
        if budget.seconds_left() < time.perf_counter() - began:
            break
    return solution
