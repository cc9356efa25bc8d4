"""The price of each machine's and each resource's time by period, and what each job's work costs at those prices."""

from typing import NamedTuple

from shopmend._kernels.calendar import last_at_most
from shopmend._kernels.jit import inline, kernel
from shopmend._kernels.problem import HELD, RESOURCE, UNITS, Floats, Indexes, Integers, Problem, Timing


class PeriodPrices(NamedTuple):
    """Its rows are the machines and then the resources. The uses are each operation's machine, and then its needs."""

    price: Floats  # by row and period
    smoothed: Floats  # likewise, as working space
    rate: Floats  # by row: turns a period's priced work into a price
    begins: Integers  # by period
    # By use
    operation: Integers
    need: Integers  # -1 for a machine
    job: Indexes
    row: Indexes
    period: Indexes
    amount: Floats


@kernel
def note_uses(problem: Problem, prices: PeriodPrices, choice: Indexes, timing: Timing, setup: float) -> None:
    """A use counts in the period in which its operation starts."""
    needs = problem.conditions.needs
    for use in range(len(prices.operation)):
        operation, need = prices.operation[use], prices.need[use]
        duration = problem.duration[choice[operation]]
        prices.period[use] = last_at_most(prices.begins, 0, len(prices.begins), timing.start[operation])
        if need < 0:
            prices.row[use], prices.amount[use] = problem.machine[choice[operation]], duration + setup
        else:
            prices.row[use] = len(problem.ready) + needs[need, RESOURCE]
            prices.amount[use] = needs[need, UNITS] * min(needs[need, HELD], duration)


@kernel
def follow_prices(prices: PeriodPrices, delay_price: Floats, pool_price: Floats, update: float) -> None:
    """Both prices are by operation. `pool_price` is the resources' part of the other, and counts only with needs."""
    for row in range(len(prices.price)):
        for period in range(len(prices.begins)):
            prices.price[row, period] *= 1 - update
    has_needs = prices.need[len(prices.need) - 1] >= 0
    for use in range(len(prices.operation)):
        operation, row = prices.operation[use], prices.row[use]
        pooled = pool_price[operation] if has_needs else 0.0
        own = pooled if prices.need[use] >= 0 else delay_price[operation] - pooled
        prices.price[row, prices.period[use]] += update * prices.rate[row] * own * prices.amount[use]


@inline
def _at(table: Floats, row: int, period: int) -> float:
    """The first and the last period go on for ever."""
    value: float = table[row, min(max(period, 0), table.shape[1] - 1)]
    return value


@kernel
def add_cost_of_haste(prices: PeriodPrices, cost: Floats) -> None:
    """By job: what its work would cost more one period earlier. No price counts as lower than a later one."""
    falling, last = prices.smoothed, len(prices.begins) - 1
    for row in range(len(falling)):
        highest = prices.price[row, last]
        for period in range(last, -1, -1):
            highest = falling[row, period] = max(highest, prices.price[row, period])
    for use in range(len(prices.job)):
        row, period = prices.row[use], prices.period[use] + 0
        earlier = _at(falling, row, period - 2) + _at(falling, row, period - 1)
        later = _at(falling, row, period + 1) + _at(falling, row, period + 2)
        cost[prices.job[use]] += (earlier - later) / 6 * prices.amount[use]


@kernel
def add_cost_of_work(prices: PeriodPrices, place: Floats, cost: Floats) -> None:
    """Both have a column for each job. All the job's work runs at `place`, in periods from the middle of the first."""
    price, smoothed, last = prices.price, prices.smoothed, len(prices.begins) - 1
    for row in range(len(price)):
        for period in range(last + 1):
            around = _at(price, row, period - 1) + _at(price, row, period + 1)
            smoothed[row, period] = price[row, period] / 2 + around / 4
    for case in range(len(place)):
        for use in range(len(prices.job)):
            job, row = prices.job[use], prices.row[use]
            own = min(max(place[case, job], 0.0), last)
            period = min(max(int(own), 0), last - 1)
            rise = smoothed[row, period + 1] - smoothed[row, period]
            cost[case, job] += (smoothed[row, period] + rise * (own - period)) * prices.amount[use]
