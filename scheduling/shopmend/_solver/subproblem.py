"""The part of a shop that is still open, posed as a problem for the kernels. A plan is the case with no fixed work."""

import timeit
from collections.abc import Callable
from contextlib import nullcontext
from copy import copy
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from shopmend._kernels.problem import (
    EXPIRY,
    LATEST,
    NEVER,
    Feature,
    Flags,
    IdleSavings,
    Indexes,
    Integers,
    Problem,
    mean_setup,
)
from shopmend._model.errors import InputError, located, shown
from shopmend._model.schedule import Schedule, Slot, Strategy
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import named
from shopmend._rules.needs import unmet
from shopmend._rules.objective_scales import scales
from shopmend._rules.tariff import tariff_of
from shopmend._solver.arrays import Layout, arrays_of, offsets, schedule_of
from shopmend._solver.condition_arrays import condition_arrays, conditions_of
from shopmend._solver.fixed_work import FixedWork
from shopmend._solver.precedence import in_job_order
from shopmend._solver.rule_arrays import (
    due_date_arrays,
    job_releases,
    machine_ends,
    option_machines,
    option_sizes,
    setup_arrays,
    time_off,
    window_arrays,
)
from shopmend._solver.solution import Solution
from shopmend._solver.sorting import sorted_by
from shopmend._solver.stated_energy import stated_energy

Result = TypeVar("Result")

_MOST_OFF_WINDOWS = 5_000_000
_LATE_START_COST = 1e4  # for each time unit, in values of a whole schedule
_STILL_IDLING = 0.4  # the share of its idling that a machine which can be switched off is taken to keep
_LEAST_PRICE_LEVEL = 0.05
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
    def __init__(self, shop: Shop, fixed_work: FixedWork, rates: Rates, horizon: int, buffer: float = 0.0) -> None:
        """With a `buffer`, the problem's lateness is what is to be expected after chance delays."""
        self.shop, self.fixed_work, self._rates = shop, fixed_work, rates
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
        job = np.arange(len(jobs), dtype=np.uint32).repeat(counts[jobs])
        conditions, more_features = condition_arrays(
            shop, fixed_work, self.operations, self.options, release[job], horizon
        )
        self.sizes, self._last_waits = option_sizes(shop, fixed_work), int(arrays.last_wait[jobs].sum())
        duration, energy = self.sizes[0][self.options], self.sizes[1][self.options]
        idle_rate, self._draw, self._price_level = arrays.idle_rate, float(arrays.idle_rate.sum()) + shop.base_rate, 1.0
        if shop._has_timed_energy:
            idle_rate = idle_rate * np.where(arrays.can_switch_off, _STILL_IDLING, 1)
            self._draw, self._price_level = float(idle_rate.sum()) + shop.base_rate, _price_level(shop, fixed_work.now)
        self._unpriced = Problem(
            job=job,
            first_option=offsets(arrays.option_count[self.operations]),
            pausable=arrays.pausable[self.operations],
            first_operation=offsets(counts[jobs]),
            release=release,
            machine=machine,
            duration=duration,
            cost=energy - idle_rate[arrays.machine[self.options]] * duration,
            ready=ready,
            free_since=free_since,
            windows=windows,
            setups=setups,
            due_dates=due_dates,
            idle_savings=IdleSavings(*time_off(windows, idle_rate)),
            conditions=conditions,
            features=int(window_features | setup_features | due_features | more_features),
            time_rate=0.0,
            flow_rate=0.0,
            wait_cost=0.0,
            least_makespan=int(fixed_work.layout.end[fixed_work.fixed].max(initial=0)),
            horizon=horizon,
            now=int(fixed_work.now),
            delay_scale=0.0,
        )
        if buffer and due_features:
            self._unpriced = self._unpriced._replace(delay_scale=buffer * self.mean_run**0.5)
        self.problem = self.priced(rates)

    def priced(self, rates: Rates) -> Problem:
        """The problem whose value is the objective at these rates, less a constant for the fixed work.

        Where the cost of energy depends on when work runs, that is only an estimate, in which waiting never pays.
        """
        rates = rates._replace(energy=rates.energy * self._price_level)
        problem, flow_rate = self._unpriced, rates.flow / self.fixed_work.jobs_in_mean
        conditions, features = problem.conditions, problem.features | Feature.FLOW_TIME * (rates.flow > 0)
        if len(conditions.options) and conditions.options[:, LATEST].min() < NEVER:
            late_rate = _LATE_START_COST * (1 + float(problem.due_dates.rate.sum()))
            conditions, features = conditions._replace(late_rate=late_rate), features | Feature.LATEST_STARTS
        return problem._replace(
            conditions=conditions,
            due_dates=problem.due_dates._replace(rate=problem.due_dates.rate * rates.lateness),
            cost=problem.cost * rates.energy,
            idle_savings=problem.idle_savings._replace(saving=problem.idle_savings.saving * rates.energy),
            time_rate=float(rates.time + rates.energy * self._draw),
            flow_rate=flow_rate,
            wait_cost=flow_rate * self._last_waits,
            features=int(features),
        )

    def with_extra_wait(self, wait: int) -> "Subproblem":
        """The same, with so much more time between the operations of each job."""
        other, problem = copy(self), self._unpriced
        conditions, features = condition_arrays(
            self.shop,
            self.fixed_work,
            self.operations,
            self.options,
            problem.release[problem.job],
            problem.horizon,
            wait,
        )
        if self.shop._has_conditions:
            conditions.options[:, LATEST] = problem.conditions.options[:, LATEST]
        other._unpriced = problem._replace(conditions=conditions, features=int(problem.features | features))
        other.problem = other.priced(self._rates)
        return other

    @property
    def mean_run(self) -> float:
        """Over all options, with a setup."""
        return float(self._unpriced.duration.mean()) + mean_setup(self._unpriced)

    @cached_property
    def pin(self) -> Integers:
        """By open operation, or -1."""
        return (
            conditions_of(self.shop).pin[self.operations]
            if self.shop._has_conditions
            else np.full(len(self.operations), -1)
        )

    def keep_pins(self, kept: Flags) -> None:
        """From now on these operations must start at their pins. Any other pin only means "not before"."""
        if (kept := kept & (self.pin >= 0)).any():
            latest, counts = self._unpriced.conditions.options[:, LATEST], np.diff(self._unpriced.first_option)
            np.minimum(latest, np.where(kept, self.pin, NEVER).repeat(counts), out=latest)
            self.problem = self.priced(self._rates)

    @cached_property
    def old_start(self) -> Integers:
        return self.fixed_work.layout.start[self.operations]

    @cached_property
    def by_old_start(self) -> Indexes:
        return in_job_order(self.problem, sorted_by(self.old_start))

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
            self._require_needs_met(solution)
            layout.option[self.operations] = self.options[solution.choice]
            layout.start[self.operations], layout.end[self.operations] = solution.timing
            layout.listed[self.operations] = layout.listed.max() + 1 + solution.listed
        energy, cost = stated_energy(self.shop, self.fixed_work, layout, self.problem, self.sizes[1])
        return schedule_of(
            self.shop,
            layout,
            max(0.0, float(f"{energy:.12g}")),  # twelve digits drop the noise of summing floats
            began=began,
            downtimes=self.fixed_work.downtimes,
            interrupted=self.fixed_work.interrupted,
            absences=self.fixed_work.absences,
            overruled=self.fixed_work.overruled,
            strategy=strategy,
            lower_bound=lower_bound,
            cost=None if cost is None else float(f"{cost:.12g}"),
        )

    def _require_needs_met(self, solution: Solution) -> None:
        if self.problem.conditions.late_rate:
            (unmet_ones,) = (
                solution.timing.start >= self.problem.conditions.options[solution.choice, EXPIRY]
            ).nonzero()
            for number in self.operations[unmet_ones[:1]]:
                key = self._arrays.job_ids[number], self._arrays.operation_ids[number]
                raise InputError(
                    f"{named(key)} {unmet(self.shop, self.shop._operations[key])}, and no schedule was found in "
                    "which it has that before the last period that provides it is over"
                )

    @property
    def seconds_to_finish(self) -> float:
        """About how long it takes here to decode a result and make a schedule of it."""
        return _FINISHING_COST * _seconds_per_slot() * (len(self._arrays.job) + 200)


