"""What a failure does to a schedule, read off in a few passes. Setups and off windows are left out.

`free` holds a time for each machine and then for each job. `waiting` lists the operations to come, by start.
"""

import math

from shopmend._kernels.jit import inner, kernel
from shopmend._kernels.loads import reprice, start_prices
from shopmend._kernels.problem import NEVER, Floats, Indexes, Integers

# The rows of the table that describes the operations. A job is given as its place in `free`.
JOB, FIRST_OPTION, OPTIONS_END = range(3)
# The rows of the amounts, by option. A saving is the energy beyond that of the most frugal option.
DURATION, SAVING, SAVING_AS_TIME = range(3)
_PRICING_ROUNDS = 10


@inner
def _sort_out(
    facts: Indexes,
    machine_of: Indexes,
    order: Integers,
    option: Integers,
    start: Integers,
    end: Integers,
    failed: int,
    now: int,
    free: Integers,
    waiting: Indexes,
) -> tuple[int, int]:
    """Fills `waiting`, and delays `free` by the work that stays. Gives how many wait, and the end of what stays."""
    count = last_end = 0
    for operation in order:
        machine, job = machine_of[option[operation]], facts[JOB, operation]
        if start[operation] >= now or (machine == failed and end[operation] > now):
            waiting[count] = operation
            count += 1
        else:
            last_end = max(last_end, end[operation])
            free[machine], free[job] = max(free[machine], end[operation]), max(free[job], end[operation])
    return count, last_end


@inner
def _shift_right(
    facts: Indexes,
    machine_of: Indexes,
    saving: Floats,
    waiting: Indexes,
    option: Integers,
    start: Integers,
    end: Integers,
    failed: int,
    free: Integers,
) -> tuple[int, int, float, float, float]:
    """Leaves in `free` when each job then ends.

    Gives the operations pushed, the last end, the share of the outage's work that another machine can take, and the
    sums of `saving` over what is pushed and over what is not.
    """
    pushed = last_end = hit = movable = 0
    pushed_saving = other_saving = 0.0
    back = free[failed]
    for operation in waiting:
        chosen, job, length = option[operation], facts[JOB, operation], end[operation] - start[operation]
        machine = machine_of[chosen]
        begins = max(start[operation], free[machine], free[job])
        free[machine] = free[job] = begins + length
        last_end = max(last_end, begins + length)
        if begins > start[operation]:
            pushed, pushed_saving = pushed + 1, pushed_saving + saving[chosen]
        else:
            other_saving += saving[chosen]
        if machine == failed and start[operation] < back:
            hit += length
            movable += length * (facts[OPTIONS_END, operation] - facts[FIRST_OPTION, operation] > 1)
    return pushed, last_end, movable / hit if hit else 1.0, pushed_saving, other_saving


@inner
def _earliest_end(
    facts: Indexes,
    machine_of: Indexes,
    duration: Integers,
    work_after: Integers,
    waiting: Indexes,
    free: Integers,
    sole: Integers,
) -> tuple[int, int]:
    """The earliest end that each job allows, and each machine by the work that only it can do; and the least work.

    Leaves in `free` when each job can end. `sole` is scratch: three rows, by machine.
    """
    head, load, tail = sole[0], sole[1], sole[2]
    for machine in range(len(load)):
        head[machine], load[machine], tail[machine] = NEVER, 0, NEVER
    bound = work = 0
    for operation in waiting:
        job, first = facts[JOB, operation], facts[FIRST_OPTION, operation]
        soonest = shortest = NEVER
        for option in range(first, facts[OPTIONS_END, operation]):
            soonest = min(soonest, max(free[job], free[machine_of[option]]) + duration[option])
            shortest = min(shortest, duration[option])
        free[job], bound, work = soonest, max(bound, soonest), work + shortest
        if facts[OPTIONS_END, operation] == first + 1 and shortest:
            machine = machine_of[first]
            head[machine] = min(head[machine], soonest - shortest)
            tail[machine] = min(tail[machine], work_after[operation])
            load[machine] += shortest
            bound = max(bound, head[machine] + load[machine] + tail[machine])
    return bound, work


@inner
def _least_cost(
    facts: Indexes,
    machine_of: Indexes,
    duration: Floats,
    cost: Floats,
    waiting: Indexes,
    free: Integers,
    machines: int,
    end_bound: float,
    scratch: Floats,
) -> float:
    """A Lagrangian bound on the end plus `cost`, as in `price_resources`. `scratch` has two rows as long as `free`."""
    load, price, best = scratch[0], scratch[1], end_bound
    start_prices(price, machines)
    for done in range(_PRICING_ROUNDS):
        total = 0.0
        for resource in range(len(free)):
            load[resource] = min(free[resource], end_bound)  # a machine may stay unused
        for operation in waiting:
            job, least, chosen = facts[JOB, operation], math.inf, facts[FIRST_OPTION, operation]
            for option in range(facts[FIRST_OPTION, operation], facts[OPTIONS_END, operation]):
                priced = cost[option] + (price[machine_of[option]] + price[job]) * duration[option]
                if priced < least:
                    least, chosen = priced, option
            total += cost[chosen]
            load[machine_of[chosen]] += duration[chosen]
            load[job] += duration[chosen]
        for resource in range(len(free)):
            total += price[resource] * load[resource]
        best = max(best, total)
        reprice(price, load, done / _PRICING_ROUNDS)
    return best


@kernel
def impact(
    facts: Indexes,
    work_after: Integers,
    machine_of: Indexes,
    duration: Integers,
    amounts: Floats,
    listed: Integers,
    due: Integers,
    priority: Floats,
    order: Integers,
    option: Integers,
    start: Integers,
    end: Integers,
    failed: int,
    now: int,
    free: Integers,
    waiting: Indexes,
    times: Integers,
    prices: Floats,
) -> tuple[int, int, int, float, float, float, float, float, float]:
    """`listed` names the machines that have options. Scratch: `times` has five rows as long as `free`, `prices` two.

    Gives the operations that wait, and those pushed; the end after a right shift, the bound on the end, and the priced
    bound; the avoidable lateness; the savings of what is pushed and of the rest; and the movable share.
    """
    machines, shifted, soonest = len(free) - len(due), times[0], times[1]
    count, fixed_end = _sort_out(facts, machine_of, order, option, start, end, failed, now, free, waiting)
    rest = waiting[:count]
    for resource in range(len(free)):
        shifted[resource] = soonest[resource] = free[resource]
    pushed, last_end, movable, pushed_saving, other_saving = _shift_right(
        facts, machine_of, amounts[SAVING], rest, option, start, end, failed, shifted
    )
    bound, work = _earliest_end(facts, machine_of, duration, work_after, rest, soonest, times[2:])
    earliest = least = float(max(bound, fixed_end))
    if count:
        taken = 0.0
        for machine in listed:
            taken += min(free[machine], earliest) - now
        earliest = max(earliest, now + (work + taken) / len(listed))
        length, cost = amounts[DURATION], amounts[SAVING_AS_TIME]
        least = _least_cost(facts, machine_of, length, cost, rest, free, machines, earliest, prices)
    lateness = 0.0
    for job in range(len(due)):
        lateness += priority[job] * (max(shifted[machines + job], due[job]) - max(soonest[machines + job], due[job]))
    return count, pushed, max(last_end, fixed_end), earliest, least, lateness, pushed_saving, other_saving, movable
