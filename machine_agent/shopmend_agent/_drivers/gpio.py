"""A machine wired to a Raspberry Pi's pins, or a manned station with buttons and a lamp."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any, Self

import gpiozero
from pydantic import BeforeValidator, Field, model_validator

from shopmend_agent._driver import Driver
from shopmend_agent._drivers.handshake import Signals
from shopmend_agent._drivers.port import INPUTS, Port, SignalSettings, check_signals
from shopmend_agent._drivers.signals import signal_driver
from shopmend_agent._settings import Name, Seconds, SettingError

_SIGNALS = ("start", *INPUTS)
_OUTPUTS = ("start", "may_switch_off")


class GpioSettings(SignalSettings):
    """Pins are named as gpiozero names them: 17, "GPIO17" or "BOARD11"."""

    start: Name | None = None
    running: Name | None = None
    done: Name | None = None
    fault: Name | None = None
    recovery: Name | None = None
    end_button: Name | None = None
    may_switch_off: Name | None = None
    chip: int | None = Field(None, ge=0)
    pull_up: bool = True
    invert: Annotated[tuple[str, ...], BeforeValidator(lambda v: v.split(",") if isinstance(v, str) else v)] = ()
    fault_button: bool = False
    poll: Seconds = 1  # edges wake the driver; this only catches one that got lost
    debounce: Seconds = 0.05

    @model_validator(mode="after")
    def _check(self) -> Self:
        wired = [name for name in _SIGNALS if getattr(self, name)]
        check_signals([name for name, value in self if value])
        for name in self.invert:
            if name not in (*wired, "start"):
                raise ValueError(f"invert names {name!r}, which is not a signal that has a pin")
        return self


class GpioPort(Port):
    def __init__(self, settings: GpioSettings) -> None:
        self._settings = settings
        self._devices: dict[str, Any] = {}
        self._factory = None if settings.chip is None else _pins_of_chip(settings.chip)
        for name in (*_SIGNALS, "may_switch_off"):
            if (pin := getattr(settings, name)) is None:
                continue
            try:
                device = self._devices[name] = self._claim(name, pin)
                if name in _OUTPUTS:
                    _make_output(device.pin, high=name in settings.invert)
            except Exception as error:  # each pin library has errors of its own
                self.close()
                if isinstance(error, gpiozero.BadPinFactory):
                    cause = "no GPIO pins can be reached: this needs a Raspberry Pi, lgpio, and the group gpio"
                    raise SettingError("gpio", cause) from None
                raise SettingError(f"gpio.{name}", f"pin {pin} cannot be used: {error}") from None

    def _claim(self, name: str, pin: str) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
            if name in _OUTPUTS:
                return gpiozero.GPIODevice(pin, pin_factory=self._factory)
            return gpiozero.DigitalInputDevice(pin, pull_up=self._settings.pull_up, pin_factory=self._factory)

    def watch(self, wake: Callable[[], None]) -> None:
        for name, device in self._devices.items():
            if name not in _OUTPUTS:
                device.when_activated = device.when_deactivated = wake

    def read(self) -> Signals:
        wired = (name for name in _SIGNALS if name in self._devices)
        return Signals(**{name: self._devices[name].is_active != (name in self._settings.invert) for name in wired})

    def set_start(self, on: bool) -> None:
        self._devices["start"].pin.state = on != ("start" in self._settings.invert)

    def set_may_switch_off(self, on: bool) -> None:
        if device := self._devices.get("may_switch_off"):
            device.pin.state = on

    def close(self) -> None:
        for device in self._devices.values():
            device.close()
        if self._factory:
            self._factory.close()


def _pins_of_chip(chip: int) -> Any:
    try:
        from gpiozero.pins.lgpio import LGPIOFactory

        return LGPIOFactory(chip)
    except Exception as error:  # lgpio has errors of its own
        raise SettingError("gpio.chip", f"/dev/gpiochip{chip} cannot be opened through lgpio: {error}") from None


def _make_output(pin: Any, *, high: bool) -> None:
    """Without passing through the other level. On most libraries gpiozero drives a new output low, and then sets it."""
    library = type(pin).__module__.removeprefix("gpiozero.pins.")
    if high and library in ("pigpio", "native"):
        raise OSError(f"with the pin library {library} an inverted start would pulse; install lgpio")
    if high:
        pin.pull = "up"
    if library == "lgpio":
        import lgpio

        lgpio.gpio_claim_output(pin.factory._handle, pin._number, int(high))
    else:
        pin.output_with_state(high)


def gpio_driver(settings: GpioSettings) -> Driver:
    has_start = settings.start is not None
    return signal_driver(GpioPort(settings), settings, has_start=has_start, fault_toggles=settings.fault_button)