def within_horizon(
    shop: Shop,
    fixed_work: FixedWork,
    rates: Rates,
    build: Callable[[Subproblem], tuple[Result, int]],
    buffer: float = 0.0,
) -> tuple[Subproblem, Result]:
    """Builds a first schedule in a subproblem that knows the shifts well beyond the makespan that `build` gives."""
    availability = availability_of(shop)
    if not availability.has_shifts:
        subproblem = Subproblem(shop, fixed_work, rates, NEVER, buffer)
        return subproblem, build(subproblem)[0]
    last_job = max(shop.jobs, key=lambda job: job.release)
    begun = max(fixed_work.now, last_job.release)
    reach = max(begun + int(scales(shop).time), int(fixed_work.layout.end.max()))
    while True:
        with located(f"job {shown(last_job.id)} is released last") if last_job.release > reach // 2 else nullcontext():
            horizon = availability.laid_out_until(reach + 3 * (reach - begun))
        subproblem = Subproblem(shop, fixed_work, rates, horizon, buffer)
        result, reach = build(subproblem)
        if reach + (reach - begun) // 2 <= horizon:
            return subproblem, result
        if len(subproblem.problem.windows.off_start) > _MOST_OFF_WINDOWS:
            raise InputError(f"the work does not fit into the first {_MOST_OFF_WINDOWS:,} shifts of the machines")


def _price_level(shop: Shop, now: int) -> float:
    """The mean price of the time to come, in the objective's price."""
    tariff = tariff_of(shop)
    return max(_LEAST_PRICE_LEVEL, tariff.mean_price(now, now + 2 * int(scales(shop).time)) / tariff.scale)


@cache
def _seconds_per_slot() -> float:
    """The pace of this computer."""
    rows = [("job", "operation", "machine", 0, 1)] * 100
    return min(timeit.repeat(lambda: list(map(Slot._make, rows)), number=1, repeat=20)) / len(rows)
