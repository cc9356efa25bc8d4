"""Builds the tables of energy costs by time unit."""

import numpy as np

from shopmend._kernels.energy_tables import EnergyTables
from shopmend._kernels.problem import NEVER
from shopmend._solver.price_table import paid, price_at
from shopmend._solver.timed_problem import TimedProblem

_GAP_SHARE = 0.86


def energy_tables(timed_problem: TimedProblem, begin: int, span: int, to_value: float) -> EnergyTables:
    """For `span` time units from `begin` on."""
    problem, costs = timed_problem
    machines, idle_rate = len(costs.idle_rate), costs.idle_rate
    price = price_at(costs.prices, np.arange(begin, begin + span + 1)) / to_value
    last_end, all_machines = np.where(costs.last_end < 0, begin, costs.last_end), np.arange(machines)
    earlier, later = np.minimum(last_end, begin), np.maximum(last_end, begin)
    paid_at_last_end = np.sign(last_end - begin) * paid(costs.prices, problem.windows, all_machines, earlier, later)
    least_saving = np.divide(costs.off_energy, idle_rate, np.zeros(machines), where=idle_rate > 0).clip(max=2**53)
    by_start, by_end = np.zeros((2, machines, span + 1), np.float32)
    return EnergyTables(
        to_value=to_value,
        gap_share=_GAP_SHARE,
        price=price.astype(np.float32),
        paid=np.append(0, price[:-1].cumsum()).astype(np.float32),
        rate=(costs.rate + idle_rate[problem.machine] if machines else costs.rate).astype(np.float32),
        idle_rate=idle_rate.astype(np.float32),
        off_energy=costs.off_energy.astype(np.float32),
        least_off=np.maximum(costs.off_duration, least_saving.astype(np.int64) + 1),
        ready=np.maximum(0, problem.ready[:machines] - begin),
        last_end=np.where(costs.last_end < 0, -NEVER, last_end - begin),
        paid_at_last_end=(paid_at_last_end / to_value).astype(np.float32),
        has_gap_costs=np.zeros(machines, np.bool_),
        by_start=by_start,
        by_end=by_end,
    )
