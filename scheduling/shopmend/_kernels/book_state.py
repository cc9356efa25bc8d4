"""How an order book stands, and what an outage does to it, read off in one pass. Times are in working time.

Stored tables depend on these numbers, so they stay as they are when a rule is added.
"""

from typing import NamedTuple

from shopmend._kernels.jit import inner, kernel
from shopmend._kernels.problem import Floats, Integers, Setups

# The sums over the operations that have not started
COUNT, WORK, SETUP, HELD, PUSHED, HIT, MOVABLE, IDLE, SAVING = range(9)
# The sums over the jobs that have such operations
JOBS, PRIORITY, LATE, TIGHT, LATENESS, ADDED_LATENESS, ADDED_FLOW, END, PUSHED_END = range(9, 18)
SUMS = 18
# The rows of the scratch, which has a column for each machine and then for each job
_FREE, _DELAY, _LEFT, _ROW = range(4)
SCRATCH_ROWS = 4


class BookShop(NamedTuple):
    """`held` is the time for which an option holds operators, over their count, and `saving` its avoidable energy."""

    job: Integers  # by operation
    option_count: Integers
    machine: Integers  # by option
    duration: Integers
    held: Floats
    saving: Floats
    setups: Setups
    due: Floats  # by job
    priority: Floats


class BookRuns(NamedTuple):
    """A schedule. All but `order` are by operation, and the readings are those of the working clock."""

    order: Integers
    option: Integers
    start: Integers
    end: Integers
    start_reading: Floats
    end_reading: Floats


class Outage(NamedTuple):
    """`machine` is -1 where none is out. Idle time is counted within `soon` from now."""

    machine: int
    now: int
    reading: float
    length: float
    soon: float


@inner
def _push(shop: BookShop, runs: BookRuns, outage: Outage, scratch: Floats, sums: Floats) -> None:
    """A delay passes to the next run of the machine and of the job, less the gap before that run."""
    machines, now = scratch.shape[1] - len(shop.due), outage.reading
    for operation in runs.order:
        option = runs.option[operation]
        machine, job, duration = shop.machine[option], machines + shop.job[operation], shop.duration[option]
        start, end = runs.start_reading[operation], runs.end_reading[operation]
        is_out = machine == outage.machine
        if runs.start[operation] >= outage.now or (is_out and runs.end[operation] > outage.now):
            setup = shop.setups.time[int(scratch[_ROW, machine]) + shop.setups.column[option]]
            gap = max(0.0, start - scratch[_FREE, machine] - setup)
            delay = max(
                0.0,
                scratch[_DELAY, machine] - gap + max(0.0, now - start),
                scratch[_DELAY, job] - max(0.0, start - scratch[_FREE, job]),
            )
            sums[COUNT] += 1
            sums[WORK] += duration
            sums[SETUP] += setup
            sums[HELD] += shop.held[option]
            sums[SAVING] += shop.saving[option]
            sums[PUSHED] += delay > 0
            sums[IDLE] += max(0.0, min(gap, now + outage.soon - scratch[_FREE, machine]))
            if is_out and start < now + outage.length:
                sums[HIT] += duration
                sums[MOVABLE] += duration * (shop.option_count[operation] > 1)
            scratch[_DELAY, machine] = scratch[_DELAY, job] = delay
            scratch[_LEFT, job] += end - start + 1e-9
        scratch[_FREE, machine], scratch[_FREE, job] = max(scratch[_FREE, machine], end), max(now, end)
        if duration:
            scratch[_ROW, machine] = shop.setups.row[option]


@kernel
def book_sums(shop: BookShop, runs: BookRuns, outage: Outage, scratch: Floats, sums: Floats) -> None:
    """`scratch` and `sums` come filled with zeros. A job is tight if it has less slack than work left."""
    machines, now = scratch.shape[1] - len(shop.due), outage.reading
    for column in range(scratch.shape[1]):
        scratch[_FREE, column] = now
    if outage.machine >= 0:
        scratch[_DELAY, outage.machine] = outage.length
    _push(shop, runs, outage, scratch, sums)
    for job in range(len(shop.due)):
        end, delay = scratch[_FREE, machines + job], scratch[_DELAY, machines + job]
        left, due, priority = scratch[_LEFT, machines + job], shop.due[job], shop.priority[job]
        if left > 0:
            sums[JOBS] += 1
            sums[PRIORITY] += priority
            sums[LATE] += priority * (end > due)
            sums[TIGHT] += priority * (0 <= due - end < left)
            sums[LATENESS] += priority * max(0.0, end - max(due, now + left))
            sums[ADDED_LATENESS] += priority * (max(end + delay, due) - max(end, due))
            sums[ADDED_FLOW] += delay
            sums[END], sums[PUSHED_END] = max(sums[END], end - now), max(sums[PUSHED_END], end + delay - now)
