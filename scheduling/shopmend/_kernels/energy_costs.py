"""What a run and the gap before it cost, where prices change or machines are switched off."""

from typing import NamedTuple

from shopmend._kernels.calendar import last_at_most, to_clock
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.problem import Floats, Integers, Problem, Profile
from shopmend._kernels.resources import has_needs, longest_hold, look_ahead


class PriceTable(NamedTuple):
    """Each calendar's steps of price, which is 0 while it is off. Calendar 0 is never off."""

    first: Integers  # by calendar, with one more entry
    time: Integers
    price: Floats
    paid: Floats  # for drawing one kWh in each time unit before the step


class EnergyCosts(NamedTuple):
    """The prices are in units of the objective. The idling of machines that stay on is part of the makespan's cost."""

    prices: PriceTable
    rate: Floats  # by option: kWh per time unit, beyond such idling. For one of no duration, its kWh. May be empty
    # By machine
    idle_rate: Floats  # 0 unless it can be switched off
    off_duration: Integers
    off_energy: Floats
    last_end: Integers  # of its last fixed run, or -1


@inline
def step_at(prices: PriceTable, calendar: int, time: int) -> int:
    return last_at_most(prices.time, prices.first[calendar], prices.first[calendar + 1], time)


@inline
def paid_between(prices: PriceTable, calendar: int, start: int, end: int) -> float:
    """For one kWh in each time unit of work."""
    first = step_at(prices, calendar, start)
    paid: float = prices.price[first] * (end - start)
    if first + 1 < prices.first[calendar + 1] and end > prices.time[first + 1]:
        last = last_at_most(prices.time, first + 1, prices.first[calendar + 1], end)
        paid = prices.price[first] * (prices.time[first + 1] - start) + prices.price[last] * (end - prices.time[last])
        paid += prices.paid[last] - prices.paid[first + 1]
    return paid


@inline
def _paid_for_run(problem: Problem, prices: PriceTable, profile: Profile, option: int, start: int, end: int) -> float:
    """Nothing is paid while it pauses for a resource."""
    conditions, duration = problem.conditions, problem.duration[option]
    calendar, time, worked, paid = problem.windows.calendar[problem.machine[option]], start, 0, 0.0
    if end - start > duration and has_needs(conditions, option):
        holds_for = longest_hold(conditions, option, duration)
        while worked < holds_for and time < end:
            resumes, until, _, _ = look_ahead(problem.windows, conditions, profile, calendar, option, time, worked)
            piece = 0 if resumes > time else min(until - time, holds_for - worked)
            paid += paid_between(prices, calendar, time, time + piece)
            time, worked = max(resumes, time + piece), worked + piece
    return paid + paid_between(prices, calendar, min(time, end), end)


@inline
def energy_cost(
    problem: Problem, costs: EnergyCosts, profile: Profile, option: int, start: int, end: int, free: int, setup: int
) -> float:
    """Of a run and of the gap before it, since `free`. That is -1 for a machine's first run."""
    if not len(costs.rate):
        return 0.0
    prices, machine = costs.prices, problem.machine[option]
    if not problem.duration[option]:
        return float(costs.rate[option] * prices.price[step_at(prices, 0, start)])
    cost: float = costs.rate[option] * _paid_for_run(problem, prices, profile, option, start, end)
    calendar = problem.windows.calendar[machine]
    idle_rate: float = costs.idle_rate[machine]
    if not idle_rate:
        return cost
    if 0 <= free < start:
        gap = start - free - setup
        if calendar:
            gap = to_clock(problem.windows, calendar, start) - to_clock(problem.windows, calendar, free) - setup
        if gap >= costs.off_duration[machine] and idle_rate * gap > costs.off_energy[machine]:
            cost += (costs.off_energy[machine] + idle_rate * setup) * prices.price[step_at(prices, 0, start)]
        else:
            start = free
    cost += idle_rate * paid_between(prices, calendar, start, end)
    return cost


@kernel
def paid_within(prices: PriceTable, calendar: Integers, start: Integers, end: Integers, paid: Floats) -> None:
    for index in range(len(paid)):
        paid[index] = paid_between(prices, calendar[index], start[index], end[index])
