"""The repairs that do not search: shifting right, placing anew into gaps, and going back to old slots."""

import time

import numpy as np

from shopmend._kernels.insertion import InsertionRule, Placing, mark_lacking_setups, place, restore_slots
from shopmend._kernels.problem import NEVER, Feature, Flags, Floats, Integers, Problem, Timing, last_operations
from shopmend._kernels.timeline import Timeline, new_timeline
from shopmend._solver.budget import Budget
from shopmend._solver.precedence import in_job_order, parts_first, spread, topological
from shopmend._solver.solution import (
    Solution,
    decoded,
    is_better,
    new_placing,
    placing_of,
    taken_from,
    value_of,
)
from shopmend._solver.sorting import sorted_by
from shopmend._solver.subproblem import Subproblem

GAIN = 1e-10  # the least relative gain that is worth moving anything
_COST_WEIGHTS = np.array([0.5, 4.0, 24.0])  # how much more an option's cost counts than its end, pass by pass
_COST_ONLY = np.array([1e6])
_RESTORING_PASSES = 3


def right_shift(subproblem: Subproblem) -> tuple[Solution | None, int]:
    """Machines and orders stay, and each operation moves later by what is needed. New ones go into the gaps."""
    problem, layout, open_ones = subproblem.problem, subproblem.fixed_work.layout, subproblem.operations
    if not len(open_ones):
        return None, 0
    order = in_job_order(problem, sorted_by(subproblem.old_start, layout.end[open_ones], layout.listed[open_ones]))
    if subproblem.old_choice.min() >= 0:
        shifted = decoded(problem, order, subproblem.old_choice.astype(np.uint32), subproblem.old_start)
        return shifted, shifted.end
    is_new = spread(problem, subproblem.old_choice < 0, backwards=False)
    choice = np.where(is_new, problem.first_option[:-1], subproblem.old_choice).astype(np.uint32)
    everything = parts_first(problem)
    known, new = order[~is_new[order]], everything[is_new[everything]]
    shifted = decoded(problem, np.concatenate((known, new)), choice, subproblem.old_start)
    by_due_date = new[problem.due_dates.due[problem.job[new]].argsort(kind="stable")]
    urgent_first = topological(problem, np.concatenate((known, by_due_date)))[len(known) :]
    result, rule = (
        new_placing(problem),
        InsertionRule(known, urgent_first, _penalty(problem), _COST_WEIGHTS, problem.due_dates.due),
    )
    shifted = taken_from(problem, result, place(problem, new_timeline(problem), placing_of(shifted), rule, result))
    return shifted, shifted.end


def _penalty(problem: Problem) -> Floats:
    """What an option costs beyond its operation's cheapest, in time units, plus a little for the time it takes up."""
    rate = problem.time_rate + problem.flow_rate + float(problem.due_dates.rate.sum()) / len(problem.due_dates.rate)
    first = problem.first_option
    extra: Floats = problem.cost - np.minimum.reduceat(problem.cost, first[:-1]).repeat(first[1:] - first[:-1])
    return extra / (rate or 1e-15) + problem.duration / 8


def _free_deadlines(problem: Problem, end: Integers) -> Integers:
    """How late each job may end at no cost."""
    job_end = end[last_operations(problem)]
    if problem.flow_rate or problem.delay_scale:
        return job_end
    due = np.where(problem.due_dates.rate > 0, problem.due_dates.due, NEVER)
    deadlines: Integers = np.minimum(np.maximum(due, job_end), max(job_end.max(), problem.least_makespan))
    return deadlines


def moved_by(subproblem: Subproblem, shifted: Solution) -> Flags:
    moved: Flags = (shifted.timing.start != subproblem.old_start) | (shifted.choice != subproblem.old_choice)
    return moved


