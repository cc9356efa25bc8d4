"""An event-driven dispatcher: the machine that is free first takes the work with the least score."""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import start_time, to_clock
from shopmend._kernels.constraints import run_cost, setup_time, successor, time_cost
from shopmend._kernels.decoding import append, reset
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.problem import NEVER, Floats, Frontier, Indexes, Integers, Problem, Timing


class DispatchRule(NamedTuple):
    """An option scores its key and its slack, plus its setup and the wait until it is offered, each at its rate."""

    key: Floats  # by option
    due: Integers  # by job; 0 for no slack
    lead: Floats  # by operation: how long before the due date its slack runs out
    patience: Integers  # by option: how long the part waits for a better one before this one is offered
    setup_rate: float
    wait_rate: float


class Queues(NamedTuple):
    """The options that wait at machine m are option[first[m]:last[m]], with the least key last."""

    option: Indexes
    first: Integers
    last: Integers
    # By option
    operation: Indexes
    offered: Integers  # on the machine's clock
    urgent: Floats  # likewise: when its slack runs out
    # By machine
    decides: Integers  # when it next chooses
    earliest: Indexes  # a tournament over `decides`: entry 1 wins, and the second half are the machines


def new_queues(problem: Problem) -> Queues:
    options, machines = len(problem.machine), len(problem.ready)
    room = np.bincount(problem.machine, minlength=machines)
    first, (option, operation) = room.cumsum() - room, np.zeros((2, options), np.uint32)
    earliest = np.tile(np.arange(machines, dtype=np.uint32), 2)
    offered, urgent = np.zeros(options, np.int64), np.zeros(options)
    return Queues(option, first, first.copy(), operation, offered, urgent, np.full(machines, NEVER), earliest)


@inline
def _decide_at(queues: Queues, machine: int, time: int) -> None:
    decides, earliest = queues.decides, queues.earliest
    decides[machine] = time
    node = (len(decides) + machine) >> 1
    while node:
        left, right = earliest[2 * node], earliest[2 * node + 1]
        earliest[node] = left if decides[left] <= decides[right] else right
        node >>= 1


@inner
def _enqueue(problem: Problem, frontier: Frontier, queues: Queues, rule: DispatchRule, operation: int) -> None:
    windows, arrives, due = problem.windows, frontier.job_end[problem.job[operation]], rule.due[problem.job[operation]]
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        machine = problem.machine[option]
        row = queues.last[machine]
        queues.last[machine] += 1
        while row > queues.first[machine] and rule.key[queues.option[row - 1]] <= rule.key[option]:
            queues.option[row] = queues.option[row - 1]
            row -= 1
        queues.option[row], queues.operation[option] = option, operation
        queues.offered[option] = to_clock(windows, windows.calendar[machine], arrives) + rule.patience[option]
        queues.urgent[option] = to_clock(windows, windows.calendar[machine], due) - rule.lead[operation] if due else 0.0
        free = max(frontier.machine_end[machine], problem.ready[machine], arrives)
        if free < queues.decides[machine]:
            _decide_at(queues, machine, free)


@inline
def _dequeue(problem: Problem, queues: Queues, operation: int) -> None:
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        machine = problem.machine[option]
        row = queues.last[machine] = queues.last[machine] - 1
        moved = queues.option[row]
        while moved != option:
            row -= 1
            moved, queues.option[row] = queues.option[row], moved


@kernel
def dispatch(
    problem: Problem,
    frontier: Frontier,
    queues: Queues,
    rule: DispatchRule,
    order: Indexes,
    choice: Indexes,
    timing: Timing,
) -> float:
    """Fills `order`, `choice` and `timing`, and gives the value."""
    reset(problem, frontier)
    for machine in range(len(problem.ready)):
        _decide_at(queues, machine, NEVER)
    for job in range(len(problem.release)):
        _enqueue(problem, frontier, queues, rule, problem.first_operation[job])
    done, cost = 0, 0.0
    while done < len(order):
        machine = queues.earliest[1] + 0
        calendar = problem.windows.calendar[machine]
        now = to_clock(problem.windows, calendar, queues.decides[machine])
        best, least = -1, math.inf
        for row in range(queues.last[machine] - 1, queues.first[machine] - 1, -1):
            option = queues.option[row] + 0
            if rule.key[option] >= least:
                break
            score = rule.key[option] + max(0.0, queues.urgent[option] - now)
            score += rule.wait_rate * max(0, queues.offered[option] - now)
            if score < least:
                score += rule.setup_rate * setup_time(problem, frontier.setup_state[machine], option)
                if score < least:
                    best, least = option, score
        # It chooses no sooner than it must, since more may arrive until then.
        decides = NEVER if best < 0 else start_time(problem.windows, calendar, max(now, queues.offered[best]))
        if decides == queues.decides[machine] and best >= 0:
            operation = queues.operation[best] + 0
            timing.start[operation], decides = append(problem, frontier, operation, best, 0)
            timing.end[operation], cost = decides, cost + run_cost(problem, best)
            order[done], choice[operation], done = operation, best, done + 1
            _dequeue(problem, queues, operation)
            if successor(problem, operation) >= 0:
                _enqueue(problem, frontier, queues, rule, successor(problem, operation))
        _decide_at(queues, machine, decides)
    return cost + time_cost(problem, frontier.job_end)
