"""The cheapest places for a stretch of one job's operations, as a shortest path over the gaps of their machines.

A place costs its option, plus the price of the delay to the operation behind it. Each step of the path keeps one label
for each of a few spans of time, since an earlier end may pay later on.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import to_clock, window_before
from shopmend._kernels.constraints import (
    is_restricted,
    run_cost,
    setup_state,
    setup_time,
    start_on_clock,
)
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import MOST_MOVED, Move
from shopmend._kernels.precedence import has_conditions, joins, lag, least_start
from shopmend._kernels.problem import NEVER, Floats, Integers, Problem
from shopmend._kernels.sequences import Sequences, joined_arrival, link, node_at, setup_after

SPANS = 16
# The columns of a label. KEY is the position in the order after which the operation goes.
END, KEY, OPTION, EARLIER, PARENT = range(5)


class Labels(NamedTuple):
    """Row 0 holds the arrival at the stretch, and row k the ways to run its first k operations."""

    facts: Integers
    cost: Floats
    score: Floats  # the cost, plus a guess at what the end means for the rest of the job
    kept: Integers  # how many labels each row has
    path: Integers  # the label that is chosen in each row
    not_before: Integers  # by row, where there are conditions: it stands in for the wait for a resource
    work: Integers  # by operation: its least duration, with those of the rest of its job


def new_labels(work: Integers) -> Labels:
    rows = MOST_MOVED + 1
    (cost, score), (kept, path, not_before) = np.zeros((2, rows, SPANS)), np.zeros((3, rows), np.int64)
    return Labels(np.zeros((rows, SPANS, 5), np.int64), cost, score, kept, path, not_before, work)


class Stretch(NamedTuple):
    """An end costs `slope` for each time unit, and `rate` more past `due`."""

    first: int
    last: int
    arrival: int
    latest: int  # no operation looks for a place that begins later, but takes the first one after it
    first_key: int  # the position that it must stay after
    last_key: int  # and the one that it must stay before
    slope: float
    rate: float
    due: int
    pace: float  # of the work still to do, in time
    price_factor: float
    delay_price: float  # on top of that
    load_price: float  # of each unit of machine time, whether it delays anything or not


@inline
def _arrival(
    problem: Problem, sequences: Sequences, labels: Labels, operation: int, row: int, label: int, option: int
) -> int:
    """When the part of a label is at an option's machine."""
    conditions = problem.conditions
    time: int = labels.facts[row, label, END]
    if not has_conditions(conditions):
        return time
    if joins(conditions, operation) and row == 0:
        time = joined_arrival(problem, sequences, operation, option, -1)
    elif joins(conditions, operation):
        time += lag(conditions, operation - 1, labels.facts[row, label, OPTION], option)
    not_before: int = labels.not_before[row]
    return max(time, least_start(conditions, option), not_before)


@inline
def _extend(
    problem: Problem, sequences: Sequences, labels: Labels, stretch: Stretch, row: int, option: int, due: float
) -> None:
    """Walks along the option's machine once, trying each place with the cheapest label that can use it."""
    windows, count, operation = problem.windows, len(sequences.choice), stretch.first + row
    machine, duration = problem.machine[option], problem.duration[option]
    calendar, restricted = windows.calendar[machine], is_restricted(problem, operation, option)
    end, position, own_cost = sequences.end, sequences.position, run_cost(problem, option)
    per_span = SPANS / (stretch.latest - stretch.arrival + 1.0)
    offset, valid_from, valid_until, least_cost, least_score = 0, 0, -1, math.inf, math.inf
    floor = labels.cost[row, labels.kept[row] - 1] + own_cost + stretch.load_price * duration
    earlier = node_at(problem, sequences, machine, min(labels.facts[row, 0, KEY], stretch.last_key - 1))
    limit = to_clock(windows, calendar, _arrival(problem, sequences, labels, operation, row, 0, option))
    for parent in range(labels.kept[row]):
        arrives, key = limit, labels.facts[row, parent, KEY]
        following = stretch.latest
        if parent + 1 < labels.kept[row]:
            following = _arrival(problem, sequences, labels, operation, row, parent + 1, option)
        limit = to_clock(windows, calendar, following)
        later = sequences.after[earlier] + 0
        while 0 <= position[later] < stretch.last_key and (end[later] <= arrives or position[later] <= key):
            earlier, later = later, sequences.after[later] + 0
        while position[earlier] < stretch.last_key:
            setup = setup_after(problem, sequences, earlier, option)
            ends = max(arrives, end[earlier] + setup) + duration
            if restricted:
                ends = start_on_clock(problem, operation, option, arrives, end[earlier], setup) + duration
            cost = labels.cost[row, parent] + own_cost + stretch.load_price * (duration + setup)
            if later < count:
                next_setup = setup_time(problem, setup_state(problem, option), sequences.choice[later])
                delay = ends + next_setup - end[later] + sequences.length[later]
                cost += (stretch.price_factor * sequences.price[later] + stretch.delay_price) * max(0, delay)
                cost += stretch.load_price * (next_setup - sequences.setup[later])
            if cost < least_cost:
                if not valid_from < ends <= valid_until:
                    window = window_before(windows, calendar, ends - 1)
                    valid_from, offset = windows.worked[window], windows.off_end[window] - windows.worked[window]
                    valid_until = windows.worked[window + 1] if window + 1 < windows.first_off[calendar + 1] else NEVER
                time, least_cost = ends + offset, cost
                time_cost = stretch.slope * time + stretch.rate * max(0.0, time - due)
                span = min(SPANS - 1, max(0, int((time - stretch.arrival) * per_span)))
                if cost + time_cost < labels.score[row + 1, span]:
                    labels.score[row + 1, span], labels.cost[row + 1, span] = cost + time_cost, cost
                    facts = labels.facts[row + 1, span]
                    facts[END], facts[KEY], facts[OPTION] = time, max(key, position[earlier]), option
                    facts[EARLIER], facts[PARENT] = earlier, parent
                least_score = min(least_score, cost + time_cost)
            # Later places end later, so from here on none can score better.
            if floor + stretch.slope * (ends + offset) + stretch.rate * max(0.0, ends + offset - due) >= least_score:
                return
            if later >= count or end[later] > limit:
                break
            earlier, later = later, sequences.after[later] + 0


