"""The quick move of annealing: an operation takes its best place nearby, alone or in exchange for the one there.

An exchange keeps the loads of two busy machines level, which no move of a single operation can.
"""

import math

from shopmend._kernels.calendar import end_time, to_clock, unbroken_start
from shopmend._kernels.constraints import job_cost, option_on, run_cost, setup_state, setup_time, successor
from shopmend._kernels.jit import inline
from shopmend._kernels.moves import (
    AnnealingParameters,
    Move,
    first_successor,
    last_predecessor_position,
    pick,
    price_level,
    take_out,
)
from shopmend._kernels.precedence import forks, joins
from shopmend._kernels.problem import Problem
from shopmend._kernels.rng import RngState, uniform
from shopmend._kernels.sequences import Sequences, link, node_at, setup_after, time_of_end


@inline
def _onward_cost(problem: Problem, sequences: Sequences, operation: int, end: int) -> float:
    """What it would cost the rest of its job if an operation had this end."""
    windows, calendar, following = problem.windows, sequences.calendar[operation], successor(problem, operation)
    if forks(problem.conditions, operation) or (following >= 0 and joins(problem.conditions, following)):
        cost: float = sequences.job_price[operation] * (end - sequences.end[operation])
        return cost
    if following < 0:
        job, old_time = problem.job[operation], time_of_end(problem, sequences, operation)
        return job_cost(problem, job, end_time(windows, calendar, end)) - job_cost(problem, job, old_time)
    if sequences.calendar[following] != calendar:
        end = to_clock(windows, sequences.calendar[following], end_time(windows, calendar, end))
    free = sequences.end[sequences.before[following]] + sequences.setup[following]
    delay = max(end, free) - max(sequences.arrives[following], free)
    return float(sequences.price[following] * delay)


@inline
def _cost_behind(sequences: Sequences, later: int, free: int, setup: int, load_price: float) -> float:
    """What it would cost if an operation's machine were free then, and needed this setup for it."""
    arrives = sequences.arrives[later]
    old_start = max(arrives, sequences.end[sequences.before[later]] + sequences.setup[later])
    delay, more_setup = max(arrives, free + setup) - old_start, setup - sequences.setup[later]
    return float(sequences.price[later] * delay + load_price * more_setup)


@inline
def _cost_between(
    problem: Problem, sequences: Sequences, operation: int, option: int, earlier: int, later: int, load_price: float
) -> float:
    """What it would cost to run an operation between two nodes, on a machine with the calendar that it has now."""
    setup, duration = setup_after(problem, sequences, earlier, option), problem.duration[option]
    start = max(sequences.arrives[operation], sequences.end[earlier] + setup)
    if not problem.pausable[operation]:
        start = unbroken_start(problem.windows, sequences.calendar[operation], start, duration)
    cost: float = run_cost(problem, option) - run_cost(problem, sequences.choice[operation])
    cost += load_price * (setup + duration - sequences.setup[operation] - sequences.length[operation])
    cost += sequences.end_rate[operation] * (start + duration - sequences.end[operation])
    if later < len(sequences.order):
        next_setup = setup_time(problem, setup_state(problem, option), sequences.choice[later])
        cost += _cost_behind(sequences, later, start + duration, next_setup, load_price)
    return float(cost + _onward_cost(problem, sequences, operation, start + duration))


@inline
def _keys(problem: Problem, sequences: Sequences, operation: int) -> tuple[int, int]:
    """The least and the greatest that its job allows."""
    following = first_successor(problem, sequences, operation)
    limit = len(sequences.order) if following < 0 else sequences.position[following]
    return last_predecessor_position(problem, sequences, operation), limit - 1


@inline
def _key_between(sequences: Sequences, keys: tuple[int, int], earlier: int, later: int, goal: int) -> int:
    """The one nearest to `goal`, or -2 if the order allows none."""
    position = sequences.position
    least, most = max(keys[0], position[earlier]), keys[1] if position[later] < 0 else min(keys[1], position[later] - 1)
    return -2 if least > most else min(most, max(least, goal))


@inline
def exchange(
    problem: Problem,
    sequences: Sequences,
    move: Move,
    parameters: AnnealingParameters,
    rng_state: RngState,
    most_rise: float,
) -> int:
    """Gives how many operations it has moved. It moves none if the best estimate is above `most_rise`."""
    count, position, before, after = len(sequences.order), sequences.position, sequences.before, sequences.after
    operation, is_swap = pick(sequences, parameters, rng_state), uniform(rng_state) < parameters.swap_share
    load_price = parameters.load_price * price_level(sequences, operation) * uniform(rng_state)
    here, machine, keys = (
        position[operation],
        problem.machine[sequences.choice[operation]],
        _keys(problem, sequences, operation),
    )
    old_earlier, old_later = before[operation] + 0, after[operation] + 0
    span = int(parameters.exchange_span * len(problem.ready) / math.sqrt(uniform(rng_state)))
    low, high, vacating = max(keys[0], here - span), min(keys[1], here + span), 0.0
    if old_later < count and not is_swap:
        setup = setup_after(problem, sequences, old_earlier, sequences.choice[old_later])
        vacating = _cost_behind(sequences, old_later, sequences.end[old_earlier], setup, load_price)
    noise = parameters.exchange_noise * parameters.temperature
    least, found, other_found = most_rise + noise, (-1, -1, -1), (-1, -1, -1)  # the option, the node before it, the key
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        if problem.windows.calendar[problem.machine[option]] != sequences.calendar[operation]:
            continue
        other = node_at(problem, sequences, problem.machine[option], low)
        while position[other] <= high:
            earlier, other = other, after[other] + 0
            if is_swap and other >= count:
                break
            later = after[other] + 0 if is_swap else other
            key = _key_between(sequences, keys, earlier, later, position[other] if is_swap else here)
            other_option, other_key = -1, -1
            if is_swap and key > -2:
                other_option, other_keys = option_on(problem, other, machine), _keys(problem, sequences, other)
                is_unrelated = keys[0] < position[other] and other_keys[0] < here
                other_key = _key_between(sequences, other_keys, old_earlier, old_later, here)
                key = key if other_option >= 0 and is_unrelated and other_key > -2 else -2
            if key > -2 and operation not in (earlier, other, later):
                cost = vacating + noise * uniform(rng_state)
                for turn in range(1 + is_swap):
                    place = (
                        (other, other_option, old_earlier, old_later) if turn else (operation, option, earlier, later)
                    )
                    cost += _cost_between(problem, sequences, place[0], place[1], place[2], place[3], load_price)
                if cost < least:
                    least, found, other_found = cost, (option, earlier, key), (other_option, old_earlier, other_key)
            if other >= count:
                break
    if found[0] < 0:
        return 0
    size, other = 1 + is_swap, after[found[1]] + 0
    if is_swap and other_found[2] < found[2]:
        operation, other, found, other_found = other, operation, other_found, found
    for row in range(size):
        take_out(problem, sequences, move, row, other if row else operation)
    for row in range(size):
        option, earlier, move.key[row] = other_found if row else found
        link(problem, sequences, move.operation[row], option, earlier)
    return size
