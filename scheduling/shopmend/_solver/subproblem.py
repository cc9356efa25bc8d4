"""The part of a shop that is still open, posed as a problem for the kernels. A plan is the case with no fixed work."""

import timeit
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import NEVER, Feature, IdleSavings, Indexes, Integers, Problem
from shopmend._model.errors import InputError, located, shown
from shopmend._model.schedule import Schedule, Slot, Strategy
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import index_of
from shopmend._rules.objective_scales import scales
from shopmend._solver.arrays import Layout, arrays_of, offsets, schedule_of
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.rule_arrays import (
    due_date_arrays,
    job_releases,
    machine_ends,
    option_machines,
    setup_arrays,
    time_off,
    window_arrays,
)
from shopmend._solver.solution import Solution, in_job_order

Result = TypeVar("Result")

_MOST_OFF_WINDOWS = 5_000_000
_FINISHING_COST = 8  # for each operation, in units of the time that making one slot takes


class Rates(NamedTuple):
    """What a time unit of makespan, of the jobs' mean end and of weighted lateness, and a kWh, add to the objective."""

    time: float
    energy: float
    lateness: float
    flow: float


def rates_at(shop: Shop, weight: float, flow: float = 0.0) -> Rates:
    scale = scales(shop)
    return Rates(
        weight * (1 - flow) / scale.time, (1 - weight) / scale.energy, 1 / scale.time, weight * flow / scale.time
    )


class Subproblem:
    def __init__(self, shop: Shop, fixed_work: FixedWork, rates: Rates, horizon: int) -> None:
        self.shop, self.fixed_work = shop, fixed_work
        arrays = self._arrays = arrays_of(shop)
        (self.operations,) = (~fixed_work.fixed).nonzero()
        (self.options,) = (~fixed_work.fixed)[arrays.operation].nonzero()
        counts = np.bincount(arrays.job[self.operations], minlength=len(arrays.release))
        (jobs,) = counts.nonzero()

        history = fixed_work.history(arrays)
        machine, machines = option_machines(arrays, self.options)
        release, free_since = job_releases(arrays, fixed_work, history)[jobs], machine_ends(arrays, history, machines)
        ready = np.maximum(free_since, fixed_work.now)
        windows, window_features = window_arrays(shop, fixed_work, free_since, ready, horizon)
        setups, setup_features = setup_arrays(arrays, history, self.options, machines)
        due_dates, due_features = due_date_arrays(arrays, jobs)
        duration = arrays.duration[self.options]
        self._unpriced = Problem(
            job=np.arange(len(jobs), dtype=np.uint32).repeat(counts[jobs]),
            first_option=offsets(arrays.option_count[self.operations]),
            pausable=arrays.pausable[self.operations],
            first_operation=offsets(counts[jobs]),
            release=release,
            machine=machine,
            duration=duration,
            cost=arrays.energy[self.options] - arrays.idle_rate[arrays.machine[self.options]] * duration,
            ready=ready,
            free_since=free_since,
            windows=windows,
            setups=setups,
            due_dates=due_dates,
            idle_savings=IdleSavings(*time_off(windows, arrays.idle_rate)),
            features=int(window_features | setup_features | due_features),
            time_rate=0.0,
            flow_rate=0.0,
            least_makespan=int(fixed_work.layout.end[fixed_work.fixed].max(initial=0)),
            horizon=horizon,
        )
        self.problem = self.priced(rates)

    def priced(self, rates: Rates) -> Problem:
        """The problem whose value is the objective at these rates, less a constant for the fixed work."""
        problem = self._unpriced
        return problem._replace(
            due_dates=problem.due_dates._replace(rate=problem.due_dates.rate * rates.lateness),
            cost=problem.cost * rates.energy,
            idle_savings=problem.idle_savings._replace(saving=problem.idle_savings.saving * rates.energy),
            time_rate=float(rates.time + rates.energy * self._arrays.idle_rate.sum()),
            flow_rate=rates.flow / self.fixed_work.jobs_in_mean,
            features=int(problem.features | Feature.FLOW_TIME * (rates.flow > 0)),
        )

    @cached_property
    def old_start(self) -> Integers:
        return self.fixed_work.layout.start[self.operations]

    @cached_property
    def by_old_start(self) -> Indexes:
        return in_job_order(self.problem, self.old_start.argsort(kind="stable"))

    @cached_property
    def old_choice(self) -> Integers:
        """The option that each open operation had, or -1."""
        old = self.fixed_work.layout.option[self.operations]
        return np.where(old >= 0, self.options.searchsorted(old), -1)

    def schedule(
        self,
        solution: Solution | None,
        *,
        began: float,
        strategy: Strategy | None = None,
        lower_bound: float | None = None,
    ) -> Schedule:
        """The whole schedule, fixed work included. There is no solution where nothing is open."""
        layout = Layout(*np.array(self.fixed_work.layout))
        if solution is not None:
            layout.option[self.operations] = self.options[solution.choice]
            layout.start[self.operations], layout.end[self.operations] = solution.timing
            layout.listed[self.operations] = layout.listed.max() + 1 + solution.listed
        return schedule_of(
            self.shop,
            layout,
            max(0.0, float(f"{self._energy(layout):.12g}")),  # twelve digits drop the noise of summing floats
            began=began,
            downtimes=self.fixed_work.downtimes,
            interrupted=self.fixed_work.interrupted,
            strategy=strategy,
            lower_bound=lower_bound,
        )

    def _energy(self, layout: Layout) -> float:
        """From the arrays and not by `measure`, so that the checker's figure is a second opinion."""
        arrays, count = self._arrays, len(self._arrays.idle_rate)

        def worked(machine: Integers, start: Integers, end: Integers) -> Integers:
            times = np.empty(len(machine), np.int64)
            working_times(self.problem.windows, machine, start, end, times)
            return times

        machine = arrays.machine[layout.option]
        available = worked(np.arange(count), np.zeros(count, np.int64), np.full(count, layout.end.max()))
        energy = arrays.energy[layout.option].sum() + (arrays.idle_rate * available).sum()
        energy -= (arrays.idle_rate[machine] * worked(machine, layout.start, layout.end)).sum()
        if cut := self.fixed_work.interrupted:
            rows = [(arrays.machine_numbers[run.machine], run.start, run.end) for run in cut]
            machine, start, end = np.array(rows, np.int64).T.copy()
            times, options = worked(machine, start, end), list(map(index_of(self.shop).option, cut))
            shares = np.minimum(1, times / np.maximum(1, [option.duration for option in options]))
            energy += (shares * [option.energy for option in options] - arrays.idle_rate[machine] * times).sum()
        return float(energy)

    @property
    def seconds_to_finish(self) -> float:
        """About how long it takes here to decode a result and make a schedule of it."""
        return _FINISHING_COST * _seconds_per_slot() * (len(self._arrays.job) + 200)


