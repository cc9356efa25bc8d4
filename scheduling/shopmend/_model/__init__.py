"""The frozen, validated shop and schedule.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._model.calendar import DAY, Window, merge_windows, unit_seconds
from shopmend._model.errors import MAX_DURATION, MAX_TIME, located, require_amount, require_id, require_whole, shown
from shopmend._model.schedule import (
    CHEAPEST_FIRST,
    DEFAULT_STABILITY,
    DEFAULT_WEIGHT,
    OperationKey,
    Preset,
    Strategy,
    by_time,
)

__all__ = [
    "CHEAPEST_FIRST",
    "DAY",
    "DEFAULT_STABILITY",
    "DEFAULT_WEIGHT",
    "MAX_DURATION",
    "MAX_TIME",
    "OperationKey",
    "Preset",
    "Strategy",
    "Window",
    "by_time",
    "located",
    "merge_windows",
    "require_amount",
    "require_id",
    "require_whole",
    "shown",
    "unit_seconds",
]