@inline
def cheapest_path(problem: Problem, sequences: Sequences, labels: Labels, stretch: Stretch) -> int:
    """Fills the labels for operations that are taken out, and gives the best in the last row, or else -1."""
    labels.facts[0, 0, END], labels.facts[0, 0, KEY] = stretch.arrival, stretch.first_key
    labels.cost[0, 0], labels.kept[0] = 0.0, 1
    best = -1
    for row in range(stretch.last - stretch.first + 1):
        operation = stretch.first + row
        for span in range(SPANS):
            labels.score[row + 1, span] = math.inf
        due = stretch.due - stretch.pace * (labels.work[operation] - labels.work[stretch.last])
        for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
            _extend(problem, sequences, labels, stretch, row, option, due)
        kept, least_cost, least_score, best = 0, math.inf, math.inf, -1
        for span in range(SPANS):
            score, cost = labels.score[row + 1, span], labels.cost[row + 1, span]
            # A later label that scores worse can never catch up.
            if score < least_score and cost < least_cost:
                least_cost, least_score, best = cost, score, kept
                labels.cost[row + 1, kept] = cost
                for column in range(5):
                    labels.facts[row + 1, kept, column] = labels.facts[row + 1, span, column]
                kept += 1
        labels.kept[row + 1] = kept
        if not kept:
            break
    return best


@inline
def trace_path(sequences: Sequences, labels: Labels, stretch: Stretch, label: int, old_earlier: Integers) -> bool:
    """Follows a label of the last row back, and gives whether it puts anything in another place."""
    facts, is_new = labels.facts, False
    for row in range(stretch.last - stretch.first + 1, 0, -1):
        is_new |= facts[row, label, OPTION] != sequences.choice[stretch.first + row - 1]
        is_new |= facts[row, label, EARLIER] != old_earlier[row - 1]
        labels.path[row], label = label, facts[row, label, PARENT]
    return is_new


@inline
def queue_by_time(problem: Problem, sequences: Sequences, labels: Labels, stretch: Stretch, start: Integers) -> bool:
    """Moves the path's operations back in the order, so that each gets a resource only after those that start sooner.

    Gives whether one of them then has another position.
    """
    limit, is_new = stretch.last_key - 1, False
    for row in range(stretch.last - stretch.first + 1, 0, -1):
        facts = labels.facts[row, labels.path[row]]
        later, goal = sequences.after[facts[EARLIER]], facts[END] - problem.duration[facts[OPTION]]
        limit = limit if later >= len(start) else min(limit, sequences.position[later] - 1)
        while facts[KEY] < limit and start[sequences.kept_order[facts[KEY] + 1]] < goal:
            facts[KEY] += 1
        limit = facts[KEY]
        is_new |= not 0 <= sequences.position[stretch.first + row - 1] - facts[KEY] <= 1
    return is_new


@inline
def link_path(problem: Problem, sequences: Sequences, labels: Labels, stretch: Stretch, move: Move) -> None:
    """Links the stretch as its path says, and gives the move its keys."""
    first = stretch.first
    for row in range(stretch.last - first + 1):
        facts = labels.facts[row + 1, labels.path[row + 1]]
        earlier, move.key[row] = facts[EARLIER], facts[KEY]
        while first <= sequences.after[earlier] < first + row:
            earlier = sequences.after[earlier]
        link(problem, sequences, first + row, facts[OPTION], earlier)
