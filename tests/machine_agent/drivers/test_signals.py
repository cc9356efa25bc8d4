"""GPIO, Modbus and OPC UA against their real libraries: what goes wrong on a shop floor."""

import queue

import pytest

from shopmend_agent import Done, DriverSetup, Failed, InDoubt, Ready, ShopClock, SwitchOffAdvice, Unknown
from shopmend_agent._drivers.catalogue import make_driver
from shopmend_agent._drivers.handshake import run_number
from shopmend_agent._settings import SettingError
from tests.support.driving import FIRST, SECOND
from tests.support.waiting import PATIENCE, wait_until

NETWORKED = ["modbus_tcp", "modbus_rtu", "opcua"]
every_machine = pytest.mark.parametrize("machine", ["pins", *NETWORKED], indirect=True)
networked = pytest.mark.parametrize("machine", NETWORKED, indirect=True)


@pytest.fixture
def machine(request):
    return request.getfixturevalue(request.param)


class Readings:
    """Opens a driver, and steps in between its readings of the machine."""

    def __init__(self, agent, machine, **settings):
        self._machine, self._plays = machine, queue.SimpleQueue()
        driver = make_driver(machine.driver, DriverSetup("Mill", agent.state, machine.settings | settings))
        self._read, driver._port.read = driver._port.read, self._play_and_read
        agent.adopt(driver)
        agent.expect(Ready)

    def _play_and_read(self):
        if not self._plays.empty():
            self._plays.get()()
        return self._read()

    def play(self, *changes):
        """Each change comes just before one reading. Returns when the last has had its effect."""
        over = queue.SimpleQueue()
        for change in (*changes, {}, {}, {}):
            self._plays.put(lambda change=change: self._machine.set(**change))
        self._plays.put(lambda: over.put(True))
        over.get(timeout=PATIENCE)


def begin(agent, machine, work=FIRST, **signals):
    agent.driver.start(work)
    wait_until(lambda: machine.get("start"))
    machine.set(running=True, **signals)
    wait_until(lambda: not machine.get("start"))


@every_machine
def test_the_advice_to_switch_off_is_a_signal_that_falls_in_time_to_warm_up_and_starts_nothing(agent, machine):
    Readings(agent, machine, warm_up=600, **machine.LAMP)
    agent.driver.set_clock(ShopClock(0, 60))
    for advice, is_on in (
        (SwitchOffAdvice(60), True),
        (SwitchOffAdvice(9), False),
        (SwitchOffAdvice(), True),
        (None, False),
    ):
        agent.driver.advise(advice)
        wait_until(lambda is_on=is_on: bool(machine.get("may_switch_off")) == is_on)
    assert machine.starts == 0


@every_machine
def test_a_glitch_is_not_a_failure(agent, machine):
    readings = Readings(agent, machine)
    begin(agent, machine)
    readings.play({"fault": True}, {"fault": False}, {"done": True}, {"done": False})
    assert agent.rest() == []
    machine.set(done=True)
    agent.expect(Done, run=FIRST.run)


@every_machine
def test_a_stale_done_does_not_finish_the_next_operation(agent, machine):
    readings = Readings(agent, machine)
    readings.play({"done": True})
    begin(agent, machine)
    readings.play({}, {"done": False})
    assert agent.rest() == []
    machine.set(done=True)
    agent.expect(Done, run=FIRST.run)


@networked
def test_a_plc_that_is_off_for_the_night_is_unknown_and_recovers(agent, machine):
    agent.open(machine.driver, machine.settings | ({"timeout": 0.5} if "serial" in machine.settings else {}))
    wait_until(lambda: Ready() in agent.rest())
    machine.switch_off()
    agent.expect(Unknown)
    machine.switch_on()
    agent.expect(Ready)
    begin(agent, machine)
    machine.set(done=True)
    agent.expect(Done, run=FIRST.run)


@pytest.mark.parametrize("machine", ["modbus_tcp", "opcua"], indirect=True)
def test_a_run_that_a_power_cut_wiped_out_is_in_doubt(agent, machine):
    machine.switch_off()
    agent.open(machine.driver, machine.settings)
    assert "127.0.0.1" in agent.expect(Unknown).reason
    machine.switch_on()
    agent.expect(Ready)
    begin(agent, machine)
    machine.switch_off()
    agent.expect(Unknown)
    machine.switch_on()
    agent.expect(InDoubt, run=FIRST.run)
    agent.expect(Ready)
    assert machine.starts == 1


@networked
def test_the_finished_number_settles_a_run_that_ended_while_the_agent_was_away(agent, machine):
    settings = machine.settings | machine.NUMBERED
    machine.set(finished_number=run_number(FIRST))
    agent.open(machine.driver, settings)
    agent.expect(Ready)
    begin(agent, machine)
    assert machine.get("finished_number") == 0
    agent.close()
    machine.set(finished_number=machine.get("run_number"), running=False)
    agent.open(machine.driver, settings, unfinished=FIRST)
    agent.expect(Done, run=FIRST.run)


