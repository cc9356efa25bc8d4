"""An event-driven dispatcher: the machine that is free first takes the work with the least score.

Where several machines wait for an operator, the one whose work has the least score gets them.
"""

import math
from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import start_time, to_clock, unbroken_start
from shopmend._kernels.constraints import (
    arrival,
    fit_run,
    fit_windows,
    ready_time,
    run_cost,
    setup_time,
    start_costs,
    successor,
    time_cost,
)
from shopmend._kernels.decoding import enter, reset
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.precedence import has_conditions, predecessors, successors
from shopmend._kernels.problem import (
    EXPIRY,
    FIRST_NEED,
    NEVER,
    RESOURCE,
    TOTAL,
    Floats,
    Frontier,
    Indexes,
    Integers,
    Problem,
    Timing,
)
from shopmend._kernels.resources import first_free, has_needs

_MOST_PATIENCE = 1e12


class DispatchRule(NamedTuple):
    """An option scores its key and its slack, plus its setup and the machine's wait for it, each at its rate."""

    key: Floats  # by option
    target: Floats  # by job; it is added to the keys
    due: Integers  # by job; 0 for no slack
    lead: Floats  # by operation: how long before the due date its slack runs out
    # A part waits for a better option before this one is offered: its patience, plus its cost at the price of the job.
    patience: Floats  # by option
    cost: Floats  # by option
    job_price: Floats
    setup_rate: float
    wait_rate: float
    foresight: int  # how long before its release a job joins the queues, which keeps them short


class Queues(NamedTuple):
    """The options that wait at machine m are option[first[m]:last[m]], with the least key last."""

    option: Indexes
    key: Floats  # by row, like `option`
    first: Integers
    last: Integers
    by_release: Integers  # the jobs
    arrived: Integers  # the operations that are about to join the queues
    # By option
    operation: Indexes
    offered: Integers  # on the machine's clock
    urgent: Floats  # likewise: when its slack runs out
    # By operation
    missing: Integers  # its predecessors that have not run, and one more until its job joins the queues; < 0 if kept
    # By machine
    decides: Integers  # when it next chooses
    claim: Floats  # the score of the work for which it needs a resource then. It breaks ties
    earliest: Indexes  # a tournament over those two: entry 1 wins, and the second half are the machines


def new_queues(problem: Problem) -> Queues:
    options, machines = len(problem.machine), len(problem.ready)
    room = np.bincount(problem.machine, minlength=machines)
    first, (option, operation) = room.cumsum() - room, np.zeros((2, options), np.uint32)
    earliest = np.tile(np.arange(machines, dtype=np.uint32), 2)
    offered, (key, urgent) = np.zeros(options, np.int64), np.zeros((2, options))
    missing, arrived = np.zeros((2, len(problem.job)), np.int64)
    decides, claim = np.full(machines, NEVER), np.zeros(machines)
    last, by_release = first.copy(), problem.release.argsort(kind="stable")
    return Queues(
        option, key, first, last, by_release, arrived, operation, offered, urgent, missing, decides, claim, earliest
    )


@inline
def _decide_at(queues: Queues, machine: int, time: int, claim: float) -> None:
    decides, earliest = queues.decides, queues.earliest
    decides[machine], queues.claim[machine] = time, claim
    node, winner = len(decides) + machine, machine
    while node > 1:
        rival = earliest[node ^ 1] + 0
        if decides[rival] != time:
            winner += (rival - winner) & -(decides[rival] < time)  # a branch would be guessed wrongly half the time
            time = min(time, decides[rival])
        elif (queues.claim[rival], node ^ 1) < (queues.claim[winner], node):
            winner = rival
        node >>= 1
        earliest[node] = winner


