"""The neighbourhood of the tabu search, and the choice of one move from it.

A move is judged by an estimate of the longest path through the operations that it shifts, made from the present
ends and tails: Mastrolilli and Gambardella's for another machine, and Balas and Vazacopoulos's within a block.
"""

import math
from typing import NamedTuple

from shopmend._kernels.constraints import option_on
from shopmend._kernels.graph import Graph, forked_tail, joined_end
from shopmend._kernels.jit import inline
from shopmend._kernels.precedence import forks, joins, predecessors, successors
from shopmend._kernels.problem import NEVER, Conditions, Floats, Integers, Problem
from shopmend._kernels.rng import RngState, below

# The cells of Memory.pick
OPERATION, OPTION, SLOT, ESTIMATE, TIES, STEP, PARTNER = range(7)  # the partner in a swap, or -1
# The cells of Memory.scores
SCORE, ASPIRATION = range(2)

_TABU_PENALTY = 1e15  # a tabu move is taken only when all are tabu


class TabuMemory(NamedTuple):
    guide: Floats  # by option: what choosing it weighs, in ticks
    cost: Floats  # by option: what it really costs, in ticks
    option_tabu: Integers  # by option: the step until which it may not be chosen again
    arc_tabu: Integers  # hashed by pair: the step until which the first may not go before the second again
    frequency_penalty: Floats  # by operation, in ticks: it grows with each of its moves, and fades
    pick: Integers
    scores: Floats
    rng_state: RngState


@inline
def arc(memory: TabuMemory, earlier: int, later: int) -> int:
    return (earlier * 40503 + later) & (len(memory.arc_tabu) - 1)


@inline
def _offer(
    memory: TabuMemory, score: float, is_tabu: bool, operation: int, option: int, slot: int, estimate: int, partner: int
) -> None:
    if score >= memory.scores[ASPIRATION]:
        score += memory.frequency_penalty[operation]
    if is_tabu:
        score = _TABU_PENALTY + below(memory.rng_state, 1024)
    if score > memory.scores[SCORE]:
        return
    pick = memory.pick
    pick[TIES] = pick[TIES] + 1 if score == memory.scores[SCORE] else 1
    if below(memory.rng_state, pick[TIES]) == 0:
        memory.scores[SCORE] = score
        pick[OPERATION], pick[OPTION], pick[SLOT], pick[ESTIMATE] = operation, option, slot, estimate
        pick[PARTNER] = partner


@inline
def find_slot(graph: Graph, machine: int, arrival: int, remainder: int, old_end: int) -> tuple[int, int]:
    """The best slot that closes no cycle, and the longest path through it but for the newcomer's own length.

    With transport it may arrive after its `old_end`, by when some of what must follow it has ended.
    """
    queue, end, tail = graph.queue, graph.end, graph.tail
    slot, size = graph.first[machine] - 1, graph.last[machine] - graph.first[machine] + 1
    passed = min(arrival, old_end)
    while size > 1:
        half = size >> 1
        slot += half if end[queue[slot + half]] <= passed else 0
        size -= half
    slot += 1
    best_slot, best = slot, max(arrival, end[queue[slot - 1]]) + max(remainder, tail[queue[slot]])
    while tail[queue[slot]] > remainder:
        slot += 1
        through = max(arrival, end[queue[slot - 1]]) + max(remainder, tail[queue[slot]])
        if through < best:
            best_slot, best = slot, through
    return best_slot, best


@inline
def _path_in_place_of(graph: Graph, operation: int, option: int, other: int) -> int:
    start = max(graph.end[graph.job_before[operation]], graph.end[graph.before[other]])
    remainder = max(graph.tail[graph.job_after[operation]], graph.tail[graph.after[other]])
    length: int = start + graph.option_length[option] + remainder
    return length


@inline
def _offer_swap(
    problem: Problem,
    graph: Graph,
    memory: TabuMemory,
    operation: int,
    option: int,
    slot: int,
    place: int,
    change: float,
) -> None:
    """With the operation at `place`. That keeps the loads of two full machines level, which no single move can."""
    partner = graph.queue[place] + 0
    if partner >= len(graph.order) or problem.job[partner] == problem.job[operation]:
        return
    back = option_on(problem, partner, problem.machine[graph.choice[operation]])
    if back < 0 or memory.option_tabu[back] > memory.pick[STEP]:
        return
    there, here = (
        _path_in_place_of(graph, operation, option, partner),
        _path_in_place_of(graph, partner, back, operation),
    )
    change += memory.guide[back] - memory.guide[graph.choice[partner]] + memory.frequency_penalty[partner]
    _offer(memory, max(there, here) + change, False, operation, option, slot, max(there, here), partner)


