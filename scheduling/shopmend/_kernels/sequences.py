"""Each machine's operations as a linked list, timed on the machine's working clock, with the cost of delaying each.

Between machines that share a calendar, longest paths on that clock are exact, so most operations need no window.
"""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import end_time, start_time, to_clock, window_before
from shopmend._kernels.constraints import (
    first_setup_state,
    has_downtimes,
    is_restricted,
    predecessor,
    setup_state,
    setup_time,
    start_on_clock,
)
from shopmend._kernels.jit import inline, inner
from shopmend._kernels.precedence import joins, lag, last_operation, least_start, predecessors
from shopmend._kernels.problem import Flags, Floats, Indexes, Integers, Problem


class Sequences(NamedTuple):
    """The nodes are the operations, then a head for each machine, then a release for each job."""

    # By node
    before: Indexes  # on its machine; each list is a ring through its head
    after: Indexes
    calendar: Indexes
    state: Indexes  # the setup state that it leaves
    end: Integers  # on its clock
    kept_end: Integers  # equal to `end` between trials
    position: Integers  # in `order`; -1 for the other nodes
    price: Floats  # what a delay of its end by one unit of its clock costs
    job_price: Floats  # the part of that which the rest of its job bears
    machine_price: Floats  # the part of that which it passes on to the node before it
    gain: Floats  # what an end that is one unit sooner gains. It is less, since whatever else waits then decides
    job_gain: Floats
    machine_gain: Floats
    marked: Flags
    # By operation
    choice: Indexes
    source: Indexes  # its predecessor, or its job's release
    setup: Integers
    length: Integers
    arrives: Integers  # its parts, on its clock. It is right between trials
    stake: Floats  # what moving it might gain
    end_rate: Floats  # what each unit of its own end counts in the search, though not in the value
    is_simple: Flags  # it has its source's calendar, waits for nothing else, and no window can move it
    order: Indexes  # topological, and nearly by start
    kept_order: Indexes
    spare: Indexes
    sort_key: Integers
    # By job, in time; but not where the times are decoded
    job_end: Integers
    kept_job_end: Integers
    makespan: Integers  # and then the kept one
    # By machine
    ready: Integers  # on its clock
    # By stride of the order, and then by machine: its last node before that stride, when the nodes were last indexed
    last_node: Indexes
    stride_bits: int
    # By calendar
    pace: Floats  # the time that passes, on average, for one unit of its clock
    one_calendar: bool


def new_sequences(problem: Problem, pace: Floats) -> Sequences:
    """They are empty until `order` and `choice` are filled in and loaded."""
    count, machines, jobs = len(problem.job), len(problem.ready), len(problem.release)
    nodes, calendars = count + machines + jobs, problem.windows.calendar[problem.machine]
    (before, after, calendar, state), (end, kept_end) = np.zeros((4, nodes), np.uint32), np.zeros((2, nodes), np.int64)
    choice, order, kept_order, spare = np.zeros((4, count), np.uint32)
    stride_bits = max(4, machines.bit_length())
    return Sequences(
        before,
        after,
        calendar,
        state,
        end,
        kept_end,
        position=np.full(nodes, -1, np.int64),
        price=np.zeros(nodes),
        job_price=np.zeros(nodes),
        machine_price=np.zeros(nodes),
        gain=np.zeros(nodes),
        job_gain=np.zeros(nodes),
        machine_gain=np.zeros(nodes),
        marked=np.zeros(nodes, np.bool_),
        choice=choice,
        source=np.zeros(count, np.uint32),
        setup=np.zeros(count, np.int64),
        length=np.zeros(count, np.int64),
        arrives=np.zeros(count, np.int64),
        stake=np.zeros(count),
        end_rate=np.zeros(count),
        is_simple=np.zeros(count, np.bool_),
        order=order,
        kept_order=kept_order,
        spare=spare,
        sort_key=np.zeros(count, np.int64),
        job_end=np.zeros(jobs, np.int64),
        kept_job_end=np.zeros(jobs, np.int64),
        makespan=np.zeros(2, np.int64),
        ready=np.zeros(machines, np.int64),
        last_node=np.zeros(((count >> stride_bits) + 2) * machines, np.uint32),
        stride_bits=stride_bits,
        pace=pace,
        one_calendar=bool(calendars.min() == calendars.max()),
    )