@every_machine
def test_closing_withdraws_a_start_that_was_not_taken_up(agent, machine):
    agent.open(machine.driver, machine.settings)
    agent.expect(Ready)
    agent.driver.start(FIRST)
    wait_until(lambda: machine.get("start"))
    agent.close()
    assert not machine.get("start")


def test_a_manned_station_has_a_lamp_a_done_button_and_a_fault_button(agent, pins):
    readings = Readings(agent, pins, running=None, fault_button=True)
    agent.driver.start(FIRST)
    wait_until(lambda: pins.get("start"))
    readings.play({"done": True}, {"done": False}, {"done": True}, {}, {}, {}, {"done": False})
    agent.expect(Done, run=FIRST.run)
    assert not pins.get("start")
    for report in (Failed, Ready):
        readings.play({"fault": True}, {}, {}, {}, {"fault": False})
        agent.expect(report)
    agent.expect(Ready, by_person=True)


def test_an_edge_wakes_the_gpio_driver_and_a_broken_wire_can_be_a_fault(agent, pins):
    agent.open("gpio", pins.settings | {"invert": ["fault"], "poll": 3600})
    agent.expect(Failed)
    pins.set(fault=True)
    agent.expect(Ready)


def test_modbus_reads_the_bits_of_a_status_word_and_writes_the_names(agent, modbus_tcp):
    bits = {"running": "holding 2.0", "done": "holding 2.1", "fault": "holding 2.15"}
    agent.open("modbus", modbus_tcp.settings | bits | {"job": "holding 10-17", "operation": "holding 18"})
    agent.expect(Ready)
    agent.driver.start(FIRST)
    wait_until(lambda: modbus_tcp.get("start"))
    assert modbus_tcp.text(10, 9) == "Gehäuse 7/a".encode().ljust(16, b"\0") + b"10"
    modbus_tcp.set(status_word=0x8002)
    agent.expect(Done, run=FIRST.run)
    agent.expect(Failed, run=None)


def test_a_job_id_that_does_not_fit_is_refused_and_not_cut(agent, modbus_tcp):
    driver = agent.open("modbus", modbus_tcp.settings | {"job": "holding 10-11"})
    agent.expect(Ready)
    driver.start(FIRST)
    assert "has room for 4" in agent.expect(Failed, run=FIRST.run).reason
    assert modbus_tcp.starts == 0
    driver.reset()
    agent.expect(Ready)
    begin(agent, modbus_tcp, SECOND)


@pytest.mark.parametrize(
    ("machine", "settings", "words"),
    [
        ("modbus_tcp", {"fault": "holding 500"}, "has no such address: holding 500"),
        ("opcua", {"done": "ns=3;s=absent"}, "the done node ns=3;s=absent cannot be read: BadNodeIdUnknown"),
        ("opcua", {"done": "nsu=urn:other;s=done"}, "no namespace urn:other"),
        ("opcua", {"done": "ns=3;s=job"}, "not a Boolean"),
        ("opcua", {"machine": "Lathe"}, "one of the server's machines: Mill"),
        ("opcua", {"state": "ns=3;s=done"}, "not a MachineryItemState"),
    ],
    indirect=["machine"],
)
def test_a_wrong_map_is_unknown_with_the_reason(agent, machine, settings, words):
    agent.open(machine.driver, machine.settings | settings)
    assert words in agent.expect(Unknown).reason


@pytest.mark.parametrize(
    "status", [{}, {"state": "ns=3;s=state"}, {"running": "ns=3;s=running", "fault": "ns=3;s=fault"}]
)
def test_opcua_with_no_done_node_does_not_take_a_feed_hold_for_the_end(agent, opcua, status):
    agent.open("opcua", opcua.settings | status | {"done": None, "job": opcua.node("job")})
    agent.expect(Ready)
    begin(agent, opcua)
    assert opcua.get("job") == FIRST.job
    opcua.set(running=False)
    assert "feed hold" in agent.expect(InDoubt, run=FIRST.run).reason
    opcua.set(fault=True)
    agent.expect(Failed)


def test_not_available_is_unknown_and_no_failure(agent, opcua):
    agent.open("opcua", opcua.settings)
    agent.expect(Ready)
    opcua.set(state="NotAvailable")
    assert "NotAvailable" in agent.expect(Unknown).reason


def test_a_machinery_item_state_cannot_be_declared_to_end_runs(agent, opcua):
    with pytest.raises(SettingError, match="NotExecuting in a feed hold too"):
        agent.open("opcua", opcua.settings | {"done": None, "stop_is_done": True})