@inline
def offer_machines(
    problem: Problem, graph: Graph, memory: TabuMemory, operation: int, floor: int, swap_penalty: float
) -> None:
    """Offers the best slot on each other machine, and swaps beside it. The makespan stays at `floor` or above."""
    current = graph.choice[operation]
    arrival, remainder = graph.end[graph.job_before[operation]], graph.tail[graph.job_after[operation]]
    is_joined, is_forked = joins(problem.conditions, operation), forks(problem.conditions, operation)
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        length = graph.option_length[option]
        if is_joined:
            arrival, _ = joined_end(problem.conditions, graph, operation, option)
        if is_forked:
            remainder = forked_tail(problem.conditions, graph, operation, option)
        change = memory.guide[option] - memory.guide[current]
        if max(floor, arrival + length + remainder) + change > memory.scores[SCORE]:
            continue
        if option == current or (floor > 0 and change >= 0):
            continue
        slot, around = find_slot(graph, problem.machine[option], arrival, remainder, graph.end[operation])
        estimate = max(floor, around + length)
        if estimate + change <= memory.scores[SCORE]:
            is_tabu = memory.option_tabu[option] > memory.pick[STEP]
            is_record = estimate + memory.cost[option] - memory.cost[current] < memory.scores[ASPIRATION]
            _offer(memory, estimate + change, is_tabu and not is_record, operation, option, slot, around + length, -1)
        if swap_penalty < math.inf and memory.option_tabu[option] <= memory.pick[STEP]:
            for place in range(slot - 1, slot + 1):
                _offer_swap(problem, graph, memory, operation, option, slot, place, change + swap_penalty)


class Stretch(NamedTuple):
    """Neighbours on a machine, summed up so that moving an operation across them is estimated in constant time."""

    work: int
    end: int  # counting only the paths that enter by a job
    tail: int  # counting only the paths that leave by a job
    through: int  # the longest path that does both


@inline
def _alone(graph: Graph, operation: int) -> Stretch:
    length = graph.length[operation]
    end = graph.end[graph.job_before[operation]] + length
    remainder = graph.tail[graph.job_after[operation]]
    return Stretch(length, end, length + remainder, end + remainder)


@inline
def _joined(first: Stretch, second: Stretch) -> Stretch:
    return Stretch(
        first.work + second.work,
        max(first.end + second.work, second.end),
        max(first.tail, first.work + second.tail),
        max(first.through, second.through, first.end + second.tail),
    )


@inline
def _closes_cycle(graph: Graph, source: int, target: int) -> bool:
    """Whether a path may lead from one node to the other. Never wrongly False."""
    possible: bool = (
        0 <= graph.position[source] < graph.position[target]
        and graph.end[source] <= graph.end[target] - graph.length[target]
        and graph.tail[source] - graph.length[source] >= graph.tail[target]
    )
    return possible or source == target


@inline
def _offer_shift(
    conditions: Conditions, graph: Graph, memory: TabuMemory, origin: int, slot: int, changed: Stretch
) -> None:
    queue = graph.queue
    low, high = min(origin, slot), max(origin, slot)
    end, tail = graph.end[queue[low - 1]], graph.tail[queue[high + 1]]
    estimate = max(changed.through, end + changed.tail, max(changed.end, end + changed.work) + tail)
    if estimate > memory.scores[SCORE]:
        return
    operation = queue[origin]
    until = 0
    if slot > origin:
        if _closes_cycle(graph, graph.job_after[operation], queue[slot]):
            return
        if forks(conditions, operation):
            for later in successors(conditions, operation):
                if _closes_cycle(graph, later, queue[slot]):
                    return
        for passed in range(origin + 1, slot + 1):
            until = max(until, memory.arc_tabu[arc(memory, queue[passed], operation)])
    else:
        if _closes_cycle(graph, queue[slot], graph.job_before[operation]):
            return
        if joins(conditions, operation):
            for earlier in predecessors(conditions, operation):
                if _closes_cycle(graph, queue[slot], earlier):
                    return
        for passed in range(slot, origin):
            until = max(until, memory.arc_tabu[arc(memory, operation, queue[passed])])
    is_tabu = until > memory.pick[STEP] and estimate >= memory.scores[ASPIRATION]
    _offer(memory, float(estimate), is_tabu, operation, graph.choice[operation], slot, estimate, -1)


@inline
def offer_block(
    conditions: Conditions, graph: Graph, memory: TabuMemory, edge: int, far: int, far_is_done: bool
) -> None:
    """Offers the moves that put another operation at the slot `edge` of a critical block, which reaches to `far`."""
    step = 1 if far > edge else -1
    outer = _alone(graph, graph.queue[edge])
    between = Stretch(0, -NEVER // 4, -NEVER // 4, 0)
    for slot in range(edge + step, far + step, step):
        inner = _alone(graph, graph.queue[slot])
        is_swap = slot == edge + step
        if step > 0:
            inwards = _joined(_joined(between, inner), outer)
            outwards = _joined(inner, _joined(outer, between))
            between = _joined(between, inner)
        else:
            inwards = _joined(outer, _joined(inner, between))
            outwards = _joined(_joined(between, outer), inner)
            between = _joined(inner, between)
        if far_is_done and slot == far:
            break
        _offer_shift(conditions, graph, memory, slot, edge, outwards)
        if not is_swap:
            _offer_shift(conditions, graph, memory, edge, slot, inwards)
