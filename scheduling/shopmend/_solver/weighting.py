"""The state of a search by constraint weighting, for jobs that are plain chains, and where it is worth its time."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraint_weighting import Forgetting, Record, WeightingParameters, sweep_jobs, take_all
from shopmend._kernels.energy_tables import Singles
from shopmend._kernels.overloads import NOISE_OFFSETS, Overloads, Paths, Runs, Uses
from shopmend._kernels.problem import FREE, HELD, RESOURCE, TIME, UNITS, Feature, Floats, Integers, Problem, Timing
from shopmend._solver.arrays import offsets
from shopmend._solver.condition_arrays import has_absences, option_needs
from shopmend._solver.energy_tables import energy_tables
from shopmend._solver.engines import new_rng_state
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, order_by, timed
from shopmend._solver.timed_problem import TimedProblem

# The search does not depend on the common scale of its costs and weights.
_RISE = 0.044  # of the weight of a machine's time unit
_RESOURCE_RISE = 0.11  # times that, for a resource's mean need
# A slight overload is no easier to cure than a large one. If it cost little, the search would be content with it.
_SURCHARGE = 0.7  # in a resource's mean needs
_MOST_UNITS = 2**14  # of one need; larger ones are counted more coarsely
_EXACT_UNITS = 2**23
_MOST_CELLS = 4e6  # time units, times the pools and the operations of a job


class Tuning(NamedTuple):
    rest_chance: float
    forgetting: Forgetting
    price_step: float  # in rises
    # In mean runs
    mean_cost: float  # of an option beyond the cheapest; where waiting can pay, of a whole run
    option_noise: float
    time_noise: float
    reach: float
    span: float  # the latest deadline, in times the length of the start
    least_sweeps: int  # of a task; with fewer, the other engines do better
    task_length: float  # in times as long as a task would tabu search
    first_share: float  # of a task, for the engine that makes the start


def _begin(problem: Problem) -> int:
    return int(problem.release.min())


def _span(problem: Problem, tuning: Tuning, start: Solution) -> int:
    return 1 + int(tuning.span * (start.end - _begin(problem)))


def sweeps_per_iteration(relaxation: Relaxation, tuning: Tuning, start: Solution) -> float:
    """Fitted to timings. An option costs the time units that it tries, and 40 more; weights cost a quarter each."""
    problem, span = relaxation.problem, _span(relaxation.problem, tuning, start)
    pools = len(problem.ready) + len(problem.conditions.first_step) - 1
    work = len(problem.machine) * (40 + min(span, 4 * tuning.reach * relaxation.mean_run)) + pools * span / 4
    return 9 * (len(problem.job) + 50) / work


def suits_weighting(relaxation: Relaxation, tuning: Tuning, start: Solution, iterations: float) -> bool:
    """For tasks of so many iterations. Its time and its memory grow with the number of time units."""
    problem = relaxation.problem
    if Feature(problem.features) not in Feature.RESOURCES or has_absences(problem.conditions):
        return False
    rows = len(problem.ready) + len(problem.conditions.first_step) + int(np.diff(problem.first_operation).max())
    sweeps = iterations * sweeps_per_iteration(relaxation, tuning, start)
    return _span(problem, tuning, start) * rows <= _MOST_CELLS and sweeps >= tuning.least_sweeps


def _mean_use(pool: Integers, units: Singles, pools: int) -> Floats:
    means: Floats = np.maximum(1, np.bincount(pool, units, pools) / np.bincount(pool, None, pools).clip(1))
    return means


def _uses_and_capacity(problem: Problem, times: Integers) -> tuple[Uses, Singles]:
    """The pools are the machines and then the resources. Coarse counting never allows more than there is."""
    conditions, machines, options = problem.conditions, len(problem.ready), len(problem.machine)
    option, needs = option_needs(conditions)
    largest = np.ones(len(conditions.first_step) - 1, np.int64)
    np.maximum.at(largest, needs[:, RESOURCE], needs[:, UNITS])
    grain = -(-largest // _MOST_UNITS)
    capacity = [*(times >= problem.ready[:, None])]
    for resource, steps in enumerate(np.split(conditions.steps, conditions.first_step)[1:-1]):
        free = steps[steps[:, TIME].searchsorted(times, "right") - 1, FREE]
        capacity.append((free // grain[resource]).clip(0, _EXACT_UNITS))
    owner = np.concatenate((np.arange(options), option))
    pool: Integers = np.concatenate((problem.machine, machines + needs[:, RESOURCE]), dtype=np.int64)
    units = np.concatenate((np.ones(options), -(-needs[:, UNITS] // grain[needs[:, RESOURCE]]))).astype(np.float32)
    held = np.concatenate((problem.duration, np.minimum(needs[:, HELD], problem.duration[option])))
    rows = owner.argsort(kind="stable")
    surcharge = _SURCHARGE * _mean_use(pool, units, len(capacity)) * (np.arange(len(capacity)) >= machines)
    uses = Uses(offsets(np.bincount(owner)), pool[rows], units[rows], held[rows], surcharge.astype(np.float32))
    return uses, np.array(capacity, np.float32)


def _new_paths(
    relaxation: Relaxation,
    timed_problem: TimedProblem | None,
    tuning: Tuning,
    start: Solution,
    rng: np.random.Generator,
) -> Paths:
    problem, run = relaxation.problem, relaxation.mean_run
    longest_job, span = int(np.diff(problem.first_operation).max()), _span(problem, tuning, start)
    mean_cost = timed_problem.mean_energy_cost(start.choice) if timed_problem else float(relaxation.extra_cost.mean())
    to_value = (mean_cost or 1.0) / (tuning.mean_cost * run)
    cost = relaxation.extra_cost * (timed_problem is None) / to_value
    unit_cost, summed, before, start_cost = np.zeros((4, span + 1), np.float32)
    return Paths(
        release=problem.release - _begin(problem),
        shortest=relaxation.shortest,
        cost=cost.astype(np.float32),
        energy=energy_tables(timed_problem or TimedProblem(problem), _begin(problem), span, to_value),
        option_noise=tuning.option_noise * run,
        time_noise=(tuning.time_noise * run * rng.random(span + 1 + NOISE_OFFSETS)).astype(np.float32),
        unit_cost=unit_cost,
        summed=summed,
        before=before,
        start_cost=start_cost,
        window=np.zeros((longest_job, 2), np.int64),
        least=np.zeros((longest_job, span + 1), np.float32),
        option=np.zeros((longest_job, span + 1), np.int32),
    )


def _parameters(relaxation: Relaxation, tuning: Tuning, uses: Uses, pools: int) -> WeightingParameters:
    problem, begin = relaxation.problem, _begin(relaxation.problem)
    mean_use = _mean_use(uses.pool, uses.units, pools)
    rise = _RISE * np.where(np.arange(pools) < len(problem.ready), 1, _RESOURCE_RISE) / mean_use
    return WeightingParameters(
        begin=begin,
        least_deadline=relaxation.least_makespan - begin,
        deadline_shift=0,
        reach=tuning.reach * relaxation.mean_run,
        rest_chance=tuning.rest_chance,
        forgetting=tuning.forgetting,
        rise=rise.astype(np.float32),
        price_step=(tuning.price_step * _RISE / mean_use**2).astype(np.float32),
    )


class Weighting:
    """With a `timed_problem`, that one's value counts."""

    def __init__(
        self,
        relaxation: Relaxation,
        tuning: Tuning,
        start: Solution,
        rng: np.random.Generator,
        timed_problem: TimedProblem | None = None,
    ) -> None:
        problem = self._problem = timed_problem.problem if timed_problem else relaxation.problem
        begin, span, self._rng_state = _begin(problem), _span(problem, tuning, start), new_rng_state(rng)
        self._uses, capacity = _uses_and_capacity(problem, np.arange(begin, begin + span))
        self._parameters = _parameters(relaxation, tuning, self._uses, len(capacity))
        self._paths = _new_paths(relaxation, timed_problem, tuning, start, rng)
        self._overloads = Overloads(-capacity, self._parameters.rise[:, None].repeat(span, 1), np.zeros_like(capacity))
        self._runs, best_runs = (Runs(start.choice.copy(), start.timing.start - begin) for _ in range(2))
        self._record = Record(best_runs, np.zeros(1, np.int64), np.zeros(1))
        self._jobs = np.arange(len(problem.release))
        take_all(self._uses, self._overloads, self._runs)

    def sweep(self, sweeps: int, to_beat: float, makespan: int, deadline_shift: int) -> Solution | None:
        """The best schedule with a value below `to_beat`, if any turns up. The deadline follows each such makespan."""
        problem, record, begin = self._problem, self._record, self._parameters.begin
        record.value[0], record.makespan[0] = to_beat, makespan - begin
        parameters = self._parameters._replace(deadline_shift=deadline_shift)
        state = self._uses, self._overloads, self._paths, self._runs, self._jobs
        sweep_jobs(problem, *state, parameters, self._rng_state, record, sweeps)
        if record.value[0] == to_beat:
            return None
        choice, start = record.runs.choice.copy(), record.runs.start + begin
        timing = Timing(start, start + problem.duration[choice])
        return timed(float(record.value[0]), order_by(problem, start), choice, timing)
