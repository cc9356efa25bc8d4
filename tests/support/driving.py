"""Plays the agent towards a driver."""

import itertools
import queue

from shopmend_agent import DriverSetup, ShopClock, Work
from shopmend_agent._core import AgentCore, carry_out
from shopmend_agent._drivers.catalogue import make_driver
from shopmend_agent._journal import Memory
from shopmend_protocol.messages import Order, Run
from tests.support.waiting import PATIENCE

FIRST = Work("run-1", "Gehäuse 7/a", "10", duration=10, energy=2)
SECOND = Work("run-2", "B", "20", duration=10, energy=2)


def stopped_clock(shop_time):
    """Shop time that moves only when the test sets it."""
    return ShopClock(shop_time, seconds_per_unit=1e18)


class Operator:
    """Opens drivers, hands out their reports one by one, and closes them all in the end."""

    def __init__(self, state):
        self.state = state
        self.driver = None
        self._reports = queue.SimpleQueue()

    def open(self, name, settings, *, unfinished=None, meter=None):
        return self.adopt(self.make(name, settings, meter=meter), unfinished)

    def make(self, name, settings, *, meter=None):
        self.close()
        return make_driver(name, DriverSetup("Mill", self.state, settings), meter)

    def adopt(self, driver, unfinished=None):
        self.driver = driver
        driver.open(self._reports.put, unfinished)
        driver.set_clock(stopped_clock(0))
        return driver

    def expect(self, kind, **fields):
        """The very next report must be this one."""
        report = self._reports.get(timeout=PATIENCE)
        assert isinstance(report, kind), report
        assert {name: getattr(report, name) for name in fields} == fields, report
        return report

    def rest(self):
        return [self._reports.get() for _ in range(self._reports.qsize())]

    def close(self):
        if self.driver:
            self.driver.close()
        self.driver = None


class DrivenCore:
    """The agent's real core on a real driver. The test plays the coordinator, and time stands still."""

    def __init__(self, operator, driver):
        self._operator, self._numbers, self._fields = operator, itertools.count(1), {}
        self._disk = Memory(shop="default", machine="Mill", agent="journal", book="book")
        self.restart(driver)

    def restart(self, driver):
        """As after a power cut, in which the computer starts anew too."""
        self._core = AgentCore(self._disk, "session", driver, f"boot {next(self._numbers)}")
        self._operator.adopt(driver, self._core.unfinished)
        self.order()

    def order(self, **changes):
        self._fields |= changes
        number = next(self._numbers)
        order = Order(session="session", book="book", epoch=0, revision=number, sequence=number, **self._fields)
        self._core.on_order(order, 0)
        self._step()

    def release(self, work):
        self.order(released=Run(id=work.run, job=work.job, operation=work.operation))

    def report(self, report):
        self._core.on_report(report, 0)
        self._step()

    def take_report(self, kind=object):
        self.report(self._operator.expect(kind))

    def turn_until(self, condition):
        while not condition():
            self.take_report()

    def _step(self):
        save, send = (lambda memory: setattr(self, "_disk", memory)), (lambda status: setattr(self, "status", status))
        carry_out(self._core.step(0), save, send, self._operator.driver)
