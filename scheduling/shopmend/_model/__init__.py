"""The frozen, validated shop and schedule.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._model.calendar import DAY, Window, merge_windows, unit_seconds
from shopmend._model.energy import EMISSIONS, Prices
from shopmend._model.errors import MAX_DURATION, MAX_TIME, located, require_amount, require_id, require_whole, shown
from shopmend._model.order_books import copied_jobs, products_of, with_jobs, with_quantity, without_parts
from shopmend._model.resources import MAX_UNITS
from shopmend._model.schedule import (
    CHEAPEST_FIRST,
    DEFAULT_BUFFER,
    DEFAULT_STABILITY,
    DEFAULT_WEIGHT,
    MAX_BUFFER,
    OperationKey,
    Preset,
    Strategy,
    by_time,
)
from shopmend._model.shop import parts_of, require_jobs

__all__ = [
    "CHEAPEST_FIRST",
    "DAY",
    "DEFAULT_BUFFER",
    "DEFAULT_STABILITY",
    "DEFAULT_WEIGHT",
    "EMISSIONS",
    "MAX_BUFFER",
    "MAX_DURATION",
    "MAX_TIME",
    "MAX_UNITS",
    "OperationKey",
    "Preset",
    "Prices",
    "Strategy",
    "Window",
    "by_time",
    "copied_jobs",
    "located",
    "merge_windows",
    "parts_of",
    "products_of",
    "require_amount",
    "require_id",
    "require_jobs",
    "require_whole",
    "shown",
    "unit_seconds",
    "with_jobs",
    "with_quantity",
    "without_parts",
]
