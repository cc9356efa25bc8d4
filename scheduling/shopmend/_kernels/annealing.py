"""Simulated annealing on the order of the operations. Each trial is decoded exactly, so it serves every feature."""

import math
from typing import NamedTuple

from shopmend._kernels.annealing_moves import carry, find_critical_chain, pick_goal, pick_partner
from shopmend._kernels.annealing_state import AnnealingState, keep, try_order
from shopmend._kernels.constraints import run_cost
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.problem import TOLERANCE, Problem
from shopmend._kernels.rng import below, uniform
from shopmend._kernels.tabu import Best


class AnnealingParameters(NamedTuple):
    temperature: float
    packing: float  # a small cost on the end of each machine and job, which gives a slope to level ground
    critical_share: float  # of the trials, which change an operation that holds up something costly
    machine_share: float  # of the trials of a flexible operation, which change its machine


class Change(NamedTuple):
    """The positions that a trial touched, and the options that it replaced. With none touched, `low` is -1."""

    low: int
    high: int
    operation: int
    old: int
    partner: int  # the operation itself, unless another took its place
    partner_old: int


@inline
def _change(problem: Problem, state: AnnealingState, parameters: AnnealingParameters, operation: int) -> Change:
    choice, rng_state = state.choice, state.rng_state
    origin = goal = state.position[operation]
    old = option = partner_old = choice[operation] + 0
    partner, step = operation, 2 * below(rng_state, 2) - 1
    first, last = problem.first_option[operation], problem.first_option[operation + 1] - 1
    if last > first and uniform(rng_state) < parameters.machine_share:
        option = first + below(rng_state, last - first)
        option += option >= old
        if below(rng_state, 3) == 0:
            found, exchanged = pick_partner(problem, state, origin, problem.machine[option], problem.machine[old])
            if found >= 0:
                partner, partner_old, choice[found] = found, choice[found] + 0, exchanged
    if option == old or below(rng_state, 2) == 0:
        goal = pick_goal(problem, state, origin, option, step)
    choice[operation] = option
    low = -1 if option == old and goal == origin else min(origin, goal, state.position[partner])
    if goal != origin:
        carry(problem, state, origin, goal, below(rng_state, 3) > 0)
    return Change(low, max(origin, goal), operation, old, partner, partner_old)


@kernel
def anneal(problem: Problem, state: AnnealingState, parameters: AnnealingParameters, best: Best, steps: int) -> None:
    """Makes `steps` more trials at one temperature."""
    count, choice, rng_state = len(state.order), state.choice, state.rng_state
    time = ends = math.inf
    cost = 0.0
    for chosen in choice:
        cost += run_cost(problem, chosen)
    critical = 0
    # Step 0 changes nothing, and only times the order as it is.
    change = Change(0, 0, 0, choice[0] + 0, 0, choice[0] + 0)
    for step in range(steps + 1):
        if step % 16 == 1:
            critical = find_critical_chain(problem, state)
        if step > 0:
            is_critical = uniform(rng_state) < parameters.critical_share
            operation = state.critical[below(rng_state, critical)] if is_critical else below(rng_state, count)
            change = _change(problem, state, parameters, operation)
        if change.low < 0:
            continue
        extra = run_cost(problem, choice[change.operation]) - run_cost(problem, change.old)
        if change.partner != change.operation:
            extra += run_cost(problem, choice[change.partner]) - run_cost(problem, change.partner_old)
        new_time, new_ends = try_order(problem, state, change.low)
        rise = extra + new_time - time + parameters.packing * (new_ends - ends)
        if step == 0 or rise <= 0 or rise < -parameters.temperature * math.log(uniform(rng_state)):
            keep(state, change.low)
            time, ends, cost = new_time, new_ends, cost + extra
            if time + cost + TOLERANCE * abs(time + cost) < best.value[0]:
                best.value[0] = time + cost
                for index in range(count):
                    best.order[index], best.choice[index] = state.order[index], choice[index]
        else:
            choice[change.operation], choice[change.partner] = change.old, change.partner_old
            for index in range(change.low, change.high + 1):
                state.order[index] = state.kept_order[index]
