"""A planning problem as arrays. Operations are numbered job by job, and options operation by operation."""

from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indexes = NDArray[np.uint32]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NEVER = 2**62
TOLERANCE = 1e-13  # relative; values that are closer than this differ only by rounding


class Windows(NamedTuple):
    """Sorted, merged windows. Machines with the same off windows share a calendar, and calendar 0 is never off."""

    calendar: Indexes  # by machine
    first_off: Integers  # by calendar, with one more entry. Each calendar begins with an empty window at time 0
    off_start: Integers
    off_end: Integers
    worked: Integers  # by off window: the working time before it
    # For the times and then for the readings, by calendar and by stride: the last off window that begins by then
    by_stride: Indexes
    stride_bits: int
    first_down: Integers  # by machine, with one more entry
    down_start: Integers
    down_end: Integers


class Setups(NamedTuple):
    """The setup between two options on one machine is time[row[first] + column[second]]."""

    row: Indexes  # by option
    column: Indexes  # by option
    first_row: Indexes  # by machine: the row of its last fixed run
    time: NDArray[np.int32]


class DueDates(NamedTuple):
    due: Integers  # by job
    rate: Floats  # by job: the cost of each time unit past due


# Each array of a Problem slows every call of a kernel, so the rules below keep theirs as columns of a few tables.
# JOINS: more than its job's previous operation decides when it arrives. FORKS: the same, for what follows it.
FIRST_PREDECESSOR, FIRST_SUCCESSOR, WAIT, JOINS, FORKS = range(5)  # by operation
EARLIEST, PLACE, PIN, LATEST = range(4)  # by option; a start after LATEST costs `Conditions.late_rate`
FIRST_NEED, LAST_NEED, EXPIRY = range(4, 7)  # by option; the needs are those from the first up to the last
RESOURCE, UNITS, TOTAL, HELD = range(4)  # by need; TOTAL counts other needs of the resource that are held as long
TIME, FREE, RELEASER = range(3)  # by step; the RELEASER is the operation that gives units back at that time
ABSENT = -(2**40)  # FREE where a resource has no units at all


class Conditions(NamedTuple):
    """Assemblies, waits, transport, pins and needs. All is empty in a shop that has none of them."""

    operations: Integers  # with one more row, for the end
    options: Integers
    neighbour: Integers  # each operation's predecessors, and then each one's successors
    transport: Integers  # by two places
    needs: Integers  # each option's come with the longest first
    steps: Integers  # the units that fixed work leaves free. Each resource's end with one at NEVER
    first_step: Integers  # by resource, with one more entry
    late_rate: float  # 0 where no start has a limit


class Profile(NamedTuple):
    """Each resource's free units while a schedule is built. It takes over `Conditions.steps` as it needs them."""

    steps: Integers
    bounds: Integers  # by resource: its first and its last row, and the next step to take over
    blocker: Integers  # by operation: the one whose units it waited for, or -1


class IdleSavings(NamedTuple):
    """The idle cost that off windows have saved by each time. It is linear between these corners."""

    time: Integers
    saving: Floats


class Feature(IntFlag):
    """The rules that a problem may use, beyond chains of operations, releases and the costs of options."""

    OFF_WINDOWS = auto()
    DOWNTIMES = auto()
    SETUPS = auto()
    DUE_DATES = auto()
    FLOW_TIME = auto()
    PRECEDENCE_GRAPH = auto()
    LATEST_STARTS = auto()
    RESOURCES = auto()


class Problem(NamedTuple):
    """The operations that are still to be placed, around work that is fixed.

    The value of a schedule is `time_rate` times its makespan, less the idle cost that off windows have saved by then,
    plus the cost of each chosen option, plus `flow_rate` times each job's end, plus each job's cost of lateness.

    Options of no duration run on a further machine for each job, which is always free, so they wait for nothing else.
    """

    # By operation
    job: Indexes
    first_option: Integers  # with one more entry, for the end
    pausable: Flags
    # By job
    first_operation: Integers  # with one more entry, for the end
    release: Integers
    # By option
    machine: Indexes
    duration: Integers
    cost: Floats  # of its energy, less that of the idling which it displaces
    # By machine
    ready: Integers  # the earliest start
    free_since: Integers  # when its last fixed run ended, from which a setup may pass
    # By rule
    windows: Windows
    setups: Setups
    due_dates: DueDates
    idle_savings: IdleSavings
    conditions: Conditions
    features: int  # each Feature that it uses
    # For the whole shop
    time_rate: float
    flow_rate: float
    wait_cost: float  # what the jobs' last waits add to their ends. Due dates are moved by them instead
    least_makespan: int  # the end of the fixed work
    horizon: int  # off windows are known up to here, so no schedule may end later
    now: int
    delay_scale: float  # of the chance delays that lateness allows for, in roots of a time unit; 0 for none


def last_operations(problem: Problem) -> Integers:
    """By job."""
    return problem.first_operation[1:] - 1


def mean_setup(problem: Problem) -> float:
    """Of the changes that take any time."""
    return float(problem.setups.time.sum() / max(1, np.count_nonzero(problem.setups.time)))


class Timing(NamedTuple):
    start: Integers
    end: Integers


class Frontier(NamedTuple):
    """How far each job and machine has come while a schedule is decoded."""

    job_end: Integers
    machine_end: Integers
    setup_state: Indexes
    profile: Profile


def new_timing(problem: Problem) -> Timing:
    return Timing(np.zeros(len(problem.job), np.int64), np.zeros(len(problem.job), np.int64))


def new_frontier(problem: Problem) -> Frontier:
    return Frontier(problem.release.copy(), problem.ready.copy(), problem.setups.first_row.copy(), new_profile(problem))


_NO_PROFILE = Profile(np.zeros((0, 3), np.int64), np.zeros((0, 3), np.int64), np.zeros(0, np.int64))


def new_profile(problem: Problem) -> Profile:
    conditions = problem.conditions
    if not len(conditions.needs):
        return _NO_PROFILE
    # A step begins where a need is taken or given back, or where a run pauses. Untouched rows take no memory.
    pauses = len(conditions.steps) + 2 * len(problem.windows.off_start) + 2
    room = 2 * np.bincount(conditions.needs[:, RESOURCE], minlength=len(conditions.first_step) - 1) + pauses
    bounds = np.repeat(room.cumsum() - room, 3).reshape(-1, 3)
    return Profile(np.empty((int(room.sum()), 3), np.int64), bounds, np.full(len(problem.job), -1, np.int64))
