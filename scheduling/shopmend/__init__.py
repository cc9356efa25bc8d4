"""Plan a flexible job shop for time and energy, and mend the plan when a machine fails.

The names in `__all__` are the public interface. Everything else may change.
"""

from shopmend._charts.api import draw_gantt
from shopmend._check import check
from shopmend._files.api import read_jobs, read_schedule, read_shop, write_schedule, write_shop
from shopmend._files.export import export_schedule
from shopmend._model.calendar import Calendar, Shift
from shopmend._model.energy import PowerLimit, Price, SwitchOff, WeeklyPowerLimit, WeeklyPrice
from shopmend._model.errors import InputError
from shopmend._model.resources import Need, Period, Resource, WeeklyPeriod
from shopmend._model.schedule import Absence, Downtime, Failure, RepairRecord, Schedule, Slot
from shopmend._model.setups import Setup
from shopmend._model.shop import Job, Machine, Operation, Option, Shop, Transport
from shopmend._policy.qtable import Decision, QTable, read_table, write_table
from shopmend._rules.objective import Figures, disturbance, measure, objective
from shopmend._rules.summary import JobSummary, MachineSummary, ResourceSummary, Summary, summarize
from shopmend._solver.api import plan, repair
from shopmend._solver.budget import Progress

__all__ = [
    "Absence",
    "Calendar",
    "Decision",
    "Downtime",
    "Failure",
    "Figures",
    "InputError",
    "Job",
    "JobSummary",
    "Machine",
    "MachineSummary",
    "Need",
    "Operation",
    "Option",
    "Period",
    "PowerLimit",
    "Price",
    "Progress",
    "QTable",
    "RepairRecord",
    "Resource",
    "ResourceSummary",
    "Schedule",
    "Setup",
    "Shift",
    "Shop",
    "Slot",
    "Summary",
    "SwitchOff",
    "Transport",
    "WeeklyPeriod",
    "WeeklyPowerLimit",
    "WeeklyPrice",
    "check",
    "disturbance",
    "draw_gantt",
    "export_schedule",
    "measure",
    "objective",
    "plan",
    "read_jobs",
    "read_schedule",
    "read_shop",
    "read_table",
    "repair",
    "summarize",
    "write_schedule",
    "write_shop",
    "write_table",
]
