"""Devices that refuse writes, share a line or take their time, and what `--check` says of them."""

import contextlib
import json
import sys
from types import SimpleNamespace

import pytest
from asyncua import ua

from shopmend_agent import Done, Failed, Ready, Unknown
from shopmend_agent._main import main
from shopmend_agent._settings import SettingError
from tests.support.driving import FIRST
from tests.support.gateway import Gateway
from tests.support.machines import QUICK, OpcUaMachine
from tests.support.waiting import wait_until

SIGNALS = QUICK | {"start": "holding 0", "running": "holding 1", "done": "holding 2", "unknown_after": 60}


@pytest.fixture
def make_gateway(agent):
    with contextlib.ExitStack() as made:
        yield lambda **quirks: made.enter_context(contextlib.closing(Gateway(**quirks)))
        agent.close()


def begin_a_run(agent, gateway, meter=None, **settings):
    agent.open("modbus", SIGNALS | gateway.link | settings, meter=meter)
    agent.expect(Ready)
    agent.driver.start(FIRST)
    wait_until(lambda: gateway.memory[0])
    gateway.memory[1] = 1
    wait_until(lambda: not gateway.memory[0])


def end_the_run(agent, gateway):
    gateway.memory.update({1: 0, 2: 1})
    return agent.expect(Done, run=FIRST.run)


def checked(tmp_path, capsys, driver, **tables):
    lines = ['machine = "M"', 'broker = "mqtt://127.0.0.1:1"', 'state = "checked"', f'driver = "{driver}"']
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    (tmp_path / "agent.toml").write_text("\n".join(lines))
    return main(["--config", str(tmp_path / "agent.toml"), "--check"]), capsys.readouterr().out


def test_a_job_number_that_is_always_rejected_is_a_failure_with_the_reason(agent, make_gateway):
    gateway = make_gateway()
    gateway.failing = {10}
    agent.open("modbus", SIGNALS | gateway.link | {"run_number": "holding 10"})
    agent.expect(Ready)
    agent.driver.start(FIRST)
    assert "exception 4 for holding 10" in agent.expect(Failed, run=FIRST.run).reason
    assert not gateway.memory[0]


def test_a_lamp_that_is_always_rejected_holds_up_no_work(agent, make_gateway):
    gateway = make_gateway()
    gateway.failing = {10}
    begin_a_run(agent, gateway, may_switch_off="holding 10")
    end_the_run(agent, gateway)


def test_a_write_that_a_server_does_not_support_is_a_failure_within_one_session(agent, opcua, monkeypatch):
    service = opcua._server.iserver.attribute_service

    async def write(parameters, **_):
        return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported) for _ in parameters.NodesToWrite]

    port = agent.open("opcua", opcua.settings | opcua.NUMBERED)._port
    agent.expect(Ready)
    session = port._client
    monkeypatch.setattr(service, "write", write)
    agent.driver.start(FIRST)
    assert "BadWriteNotSupported" in agent.expect(Failed, run=FIRST.run).reason
    assert port._client is session


def test_a_plc_and_a_meter_share_a_gateway_that_takes_one_connection(agent, make_gateway):
    gateway = make_gateway()
    gateway.memory[21] = 100
    meter = gateway.link | {"unit": 2, "counter": "input 20", "type": "uint32", "poll": 0.01}
    begin_a_run(agent, gateway, meter)
    gateway.memory[21] = 103
    assert (end_the_run(agent, gateway).energy, gateway.connections) == (3, 1)


def test_a_dead_meter_leaves_the_line_to_the_plc_during_a_run(agent, make_gateway):
    gateway = make_gateway()
    gateway.silent_units, gateway.link["timeout"] = {2}, 1
    begin_a_run(agent, gateway, gateway.link | {"unit": 2, "poll": 0.01})
    wait_until(lambda: agent.driver._meter_answers is False)
    for _ in range(2):  # a reading that was under way at the start may come in the first round
        gateway.requests.clear()
        wait_until(lambda: len(gateway.requests) > 80)
    assert {unit for unit, _ in gateway.requests} == {1}
    assert end_the_run(agent, gateway).energy is None


