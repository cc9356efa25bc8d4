"""The disjunctive graph of a schedule with no calendar and no setups, kept up to date move by move."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.jit import inline, inner
from shopmend._kernels.precedence import (
    forks,
    has_conditions,
    has_marked_neighbour,
    joins,
    lag,
    least_start,
    predecessors,
    successors,
)
from shopmend._kernels.problem import FORKS, JOINS, Conditions, Flags, Indexes, Integers, Problem, last_operations

_FINEST_TICK = 1024


class Graph(NamedTuple):
    """The nodes are the operations, then one for each machine, then one for each job.

    Those of machines and jobs stand before the first and after the last of their operations. They end when the machine
    is ready or the job is released, and have no tail, so the loops need no special cases.

    Where there are conditions, each operation has a junction too. That stands for all its predecessors if it joins,
    and for all its successors if it forks, with the longest of their paths as its end and its tail.
    """

    # By node
    job_before: Indexes
    job_after: Indexes
    before: Indexes  # on its machine
    after: Indexes
    length: Integers
    end: Integers  # the longest path up to and including it
    tail: Integers  # the longest path from it on, including it
    slot: Integers  # in `queue`
    position: Integers  # in `order`
    marked: Flags
    # By operation
    choice: Indexes
    order: Indexes  # topological
    spare: Indexes
    # Machine m's operations are queue[first[m]:last[m]], with its own node on both sides
    queue: Indexes
    first: Integers
    last: Integers
    # By option
    option_length: Integers
    ticks: int  # in one time unit


def new_graph(problem: Problem) -> Graph:
    count, machines = len(problem.job), len(problem.ready)
    table, junctions = problem.conditions.operations, count + machines + len(problem.release)
    nodes = junctions + (count if len(table) else 0)
    # The tests that keep moves free of cycles need positive lengths, so a run of no duration takes one small tick.
    ticks = min(_FINEST_TICK, 1 + int(np.count_nonzero(problem.duration == 0)))
    job_nodes = np.arange(count + machines, junctions)
    job_before, job_after = np.arange(-1, nodes - 1), np.arange(1, nodes + 1)
    job_before[problem.first_operation[:-1]] = job_after[last_operations(problem)] = job_nodes
    for by_job, column in ((job_before, JOINS), (job_after, FORKS)) if len(table) else ():
        (own,) = table[:-1, column].nonzero()
        by_job[own] = junctions + own
    room = np.bincount(problem.machine, minlength=machines) + 2
    first = np.cumsum(room) - room + 1
    return Graph(
        job_before=job_before.astype(np.uint32),
        job_after=job_after.astype(np.uint32),
        before=np.zeros(nodes, np.uint32),
        after=np.zeros(nodes, np.uint32),
        length=np.zeros(nodes, np.int64),
        end=np.concatenate(
            (np.zeros(count, np.int64), problem.ready, problem.release, np.zeros(nodes - junctions, np.int64))
        )
        * ticks,
        tail=np.zeros(nodes, np.int64),
        slot=np.zeros(nodes, np.int64),
        position=np.full(nodes, -1, np.int64),
        marked=np.zeros(nodes, np.bool_),
        choice=np.zeros(count, np.uint32),
        order=np.zeros(count, np.uint32),
        spare=np.zeros(count, np.uint32),
        queue=np.zeros(int(room.sum()), np.uint32),
        first=first,
        last=first.copy(),
        option_length=np.maximum(problem.duration * ticks, 1),
        ticks=ticks,
    )


@inline
def joined_end(conditions: Conditions, graph: Graph, operation: int, option: int) -> tuple[int, int]:
    """When an operation that joins can start by an option, and the predecessor that decides it, or else a machine."""
    latest, source = least_start(conditions, option) * graph.ticks, len(graph.order)
    for part in predecessors(conditions, operation):
        arrives = graph.end[part] + lag(conditions, part, graph.choice[part], option) * graph.ticks
        if arrives >= latest:
            latest, source = arrives, part
    return latest, source


@inline
def forked_tail(conditions: Conditions, graph: Graph, operation: int, option: int) -> int:
    longest = 0
    for later in successors(conditions, operation):
        longest = max(
            longest, graph.tail[later] + lag(conditions, operation, option, graph.choice[later]) * graph.ticks
        )
    return longest


@inline
def _sweep_junctions(conditions: Conditions, graph: Graph, low: int, high: int) -> None:
    end, tail, length = graph.end, graph.tail, graph.length
    for node in graph.order[low:]:
        if joins(conditions, node):
            end[graph.job_before[node]], _ = joined_end(conditions, graph, node, graph.choice[node])
        end[node] = max(end[graph.job_before[node]], end[graph.before[node]]) + length[node]
    for index in range(high, -1, -1):
        node = graph.order[index]
        if forks(conditions, node):
            tail[graph.job_after[node]] = forked_tail(conditions, graph, node, graph.choice[node])
        tail[node] = max(tail[graph.job_after[node]], tail[graph.after[node]]) + length[node]


@inline
def _sweep(conditions: Conditions, graph: Graph, low: int, high: int) -> None:
    """Recomputes the ends from position `low` on, and the tails from position `high` back."""
    if has_conditions(conditions):
        _sweep_junctions(conditions, graph, low, high)
        return
    end, tail, length = graph.end, graph.tail, graph.length
    for node in graph.order[low:]:
        end[node] = max(end[graph.job_before[node]], end[graph.before[node]]) + length[node]
    for index in range(high, -1, -1):
        node = graph.order[index]
        tail[node] = max(tail[graph.job_after[node]], tail[graph.after[node]]) + length[node]


@inline
def _link(graph: Graph, operation: int, option: int, machine: int, slot: int) -> None:
    queue = graph.queue
    for later in range(graph.last[machine], slot - 1, -1):
        queue[later + 1] = queue[later]
        graph.slot[queue[later]] = later + 1
    graph.last[machine] += 1
    queue[slot] = operation
    graph.slot[operation] = slot
    graph.before[operation], graph.after[operation] = queue[slot - 1], queue[slot + 1]
    graph.after[queue[slot - 1]] = graph.before[queue[slot + 1]] = operation
    graph.choice[operation] = option
    graph.length[operation] = graph.option_length[option]


@inline
def _unlink(graph: Graph, operation: int, machine: int) -> None:
    queue = graph.queue
    for later in range(graph.slot[operation], graph.last[machine]):
        queue[later] = queue[later + 1]
        graph.slot[queue[later]] = later
    graph.last[machine] -= 1
    graph.after[graph.before[operation]] = graph.after[operation]
    graph.before[graph.after[operation]] = graph.before[operation]


@inner
def load(problem: Problem, graph: Graph, order: Indexes, choice: Indexes) -> None:
    count = len(order)
    for machine in range(len(graph.first)):
        first = graph.last[machine] = graph.first[machine]
        graph.queue[first - 1] = graph.queue[first] = count + machine
    for index in range(count):
        operation = graph.order[index] = order[index]
        graph.position[operation] = index
        chosen = problem.machine[choice[operation]]
        _link(graph, operation, choice[operation], chosen, graph.last[chosen])
    _sweep(problem.conditions, graph, 0, count - 1)


@inline
def _reorder(
    conditions: Conditions, graph: Graph, operation: int, goal: int, step: int, by_job: Indexes, by_machine: Indexes
) -> None:
    """Carries an operation past position `goal`, along with all on the way that is bound to stay behind it."""
    order, marked = graph.order, graph.marked
    free = graph.position[operation]
    carried = 0
    for index in range(free, goal + step, step):
        node = order[index]
        is_bound = node == operation or marked[by_job[node]] or marked[by_machine[node]]
        if is_bound or has_marked_neighbour(conditions, marked, node, step):
            marked[node] = True
            graph.spare[carried] = node
            carried += 1
        else:
            order[free] = node
            graph.position[node] = free
            free += step
    for node in graph.spare[:carried]:
        marked[node] = False
        order[free] = node
        graph.position[node] = free
        free += step


@inline
def move(problem: Problem, graph: Graph, operation: int, option: int, slot: int) -> None:
    """Gives an operation this option, and this slot in the queue of the option's machine."""
    _unlink(graph, operation, problem.machine[graph.choice[operation]])
    _link(graph, operation, option, problem.machine[option], slot)
    low = high = graph.position[operation]
    earlier, later = graph.position[graph.before[operation]], graph.position[graph.after[operation]]
    if earlier > high:
        high = earlier
        _reorder(problem.conditions, graph, operation, high, 1, graph.job_before, graph.before)
    elif 0 <= later < low:
        low = later
        _reorder(problem.conditions, graph, operation, low, -1, graph.job_after, graph.after)
    _sweep(problem.conditions, graph, low, high)
