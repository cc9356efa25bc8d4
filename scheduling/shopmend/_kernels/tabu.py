"""Tabu search for makespan and energy, over the critical operations of a graph."""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import option_on
from shopmend._kernels.graph import Graph, joined_end, load, move
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.precedence import joins
from shopmend._kernels.problem import TOLERANCE, Floats, Indexes, Problem
from shopmend._kernels.rng import below, uniform
from shopmend._kernels.tabu_moves import (
    ASPIRATION,
    OPERATION,
    OPTION,
    PARTNER,
    SCORE,
    SLOT,
    STEP,
    TabuMemory,
    arc,
    find_slot,
    offer_block,
    offer_machines,
)

_PENALTY_HALF_LIFE = 64  # steps


class Best(NamedTuple):
    order: Indexes
    choice: Indexes
    value: Floats  # one cell


class TabuParameters(NamedTuple):
    arc_tenure: int  # a reversed pair stays so for this many steps, up to twice as many
    option_tenure: int
    move_penalty: float  # in ticks. It keeps the same few operations from moving to and fro on level ground
    savings_tried: int  # operations off the critical path that each step tries on cheaper machines
    forced_share: float  # of the steps, which must change a machine: reordering alone cannot lighten a full one
    swap_share: float  # of the steps, which also try swaps between machines. It must be 0 if operations join or fork
    swap_penalty: float  # in ticks


@inline
def _makespan(graph: Graph, memory: TabuMemory) -> tuple[int, int]:
    """The makespan, and a random operation that ends then."""
    makespan, final, ties = -1, 0, 0
    for machine in range(len(graph.first)):
        operation = graph.queue[graph.last[machine] - 1]
        if graph.end[operation] >= makespan and graph.last[machine] > graph.first[machine]:
            ties = ties + 1 if graph.end[operation] == makespan else 1
            makespan = graph.end[operation]
            if ties == 1 or below(memory.rng_state, ties) == 0:
                final = operation
    return makespan, final


@inline
def _offer_critical_path(
    problem: Problem, graph: Graph, memory: TabuMemory, final: int, may_reorder: bool, swap_penalty: float
) -> None:
    """Walks back along one critical path, block by block."""
    count, end = len(graph.order), graph.end
    operation = block_last = final
    while operation < count:
        offer_machines(problem, graph, memory, operation, 0, swap_penalty)
        by_job, by_machine = graph.job_before[operation], graph.before[operation]
        on_machine = end[by_machine] > end[by_job] or (
            end[by_machine] == end[by_job] and below(memory.rng_state, 2) == 0
        )
        if on_machine and by_machine < count:
            operation = by_machine
            continue
        if may_reorder and operation != block_last:
            # A block gains nothing at its front if the machine cannot start sooner, nor at its back if it is the last.
            front_helps = by_machine < count or end[by_job] > end[by_machine]
            for side in range(0 if front_helps else 1, 2 if block_last != final else 1):
                edge, far = (operation, block_last) if side == 0 else (block_last, operation)
                offer_block(
                    problem.conditions, graph, memory, graph.slot[edge], graph.slot[far], side == 1 and front_helps
                )
        if not on_machine and joins(problem.conditions, operation):
            by_job = np.uint32(joined_end(problem.conditions, graph, operation, graph.choice[operation])[1])
        operation = block_last = by_machine if on_machine else by_job


@inline
def _forbid_return(graph: Graph, memory: TabuMemory, parameters: TabuParameters) -> None:
    operation, slot, step = memory.pick[OPERATION], memory.pick[SLOT], memory.pick[STEP]
    if memory.pick[OPTION] != graph.choice[operation]:
        tenure = parameters.option_tenure + below(memory.rng_state, parameters.option_tenure + 1)
        memory.option_tabu[graph.choice[operation]] = step + 1 + tenure
        return
    until = step + 1 + parameters.arc_tenure + below(memory.rng_state, parameters.arc_tenure + 1)
    origin = graph.slot[operation]
    for passed in range(origin + 1, slot + 1):
        memory.arc_tabu[arc(memory, operation, graph.queue[passed])] = until
    for passed in range(slot, origin):
        memory.arc_tabu[arc(memory, graph.queue[passed], operation)] = until


@inline
def _fade_penalties(memory: TabuMemory) -> None:
    if memory.pick[STEP] % _PENALTY_HALF_LIFE == 0:
        for operation in range(len(memory.frequency_penalty)):
            penalty = memory.frequency_penalty[operation]
            # It ends at 0, since arithmetic on numbers that are nearly 0 is slow.
            memory.frequency_penalty[operation] = penalty / 2 if penalty > TOLERANCE else 0.0


@inline
def _make_move(problem: Problem, graph: Graph, memory: TabuMemory, parameters: TabuParameters) -> float:
    """Gives the change of cost. A swap is two moves in turn, so neither can close a cycle."""
    pick, change = memory.pick, 0.0
    home = problem.machine[graph.choice[pick[OPERATION]]]
    for is_partner in range(1 + (pick[PARTNER] >= 0)):
        if is_partner:
            partner = pick[OPERATION] = pick[PARTNER]
            arrival, remainder = graph.end[graph.job_before[partner]], graph.tail[graph.job_after[partner]]
            pick[OPTION] = option_on(problem, partner, home)
            pick[SLOT], _ = find_slot(graph, home, arrival, remainder, graph.end[partner])
        change += memory.cost[pick[OPTION]] - memory.cost[graph.choice[pick[OPERATION]]]
        _forbid_return(graph, memory, parameters)
        memory.frequency_penalty[pick[OPERATION]] += parameters.move_penalty
        move(problem, graph, pick[OPERATION], pick[OPTION], pick[SLOT])
    _fade_penalties(memory)
    return change


@kernel
def tabu_search(
    problem: Problem,
    graph: Graph,
    memory: TabuMemory,
    parameters: TabuParameters,
    best: Best,
    steps: int,
    is_first: bool,
) -> None:
    """Takes `steps` more steps; the first call starts from `best`. Values are in ticks."""
    if is_first:
        load(problem, graph, best.order, best.choice)
    count = len(graph.order)
    cost = 0.0
    for option in graph.choice:
        cost += memory.cost[option]
    for remaining in range(steps, -1, -1):
        makespan, final = _makespan(graph, memory)
        value = max(makespan - makespan % graph.ticks, problem.least_makespan * graph.ticks) + cost
        if value + TOLERANCE * abs(value) < best.value[0]:
            best.value[0] = value
            for index in range(count):
                best.order[index], best.choice[index] = graph.order[index], graph.choice[index]
        if remaining == 0:
            break
        memory.pick[STEP] += 1
        memory.scores[SCORE] = math.inf
        memory.scores[ASPIRATION] = best.value[0] - cost - 1e3 * TOLERANCE * abs(value)
        may_reorder = uniform(memory.rng_state) >= parameters.forced_share
        may_swap = parameters.swap_share > 0 and uniform(memory.rng_state) < parameters.swap_share
        _offer_critical_path(
            problem, graph, memory, final, may_reorder, parameters.swap_penalty if may_swap else math.inf
        )
        saver = below(memory.rng_state, count)
        for _ in range(parameters.savings_tried):
            saver = saver + 1 if saver + 1 < count else 0
            offer_machines(problem, graph, memory, saver, makespan, math.inf)
        if memory.scores[SCORE] < math.inf:
            cost += _make_move(problem, graph, memory, parameters)
