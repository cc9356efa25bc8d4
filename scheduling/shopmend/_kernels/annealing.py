"""Simulated annealing for shops with calendars, setups, due dates, flow time, resources or pins.

Prices of delay propose and screen the moves. One that passes is timed exactly, from its place in the order on.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import end_time
from shopmend._kernels.constraints import due_date, is_assembly, predecessor, run_cost, successor
from shopmend._kernels.decoded_times import DecodedTimes, decode_trial, drop_trial, is_decoded, keep_trial
from shopmend._kernels.delay_prices import reprice, retime, stake
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.precedence import forks, joins, lag, predecessors, successors
from shopmend._kernels.problem import TOLERANCE, Integers, Problem
from shopmend._kernels.reinsertion import (
    LONGEST_STRETCH,
    Labels,
    Stretch,
    cheapest_path,
    link_path,
    new_labels,
    queue_by_time,
    trace_path,
)
from shopmend._kernels.relocation import carry, estimate, propose_relocation
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import (
    Sequences,
    end_of,
    joined_arrival,
    keep_order,
    link,
    sort_by_start,
    time_of_end,
    unlink,
)
from shopmend._kernels.tabu import Best

_REPRICED_AFTER = 0.01  # accepted moves for each operation
_BLOCKED_TRIES = 3
_AIMED_SHARE = 0.6  # of the reinsertions
_AIMED_TRIES = 5
_REACH = 2  # how far past its old end a stretch may go, at the least, in mean runs


class AnnealingParameters(NamedTuple):
    """Prices are for one unit of a working clock."""

    temperature: float
    mean_run: float  # an operation with its setup
    reinsertion_share: float
    whole_job_share: float  # of the reinsertions
    price_noise: float  # the most that the logarithm of the prices is changed by
    load_price: float  # the most that a reinsertion pays for machine time which delays nothing
    screen: float  # a relocation is timed if its estimate is within this many times the rise that is allowed
    # Where runs share resources
    overtaking_share: float  # of the moves that are no reinsertions
    shift: float  # how far in time a reinsertion usually goes, in mean runs
    jobs: Integers  # if there are any, only these are reinserted


class AnnealingMemory(NamedTuple):
    labels: Labels
    # By operation of the move
    old_option: Integers
    old_earlier: Integers
    remaining: Integers  # by operation: its least duration, with those of the rest of its job
    rng_state: RngState


def new_annealing_memory(remaining: Integers, rng_state: RngState) -> AnnealingMemory:
    old_option, old_earlier = np.zeros((2, LONGEST_STRETCH), np.int64)
    return AnnealingMemory(new_labels(), old_option, old_earlier, remaining, rng_state)


@inner
def _take_out(problem: Problem, sequences: Sequences, memory: AnnealingMemory, first: int, last: int) -> None:
    for operation in range(first, last + 1):
        memory.old_option[operation - first] = sequences.choice[operation]
        memory.old_earlier[operation - first] = sequences.before[operation]
        unlink(problem, sequences, operation)


@inner
def _put_back(problem: Problem, sequences: Sequences, memory: AnnealingMemory, first: int, last: int) -> None:
    for operation in range(last, first - 1, -1):
        link(problem, sequences, operation, memory.old_option[operation - first], memory.old_earlier[operation - first])


@inline
def _pick_stretch(
    problem: Problem, sequences: Sequences, rng_state: RngState, parameters: AnnealingParameters, step: int
) -> tuple[int, int]:
    """Around the next given job, or the one of a few operations with most at stake, or of two with the dearer job."""
    first, other = below(rng_state, len(problem.job)), below(rng_state, len(problem.job))
    if len(parameters.jobs):
        first = problem.first_operation[parameters.jobs[step % len(parameters.jobs)]]
    elif uniform(rng_state) < _AIMED_SHARE:
        most = -1.0
        for _ in range(_AIMED_TRIES):
            other = below(rng_state, len(problem.job))
            own = stake(problem, sequences, other, parameters.mean_run)
            first, most = (other, own) if own > most else (first, most)
    elif sequences.job_price[other] > sequences.job_price[first]:
        first = other
    last, stop_chance = first, 0.0 if uniform(rng_state) < parameters.whole_job_share else 0.5
    while predecessor(problem, first) >= 0 and last - first + 1 < LONGEST_STRETCH and uniform(rng_state) >= stop_chance:
        if is_assembly(problem, first):
            break
        first -= 1
    while successor(problem, last) >= 0 and last - first + 1 < LONGEST_STRETCH and uniform(rng_state) >= stop_chance:
        if is_assembly(problem, last + 1):
            break
        last += 1
    return first, last


@inline
def _surroundings(problem: Problem, sequences: Sequences, first: int, last: int) -> tuple[int, int, int]:
    """When a stretch's parts arrive, the last position of its predecessors, and its first successor or -1."""
    conditions, position, source, following = (
        problem.conditions,
        sequences.position,
        sequences.source[first],
        successor(problem, last),
    )
    if forks(conditions, last):
        for later in successors(conditions, last):
            following = later if following < 0 or position[later] < position[following] else following
    if joins(conditions, first):
        first_key = -1
        for part in predecessors(conditions, first):
            first_key = max(first_key, position[part])
        return joined_arrival(problem, sequences, first, sequences.choice[first], -1), first_key, following
    is_released = source >= len(sequences.order)
    arrives = problem.release[problem.job[first]] if is_released else time_of_end(problem, sequences, source)
    return arrives, position[source], following