@inline
def _enqueue(
    problem: Problem,
    frontier: Frontier,
    queues: Queues,
    rule: DispatchRule,
    end: Integers,
    choice: Indexes,
    operation: int,
) -> None:
    windows, job = problem.windows, problem.job[operation]
    due = rule.due[job]
    asked, arrives_on_clock, due_on_clock = (-1, -1), 0, 0  # most options share their calendar
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        machine, arrives = problem.machine[option], arrival(problem, end, choice, operation, option)
        first, row, key = queues.first[machine], queues.last[machine], rule.key[option] + rule.target[job]
        queues.last[machine] += 1
        while row > first and queues.key[row - 1] <= key:
            queues.option[row], queues.key[row] = queues.option[row - 1], queues.key[row - 1]
            row -= 1
        queues.option[row], queues.key[row], queues.operation[option] = option, key, operation
        if asked != (windows.calendar[machine] + 0, arrives):
            asked = windows.calendar[machine] + 0, arrives
            arrives_on_clock = to_clock(windows, asked[0], arrives)
            due_on_clock = to_clock(windows, asked[0], due) if due else 0
        patience = int(min(rule.patience[option] + rule.cost[option] / rule.job_price[job], _MOST_PATIENCE))
        queues.offered[option] = arrives_on_clock + patience
        queues.urgent[option] = due_on_clock - rule.lead[operation] if due else 0.0
        # No clock runs faster than time, so the option cannot be on offer before this.
        free = max(frontier.machine_end[machine], problem.ready[machine], arrives + patience)
        if free < queues.decides[machine]:
            _decide_at(queues, machine, free, -math.inf)


@inline
def _dequeue(problem: Problem, queues: Queues, operation: int) -> None:
    for option in range(problem.first_option[operation], problem.first_option[operation + 1]):
        machine = problem.machine[option]
        row = queues.last[machine] = queues.last[machine] - 1
        moved, key = queues.option[row], queues.key[row]
        while moved != option:
            row -= 1
            moved, queues.option[row] = queues.option[row], moved
            key, queues.key[row] = queues.key[row], key


@inline
def _choose(
    problem: Problem, frontier: Frontier, queues: Queues, rule: DispatchRule, machine: int
) -> tuple[int, int, float]:
    """The option with the least score, or -1; when it can be taken; and its score but for the wait."""
    conditions, calendar, time = problem.conditions, problem.windows.calendar[machine], queues.decides[machine]
    now, best, least, best_wait = to_clock(problem.windows, calendar, time), -1, math.inf, 0
    asked, is_free = (-1, 0), 0  # most of a queue needs the same
    for row in range(queues.last[machine] - 1, queues.first[machine] - 1, -1):
        option = queues.option[row] + 0
        if queues.key[row] >= least:
            break
        wait = max(0, queues.offered[option] - now)
        if has_needs(conditions, option) and conditions.options[option, EXPIRY] == NEVER:
            need = conditions.options[option, FIRST_NEED]
            if asked != (conditions.needs[need, RESOURCE], conditions.needs[need, TOTAL]):
                asked = conditions.needs[need, RESOURCE], conditions.needs[need, TOTAL]
                is_free = to_clock(problem.windows, calendar, first_free(conditions, frontier.profile, need, time))
            wait = max(wait, is_free - now)
        score = queues.key[row] + max(0.0, queues.urgent[option] - now)
        score += rule.wait_rate * wait
        if score < least:
            setup = setup_time(problem, frontier.setup_state[machine], option)
            score += rule.setup_rate * setup
            if score < least and not problem.pausable[queues.operation[option]]:
                ready = now + max(wait, setup)
                fits = unbroken_start(problem.windows, calendar, ready, problem.duration[option])
                score += rule.wait_rate * (fits - ready)
            if score < least:
                best, least, best_wait = option, score, wait
    # It chooses no sooner than it must, since more may arrive until then.
    decides = NEVER if best < 0 else start_time(problem.windows, calendar, now + best_wait)
    return best, decides, least - rule.wait_rate * best_wait


