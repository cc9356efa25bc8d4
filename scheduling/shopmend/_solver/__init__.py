"""Plans and repairs. Importing this loads neither NumPy nor numba."""

from shopmend._solver.api import lay_out, repair_each, repair_running, repair_running_each, require_settings
from shopmend._solver.budget import thread_count
from shopmend._solver.compilation import Part

__all__ = [
    "Part",
    "lay_out",
    "repair_each",
    "repair_running",
    "repair_running_each",
    "require_settings",
    "thread_count",
]
