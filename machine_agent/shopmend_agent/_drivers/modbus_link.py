"""One Modbus device, over TCP or a serial line, and the addresses in it."""

import logging
import os
import re
import threading
import time
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator
from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from shopmend_agent._drivers.port import DeviceRefusedError
from shopmend_agent._settings import Name, Seconds, SecondsOrZero, Section

_READERS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
_ADDRESS = re.compile(r"(coil|discrete|holding|input)[ :]+(0x[0-9a-f]+|\d+)(?:\.(\d+)|-(0x[0-9a-f]+|\d+))?")
_REFUSALS = {1: "does not support that function", 2: "has no such address", 3: "refuses that value"}
_MOST_REGISTERS = 120


@dataclass(frozen=True)
class Address:
    table: str
    number: int
    bit: int | None = None
    count: int = 1

    @classmethod
    def parse(cls, value: object) -> "Address":
        match = _ADDRESS.fullmatch(value.strip().lower()) if isinstance(value, str) else None
        if not match:
            forms = '"coil 0", "discrete 2", "input 0x48", "holding 10.3" (a bit) or "holding 20-27" (a range)'
            raise ValueError(f"expected an address such as {forms}, not {value!r:.80}")
        table, first, bit, last = match.groups()
        number, end = (int(text, 16 if "x" in text else 10) for text in (first, last or first))
        if not number <= end <= 0xFFFF or end - number >= _MOST_REGISTERS:
            raise ValueError(f"{value!r}: addresses run from 0 to 65535, and a range has 1 to {_MOST_REGISTERS}")
        if bit and (table in ("coil", "discrete") or int(bit) > 15):
            raise ValueError(f"{value!r}: only a register has bits, from 0 to 15")
        return cls(table, number, int(bit) if bit else None, end - number + 1)

    def __str__(self) -> str:
        return f"{self.table} {self.number}"


ModbusAddress = Annotated[Address, PlainValidator(Address.parse)]


class LinkSettings(Section):
    host: Name | None = None
    port: int = Field(502, ge=1, le=65535)
    framing: Literal["tcp", "rtu"] = "tcp"
    serial: Name | None = None
    baudrate: int = Field(9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stopbits: int = Field(1, ge=1, le=2)
    unit: int = Field(1, ge=0, le=255)
    timeout: Seconds = 1
    frame_gap: SecondsOrZero = 0
    write_multiple: bool = False

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give either host, for Modbus TCP, or serial, for Modbus RTU")
        if self.serial and not 1 <= self.unit <= 247:
            raise ValueError("on a serial line, unit must be from 1 to 247; 0 would speak to every device")
        return self


class _Bus:
    def __init__(self, settings: LinkSettings) -> None:
        self.lock = threading.Lock()
        self.line = (settings.baudrate, settings.parity, settings.stopbits) if settings.serial else settings.framing
        self.frame_gap, self.quiet_since = 0.0, 0.0
        self.client: Any
        # No retries: a write that is sent again could start a machine again.
        if settings.serial:
            line: dict[str, Any] = settings.model_dump(include={"baudrate", "parity", "stopbits", "timeout"})
            self.client = ModbusSerialClient(settings.serial, retries=0, **line)
        else:
            framer = FramerType.RTU if settings.framing == "rtu" else FramerType.SOCKET
            host = str(settings.host)
            self.client = ModbusTcpClient(host, port=settings.port, framer=framer, timeout=settings.timeout, retries=0)


# A serial port opens only once, and many a gateway takes one connection. So a PLC and a meter take turns on one client.
_buses: weakref.WeakValueDictionary[str, _Bus] = weakref.WeakValueDictionary()


class ModbusLink:
    """Connects when it has to. Raises OSError, with a message that names the device."""

    def __init__(self, settings: LinkSettings) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each poll of a PLC that is off
        self._unit = settings.unit
        self._name = f"Modbus unit {settings.unit} at {settings.serial or f'{settings.host}:{settings.port}'}"
        self._write_multiple, own = settings.write_multiple, _Bus(settings)
        place = os.path.realpath(settings.serial) if settings.serial else f"{settings.host}:{settings.port}"
        self._bus = _buses.setdefault(place.lower() if settings.host else place, own)
        if self._bus.line != own.line and settings.serial:
            raise ValueError(f"the devices on {settings.serial} must agree on baudrate, parity and stopbits")
        if self._bus.line != own.line:
            raise ValueError(f"the devices at {place} must agree on framing")
        self._bus.frame_gap = max(self._bus.frame_gap, settings.frame_gap)

    def read(self, address: Address) -> list[int]:
        answer = self._ask(_READERS[address.table], address, count=address.count)
        values = answer.bits if address.table in ("coil", "discrete") else answer.registers
        if len(values) < address.count:
            raise OSError(f"{self._name} gave a short answer for {address}")
        return [int(value) for value in values[: address.count]]

    def read_each(self, addresses: Iterable[Address]) -> dict[Address, int]:
        """Single values. Neighbours share a request; a gap is never read, since a device may refuse it."""
        addresses = list(addresses)
        blocks: list[Address] = []
        for table, number in sorted({(address.table, address.number) for address in addresses}):
            if blocks and (blocks[-1].table, blocks[-1].number + blocks[-1].count) == (table, number):
                blocks[-1] = Address(table, blocks[-1].number, count=blocks[-1].count + 1)
            else:
                blocks.append(Address(table, number))
        words = {(b.table, number): word for b in blocks for number, word in enumerate(self.read(b), b.number)}
        return {
            address: words[address.table, address.number] >> (address.bit or 0) & (0xFFFF if address.bit is None else 1)
            for address in addresses
        }

    def write(self, address: Address, values: Sequence[int]) -> None:
        if address.table == "coil" and self._write_multiple:
            self._ask("write_coils", address, values=[bool(values[0])])
        elif address.table == "coil":
            self._ask("write_coil", address, value=bool(values[0]))
        elif len(values) == 1 and not self._write_multiple:
            self._ask("write_register", address, value=values[0])
        else:
            self._ask("write_registers", address, values=list(values))

    def close(self) -> None:
        with self._bus.lock:
            self._bus.client.close()

    def _ask(self, function: str, address: Address, **arguments: Any) -> Any:
        client = self._bus.client
        with self._bus.lock:
            if not client.connect():
                raise OSError(f"{self._name} cannot be reached")
            if (early := self._bus.quiet_since + self._bus.frame_gap - time.monotonic()) > 0:
                time.sleep(early)
            try:
                answer = getattr(client, function)(address.number, device_id=self._unit, **arguments)
            except (ModbusException, OSError):
                client.close()  # so that a late answer is not taken for the next one
                raise OSError(f"{self._name} does not answer") from None
            finally:
                self._bus.quiet_since = time.monotonic()
        if not answer.isError():
            return answer
        if answer.exception_code in _REFUSALS:
            hint = "; try write_multiple = true" * (answer.exception_code == 1 and "value" in arguments)
            raise DeviceRefusedError(f"{self._name} {_REFUSALS[answer.exception_code]}: {address}{hint}")
        raise OSError(f"{self._name} answers with exception {answer.exception_code} for {address}")
