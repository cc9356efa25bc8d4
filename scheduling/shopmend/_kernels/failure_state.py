"""What a failure does to a schedule, read off in a few passes. Setups and off windows are left out.

Stored tables depend on these numbers, so they stay as they are when a rule is added.
`free` holds a time for each machine and then for each job. `waiting` lists the operations to come, by start.
"""

from typing import NamedTuple

from shopmend._kernels.jit import inner, kernel
from shopmend._kernels.lagrangian import Choices, Loads, priced_bound
from shopmend._kernels.problem import NEVER, DueDates, Floats, Indexes, Integers

_PRICING_ROUNDS = 10


class ImpactShop(NamedTuple):
    """A saving is an option's energy beyond that of its operation's most frugal option."""

    choices: Choices  # whose costs are the savings, as time
    saving: Floats  # by option
    work_after: Integers  # by operation: the least work of the rest of its job
    used_machines: Integers
    due_dates: DueDates  # whose rates are the priorities


class Runs(NamedTuple):
    """A schedule, by operation."""

    option: Integers
    start: Integers
    end: Integers


@inner
def _sort_out(
    choices: Choices, order: Integers, runs: Runs, failed: int, now: int, free: Integers, waiting: Indexes
) -> tuple[int, int]:
    """Fills `waiting`, and delays `free` by the work that stays. Gives how many wait, and the end of what stays."""
    count = last_end = 0
    for operation in order:
        machine, job = choices.machine[runs.option[operation]], choices.machines + choices.job[operation]
        end = runs.end[operation]
        if runs.start[operation] >= now or (machine == failed and end > now):
            waiting[count] = operation
            count += 1
        else:
            last_end = max(last_end, end)
            free[machine], free[job] = max(free[machine], end), max(free[job], end)
    return count, last_end


@inner
def _push(
    shop: ImpactShop, waiting: Indexes, runs: Runs, failed: int, free: Integers
) -> tuple[int, int, float, float, float]:
    """Estimates a right shift, and leaves in `free` when each job then ends.

    Gives the operations pushed, the last end, the share of the outage's work that another machine can take, and the
    sums of the savings of what is pushed and of what is not.
    """
    choices, back = shop.choices, free[failed]
    pushed = last_end = hit = movable = 0
    pushed_saving = other_saving = 0.0
    for operation in waiting:
        chosen, start, length = (
            runs.option[operation],
            runs.start[operation],
            runs.end[operation] - runs.start[operation],
        )
        machine, job = choices.machine[chosen], choices.machines + choices.job[operation]
        begins = max(start, free[machine], free[job])
        free[machine] = free[job] = begins + length
        last_end = max(last_end, begins + length)
        if begins > start:
            pushed, pushed_saving = pushed + 1, pushed_saving + shop.saving[chosen]
        else:
            other_saving += shop.saving[chosen]
        if machine == failed and start < back:
            hit += length
            movable += length * (choices.first_option[operation + 1] - choices.first_option[operation] > 1)
    return pushed, last_end, movable / hit if hit else 1.0, pushed_saving, other_saving


@inner
def _earliest_end(shop: ImpactShop, waiting: Indexes, free: Integers, sole: Integers) -> tuple[int, int]:
    """The earliest end that each job allows, and each machine by the work that only it can do; and the least work.

    Leaves in `free` when each job can end. `sole` is scratch: three rows, by machine.
    """
    choices, head, load, tail = shop.choices, sole[0], sole[1], sole[2]
    for machine in range(len(load)):
        head[machine], load[machine], tail[machine] = NEVER, 0, NEVER
    bound = work = 0
    for operation in waiting:
        job, first = choices.machines + choices.job[operation], choices.first_option[operation]
        soonest = shortest = NEVER
        for option in range(first, choices.first_option[operation + 1]):
            soonest = min(soonest, max(free[job], free[choices.machine[option]]) + choices.duration[option])
            shortest = min(shortest, choices.duration[option])
        free[job], bound, work = soonest, max(bound, soonest), work + shortest
        if choices.first_option[operation + 1] == first + 1 and shortest:
            machine = choices.machine[first]
            head[machine] = min(head[machine], soonest - shortest)
            tail[machine] = min(tail[machine], shop.work_after[operation])
            load[machine] += shortest
            bound = max(bound, head[machine] + load[machine] + tail[machine])
    return bound, work


@kernel
def impact(
    shop: ImpactShop,
    order: Integers,
    runs: Runs,
    failed: int,
    now: int,
    free: Integers,
    waiting: Indexes,
    times: Integers,
    prices: Floats,
) -> tuple[int, int, int, float, float, float, float, float, float]:
    """Scratch: `times` has five rows as long as `free`, and `prices` four.

    Gives the operations that wait, and those pushed; the end after a right shift, the bound on the end, and the priced
    bound; the avoidable lateness; the savings of what is pushed and of the rest; and the movable share.
    """
    machines, shifted, soonest = shop.choices.machines, times[0], times[1]
    count, fixed_end = _sort_out(shop.choices, order, runs, failed, now, free, waiting)
    rest = waiting[:count]
    for resource in range(len(free)):
        shifted[resource] = soonest[resource] = free[resource]
    pushed, last_end, movable, pushed_saving, other_saving = _push(shop, rest, runs, failed, shifted)
    bound, work = _earliest_end(shop, rest, soonest, times[2:])
    earliest = least = float(max(bound, fixed_end))
    if count:
        taken = 0.0
        for machine in shop.used_machines:
            taken += min(free[machine], earliest) - now
        earliest = max(earliest, now + (work + taken) / len(shop.used_machines))
        loads = Loads(prices[0], prices[1], prices[2])
        for resource in range(len(free)):
            loads.offset[resource] = min(free[resource], earliest)  # a machine may stay unused
        least = max(earliest, priced_bound(shop.choices, rest, loads, prices[3], _PRICING_ROUNDS))
    lateness, (due, priority) = 0.0, shop.due_dates
    for job in range(len(due)):
        lateness += priority[job] * (max(shifted[machines + job], due[job]) - max(soonest[machines + job], due[job]))
    return count, pushed, max(last_end, fixed_end), earliest, least, lateness, pushed_saving, other_saving, movable