def within_horizon(
    shop: Shop, fixed_work: FixedWork, rates: Rates, build: Callable[[Subproblem], tuple[Result, int]]
) -> tuple[Subproblem, Result]:
    """Builds a first schedule in a subproblem that knows the shifts well beyond the makespan that `build` gives."""
    availability = availability_of(shop)
    if not availability.has_shifts:
        subproblem = Subproblem(shop, fixed_work, rates, NEVER)
        return subproblem, build(subproblem)[0]
    last_job = max(shop.jobs, key=lambda job: job.release)
    begun = max(fixed_work.now, last_job.release)
    reach = max(begun + int(scales(shop).time), int(fixed_work.layout.end.max()))
    while True:
        with located(f"job {shown(last_job.id)} is released last") if last_job.release > reach // 2 else nullcontext():
            horizon = availability.laid_out_until(reach + 3 * (reach - begun))
        subproblem = Subproblem(shop, fixed_work, rates, horizon)
        result, reach = build(subproblem)
        if reach + (reach - begun) // 2 <= horizon:
            return subproblem, result
        if len(subproblem.problem.windows.off_start) > _MOST_OFF_WINDOWS:
            raise InputError(f"the work does not fit into the first {_MOST_OFF_WINDOWS:,} shifts of the machines")


@cache
def _seconds_per_slot() -> float:
    """The pace of this computer."""
    rows = [("job", "operation", "machine", 0, 1)] * 100
    return min(timeit.repeat(lambda: list(map(Slot._make, rows)), number=1, repeat=20)) / len(rows)
