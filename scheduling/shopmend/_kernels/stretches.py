"""The large move of annealing: a stretch of one job is taken out, and goes to its cheapest places."""

import math

from shopmend._kernels.calendar import end_time
from shopmend._kernels.constraints import due_date, is_assembly, predecessor, successor
from shopmend._kernels.decoded_times import DecodedTimes
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import (
    MOST_MOVED,
    AnnealingParameters,
    Move,
    first_successor,
    last_predecessor_position,
    pick,
    price_level,
    put_back,
    take_out,
)
from shopmend._kernels.precedence import joins, lag
from shopmend._kernels.problem import Problem
from shopmend._kernels.reinsertion import Labels, Stretch, cheapest_path, link_path, queue_by_time, trace_path
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, end_of, joined_arrival, time_of_end


@inline
def _stretch_around(
    problem: Problem, operation: int, parameters: AnnealingParameters, rng_state: RngState
) -> tuple[int, int]:
    first = last = operation
    stop_chance = 0.0 if uniform(rng_state) < parameters.whole_job_share else parameters.stop_chance
    while predecessor(problem, first) >= 0 and last - first + 1 < MOST_MOVED and uniform(rng_state) >= stop_chance:
        if is_assembly(problem, first):
            break
        first -= 1
    while successor(problem, last) >= 0 and last - first + 1 < MOST_MOVED and uniform(rng_state) >= stop_chance:
        if is_assembly(problem, last + 1):
            break
        last += 1
    return first, last


@inline
def _arrival(problem: Problem, sequences: Sequences, operation: int) -> int:
    if joins(problem.conditions, operation):
        return joined_arrival(problem, sequences, operation, sequences.choice[operation], -1)
    source = sequences.source[operation]
    is_released = source >= len(sequences.order)
    return problem.release[problem.job[operation]] if is_released else time_of_end(problem, sequences, source)


@inline
def _due(problem: Problem, sequences: Sequences, last: int, following: int, pace: float) -> tuple[int, float]:
    """When a stretch should end, and what each time unit past that costs."""
    if following < 0:
        return due_date(problem, problem.job[last])
    is_set_up = sequences.end[sequences.before[following]] + sequences.setup[following]
    due = end_time(problem.windows, sequences.calendar[following], is_set_up)
    if joins(problem.conditions, following):
        option = sequences.choice[following]
        due = max(due, joined_arrival(problem, sequences, following, option, last))
        due -= lag(problem.conditions, last, sequences.choice[last], option)
    return due, sequences.price[following] / pace


@inline
def _shift(labels: Labels, times: DecodedTimes, rng_state: RngState, first: int, last: int, usual: float) -> int:
    """Draws the earliest start of each operation of a stretch, since gaps on machines say nothing of resources.

    Gives by how much that is later than before. The stretch may also close up, by a share of its waits.
    """
    start, span = times.kept.start, usual * (uniform(rng_state) ** -0.8 - 1)
    shift = int(min(span, 2.0 * times.kept.end[last])) * (2 * below(rng_state, 2) - 1)
    spread = uniform(rng_state) if below(rng_state, 2) else 1.0
    anchor = start[last] if shift > 0 else start[first]
    for operation in range(first, last + 1):
        labels.not_before[operation - first] = anchor + shift + int(spread * (start[operation] - anchor))
    return shift


@inline
def reinsert(
    problem: Problem,
    sequences: Sequences,
    times: DecodedTimes,
    labels: Labels,
    move: Move,
    parameters: AnnealingParameters,
    rng_state: RngState,
    step: int,
) -> int:
    """Gives how many operations it has moved."""
    count, jobs, run = len(sequences.order), parameters.jobs, parameters.mean_run
    picked = problem.first_operation[jobs[step % len(jobs)]] if len(jobs) else pick(sequences, parameters, rng_state)
    first, last = _stretch_around(problem, picked, parameters, rng_state)
    size, arrives, following = (
        last - first + 1,
        _arrival(problem, sequences, first),
        first_successor(problem, sequences, last),
    )
    pace, old_end = sequences.pace[sequences.calendar[last]], time_of_end(problem, sequences, last)
    shares_resources, shift, level = len(problem.conditions.needs) > 0, 0, price_level(sequences, picked)
    if shares_resources and len(jobs) == 0:
        shift = _shift(labels, times, rng_state, first, last, parameters.shift * run * pace)
    for row in range(size):
        take_out(problem, sequences, move, row, first + row)
        sequences.marked[first + row] = True
    # The gaps that it leaves look like any other once their next operations have moved up.
    for later in move.old_later[:size]:
        if later < count and not sequences.marked[later] and not (shares_resources and times.blocker[later] >= 0):
            sequences.end[later] = end_of(problem, sequences, later)
    due, rate = _due(problem, sequences, last, following, pace)
    reach = min(parameters.reach * run * pace / math.sqrt(uniform(rng_state)), 3.0 * old_end)
    stretch = Stretch(
        first=first,
        last=last,
        arrival=arrives,
        latest=old_end + max(0, shift) + int(reach),
        first_key=last_predecessor_position(problem, sequences, first),
        last_key=count if following < 0 else sequences.position[following],
        slope=problem.flow_rate + problem.time_rate / len(problem.release),
        rate=rate,
        due=due - int(parameters.haste * run * pace * uniform(rng_state)),
        pace=pace * (1 + parameters.haste * uniform(rng_state)),
        price_factor=parameters.price_factor * (1 / uniform(rng_state) - 1) ** parameters.price_noise,
        delay_price=parameters.delay_price * level * uniform(rng_state),
        load_price=parameters.load_price * level * uniform(rng_state),
    )
    label = cheapest_path(problem, sequences, labels, stretch)
    for row in range(size):
        sequences.end[move.old_later[row]] = sequences.kept_end[move.old_later[row]]
        sequences.marked[first + row] = False
    is_new = label >= 0 and trace_path(sequences, labels, stretch, label, move.old_earlier)
    if label >= 0 and shares_resources:
        is_new |= queue_by_time(problem, sequences, labels, stretch, times.kept.start)
    if not is_new:
        put_back(problem, sequences, move, size)
        return 0
    link_path(problem, sequences, labels, stretch, move)
    return size
