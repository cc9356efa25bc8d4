"""Greedy placing of operations into the gaps of a timeline."""

import math
from typing import NamedTuple

from shopmend._kernels.constraints import (
    arrival,
    deadline,
    fit_run,
    hold_needs,
    latest_start,
    runs_cost,
    start_cost,
    start_costs,
    time_cost,
)
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.precedence import last_operation
from shopmend._kernels.problem import NEVER, Flags, Floats, Indexes, Integers, Problem
from shopmend._kernels.resources import clear
from shopmend._kernels.timeline import (
    Timeline,
    first_gap,
    give_back,
    lacks_setup,
    leaves_time,
    put,
    set_times,
    slot_of,
    take,
)

_LATE_START_WEIGHT = 1e8  # beside the end of a run


class Placing(NamedTuple):
    """Timed operations, as they go into a timeline or come out of one."""

    choice: Indexes
    start: Integers
    end: Integers
    stamp: Integers


class InsertionRule(NamedTuple):
    """Which operations are placed and how. An option scores its end plus `cost_weight` times its penalty."""

    kept: Indexes  # entered as they are timed, before the others are placed
    order: Indexes
    penalty: Floats
    cost_weights: Floats  # one pass for each
    job_deadline: Integers  # for those that are both kept and placed


@inner
def _fill(problem: Problem, timeline: Timeline, kept: Indexes, given: Placing) -> None:
    for machine in range(len(timeline.first)):
        timeline.last[machine] = timeline.first[machine]
    for operation in range(len(timeline.placed)):
        timeline.placed[operation] = False
    clear(problem.conditions, timeline.profile)
    for index in range(len(kept)):
        entered = kept[index]
        put(problem, timeline, entered, given.choice[entered], given.start[entered], given.end[entered])


@inner
def _copy_out(timeline: Timeline, result: Placing) -> None:
    for operation in range(len(timeline.choice)):
        result.choice[operation], result.stamp[operation] = timeline.choice[operation], timeline.stamp[operation]
        result.start[operation], result.end[operation] = timeline.start[operation], timeline.end[operation]


@inline
def _deadline(problem: Problem, timeline: Timeline, operation: int, option: int, job_deadline: Integers) -> int:
    return deadline(problem, timeline.start, timeline.choice, timeline.placed, operation, option, job_deadline)


@inline
def _place(problem: Problem, timeline: Timeline, operation: int, rule: InsertionRule, cost_weight: float) -> None:
    """Gives an operation the gap with the best score. One that is already placed moves only to a better one."""
    best_score, best_option, best_start, best_end, was_placed = math.inf, -1, 0, 0, timeline.placed[operation]
    if was_placed:
        if not take(problem, timeline, operation):
            return
        best_option, best_start, best_end = (
            timeline.choice[operation],
            timeline.start[operation],
            timeline.end[operation],
        )
        best_score = best_end + cost_weight * rule.penalty[best_option]
        best_score += _LATE_START_WEIGHT * start_cost(problem, best_option, best_start)
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        penalty = cost_weight * rule.penalty[option]
        arrives = arrival(problem, timeline.end, timeline.choice, operation, option)
        if arrives + problem.duration[option] + penalty < best_score:
            start, end = first_gap(problem, timeline, operation, option, arrives)
            latest_end = _deadline(problem, timeline, operation, option, rule.job_deadline) if was_placed else NEVER
            penalty += _LATE_START_WEIGHT * start_cost(problem, option, start)
            if end <= latest_end and end + penalty < best_score:
                best_score, best_option, best_start, best_end = end + penalty, option, start, end
    put(problem, timeline, operation, best_option, best_start, best_end)


@kernel
def place(problem: Problem, timeline: Timeline, given: Placing, rule: InsertionRule, result: Placing) -> float:
    """Places by the rule, and keeps the best pass in `result`. Gives its value, which is infinite if setups fail."""
    least = math.inf
    for index in range(len(rule.cost_weights)):
        _fill(problem, timeline, rule.kept, given)
        for operation in rule.order:
            _place(problem, timeline, operation, rule, rule.cost_weights[index])
        for job in range(len(timeline.job_end)):
            timeline.job_end[job] = timeline.end[last_operation(problem, job)]
        value = time_cost(problem, timeline.job_end) if _setups_hold(problem, timeline) else math.inf
        value += start_costs(problem, timeline.choice, timeline.start) + runs_cost(problem, timeline.choice)
        if value < least or index == 0:
            least = value
            _copy_out(timeline, result)
    return least


