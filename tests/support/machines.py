"""Machines for the drivers to work, built on the real libraries. The test plays the PLC's program with `set`."""

import asyncio
import contextlib
import os
import select
import socket
import struct
import threading
import tty
from typing import ClassVar

from tests.support.waiting import PATIENCE

QUICK = {"poll": 0.01, "debounce": 0.01, "unknown_after": 0.05}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Loop:
    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)

    def close(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()


class Pins:
    """gpiozero's mock pins, with contacts that close to ground."""

    driver = "gpio"
    NUMBERS: ClassVar = {"start": 17, "running": 27, "done": 22, "fault": 23}
    LAMP: ClassVar = {"may_switch_off": 24}

    def __init__(self):
        from gpiozero import Device
        from gpiozero.pins.mock import MockFactory, MockPin

        closed = self._closed = set()

        class WiredPin(MockPin):
            """A mock pin forgets its level when it is claimed again; a wire does not."""

            def _set_pull(self, value):
                super()._set_pull(value)
                if self in closed:
                    self.drive_low()

        Device.pin_factory = factory = MockFactory(pin_class=WiredPin)
        self.pins = {name: factory.pin(number) for name, number in (self.NUMBERS | self.LAMP).items()}
        self.settings = QUICK | self.NUMBERS

    @property
    def starts(self):
        return sum(change.state for change in self.pins["start"].states)

    def get(self, name):
        return self.pins[name].state

    def set(self, **signals):
        for name, on in signals.items():
            pin = self.pins[name]
            (self._closed.add if on else self._closed.discard)(pin)
            (pin.drive_low if on else pin.drive_high)()

    def close(self):
        from gpiozero import Device

        Device.pin_factory.close()
        Device.pin_factory = None


class SerialCable:
    """Two pseudo-terminals, joined."""

    def __init__(self):
        self._pairs = [os.openpty(), os.openpty()]
        for _, end in self._pairs:
            tty.setraw(end)
        self.ends = [os.ttyname(end) for _, end in self._pairs]
        self._stop = os.pipe()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self):
        one, other = (master for master, _ in self._pairs)
        while self._stop[0] not in (ready := select.select([one, other, self._stop[0]], [], [])[0]):
            for source in ready:
                os.write(other if source == one else one, os.read(source, 4096))

    def close(self):
        os.write(self._stop[1], b".")
        self._thread.join()
        for descriptor in (*self._pairs[0], *self._pairs[1], *self._stop):
            os.close(descriptor)


class ModbusPlc:
    """A pymodbus server: a PLC as unit 1, and a meter with Eastron's layout as unit 2."""

    driver = "modbus"
    # The function that reads each value, and its address.
    PLACES: ClassVar = {
        "start": (1, 0),
        "may_switch_off": (1, 1),
        "running": (2, 0),
        "done": (2, 1),
        "fault": (2, 2),
        "run_number": (3, 0),
        "finished_number": (3, 1),
        "status_word": (3, 2),
    }
    LAMP: ClassVar = {"may_switch_off": "coil 1"}
    NUMBERED: ClassVar = {"run_number": "holding 0", "finished_number": "holding 1"}

    def __init__(self, *, serial=False):
        self._loop, self._server = Loop(), None
        self._cable = SerialCable() if serial else None
        self.starts = self.meter_reads = 0
        self._counter = [0, 0]
        if self._cable:
            self.link = {"serial": self._cable.ends[0], "baudrate": 115200, "timeout": 2}
        else:
            self.link = {"host": "127.0.0.1", "port": free_port(), "timeout": 20}
        signals = {"start": "coil 0", "running": "discrete 0", "done": "discrete 1", "fault": "discrete 2"}
        self.settings = QUICK | self.link | signals
        self.meter = self.link | {"unit": 2, "poll": 0.01}
        self.switch_on()

    def switch_on(self, **signals):
        """With its memory cleared, but for `signals`."""
        self._loop.run(self._serve(signals))

    def switch_off(self):
        if self._server:
            self._loop.run(self._server.shutdown())
        self._server = None

    async def _serve(self, signals):
        from pymodbus.server import ModbusSerialServer, ModbusTcpServer
        from pymodbus.simulator import DataType, SimData, SimDevice

        async def count_starts(function, _first, address, _count, _registers, written):
            self.starts += bool(function == 5 and address == 0 and written and written[0])

        async def show_counter(_function, first, _address, _count, registers, _written):
            registers[0x48 - first : 0x4A - first] = self._counter
            self.meter_reads += 1

        def memory():
            bits = [[SimData(0, count=16, values=False, datatype=DataType.BITS)] for _ in range(2)]
            return (*bits, *([SimData(0, count=100, values=0, datatype=DataType.REGISTERS)] for _ in range(2)))

        devices = [SimDevice(1, memory(), action=count_starts), SimDevice(2, memory(), action=show_counter)]
        if self._cable:
            self._server = ModbusSerialServer(devices, port=self._cable.ends[1], baudrate=115200)
        else:
            self._server = ModbusTcpServer(devices, address=("127.0.0.1", self.link["port"]))
        await self._set(signals)
        await self._server.serve_forever(background=True)

    async def _set(self, signals):
        for name, value in signals.items():
            await self._server.async_setValues(1, *self.PLACES[name], [value])

    def set(self, **signals):
        self._loop.run(self._set(signals))

    def get(self, name):
        return self._loop.run(self._server.async_getValues(1, *self.PLACES[name], 1))[0]

    def text(self, first, count):
        return struct.pack(f">{count}H", *self._loop.run(self._server.async_getValues(1, 3, first, count)))

    def set_counter(self, value, layout=">f"):
        self._counter = list(struct.unpack(">2H", struct.pack(layout, value)))

    def close(self):
        self.switch_off()
        self._loop.close()
        if self._cable:
            self._cable.close()


