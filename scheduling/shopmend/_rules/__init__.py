"""The scheduling rules in plain Python, each in one place: for the checker, the reports and the coordinator.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._rules.availability import Windows, availability_of, with_maintenance
from shopmend._rules.dates import far_dates
from shopmend._rules.energy import energy_beyond_idling
from shopmend._rules.index import operation_keys, require_of_shop
from shopmend._rules.objective import blended_time, changed_slots, lateness, share_disturbed, with_figures
from shopmend._rules.objective_scales import DEFAULT_FLOW, flow_share, scales
from shopmend._rules.precedence import final_slots, in_running_order, next_operation, unfinished_predecessors
from shopmend._rules.projection import Situation, earliest_slot
from shopmend._rules.setups import setup_families, setup_matrices

__all__ = [
    "DEFAULT_FLOW",
    "Situation",
    "Windows",
    "availability_of",
    "blended_time",
    "changed_slots",
    "earliest_slot",
    "energy_beyond_idling",
    "far_dates",
    "final_slots",
    "flow_share",
    "in_running_order",
    "lateness",
    "next_operation",
    "operation_keys",
    "require_of_shop",
    "scales",
    "setup_families",
    "setup_matrices",
    "share_disturbed",
    "unfinished_predecessors",
    "with_figures",
    "with_maintenance",
]
