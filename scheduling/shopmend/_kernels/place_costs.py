"""What it would cost to run an operation in another place, by the prices of delay. Times are on one working clock.

The facts of an operation, an option and a gap are each read once, since many places are tried with them.
"""

from typing import NamedTuple

from shopmend._kernels.calendar import end_time, to_clock, unbroken_start
from shopmend._kernels.constraints import job_cost, run_cost, setup_state, setup_time, successor
from shopmend._kernels.jit import inline
from shopmend._kernels.precedence import forks, joins
from shopmend._kernels.problem import Problem
from shopmend._kernels.sequences import Sequences, setup_after, time_of_end

_AWAY_PRICE = 1.3  # a delay on another machine soon reaches work that had slack


class Waiter(NamedTuple):
    """An operation that starts when another has ended, unless something else holds it up longer."""

    earliest: int  # by all else
    start: int
    price: float
    gain: float


class Mover(NamedTuple):
    operation: int
    arrives: int
    is_pausable: bool
    end_rate: float
    cost: float  # that it has now, and would be rid of
    following: int  # in its job, or -1
    shares_clock: bool  # with the waiter
    waiter: Waiter


class Run(NamedTuple):
    option: int
    duration: int
    cost: float
    state: int  # the setup state that it leaves


class Gap(NamedTuple):
    """Between two nodes of a machine, with any operation that is there now taken out."""

    earlier: int
    later: int
    free: int
    next_option: int  # -1 at the machine's end
    next_setup: int
    waiter: Waiter


@inline
def mover_of(problem: Problem, sequences: Sequences, operation: int, load_price: float) -> Mover:
    following, end, end_rate = successor(problem, operation), sequences.end[operation], sequences.end_rate[operation]
    cost = run_cost(problem, sequences.choice[operation]) + end_rate * end
    cost += load_price * (sequences.setup[operation] + sequences.length[operation])
    if forks(problem.conditions, operation) or (following >= 0 and joins(problem.conditions, following)):
        waiter, shares_clock = Waiter(0, end, sequences.job_price[operation], sequences.job_gain[operation]), True
    elif following < 0:
        cost += job_cost(problem, problem.job[operation], time_of_end(problem, sequences, operation))
        waiter, shares_clock = Waiter(0, 0, 0.0, 0.0), False
    else:
        free = sequences.end[sequences.before[following]] + sequences.setup[following]
        start = max(sequences.arrives[following], free)
        waiter = Waiter(free, start, sequences.price[following], sequences.gain[following])
        shares_clock = sequences.calendar[following] == sequences.calendar[operation]
    arrives, is_pausable = sequences.arrives[operation], problem.pausable[operation]
    return Mover(operation, arrives, is_pausable, end_rate, cost, following, shares_clock, waiter)


@inline
def run_of(problem: Problem, option: int) -> Run:
    return Run(option, problem.duration[option], run_cost(problem, option), setup_state(problem, option) + 0)


@inline
def gap_between(sequences: Sequences, earlier: int, later: int, is_away: bool) -> Gap:
    """Unless the move goes away to another machine, what it gains and loses there mostly cancels, at one price."""
    if later >= len(sequences.order):
        return Gap(earlier, later, sequences.end[earlier], -1, 0, Waiter(0, 0, 0.0, 0.0))
    arrives, setup, price = sequences.arrives[later], sequences.setup[later], sequences.price[later]
    price, gain = (_AWAY_PRICE * price, sequences.gain[later]) if is_away else (price, price)
    waiter = Waiter(arrives, max(arrives, sequences.end[sequences.before[later]] + setup), price, gain)
    return Gap(earlier, later, sequences.end[earlier], sequences.choice[later] + 0, setup, waiter)


@inline
def _waiting_cost(waiter: Waiter, time: int) -> float:
    delay = max(time, waiter.earliest) - waiter.start
    return min(delay, 0) * waiter.gain + max(delay, 0) * waiter.price


@inline
def _cost_behind(gap: Gap, free: int, setup: int, load_price: float) -> float:
    return _waiting_cost(gap.waiter, free + setup) + load_price * (setup - gap.next_setup)


@inline
def _onward_cost(problem: Problem, sequences: Sequences, mover: Mover, end: int) -> float:
    if not mover.shares_clock:
        time = end_time(problem.windows, sequences.calendar[mover.operation], end)
        if mover.following < 0:
            return job_cost(problem, problem.job[mover.operation], time)
        end = to_clock(problem.windows, sequences.calendar[mover.following], time)
    return _waiting_cost(mover.waiter, end)


@inline
def closing_cost(problem: Problem, sequences: Sequences, gap: Gap, load_price: float) -> float:
    """Of leaving a gap empty."""
    if gap.next_option < 0:
        return 0.0
    return _cost_behind(gap, gap.free, setup_after(problem, sequences, gap.earlier, gap.next_option), load_price)


@inline
def place_cost(problem: Problem, sequences: Sequences, mover: Mover, run: Run, gap: Gap, load_price: float) -> float:
    """The gap's machine must have the calendar that the operation has now."""
    setup = setup_after(problem, sequences, gap.earlier, run.option)
    start = max(mover.arrives, gap.free + setup)
    if not mover.is_pausable:
        start = unbroken_start(problem.windows, sequences.calendar[mover.operation], start, run.duration)
    end = start + run.duration
    cost = run.cost + load_price * (setup + run.duration) + mover.end_rate * end - mover.cost
    if gap.next_option >= 0:
        cost += _cost_behind(gap, end, setup_time(problem, run.state, gap.next_option), load_price)
    return cost + _onward_cost(problem, sequences, mover, end)