class OpcUaMachine:
    """An asyncua server with one machine, laid out as OPC UA for Machinery has it. Its state's text is in German."""

    driver = "opcua"
    STATES: ClassVar = {"OutOfService": 5004, "NotAvailable": 5005, "Executing": 5006, "NotExecuting": 5007}
    LAMP: ClassVar = {"may_switch_off": "nsu=urn:test:mill;s=may_switch_off"}
    NUMBERED: ClassVar = {name: f"nsu=urn:test:mill;s={name}" for name in ("run_number", "finished_number")}

    def __init__(self, secure=None):
        self._loop, self._on = Loop(), False
        self.url = f"opc.tcp://127.0.0.1:{free_port()}/mill"
        self.settings = QUICK | {"url": self.url, "timeout": 20, "start": self.node("start"), "done": self.node("done")}
        self._loop.run(self._build(secure))
        self.clear()

    @staticmethod
    def node(name):
        return f"nsu=urn:test:mill;s={name}"

    async def _build(self, secure):
        from asyncua import Server, ua
        from asyncua.common.callback import CallbackType

        self._server = server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if secure:
            await secure(server)
        self._machinery = await server.register_namespace("http://opcfoundation.org/UA/Machinery/")
        own = await server.register_namespace("urn:test:mill")
        folder = await server.nodes.objects.add_folder(ua.NodeId(1001, self._machinery), f"{self._machinery}:Machines")
        mill = await folder.add_object(own, "Mill")
        blocks = await mill.add_folder(own, "MachineryBuildingBlocks")
        state = await blocks.add_object(ua.NodeId("state", own), f"{self._machinery}:MachineryItemState")
        current = await state.add_variable(ua.NodeId("text", own), "0:CurrentState", ua.LocalizedText("Bereit", "de"))
        self._state = await current.add_property(ua.NodeId("id", own), "0:Id", ua.NodeId(5007, self._machinery))
        blank = dict.fromkeys(("start", "running", "done", "fault", *self.LAMP), ua.Variant(False))
        blank |= dict.fromkeys(self.NUMBERED, ua.Variant(0, ua.VariantType.Int16))
        self._blank = blank | dict.fromkeys(("job", "operation"), ua.Variant(""))
        self._nodes = {}
        for name, value in self._blank.items():
            self._nodes[name] = await mill.add_variable(ua.NodeId(name, own), f"{own}:{name}", value)
            await self._nodes[name].set_writable()

        def count_starts(event, _):
            for write in event.request_params.NodesToWrite:
                self.starts += write.NodeId.Identifier == "start" and write.Value.Value.Value is True

        server.subscribe_server_callback(CallbackType.PostWrite, count_starts)

    def clear(self):
        self.starts = 0
        self.switch_on()

    def switch_on(self, **signals):
        self.set(**{name: value.Value for name, value in self._blank.items()} | signals)
        if not self._on:
            self._loop.run(self._server.start())
        self._on = True

    def switch_off(self):
        if self._on:
            self._loop.run(self._server.stop())
        self._on = False

    def set(self, state=None, **signals):
        self._loop.run(self._set(state, signals))

    async def _set(self, state, signals):
        from asyncua import ua

        for name, value in signals.items():
            await self._nodes[name].write_value(ua.Variant(value, self._blank[name].VariantType))
        running, fault = [await self._nodes[name].read_value() for name in ("running", "fault")]
        state = state or ("OutOfService" if fault else "Executing" if running else "NotExecuting")
        await self._state.write_value(ua.NodeId(self.STATES[state], self._machinery))

    def get(self, name):
        return self._loop.run(self._nodes[name].read_value())

    def close(self):
        with contextlib.closing(self._loop):
            self.switch_off()
