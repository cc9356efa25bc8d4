"""What runs beside a machine. The public names are those that a driver is written against."""

from shopmend_agent._driver import (
    Done,
    Driver,
    DriverSetup,
    Failed,
    InDoubt,
    Ready,
    Report,
    ShopClock,
    SwitchOffAdvice,
    Unknown,
    Work,
)

__all__ = [
    "Done",
    "Driver",
    "DriverSetup",
    "Failed",
    "InDoubt",
    "Ready",
    "Report",
    "ShopClock",
    "SwitchOffAdvice",
    "Unknown",
    "Work",
]
