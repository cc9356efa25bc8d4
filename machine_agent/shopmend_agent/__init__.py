"""What runs beside a machine. The public names are those that a driver is written against."""

from shopmend_agent._driver import (
    Counted,
    Done,
    Driver,
    DriverSetup,
    Failed,
    InDoubt,
    Ready,
    Report,
    Running,
    ShopClock,
    SwitchOffAdvice,
    Unknown,
    Work,
)

__all__ = [
    "Counted",
    "Done",
    "Driver",
    "DriverSetup",
    "Failed",
    "InDoubt",
    "Ready",
    "Report",
    "Running",
    "ShopClock",
    "SwitchOffAdvice",
    "Unknown",
    "Work",
]
