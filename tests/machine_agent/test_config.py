import codecs
from pathlib import Path

import pytest

from shopmend_agent import Driver, DriverSetup
from shopmend_agent._arguments import configuration_of, parse_arguments
from shopmend_agent._config import AgentSettings
from shopmend_agent._drivers.catalogue import make_driver
from shopmend_agent._main import main
from shopmend_agent._settings import validate

SAMPLE = Path(__file__).parent / "samples" / "agent-1.toml"
BASE = 'machine = "Mill"\nbroker = "mqtt://127.0.0.1:1"\nstate = "state"\n'
MODBUS = 'driver = "modbus"\n[modbus]\nhost = "127.0.0.1"\nstart = "coil 0"\n'


def load(*words, **environ):
    return configuration_of(parse_arguments([str(word) for word in words]), environ)


def test_a_file_of_version_1_loads_with_paths_relative_to_itself():
    configuration = load("--config", SAMPLE)
    settings = validate(AgentSettings, configuration.table())
    assert (settings.machine, settings.shop_id, settings.state) == (["Fräse 2"], "hall-1", SAMPLE.parent / "state")
    for name in ("modbus", "simulated"):
        setup = DriverSetup("Mill", settings.state, configuration.table(name))
        assert isinstance(make_driver(name, setup, configuration.table("meter")), Driver)


def test_a_flag_wins_over_the_environment_and_that_over_the_file():
    environ = {"SHOPMEND_CONFIG": str(SAMPLE), "SHOPMEND_SHOP_ID": "env", "SHOPMEND_USERNAME": "env"}
    environ |= {"SHOPMEND_MODBUS__UNIT": "4", "SHOPMEND_MODBUS__PORT": "4", "SHOPMEND_JOB": "not ours"}
    configuration = load("--username", "flag", "--set", "modbus.port=5", **environ)
    settings = validate(AgentSettings, configuration.table())
    assert (settings.username, settings.shop_id, settings.keepalive) == ("flag", "env", 20)
    assert [configuration.table("modbus")[key] for key in ("port", "unit", "poll")] == ["5", "4", 0.5]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    ],
)
def test_a_file_from_a_windows_editor_reads_the_same(tmp_path, save):
    (tmp_path / "agent.toml").write_bytes(save(SAMPLE.read_text(encoding="utf-8")))
    configuration = load("--config", tmp_path / "agent.toml")
    assert configuration.table()["machine"] == "Fräse 2"
    assert configuration.table("modbus") == load("--config", SAMPLE).table("modbus")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("", [], "driver: this setting is required; give --driver"),
        ("version = 2", [], "agent.toml: this is version 2"),
        ("driver = simulated", [], "agent.toml: not valid TOML: Invalid value (at line 4"),
        ('driver = "Fr\xe4se"', [], "agent.toml, line 4: this is not UTF-8"),
        ('drivr = "simulated"', [], "agent.toml: drivr: no such setting; did you mean driver?"),
        ('driver = "simulated"\npassword = "s3cret"', [], "did you mean password_file?"),
        ('driver = "simulated"\n[simulatd]\nseed = 1', [], "agent.toml: simulatd: no such table"),
        ('driver = "lathe"', [], "there is no driver 'lathe'; the drivers are simulated, command, gpio"),
        ('driver = "simulated"', ["--mttf", "-3"], "--mttf: simulated.mttf: must be greater than 0, not '-3'"),
        ('driver = "simulated"', ["--variation", "nan"], "--variation: simulated.variation: must be a finite"),
        ('driver = "simulated"', ["--fail", "soon"], "--fail: simulated.fail: expected failures as AT+DURATION"),
        ('driver = "simulated"', ["--command", "true"], "--command: command.run: this is for the command driver"),
        ('driver = "simulated"', ["--machine", " "], "--machine: machine: must be text that is not empty"),
        ('driver = "simulated"', ["--state", ""], "--state: state: must be text that is not empty"),
        ('driver = "simulated"', ["--broker", "http://127.0.0.1"], "must be mqtt://HOST:PORT"),
        ('driver = "simulated"', ["--colour"], "unrecognized arguments: --colour"),
        ('driver = "command"', [], "command.run: this setting is required; give --command"),
        ('driver = "command"\ncommand = "no-such-program x"', [], "'no-such-program' does not exist"),
        ('driver = "command"', ["--command", "echo 'open"], "--command: command: the command cannot be split"),
        ('driver = "command"', ["--command", "true", "--retry-after", "nan"], "command.retry_after: must be"),
        ('driver = "command"', ["--machine", "A", "--machine", "B"], "only simulated and manual machines can share"),
        (MODBUS, [], "agent.toml: modbus: name a done signal or a running signal"),
        (MODBUS + "done = 40001", [], 'modbus.done: expected an address such as "coil 0"'),
        (MODBUS + 'done = "coil 0"', [], "done and start overlap at coil 0"),
        (MODBUS + 'done = "coil 1.2"', [], "only a register has bits"),
        (MODBUS + 'done = "coil 1"', ["--set", "modbus.start=input 1"], "start must be a coil"),
        (MODBUS + 'done = "coil 1"\n[meter]\nunit = 2', [], "meter: give either host"),
        ('driver = "opcua"\n[opcua]\nurl = "opc.tcp://127.0.0.1:1"\nstart = "Go"', [], "opcua.start: expected a node"),
        ('driver = "opcua"\n[opcua]\nurl = "opc.tcp://me:s3cret@127.0.0.1:1"', [], "with no login"),
        ('driver = "gpio"\n[gpio]\nstart = 17\ndone = 17', [], "gpio.done: pin 17 cannot be used"),
        ('driver = "gpio"\n[gpio]\nstart = 99\ndone = 17', [], "gpio.start: pin 99 cannot be used"),
    ],
)
def test_a_wrong_setting_gets_one_message_with_its_place(tmp_path, capsys, monkeypatch, text, flags, words):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    (tmp_path / "agent.toml").write_bytes((BASE + text).encode("latin-1"))
    assert main(["--config", str(tmp_path / "agent.toml"), *flags]) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert words in message
    assert "s3cret" not in message
    assert not (tmp_path / "state").exists()
