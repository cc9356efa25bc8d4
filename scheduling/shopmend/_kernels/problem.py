"""A planning problem as arrays. Operations are numbered job by job, and options operation by operation."""

from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indexes = NDArray[np.uint32]  # unsigned, which spares each lookup the check for a negative index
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
    features: int  # each Feature that it uses
    # For the whole shop
    time_rate: float
    flow_rate: float
    least_makespan: int  # the end of the fixed work
    horizon: int  # off windows are known up to here, so no schedule may end later


def last_operations(problem: Problem) -> Integers:
    """By job."""
    return problem.first_operation[1:] - 1


class Timing(NamedTuple):
    start: Integers
    end: Integers


class Frontier(NamedTuple):
    """How far each job and machine has come while a schedule is decoded."""

    job_end: Integers
    machine_end: Integers
    setup_state: Indexes


def new_timing(problem: Problem) -> Timing:
    return Timing(np.zeros(len(problem.job), np.int64), np.zeros(len(problem.job), np.int64))


def new_frontier(problem: Problem) -> Frontier:
    return Frontier(problem.release.copy(), problem.ready.copy(), problem.setups.first_row.copy())
