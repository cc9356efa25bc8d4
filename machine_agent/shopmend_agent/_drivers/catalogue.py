"""Makes the driver that a configuration names. A driver's library is imported only when it is chosen."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from shopmend_agent._driver import Driver, DriverSetup
from shopmend_agent._drivers.manual import ManualDriver, NeverStarted
from shopmend_agent._settings import Section, SettingError, validate

ENTRY_POINT_GROUP = "shopmend_agent.drivers"
METER = "meter"
Factory = Callable[[DriverSetup], Driver]


def _parse_failures(value: object) -> list[tuple[float, float]]:
    texts = value.split(",") if isinstance(value, str) else value
    try:
        failures = [(float(at), float(span)) for at, span in (text.split("+") for text in texts)]  # type: ignore[attr-defined]
    except (ValueError, TypeError, AttributeError):
        raise ValueError(f'expected failures as AT+DURATION, such as "20+6", not {value!r:.80}') from None
    if not all(at >= 0 and span > 0 for at, span in failures):
        raise ValueError("a failure must begin at 0 or later, and last longer than 0")
    return failures


class SimulatedSettings(Section):
    fail: Annotated[list[tuple[float, float]], BeforeValidator(_parse_failures)] = Field([])
    mttf: float | None = Field(None, gt=0)
    mttr: float = Field(10, gt=0)
    variation: float = Field(0, ge=0, le=1)
    seed: int = 0
    unfinished: Literal["failed", "in-doubt"] = "failed"


def _check_command(value: object) -> object:
    if not all(isinstance(word, str) for word in (value if isinstance(value, list) else [value])):
        raise ValueError("must be a line of text, or a list of words")
    return value


class CommandSettings(Section):
    run: Annotated[str | list[str], BeforeValidator(_check_command)]
    retry_after: float = Field(math.inf, ge=0, allow_inf_nan=True)


def _simulated(setup: DriverSetup) -> Driver:
    from shopmend_agent._drivers.simulated import SimulatedDriver

    settings = dict(validate(SimulatedSettings, setup.settings, "simulated"))
    return SimulatedDriver(setup.machine, failures=settings.pop("fail"), **settings)


def _command(setup: DriverSetup) -> Driver:
    from shopmend_agent._drivers.command import CommandDriver

    settings = validate(CommandSettings, setup.settings, "command")
    return CommandDriver(setup.machine, settings.run, setup.state, retry_after=settings.retry_after)


def _manual(setup: DriverSetup) -> Driver:
    for key in setup.settings:
        raise SettingError(f"manual.{key}", "this driver has no settings")
    return ManualDriver()


def _mtconnect(setup: DriverSetup) -> Driver:
    from shopmend_agent._drivers.mtconnect import MtConnectDriver, MtConnectSettings

    return MtConnectDriver(validate(MtConnectSettings, setup.settings, "mtconnect"))


def _signal_settings(setup: DriverSetup) -> Mapping[str, Any]:
    from shopmend_agent._drivers.port import WRITTEN

    return {key: value for key, value in setup.settings.items() if not (setup.watch_only and key in WRITTEN)}


def _gpio(setup: DriverSetup) -> Driver:
    with _needing_extra("gpio", "gpio"):
        from shopmend_agent._drivers.gpio import GpioSettings, gpio_driver
    return gpio_driver(validate(GpioSettings, _signal_settings(setup), "gpio"))


def _modbus(setup: DriverSetup) -> Driver:
    with _needing_extra("modbus", "modbus"):
        from shopmend_agent._drivers.modbus import ModbusSettings, modbus_driver
    return modbus_driver(validate(ModbusSettings, _signal_settings(setup), "modbus"))


def _opcua(setup: DriverSetup) -> Driver:
    with _needing_extra("opcua", "opcua"):
        from shopmend_agent._drivers.opcua import OpcUaSettings, opcua_driver
    return opcua_driver(validate(OpcUaSettings, _signal_settings(setup), "opcua"))


BUILT_IN: Mapping[str, Factory] = {
    "simulated": _simulated,
    "command": _command,
    "gpio": _gpio,
    "modbus": _modbus,
    "opcua": _opcua,
    "mtconnect": _mtconnect,
    "manual": _manual,
}


def make_driver(name: str, setup: DriverSetup, meter: Mapping[str, Any] | None = None) -> Driver:
    """Nothing is asked of the machine before the driver is opened. `meter` is the table of that name."""
    factory = BUILT_IN.get(name) or _plug_in(name)
    with _blaming(name):
        driver = factory(setup)
    if not isinstance(driver, Driver):
        raise SettingError("driver", f"the entry point {name!r} gave {type(driver).__name__}, not a Driver")
    if setup.watch_only and not driver.watch_only:
        driver = NeverStarted(driver)
    if not meter:
        return driver
    with _needing_extra(METER, "modbus"):
        from shopmend_agent._drivers.energy import MeteredDriver
        from shopmend_agent._drivers.meter import MeterSettings, ModbusMeter
    with _blaming(METER):
        settings = validate(MeterSettings, meter, METER)
        if settings.running_above and name != "manual":
            raise SettingError(
                "meter.running_above", "this is for the driver manual; other drivers tell that themselves"
            )
        watching = settings.model_dump(include={"poll", "running_above", "stopped_after"})
        return MeteredDriver(driver, ModbusMeter(settings), **watching)


def _plug_in(name: str) -> Factory:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = ", ".join([*BUILT_IN, *sorted(installed.names - BUILT_IN.keys())])
        raise SettingError("driver", f"there is no driver {name!r}; the drivers are {known}")
    try:
        factory: Factory = installed[name].load()
    except (ImportError, AttributeError) as error:
        raise SettingError("driver", f"the driver {name!r} cannot be loaded: {error}") from None
    return factory


@contextlib.contextmanager
def _needing_extra(table: str, extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        advice = f"install shopmend-agent again with the extra [{extra}]"
        raise SettingError(table, f"this needs the library {error.name}; {advice}") from None


@contextlib.contextmanager
def _blaming(table: str) -> Iterator[None]:
    try:
        yield
    except SettingError:
        raise
    except ValueError as error:
        raise SettingError(table, str(error)) from None