@inline
def _shift(
    memory: AnnealingMemory, times: DecodedTimes, parameters: AnnealingParameters, first: int, last: int, pace: float
) -> int:
    """Draws the earliest start of each operation of a stretch, since gaps on machines say nothing of resources.

    Gives by how much that is later than before. The stretch may also close up, by a share of its waits.
    """
    rng_state, start = memory.rng_state, times.kept.start
    span = parameters.shift * parameters.mean_run * pace * (uniform(rng_state) ** -0.8 - 1)
    shift = int(min(span, 2.0 * times.kept.end[last])) * (2 * below(rng_state, 2) - 1)
    spread = uniform(rng_state) if below(rng_state, 2) else 1.0
    anchor = start[last] if shift > 0 else start[first]
    for operation in range(first, last + 1):
        memory.labels.not_before[operation - first] = anchor + shift + int(spread * (start[operation] - anchor))
    return shift


@inline
def _reinsert(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    memory: AnnealingMemory,
    parameters: AnnealingParameters,
    step: int,
) -> tuple[int, int, int, int]:
    """Moves a stretch of a job to its cheapest places. Gives its first and last operation, and the positions changed.

    The lower position is -1 if nothing has changed.
    """
    rng_state, position, count = memory.rng_state, sequences.position, len(sequences.order)
    first, last = _pick_stretch(problem, sequences, rng_state, parameters, step)
    job, (arrives, first_key, following) = problem.job[first], _surroundings(problem, sequences, first, last)
    pace, old_end = sequences.pace[sequences.calendar[last]], time_of_end(problem, sequences, last)
    shares_resources, shift = len(problem.conditions.needs) > 0, 0
    if shares_resources and len(parameters.jobs) == 0:
        shift = _shift(memory, times, parameters, first, last, pace)
    _take_out(problem, sequences, memory, first, last)
    # The gaps that it leaves look like any other once their next operations have moved up.
    for operation in range(first, last + 1):
        later = sequences.after[operation]
        if later < count and not first <= later <= last and not (shares_resources and times.blocker[later] >= 0):
            sequences.end[later] = end_of(problem, sequences, later)
    due, rate = due_date(problem, job)
    if following >= 0:
        is_set_up = sequences.end[sequences.before[following]] + sequences.setup[following]
        due, rate = (
            end_time(problem.windows, sequences.calendar[following], is_set_up),
            sequences.price[following] / pace,
        )
        if joins(problem.conditions, following):
            option = sequences.choice[following]
            due = max(due, joined_arrival(problem, sequences, following, option, last))
            due -= lag(problem.conditions, last, sequences.choice[last], option)
    stretch = Stretch(
        first=first,
        last=last,
        arrival=arrives,
        latest=old_end
        + max(0, shift)
        + int(min(_REACH * parameters.mean_run * pace / uniform(rng_state) ** 1.5, 3.0 * old_end)),
        first_key=first_key,
        last_key=count if following < 0 else position[following],
        slope=problem.flow_rate + problem.time_rate / len(problem.release),
        rate=rate,
        due=due - int(parameters.mean_run * pace * uniform(rng_state)),
        pace=pace * (1 + uniform(rng_state)),
        price_factor=math.exp(parameters.price_noise * (2 * uniform(rng_state) - 1)),
        load_price=parameters.load_price * uniform(rng_state),
    )
    label = cheapest_path(problem, sequences, memory.labels, stretch, memory.remaining)
    for operation in range(first, last + 1):
        sequences.end[sequences.after[operation]] = sequences.kept_end[sequences.after[operation]]
    is_new = label >= 0 and trace_path(sequences, memory.labels, stretch, label, memory.old_earlier)
    if label >= 0 and shares_resources:
        is_new |= queue_by_time(problem, sequences, memory.labels, stretch, times.kept.start)
    if not is_new:
        _put_back(problem, sequences, memory, first, last)
        return first, last, -1, -1
    low, high = link_path(problem, sequences, memory.labels, stretch)
    return first, last, low, high


@inline
def _overtake(
    problem: Problem, sequences: Sequences, times: DecodedTimes, memory: AnnealingMemory
) -> tuple[int, int, int, int]:
    """Lets an operation have a resource before one that it waits for. Gives the same as `_reinsert`."""
    rng_state, count = memory.rng_state, len(sequences.order)
    operation = below(rng_state, count)
    for _ in range(_BLOCKED_TRIES):
        other = below(rng_state, count)
        is_better = times.blocker[operation] < 0 or sequences.job_price[other] > sequences.job_price[operation]
        operation = other if times.blocker[other] >= 0 and is_better else operation
    passed = times.blocker[operation]
    while passed >= 0 and times.blocker[passed] >= 0 and below(rng_state, 3) == 0:
        passed = times.blocker[passed]
    if passed < 0 or sequences.position[passed] > sequences.position[operation]:
        return operation, operation, -1, -1
    low, high = sequences.position[passed], sequences.position[operation]
    moved, goal = (operation, low) if below(rng_state, 2) else (passed, high)
    memory.old_option[0], memory.old_earlier[0] = sequences.choice[moved], sequences.before[moved]
    if carry(problem, sequences, moved, goal):
        return moved, moved, low, high
    _restore_order(sequences, low, high)
    return moved, moved, -1, -1