@inner
def _setups_hold(problem: Problem, timeline: Timeline) -> bool:
    for machine in range(len(timeline.first)):
        for slot in range(timeline.first[machine], timeline.last[machine]):
            if lacks_setup(problem, timeline, slot, timeline.queue[slot]):
                return False
    return True


@kernel
def mark_lacking_setups(problem: Problem, timeline: Timeline, given: Placing, kept: Indexes, lacks: Flags) -> None:
    """By operation: the kept runs that have too little time for their setup once all other runs are gone."""
    _fill(problem, timeline, kept, given)
    for machine in range(len(timeline.first)):
        for slot in range(timeline.first[machine], timeline.last[machine]):
            lacks[timeline.queue[slot]] = lacks_setup(problem, timeline, slot, timeline.queue[slot])


@inline
def _delay(problem: Problem, timeline: Timeline, operation: int, job_deadline: Integers) -> None:
    """Moves a run as late as it can go without moving another."""
    option = timeline.choice[operation]
    machine, duration = problem.machine[option], problem.duration[option]
    slot = slot_of(problem, timeline, operation)
    latest_end = _deadline(problem, timeline, operation, option, job_deadline)
    if slot + 1 < timeline.last[machine]:
        latest_end = min(latest_end, timeline.start[timeline.queue[slot + 1]])
    low, high = timeline.start[operation], min(latest_end - duration, latest_start(problem, option))
    give_back(problem, timeline, operation)
    tried = high  # right at once where there is neither a calendar nor a setup
    while low < high:
        start, end = fit_run(problem, timeline.profile, operation, option, tried)
        if (
            end <= latest_end
            and start <= latest_start(problem, option)
            and leaves_time(problem, timeline, slot + 1, option, end)
        ):
            set_times(timeline, slot, start, end)
            low = start
        else:
            high = tried - 1
        tried = (low + high + 1) >> 1
    hold_needs(problem, timeline.profile, operation, option, timeline.start[operation], timeline.end[operation], 1)


@kernel
def restore_slots(
    problem: Problem,
    timeline: Timeline,
    given: Placing,
    rule: InsertionRule,
    old_choice: Integers,
    old_start: Integers,
    result: Placing,
) -> bool:
    """Puts operations back on their old machines and at their old starts, where that raises no penalty.

    All work is first pushed late, to make room. An operation that cannot go back then runs as early as it can.
    An `old_choice` below zero means that there is none. Gives whether every setup has its time.
    """
    _fill(problem, timeline, rule.kept, given)
    for index in range(len(rule.order) - 1, -1, -1):
        if timeline.end[rule.order[index]] > timeline.start[rule.order[index]]:
            _delay(problem, timeline, rule.order[index], rule.job_deadline)
    for index in range(len(rule.order)):
        operation = rule.order[index]
        if not take(problem, timeline, operation):
            continue
        current, old = timeline.choice[operation], old_choice[operation]
        may_return = old >= 0 and rule.penalty[old] <= rule.penalty[current]
        for attempt in range(0 if may_return else 2, 3):
            option = old if attempt < 2 else current
            arrives = arrival(problem, timeline.end, timeline.choice, operation, option)
            not_before = max(arrives, old_start[operation]) if attempt == 0 else arrives
            start, end = first_gap(problem, timeline, operation, option, not_before)
            is_in_time = end <= _deadline(problem, timeline, operation, option, rule.job_deadline)
            if is_in_time and start <= latest_start(problem, option) and (attempt > 0 or start == old_start[operation]):
                put(problem, timeline, operation, option, start, end)
                break
        if not timeline.placed[operation]:
            put(problem, timeline, operation, current, timeline.start[operation], timeline.end[operation])
    _copy_out(timeline, result)
    return _setups_hold(problem, timeline)
