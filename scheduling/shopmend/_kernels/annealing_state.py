"""The state of annealing: an order of operations with its times, and a trial beside it."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import time_cost
from shopmend._kernels.decoding import append, enter, reset
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Flags, Frontier, Indexes, Integers, Problem, Timing, new_frontier, new_timing
from shopmend._kernels.rng import RngState


class AnnealingState(NamedTuple):
    order: Indexes  # equal to `kept_order` between trials
    kept_order: Indexes
    position: Integers  # in `kept_order`
    choice: Indexes
    timing: Timing
    trial: Timing
    frontier: Frontier
    critical: Indexes  # a chain of operations that holds up the makespan or a late job
    spare: Indexes
    job_carried: Flags
    machine_carried: Flags
    rng_state: RngState


def new_annealing_state(problem: Problem, order: Indexes, choice: Indexes, rng_state: RngState) -> AnnealingState:
    return AnnealingState(
        order=order.copy(),
        kept_order=order.copy(),
        position=np.zeros(len(order), np.int64),
        choice=choice.copy(),
        timing=new_timing(problem),
        trial=new_timing(problem),
        frontier=new_frontier(problem),
        critical=order.copy(),
        spare=order.copy(),
        job_carried=np.zeros(len(problem.release), np.bool_),
        machine_carried=np.zeros(len(problem.ready), np.bool_),
        rng_state=rng_state,
    )


@inline
def try_order(problem: Problem, state: AnnealingState, low: int) -> tuple[float, float]:
    """Times the order from position `low` on. Gives the cost of time, and the sum of all machines' and jobs' ends."""
    frontier = state.frontier
    reset(problem, frontier)
    for operation in state.order[:low]:
        enter(problem, frontier, operation, state.choice[operation], state.timing.end[operation])
    for operation in state.order[low:]:
        start, end = append(problem, frontier, operation, state.choice[operation], 0)
        state.trial.start[operation], state.trial.end[operation] = start, end
    machine_ends = job_ends = 0.0
    for end in frontier.machine_end:
        machine_ends += end
    for end in frontier.job_end:
        job_ends += end
    ends = machine_ends / len(frontier.machine_end) + job_ends / len(frontier.job_end)
    return time_cost(problem, frontier.job_end), ends


@inline
def keep(state: AnnealingState, low: int) -> None:
    """Accepts the trial, and sorts the order by start again, which changes no machine's and no job's order."""
    order, start = state.order, state.timing.start
    lowest = low
    for index in range(low, len(order)):
        operation = order[index]
        start[operation], state.timing.end[operation] = state.trial.start[operation], state.trial.end[operation]
        while index > 0 and start[order[index - 1]] > start[operation]:
            order[index] = order[index - 1]
            index -= 1
        order[index] = operation
        lowest = min(lowest, index)
    for index in range(lowest, len(order)):
        state.kept_order[index] = order[index]
        state.position[order[index]] = index