@inline
def _restore_order(sequences: Sequences, low: int, high: int) -> None:
    for index in range(low, high + 1):
        sequences.order[index] = sequences.kept_order[index]


@inline
def _relocate(
    problem: Problem, sequences: Sequences, memory: AnnealingMemory, most_rise: float
) -> tuple[int, int, int, int]:
    """Moves one operation, unless the estimate of that is above `most_rise`. Gives the same as `_reinsert`."""
    position = sequences.position
    operation, option, earlier = propose_relocation(problem, sequences, memory.rng_state)
    if earlier == operation or earlier == sequences.before[operation]:
        return operation, operation, -1, -1
    old, was_before, old_calendar = (
        sequences.choice[operation],
        sequences.after[operation],
        sequences.calendar[operation],
    )
    _take_out(problem, sequences, memory, operation, operation)
    link(problem, sequences, operation, option, earlier)
    later, here = sequences.after[operation], position[operation]
    if old_calendar != sequences.calendar[operation] or (option != old and forks(problem.conditions, operation)):
        rise = (
            -math.inf
        )  # readings of two clocks do not compare, and the estimate knows nothing of the onward transport
    elif option != old:
        rise = run_cost(problem, option) - run_cost(problem, old) + estimate(problem, sequences, operation, later)
        rise += estimate(problem, sequences, was_before, was_before)
    elif position[earlier] > here:
        rise = estimate(problem, sequences, was_before, later)
    else:
        rise = estimate(problem, sequences, operation, was_before)
    if rise <= most_rise:
        goal = (
            position[earlier] if position[earlier] > here else position[later] if 0 <= position[later] < here else here
        )
        if goal == here or carry(problem, sequences, operation, goal):
            return operation, operation, min(here, goal), max(here, goal)
        _restore_order(sequences, min(here, goal), max(here, goal))
    unlink(problem, sequences, operation)
    _put_back(problem, sequences, memory, operation, operation)
    return operation, operation, -1, -1


@kernel
def anneal(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    memory: AnnealingMemory,
    parameters: AnnealingParameters,
    best: Best,
    steps: int,
) -> float:
    """Tries `steps` more moves at one temperature, in sequences that are timed. Gives the sum of the jobs' prices."""
    order, choice, count = sequences.order, sequences.choice, len(sequences.order)
    time, cost, stale, prices = retime(problem, sequences, count), 0.0, count, 0.0
    for option in choice:
        cost += run_cost(problem, option)
    for step in range(steps):
        if stale > _REPRICED_AFTER * count:
            sort_by_start(problem, sequences, times.kept.start)
            if is_decoded(times):  # in rare cases, the new order shares out the resources in another way
                time = decode_trial(problem, sequences, times, 0)
                keep_trial(problem, sequences, times, 0)
            prices, stale = reprice(problem, sequences, times, parameters.mean_run), 0
        allowed = -parameters.temperature * math.log(uniform(memory.rng_state))
        if uniform(memory.rng_state) < parameters.reinsertion_share:
            first, last, low, high = _reinsert(problem, sequences, times, memory, parameters, step)
        elif len(problem.conditions.needs) and uniform(memory.rng_state) < parameters.overtaking_share:
            first, last, low, high = _overtake(problem, sequences, times, memory)
        else:
            first, last, low, high = _relocate(problem, sequences, memory, allowed * parameters.screen)
        if low < 0:
            continue
        new_time = (
            decode_trial(problem, sequences, times, low) if is_decoded(times) else retime(problem, sequences, low)
        )
        extra = 0.0
        for operation in range(first, last + 1):
            extra += run_cost(problem, choice[operation]) - run_cost(problem, memory.old_option[operation - first])
        if new_time - time + extra <= allowed:
            time, cost, stale = new_time, cost + extra, stale + 1
            if is_decoded(times):
                keep_trial(problem, sequences, times, low)
            else:
                for operation in order[low:]:
                    sequences.kept_end[operation] = sequences.end[operation]
            keep_order(sequences, low, high + 1)
            if time + cost + TOLERANCE * abs(time + cost) < best.value[0]:
                best.value[0] = time + cost
                for index in range(count):
                    best.order[index], best.choice[index] = order[index], choice[index]
            continue
        if is_decoded(times):
            drop_trial(sequences, times, low)
        else:
            for operation in order[low:]:
                sequences.end[operation] = sequences.kept_end[operation]
        for operation in range(first, last + 1):
            unlink(problem, sequences, operation)
        _put_back(problem, sequences, memory, first, last)
        _restore_order(sequences, low, high)
    return prices
