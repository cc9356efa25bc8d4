"""An energy meter on Modbus. The defaults fit Eastron's SDM series."""

import dataclasses
import struct
from typing import Literal

from pydantic import Field, field_validator

from shopmend_agent._drivers.modbus_link import Address, LinkSettings, ModbusAddress, ModbusLink
from shopmend_agent._settings import Seconds, SecondsOrZero

_FORMATS = {"float32": ">f", "float64": ">d", "uint32": ">I", "int32": ">i", "uint64": ">Q", "int64": ">q"}


class MeterSettings(LinkSettings):
    counter: ModbusAddress = Address("input", 0x48)
    type: Literal["float32", "float64", "uint32", "int32", "uint64", "int64"] = "float32"
    word_order: Literal["big", "little"] = "big"
    scale: float = Field(1, gt=0)
    poll: Seconds = 1
    running_above: float | None = Field(None, gt=0)
    power: ModbusAddress = Address("input", 0x34)
    power_type: Literal["float32", "uint32", "int32"] = "float32"
    power_scale: float = Field(0.001, gt=0)
    stopped_after: SecondsOrZero = 10

    @field_validator("counter", "power")
    @classmethod
    def _check_counter(cls, address: Address) -> Address:
        if address.table not in ("input", "holding") or address.bit is not None or address.count > 1:
            raise ValueError('must be the value\'s first register, such as "input 0x48"')
        return address


class ModbusMeter:
    def __init__(self, settings: MeterSettings) -> None:
        self._settings = settings
        self._link = ModbusLink(settings)

    def read(self) -> float:
        return self._number(self._settings.counter, self._settings.type) * self._settings.scale

    def read_power(self) -> float:
        return self._number(self._settings.power, self._settings.power_type) * self._settings.power_scale

    def _number(self, address: Address, kind: str) -> float:
        words = self._link.read(dataclasses.replace(address, count=struct.calcsize(_FORMATS[kind]) // 2))
        if self._settings.word_order == "little":
            words.reverse()
        [count] = struct.unpack(_FORMATS[kind], struct.pack(f">{len(words)}H", *words))
        return float(count)

    def close(self) -> None:
        self._link.close()
