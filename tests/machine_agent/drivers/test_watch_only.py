"""Every driver can leave the starting to people."""

import pytest

from shopmend_agent import Counted, Done, DriverSetup, Failed, Ready, Running
from shopmend_agent._drivers.catalogue import make_driver
from shopmend_agent._settings import SettingError
from tests.support.driving import FIRST, SECOND, DrivenCore
from tests.support.machines import QUICK
from tests.support.waiting import wait_until

AT_ONCE = {"stopped_after": 0, "fault_after": 0}


def watcher(agent, name, settings, meter=None):
    return make_driver(name, DriverSetup("Mill", agent.state, settings, watch_only=True), meter)


@pytest.mark.parametrize("kind", ["pins", "modbus_tcp", "opcua"])
def test_it_writes_nothing_and_a_batch_outlasts_its_cycles_its_alarms_and_its_agent(request, agent, kind):
    machine = request.getfixturevalue(kind)
    core = DrivenCore(agent, watcher(agent, machine.driver, machine.settings | machine.LAMP | AT_ONCE))
    core.turn_until(lambda: core.status.running is False)
    core.release(FIRST)
    assert (core.status.watch_only, core.status.run) == (True, None)
    for count in (1, 2):
        machine.set(running=True, done=False)
        core.turn_until(lambda: core.status.running)
        machine.set(running=False, done=True)
        core.turn_until(lambda count=count: core.status.pieces == count and not core.status.running)
    machine.set(fault=True)
    core.turn_until(lambda: core.status.condition == "failed")
    machine.set(fault=False)
    agent.close()
    core.restart(watcher(agent, machine.driver, machine.settings | AT_ONCE))
    core.turn_until(lambda: core.status.condition == "ready")
    assert (core.status.run, core.status.pieces) == (FIRST.run, 2)
    core.order(ended=FIRST.run)
    core.turn_until(lambda: core.status.run is None)
    assert (core.status.outbox[-1].kind, core.status.outbox[-1].pieces, machine.starts) == ("done", 2, 0)


@pytest.mark.parametrize("name", ["manual", "simulated", "command"])
def test_a_driver_with_no_signals_runs_nothing_and_goes_by_the_operator(agent, name):
    settings = {"run": ["touch", str(agent.state / "ran")]} if name == "command" else {}
    core = DrivenCore(agent, watcher(agent, name, settings))
    core.take_report(Ready)
    core.release(FIRST)
    assert core.status.run is None
    core.order(begun=FIRST.run)
    assert core.status.run == FIRST.run
    core.order(ended=FIRST.run)
    core.take_report(Done)
    core.release(SECOND)
    assert (core.status.run, (agent.state / "ran").exists()) == (None, False)


def test_one_input_from_a_flashing_stack_light_tells_running_from_stopped(agent, pins):
    now = [0]
    driver = agent.make("gpio", QUICK | {"running": 27, "pieces_per_cycle": 4})
    driver._now = lambda: now.__setitem__(0, now[0] + 0.002) or now[0]
    agent.adopt(driver)
    assert [agent.expect(Ready), agent.expect(Running)][1].on is False
    for on in (True, False, True, False):
        pins.set(running=on)
        wait_until(lambda on=on: driver._believed.running is on)
    assert agent.rest() == [Running(True)]
    now[0] += 2
    agent.expect(Running, on=False)
    agent.expect(Counted, pieces=4)


def test_buttons_end_a_run_and_report_a_fault(agent, pins):
    agent.open("gpio", QUICK | {"end_button": 22, "fault": 23, "fault_button": True}).start(FIRST)
    agent.expect(Ready)
    pins.set(fault=True)
    agent.expect(Failed, run=None)
    agent.driver.reset()
    agent.expect(Ready)
    pins.set(done=True)
    agent.expect(Done, run=FIRST.run)


def test_the_meters_power_tells_running_from_stopped_and_its_counter_the_energy(agent, modbus_tcp):
    modbus_tcp.set_counter(100)
    # The mock's one register serves as both: its 100 are also 0.1 kW.
    agent.open("manual", {}, meter=modbus_tcp.meter | {"running_above": 0.101, "power": "input 0x48"})
    assert {type(agent.expect(object)) for _ in range(2)} == {Ready, Running}
    wait_until(lambda: modbus_tcp.meter_reads > 2)
    agent.driver.start(FIRST)
    modbus_tcp.set_counter(102)
    agent.expect(Running, on=True)
    agent.driver.finish()
    agent.expect(Done, energy=2)


def test_a_signal_that_is_written_needs_start(agent):
    with pytest.raises(SettingError, match="job needs start"):
        agent.make("modbus", {"host": "127.0.0.1", "running": "discrete 0", "job": "holding 0-3"})