@inline
def _has_its_needs(problem: Problem, frontier: Frontier, queues: Queues, option: int, ready: int, claim: float) -> bool:
    """If another machine has a better claim, or units are lacking later in the run, the machine will choose again."""
    machine, operation = problem.machine[option], queues.operation[option]
    _decide_at(queues, machine, queues.decides[machine], claim)
    if queues.earliest[1] != machine:
        return False
    ready = max(ready, queues.decides[machine])
    start, _ = fit_run(problem, frontier.profile, operation, option, ready)
    if start <= fit_windows(problem, operation, option, ready)[0]:
        return True
    queues.offered[option] = to_clock(problem.windows, problem.windows.calendar[machine], start)
    return False


@inline
def _count_down(queues: Queues, operation: int, arrived: int) -> int:
    """It lacks one thing less. Gives how many operations have then arrived."""
    queues.missing[operation] -= 1
    if queues.missing[operation]:
        return arrived
    queues.arrived[arrived] = operation
    return arrived + 1


@inline
def _pass_on(problem: Problem, queues: Queues, operation: int, arrived: int) -> int:
    if has_conditions(problem.conditions):
        for later in successors(problem.conditions, operation):
            arrived = _count_down(queues, later, arrived)
    elif successor(problem, operation) >= 0:
        arrived = _count_down(queues, successor(problem, operation), arrived)
    return arrived


@kernel
def dispatch(
    problem: Problem,
    frontier: Frontier,
    queues: Queues,
    rule: DispatchRule,
    order: Indexes,
    choice: Indexes,
    timing: Timing,
    kept: int,
) -> float:
    """Fills `order`, `choice` and `timing`, which hold the first `kept` operations already. Gives the value."""
    conditions = problem.conditions
    reset(problem, frontier)
    for machine in range(len(problem.ready)):
        _decide_at(queues, machine, NEVER, -math.inf)
    for operation in range(len(order)):
        queues.missing[operation] = len(predecessors(conditions, operation)) if has_conditions(conditions) else 1
    for operation in problem.first_operation[:-1]:
        queues.missing[operation] = 1 + (queues.missing[operation] if has_conditions(conditions) else 0)
    done, admitted, arrived, cost = kept, 0, 0, 0.0
    for operation in order[:kept]:
        enter(problem, frontier, operation, choice[operation], timing.start[operation], timing.end[operation])
        queues.missing[operation], cost = -1, cost + run_cost(problem, choice[operation])
    for operation in order[:kept]:
        arrived = _pass_on(problem, queues, operation, arrived)
    while done < len(order):
        for each in queues.arrived[:arrived]:
            _enqueue(problem, frontier, queues, rule, timing.end, choice, each)
        arrived = 0
        machine = queues.earliest[1] + 0
        job = queues.by_release[admitted] if admitted < len(problem.release) else -1
        if job >= 0 and problem.release[job] - rule.foresight <= queues.decides[machine]:
            arrived, admitted = _count_down(queues, problem.first_operation[job], arrived), admitted + 1
            continue
        best, decides, claim = _choose(problem, frontier, queues, rule, machine)
        if best < 0 or decides != queues.decides[machine]:
            _decide_at(queues, machine, decides, claim if best >= 0 and has_needs(conditions, best) else -math.inf)
            continue
        operation = queues.operation[best] + 0
        ready = ready_time(problem, frontier, operation, best, arrival(problem, timing.end, choice, operation, best))
        if has_needs(conditions, best) and not _has_its_needs(problem, frontier, queues, best, ready, claim):
            continue
        start, end = timing.start[operation], timing.end[operation] = fit_run(
            problem, frontier.profile, operation, best, ready
        )
        enter(problem, frontier, operation, best, start, end)
        order[done], choice[operation], done, cost = operation, best, done + 1, cost + run_cost(problem, best)
        _dequeue(problem, queues, operation)
        arrived = _pass_on(problem, queues, operation, arrived)
        _decide_at(queues, machine, end, -math.inf)
    return cost + time_cost(problem, frontier.job_end) + start_costs(problem, choice, timing.start)