@inline
def setup_after(problem: Problem, sequences: Sequences, node: int, option: int) -> int:
    """The clock time between a node's end and the earliest start of an option that follows it on its machine."""
    setup = setup_time(problem, sequences.state[node], option)
    if node >= len(sequences.choice):
        setup = max(setup, sequences.ready[node - len(sequences.choice)] - sequences.end[node])
    return setup


@inline
def _join(problem: Problem, sequences: Sequences, earlier: int, later: int) -> None:
    sequences.after[earlier], sequences.before[later] = later, earlier
    if later < len(sequences.choice):
        sequences.setup[later] = setup_after(problem, sequences, earlier, sequences.choice[later])


@inline
def unlink(problem: Problem, sequences: Sequences, operation: int) -> None:
    _join(problem, sequences, sequences.before[operation], sequences.after[operation])


@inline
def link(problem: Problem, sequences: Sequences, operation: int, option: int, earlier: int) -> None:
    """Runs an operation by this option, right after the node `earlier`."""
    calendar, job = problem.windows.calendar[problem.machine[option]], problem.job[operation]
    sequences.choice[operation], sequences.length[operation] = option, problem.duration[option]
    sequences.state[operation], sequences.calendar[operation] = setup_state(problem, option), calendar
    _join(problem, sequences, operation, sequences.after[earlier])
    _join(problem, sequences, earlier, operation)
    source = sequences.source[operation]
    if source >= len(sequences.choice) and sequences.calendar[source] != calendar:
        sequences.calendar[source] = calendar
        sequences.end[source] = sequences.kept_end[source] = to_clock(problem.windows, calendar, problem.release[job])
    for each in range(operation, min(operation + 1, last_operation(problem, job)) + 1):
        shares_calendar = sequences.calendar[each] == sequences.calendar[sequences.source[each]]
        waits_for_more = is_restricted(problem, each, sequences.choice[each]) or joins(problem.conditions, each)
        sequences.is_simple[each] = shares_calendar and not waits_for_more


@inner
def load(problem: Problem, sequences: Sequences) -> None:
    """Builds the lists from `order` and `choice`."""
    count, windows = len(sequences.choice), problem.windows
    for machine in range(len(problem.ready)):
        head, calendar = count + machine, windows.calendar[machine]
        sequences.before[head] = sequences.after[head] = head
        sequences.state[head] = first_setup_state(problem, machine)
        sequences.end[head] = to_clock(windows, calendar, problem.free_since[machine])
        sequences.ready[machine] = to_clock(windows, calendar, problem.ready[machine])
    for operation in range(count):
        source, release = predecessor(problem, operation), count + len(problem.ready) + problem.job[operation]
        sequences.source[operation] = release if source < 0 else source
        sequences.calendar[release], sequences.end[release] = 0, problem.release[problem.job[operation]]
    for index in range(count):
        operation = sequences.order[index]
        sequences.position[operation], sequences.kept_order[index] = index, operation
        option = sequences.choice[operation]
        link(problem, sequences, operation, option, sequences.before[count + problem.machine[option]])


@inline
def time_of_end(problem: Problem, sequences: Sequences, operation: int) -> int:
    return end_time(problem.windows, sequences.calendar[operation], sequences.end[operation])


@inline
def part_arrival(problem: Problem, sequences: Sequences, part: int, option: int) -> int:
    """The time at which a predecessor's part is at an option's machine."""
    return time_of_end(problem, sequences, part) + lag(problem.conditions, part, sequences.choice[part], option)


@inline
def joined_arrival(problem: Problem, sequences: Sequences, operation: int, option: int, ignored: int) -> int:
    """The time at which the parts of an operation that joins are there, but for that of one predecessor."""
    latest = least_start(problem.conditions, option)
    for part in predecessors(problem.conditions, operation):
        latest = latest if part == ignored else max(latest, part_arrival(problem, sequences, part, option))
    return latest


