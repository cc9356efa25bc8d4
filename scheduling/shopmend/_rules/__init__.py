"""The scheduling rules in plain Python, each in one place: for the checker, the reports and the coordinator.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._rules.availability import Windows, availability_of, with_maintenance
from shopmend._rules.dates import far_dates
from shopmend._rules.draws import beyond_idling, drawn_rates, peak_rate
from shopmend._rules.holding import Hold, Holding, holding_of
from shopmend._rules.index import operation_keys, require_of_shop
from shopmend._rules.needs import usable_options
from shopmend._rules.objective import (
    blended_time,
    changed_slots,
    lateness,
    priced_energy,
    share_disturbed,
    weight_of_changes,
    with_figures,
)
from shopmend._rules.objective_scales import DEFAULT_FLOW, flow_share, scales
from shopmend._rules.pins import broken_pins
from shopmend._rules.pools import Pools
from shopmend._rules.power_limits import headroom_of, shown_power, units_an_hour
from shopmend._rules.precedence import in_running_order, job_end, job_ends, next_operation, unfinished_predecessors
from shopmend._rules.projection import Earliest, Projection, Situation
from shopmend._rules.resource_rows import unit_bars
from shopmend._rules.resumption import is_kept, rest_of, shares_left
from shopmend._rules.setups import setup_bars, setup_families, setup_matrices, setup_time
from shopmend._rules.switching_off import may_be_off
from shopmend._rules.tariff import tariff_of
from shopmend._rules.time_split import Stretch, split_time
from shopmend._rules.waits import planned_waits

__all__ = [
    "DEFAULT_FLOW",
    "Earliest",
    "Hold",
    "Holding",
    "Pools",
    "Projection",
    "Situation",
    "Stretch",
    "Windows",
    "availability_of",
    "beyond_idling",
    "blended_time",
    "broken_pins",
    "changed_slots",
    "drawn_rates",
    "far_dates",
    "flow_share",
    "headroom_of",
    "holding_of",
    "in_running_order",
    "is_kept",
    "job_end",
    "job_ends",
    "lateness",
    "may_be_off",
    "next_operation",
    "operation_keys",
    "peak_rate",
    "planned_waits",
    "priced_energy",
    "require_of_shop",
    "rest_of",
    "scales",
    "setup_bars",
    "setup_families",
    "setup_matrices",
    "setup_time",
    "share_disturbed",
    "shares_left",
    "shown_power",
    "split_time",
    "tariff_of",
    "unfinished_predecessors",
    "unit_bars",
    "units_an_hour",
    "usable_options",
    "weight_of_changes",
    "with_figures",
    "with_maintenance",
]
