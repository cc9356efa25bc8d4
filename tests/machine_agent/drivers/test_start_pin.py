"""The start pin is never driven to its active level unasked, on gpiozero's real backend for lgpio."""

import sys
from unittest.mock import MagicMock

import pytest
from gpiozero import Device

from shopmend_agent import Ready
from tests.support.driving import FIRST
from tests.support.waiting import wait_until

START = 17


class Chip(MagicMock):
    """Stands in for the module lgpio, and notes each level that the start line is driven to."""

    def gpio_claim_output(self, _handle, line, level=0, _flags=0):
        self.outputs.add(line)
        self.gpio_write(_handle, line, level)

    def gpio_claim_input(self, _handle, line, _flags=0):
        self.outputs.discard(line)

    def gpio_write(self, _handle, line, level):
        assert line == START
        self.driven.append(int(level))

    def gpio_read(self, _handle, line):
        return self.driven[-1] if line in self.outputs else 1

    def gpio_get_mode(self, _handle, line):
        return 2 if line in self.outputs else 0

    def _get_child_mock(self, **options):
        return MagicMock(**options)


@pytest.fixture
def chip(monkeypatch, agent):
    chip = Chip(outputs=set(), driven=[])
    monkeypatch.setitem(sys.modules, "lgpio", chip)
    from gpiozero.pins.lgpio import LGPIOFactory

    monkeypatch.setattr(LGPIOFactory, "_get_revision", lambda _: 0xC03111)  # a Pi 4
    monkeypatch.setattr(Device, "pin_factory", LGPIOFactory(chip=0))
    yield chip
    agent.close()
    Device.pin_factory.close()
    del sys.modules["gpiozero.pins.lgpio"]


@pytest.mark.parametrize(("invert", "off", "on"), [([], 0, 1), (["start"], 1, 0)])
def test_the_pin_is_claimed_inactive(chip, agent, invert, off, on):
    driver = agent.open("gpio", {"start": START, "done": 22, "invert": invert, "debounce": 0.01})
    agent.expect(Ready)
    assert chip.driven == [off]
    driver.start(FIRST)
    wait_until(lambda: chip.driven == [off, on])
    agent.close()
    assert chip.driven == [off, on, off]