@inline
def arrival_on_clock(problem: Problem, sequences: Sequences, operation: int) -> int:
    windows, source, calendar = problem.windows, sequences.source[operation], sequences.calendar[operation]
    if joins(problem.conditions, operation):
        time = joined_arrival(problem, sequences, operation, sequences.choice[operation], -1)
    elif sequences.calendar[source] != calendar:
        time = time_of_end(problem, sequences, source)
    else:
        reading: int = sequences.end[source]
        return reading
    return to_clock(windows, calendar, time)


@inline
def note_arrival(problem: Problem, sequences: Sequences, operation: int) -> None:
    sequences.arrives[operation] = arrival_on_clock(problem, sequences, operation)


@inline
def end_of(problem: Problem, sequences: Sequences, operation: int) -> int:
    """From the ends of the nodes before it."""
    free, setup = sequences.end[sequences.before[operation]], sequences.setup[operation]
    if sequences.is_simple[operation]:
        start = max(sequences.end[sequences.source[operation]], free + setup)
    else:
        arrives = arrival_on_clock(problem, sequences, operation)
        option, start = sequences.choice[operation], max(arrives, free + setup)
        is_clear = not has_downtimes(problem, problem.machine[option])
        if is_clear and not problem.pausable[operation]:
            calendar, last = sequences.calendar[operation], start + sequences.length[operation] - 1
            is_clear = problem.windows.worked[window_before(problem.windows, calendar, last)] <= start
        if not is_clear:
            start = start_on_clock(problem, operation, option, arrives, free, setup)
    end: int = start + sequences.length[operation]
    return end


@inner
def sort_by_start(problem: Problem, sequences: Sequences, decoded_start: Integers) -> None:
    """That keeps the order topological, and lets an operation move to any place that its times allow.

    The starts follow from the ends, unless they are given.
    """
    order, key = sequences.order, sequences.sort_key
    for index in range(len(order)):
        operation = order[index]
        start = sequences.end[operation] - sequences.length[operation]
        if len(decoded_start):
            start = decoded_start[operation]
        elif not sequences.one_calendar:
            start = start_time(problem.windows, sequences.calendar[operation], start)
        while index > 0 and key[index - 1] > start:
            order[index], key[index] = order[index - 1], key[index - 1]
            index -= 1
        order[index], key[index] = operation, start
    keep_order(sequences, 0, len(order))


@inline
def index_nodes(problem: Problem, sequences: Sequences) -> None:
    index, machines, count, stride = (
        sequences.last_node,
        len(problem.ready),
        len(sequences.order),
        1 << sequences.stride_bits,
    )
    for machine in range(machines):
        index[machine] = count + machine
    row = 0
    for begin in range(0, count, stride):
        row += machines
        for machine in range(machines):
            index[row + machine] = index[row - machines + machine]
        for operation in sequences.order[begin : begin + stride]:
            index[row + problem.machine[sequences.choice[operation]]] = operation


@inline
def node_at(problem: Problem, sequences: Sequences, machine: int, position: int) -> int:
    """A machine's last node up to a position. Operations that are taken out must be marked."""
    machines, count = len(problem.ready), len(sequences.order)
    entry = (max(0, position) >> sequences.stride_bits) * machines + machine
    node: int = sequences.last_node[entry] + 0
    while node < count and (problem.machine[sequences.choice[node]] != machine or sequences.marked[node]):
        entry -= machines
        node = sequences.last_node[entry] + 0
    while sequences.position[node] > position:
        node = sequences.before[node] + 0
    while 0 <= sequences.position[sequences.after[node]] <= position:
        node = sequences.after[node] + 0
    return node


@inline
def keep_order(sequences: Sequences, low: int, high: int) -> None:
    for index in range(low, high):
        sequences.kept_order[index] = sequences.order[index]
        sequences.position[sequences.order[index]] = index
