"""The problem with energy at its true cost, which depends on when work runs."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.energy_costs import EnergyCosts, PriceTable
from shopmend._kernels.problem import Flags, IdleSavings, Indexes, Problem, Timing
from shopmend._kernels.sequences import Sequences, new_sequences
from shopmend._kernels.timed_runs import TimedRuns, load_runs, new_timed_runs
from shopmend._rules.tariff import tariff_of
from shopmend._solver.arrays import arrays_of
from shopmend._solver.price_table import price_at, price_table
from shopmend._solver.solution import Solution, timed
from shopmend._solver.subproblem import Rates, Subproblem

_NO_FLOATS, _NO_INTEGERS = np.zeros(0), np.zeros(0, np.int64)
_FLAT = PriceTable(np.arange(2), np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
_NO_COSTS = EnergyCosts(_FLAT, _NO_FLOATS, _NO_FLOATS, _NO_INTEGERS, _NO_FLOATS, _NO_INTEGERS)


class TimedProblem(NamedTuple):
    """With no `costs` its value is that of the problem alone, and waiting never pays."""

    problem: Problem
    costs: EnergyCosts = _NO_COSTS

    def loaded(self, solution: Solution, is_movable: Flags | None = None) -> tuple[Sequences, TimedRuns, float]:
        """No run starts earlier than in the solution."""
        sequences = new_sequences(self.problem, _NO_FLOATS)
        sequences.order[:], sequences.choice[:] = solution.order, solution.choice
        is_movable = np.ones(len(solution.order), np.bool_) if is_movable is None else is_movable
        runs = new_timed_runs(self.problem, solution.timing.start, is_movable)
        return sequences, runs, load_runs(self.problem, self.costs, sequences, runs)

    def mean_energy_cost(self, choice: Indexes) -> float:
        """The size of a run's, whenever it starts."""
        problem, (prices, rate, idle_rate, *_) = self
        if not len(rate):
            return float(np.abs(problem.cost).mean())
        energy = (np.abs(rate[choice]) + idle_rate[problem.machine[choice]]) * problem.duration[choice]
        return float(np.abs(prices.price[: prices.first[1]]).mean() * energy.mean())

    def valued(self, solution: Solution) -> Solution:
        sequences, runs, value = self.loaded(solution)
        return solution_of(sequences, runs, value) if np.isfinite(value) else solution._replace(value=value)


def solution_of(sequences: Sequences, runs: TimedRuns, value: float) -> Solution:
    return timed(value, sequences.order, sequences.choice.copy(), Timing(runs.start.copy(), runs.end.copy()))


def timed_problem(subproblem: Subproblem, rates: Rates) -> TimedProblem:
    """Its value is the objective at these rates, less a constant for the fixed work."""
    shop, problem, options = subproblem.shop, subproblem.priced(rates), subproblem.options
    arrays, prices, factor = arrays_of(shop), price_table(shop, problem.horizon), rates.energy / tariff_of(shop).scale
    prices = prices._replace(price=prices.price * factor, paid=prices.paid * factor)
    duration, energy = (size[options] for size in subproblem.sizes)
    rate = np.where(duration > 0, energy / np.maximum(duration, 1) - arrays.idle_rate[arrays.machine[options]], energy)
    history, more = subproblem.fixed_work.history(arrays), (0, len(problem.ready) - len(arrays.idle_rate))
    last_end, took_time = np.full(len(problem.ready), -1), arrays.duration[history.option] > 0
    np.maximum.at(last_end, arrays.machine[history.option[took_time]], history.end[took_time])
    idle_rate = np.pad(arrays.idle_rate * arrays.can_switch_off, more)
    costs = EnergyCosts(
        prices, rate, idle_rate, np.pad(arrays.off_duration, more), np.pad(arrays.off_energy, more), last_end
    )

    # What is on until the makespan costs a piecewise linear amount, as idling does in any shop with off windows.
    calendars = problem.windows.calendar[: len(arrays.idle_rate)]
    draw = np.bincount(calendars, arrays.idle_rate * ~arrays.can_switch_off, len(prices.first) - 1)
    draw[0] += shop.base_rate
    time = np.unique(prices.time)
    slope = sum((draw[each] * price_at(prices, time, each) for each in draw.nonzero()[0].tolist()), np.zeros(len(time)))
    saving = np.concatenate(([0.0], ((slope[-1] - slope[:-1]) * np.diff(time)).cumsum()))
    problem = problem._replace(
        cost=np.zeros(len(options)), time_rate=rates.time + float(slope[-1]), idle_savings=IdleSavings(time, saving)
    )
    return TimedProblem(problem, costs)
