"""Refusing to repair a schedule that does not fit its shop."""

import numpy as np

from shopmend._check import check_given
from shopmend._kernels.problem import NEVER, Problem
from shopmend._model.cache import derived
from shopmend._model.errors import InputError
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.pins import broken_pins
from shopmend._rules.resumption import is_resumed
from shopmend._solver.arrays import arrays_of, laid_out
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.latest_starts import starts_late
from shopmend._solver.precedence import in_job_order
from shopmend._solver.solution import decoded
from shopmend._solver.subproblem import Subproblem, rates_at

_MOST_QUICK_BLOCKS = 32


def require_repairable(shop: Shop, schedule: Schedule) -> None:
    if schedule.executed:
        raise InputError("the schedule is the record of a finished run; only a plan can be repaired")
    if not _surely_fits(shop, schedule) and (faults := check_given(shop, schedule)):
        others = f" (and {len(faults) - 1:,} more faults)" if len(faults) > 1 else ""
        raise InputError(f"the schedule does not fit this shop: {faults[0]}{others}")


def _surely_fits(shop: Shop, schedule: Schedule) -> bool:
    """Whether decoding the schedule gives it back. This spares the usual case the checker, which takes far longer."""
    arrays, (layout, by_start) = arrays_of(shop), laid_out(shop, schedule)
    blocks = [(run.machine, run.start, run.end) for run in schedule.interrupted] + list(schedule.downtimes)
    is_covered = len(schedule.operations) == len(arrays.job) == len(by_start)
    has_cut_setups = schedule.interrupted and arrays.setups.column.any()
    # Decoding knows nothing of what cut runs have held or done, nor whether a pin must be kept.
    has_past = (
        schedule.absences
        or is_resumed(shop, schedule)
        or ((shop.resources or shop.power_limits) and schedule.interrupted)
    )
    if not is_covered or has_cut_setups or has_past or len(blocks) > _MOST_QUICK_BLOCKS:
        return False
    if shop._has_conditions and not schedule.downtimes and broken_pins(shop, schedule.operations):
        return False
    availability = availability_of(shop)
    horizon = availability.laid_out_until(int(layout.end.max())) if availability.has_shifts else NEVER
    problem = derived(shop, _whole_problem, horizon)
    order = in_job_order(problem, by_start)
    solution = decoded(problem, order, layout.option.astype(np.uint32), layout.start)
    start, end = solution.timing
    wrong, machine = (start != layout.start) | (end != layout.end), arrays.machine[layout.option]
    for name, begins, ends in blocks:
        if name not in arrays.machine_numbers:
            return False
        wrong |= (machine == arrays.machine_numbers[name]) & (start < ends) & (end > begins)
    return not (wrong.any() or starts_late(problem, solution))


def _whole_problem(shop: Shop, horizon: int) -> Problem:
    return Subproblem(shop, no_fixed_work(shop), rates_at(shop, 1), horizon).problem