def replaced(subproblem: Subproblem, shifted: Solution) -> Solution:
    """What the right shift left in place stays. The rest is placed anew in several passes, of which the best wins."""
    problem = subproblem.problem
    moved = moved_by(subproblem, shifted)
    if not moved.any():
        return shifted
    # One whose job goes on unmoved keeps its slot until its turn, so that it always has a place in time.
    held, timeline = spread(problem, ~moved, backwards=True), new_timeline(problem)
    if Feature.SETUPS in Feature(problem.features):
        held = with_setup_savers(problem, timeline, shifted, held)
    by_old_start = subproblem.by_old_start
    kept, order = shifted.order[held[shifted.order]], by_old_start[moved[by_old_start]]
    # Where jobs are late, the options' costs are small beside that, and further passes would change little.
    has_late_jobs = (shifted.timing.end[last_operations(problem)] > problem.due_dates.due).any()
    cost_weights = _COST_WEIGHTS[1:2] if has_late_jobs else _COST_WEIGHTS
    rule = InsertionRule(kept, order, _penalty(problem), cost_weights, problem.due_dates.due)
    best = new_placing(problem)
    value = place(problem, timeline, placing_of(shifted), rule, best)
    if not is_better(value, shifted.value, GAIN):
        best, value = placing_of(shifted), shifted.value
    if problem.cost.any() and not has_late_jobs:
        # A last pass takes the savings that delay nothing.
        saved, everything = new_placing(problem), sorted_by(best.start, best.stamp).astype(np.uint32)
        rule = InsertionRule(everything, order, rule.penalty, _COST_ONLY, _free_deadlines(problem, best.end))
        if is_better(saved_value := place(problem, timeline, best, rule, saved), value, GAIN):
            best, value = saved, saved_value
    return taken_from(problem, best, value) if value < shifted.value else shifted


def with_setup_savers(problem: Problem, timeline: Timeline, shifted: Solution, held: Flags) -> Flags:
    """Also holds each short run without which a held one behind it would lack the time for its setup."""
    held, lacks = held.copy(), np.zeros(len(held), np.bool_)
    while True:
        mark_lacking_setups(problem, timeline, placing_of(shifted), shifted.order[held[shifted.order]], lacks)
        if not lacks.any():
            return held
        queue = shifted.order[sorted_by(problem.machine[shifted.choice[shifted.order]])]
        savers = queue[:-1][lacks[queue[1:]]]
        if held[savers].all():  # holding more would not help
            return held
        held[savers] = True
        held = spread(problem, held, backwards=True)


def replaced_locally(subproblem: Subproblem) -> Solution:
    """Only the jobs that an outage hits are placed anew, into the gaps that all others leave in their old slots."""
    problem, old_start = subproblem.problem, subproblem.old_start
    choice = np.where(subproblem.old_choice < 0, problem.first_option[:-1], subproblem.old_choice).astype(np.uint32)
    is_hit = old_start < np.maximum(problem.ready[problem.machine[choice]], problem.release[problem.job])
    moves = spread(problem, is_hit, backwards=False)
    layout, order = subproblem.fixed_work.layout, subproblem.by_old_start
    old = Placing(choice, old_start, layout.end[subproblem.operations], layout.listed[subproblem.operations])
    rule = InsertionRule(
        order[~moves[order]], order[moves[order]], _penalty(problem), _COST_WEIGHTS[:2], problem.due_dates.due
    )
    result = new_placing(problem)
    found = taken_from(problem, result, place(problem, new_timeline(problem), old, rule, result))
    # A setup or an off window may have changed under what has stayed.
    return decoded(problem, found.order, found.choice, found.timing.start)


def with_old_slots(subproblem: Subproblem, solution: Solution, budget: Budget) -> Solution:
    """The same objective or better, with operations back in their old slots where they can be.

    The first pass always runs, and the others if there is time.
    """
    problem = subproblem.problem
    timeline, deadlines = new_timeline(problem), _free_deadlines(problem, solution.timing.end)
    for _ in range(_RESTORING_PASSES):
        began = time.perf_counter()
        everything = sorted_by(solution.timing.start, solution.listed).astype(np.uint32)
        result, rule = (
            new_placing(problem),
            InsertionRule(everything, solution.order, problem.cost, _COST_ONLY, deadlines),
        )
        if not restore_slots(
            problem, timeline, placing_of(solution), rule, subproblem.old_choice, subproblem.old_start, result
        ):
            break
        solution = taken_from(problem, result, value_of(problem, result.choice, Timing(result.start, result.end)))
        if budget.seconds_left() < time.perf_counter() - began:
            break
    return solution