def test_a_stop_with_no_done_is_reported_and_the_run_can_still_end(agent, make_gateway):
    gateway = make_gateway()
    begin_a_run(agent, gateway, pause_limit=0.05)
    gateway.memory[1] = 0
    assert "has stood still for 0.05 s, and is not done" in agent.expect(Unknown).reason
    end_the_run(agent, gateway)


def test_a_plc_with_function_16_alone_that_needs_time_between_frames(agent, make_gateway):
    gateway = make_gateway(functions=(3, 16), gap=0.03)
    agent.open("modbus", SIGNALS | gateway.link | {"run_number": "holding 10"})
    agent.expect(Ready)
    agent.driver.start(FIRST)
    assert "try write_multiple = true" in agent.expect(Failed).reason
    agent.close()
    gateway = make_gateway(functions=(3, 16), gap=0.03)
    begin_a_run(agent, gateway, write_multiple=True, frame_gap=0.03)
    end_the_run(agent, gateway)
    assert not gateway.hurried


def test_the_number_of_the_gpio_chip_is_passed_on(agent, pins, monkeypatch):
    from gpiozero import Device

    chips = []
    factory = SimpleNamespace(LGPIOFactory=lambda chip: chips.append(chip) or Device.pin_factory)
    monkeypatch.setitem(sys.modules, "gpiozero.pins.lgpio", factory)
    agent.open("gpio", pins.settings | {"chip": 15})
    agent.expect(Ready)
    assert chips == [15]
    monkeypatch.setitem(sys.modules, "gpiozero.pins.lgpio", None)
    with pytest.raises(SettingError, match="gpiochip15 cannot be opened"):
        agent.make("gpio", pins.settings | {"chip": 15})


def test_the_check_prints_each_signal_and_names_a_dead_meter(make_gateway, tmp_path, capsys):
    gateway = make_gateway()
    gateway.memory[2], gateway.silent_units = 1, {2}
    tables = {"modbus": SIGNALS | gateway.link | {"timeout": 1}}
    assert checked(tmp_path, capsys, "modbus", **tables) == (
        0,
        "M is ready\n  start is off\n  running is off\n  done is on\n",
    )
    code, text = checked(tmp_path, capsys, "modbus", **tables, meter=gateway.link | {"unit": 2, "timeout": 1})
    assert (code, text.startswith("M is not ready: the meter cannot be read")) == (1, True)


def test_the_check_names_a_read_only_start_and_a_missing_node(opcua, tmp_path, capsys):
    opcua._loop.run(opcua._nodes["start"].set_writable(False))
    try:
        code, text = checked(tmp_path, capsys, "opcua", opcua=opcua.settings | {"job": opcua.node("gone")})
    finally:
        opcua._loop.run(opcua._nodes["start"].set_writable())
    assert (code, "s=start is read-only" in text, "s=gone cannot be found" in text) == (1, True, True)


def test_a_password_goes_unencrypted_only_by_a_setting(agent, opcua, tmp_path):
    (tmp_path / "password").write_text("secret")
    settings = opcua.settings | {"username": "agent", "password_file": tmp_path / "password"}
    with pytest.raises(SettingError, match="clear_password = true"):
        agent.make("opcua", settings)
    agent.open("opcua", settings | {"clear_password": True})
    agent.expect(Ready)


def test_a_state_with_no_id_is_read_by_its_text(agent):
    with contextlib.closing(OpcUaMachine()) as machine, contextlib.closing(agent):
        machine._loop.run(machine._state.write_value(ua.NodeId()))
        text = machine._loop.run(machine._state.get_parent())
        machine._loop.run(text.write_value(ua.LocalizedText("Out of service", "en")))
        agent.open("opcua", machine.settings)
        agent.expect(Failed)
