"""A PLC over Modbus TCP or RTU, with its register map in the configuration."""

import struct
from typing import Self

from pydantic import model_validator

from shopmend_agent._driver import Driver, Work
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.handshake import Signals
from shopmend_agent._drivers.modbus_link import Address, LinkSettings, ModbusAddress, ModbusLink
from shopmend_agent._drivers.port import INPUTS, WRITTEN, DeviceRefusedError, Port, SignalSettings, check_signals
from shopmend_agent._drivers.signals import signal_driver

_READ = ("start", *INPUTS, "finished_number")
_FLAGS = ("start", "may_switch_off")
_WORDS = ("run_number", "finished_number")
_TEXTS = ("job", "operation")


class ModbusSettings(LinkSettings, SignalSettings):
    start: ModbusAddress | None = None
    running: ModbusAddress | None = None
    done: ModbusAddress | None = None
    fault: ModbusAddress | None = None
    recovery: ModbusAddress | None = None
    end_button: ModbusAddress | None = None
    may_switch_off: ModbusAddress | None = None
    run_number: ModbusAddress | None = None
    finished_number: ModbusAddress | None = None
    job: ModbusAddress | None = None
    operation: ModbusAddress | None = None

    @model_validator(mode="after")
    def _check_map(self) -> Self:
        used: dict[str, Address] = {name: value for name, value in self if isinstance(value, Address)}
        check_signals([name for name, value in self if value])
        for name, address in used.items():
            if name in _FLAGS and (address.table not in ("coil", "holding") or address.bit is not None):
                raise ValueError(f"{name} must be a coil or a whole holding register, since the agent writes it")
            if name in _WORDS + _TEXTS and (address.table != "holding" or address.bit is not None):
                raise ValueError(f"{name} must be in whole holding registers, since the agent writes it")
            if name not in _TEXTS and address.count > 1:
                raise ValueError(f"{name} must be one address, not a range")
            for other, its in used.items():
                if other < name and _overlap(address, its):
                    raise ValueError(f"{other} and {name} overlap at {max(address, its, key=lambda a: a.number)}")
        return self


def _overlap(one: Address, other: Address) -> bool:
    same_words = one.number < other.number + other.count and other.number < one.number + one.count
    return one.table == other.table and same_words and (None in (one.bit, other.bit) or one.bit == other.bit)


class ModbusPort(Port):
    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._link = ModbusLink(settings)
        self._inputs: dict[str, Address] = {name: getattr(settings, name) for name in _READ if getattr(settings, name)}

    def read(self) -> Signals:
        words = self._link.read_each(self._inputs.values())
        values = {name: words[address] for name, address in self._inputs.items()}
        finished_number = values.pop("finished_number", None)
        return Signals(**{name: bool(value) for name, value in values.items()}, finished_number=finished_number)

    def announce(self, work: Work, number: int) -> None:
        for name in _TEXTS:
            if address := getattr(self._settings, name):
                self._link.write(address, _registers_of(getattr(work, name), name, address))
        if self._settings.finished_number:
            self._link.write(self._settings.finished_number, [0])
        if self._settings.run_number:
            self._link.write(self._settings.run_number, [number])

    def set_start(self, on: bool) -> None:
        if self._settings.start:
            self._link.write(self._settings.start, [int(on)])

    def set_may_switch_off(self, on: bool) -> None:
        if self._settings.may_switch_off:
            self._link.write(self._settings.may_switch_off, [int(on)])

    def examine_outputs(self) -> list[Finding]:
        found = []
        for name in WRITTEN:
            if (address := getattr(self._settings, name)) and name not in self._inputs:
                try:
                    found.append(Finding(f"{name} is {' '.join(map(str, self._link.read(address)))}"))
                except OSError as error:
                    found.append(Finding(f"{name}: {error}", is_fault=True))
        return found

    def close(self) -> None:
        self._link.close()


def _registers_of(text: str, name: str, address: Address) -> tuple[int, ...]:
    data, room = text.encode(), 2 * address.count
    if len(data) > room:
        # Cut short, it could name another job's program.
        raise DeviceRefusedError(f"the {name} {text!r} takes {len(data)} bytes, and modbus.{name} has room for {room}")
    return struct.unpack(f">{address.count}H", data.ljust(room, b"\0"))


def modbus_driver(settings: ModbusSettings) -> Driver:
    return signal_driver(ModbusPort(settings), settings, has_start=settings.start is not None)
