"""The two distributions, built and installed as a user would. These need the package index, as the images do."""

import contextlib
import json
import subprocess
import sys
import threading
import zipfile

import pytest

import shopmend
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings
from tests.docker.base_images import ROOT, run
from tests.docs.tutorial import follow_tutorial
from tests.support.machines import ModbusPlc, OpcUaMachine
from tests.support.waiting import PATIENCE, wait_until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1200)]

PIP = (sys.executable, "-m", "pip")
DRIVER_EXTRAS = "[gpio,modbus,opcua]"
# Mock pins live inside the agent's process. A wire from start to done makes a machine that is done at once.
WIRED_AGENT = """
import sys
from gpiozero import Device
from gpiozero.pins.mock import MockConnectedPin, MockFactory
from shopmend_agent._main import main
Device.pin_factory = pins = MockFactory()
pins.pin(17, pin_class=MockConnectedPin, input_pin=pins.pin(22))
sys.exit(main())
"""


@pytest.fixture(scope="module")
def slim_wheel(tmp_path_factory):
    """By way of its source distribution, so that this is tried too."""
    folder = tmp_path_factory.mktemp("slim")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT / "machine_agent")
    return next(folder.glob("*.whl"))


def new_venv(folder, requirement):
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(*PIP, "--python", folder / "bin/python", "install", "--quiet", "--no-compile", requirement)
    return folder / "bin"


@pytest.fixture(scope="module")
def alone(slim_wheel, tmp_path_factory):
    return new_venv(tmp_path_factory.mktemp("alone"), slim_wheel)


@pytest.fixture(scope="module")
def with_extras(slim_wheel, tmp_path_factory):
    return new_venv(tmp_path_factory.mktemp("extras"), f"{slim_wheel}{DRIVER_EXTRAS}")


@pytest.fixture
def work(tmp_path, mosquitto):
    """Has an agent work two operations for a real coordinator, and returns what the coordinator recorded."""

    def work_with(program, driver, **tables):
        lines = ['machine = "Mill"', f'broker = "{mosquitto.url}"', 'state = "agent"', f'driver = "{driver}"']
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
        (tmp_path / "agent.toml").write_text("\n".join(lines))
        steps = [shopmend.Operation(name, [shopmend.Option("Mill", 2, 7)]) for name in ("10", "20")]
        shop = shopmend.Shop([shopmend.Machine("Mill")], [shopmend.Job("Part", steps)])
        settings = CoordinatorSettings(time_scale=0.05, plan_seconds=0.01)
        with CoordinatorService(shop, mosquitto.settings, tmp_path / "coordinator", settings) as coordinator:
            with subprocess.Popen([*program, "--config", "agent.toml"], cwd=tmp_path) as agent:
                try:
                    assert coordinator.wait(PATIENCE, until_done=True)
                finally:
                    agent.terminate()
            assert agent.returncode == 0
            runs = coordinator.history().runs()["runs"]
        assert [run["operation"] for run in runs] == ["10", "20"]
        return runs

    return work_with


@contextlib.contextmanager
def two_cycles(machine, while_running=lambda cycle: None):
    def program():
        for cycle in (1, 2):
            wait_until(lambda: machine.get("start"))
            machine.set(done=False, running=True)
            wait_until(lambda: not machine.get("start"))
            while_running(cycle)
            machine.set(done=True, running=False)

    with contextlib.closing(machine):
        threading.Thread(target=program, daemon=True).start()
        yield machine
    assert machine.starts == 2


def test_the_slim_wheel_holds_the_protocol_and_the_agent_and_needs_three_libraries(slim_wheel, alone):
    names = zipfile.ZipFile(slim_wheel).namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"shopmend_agent", "shopmend_protocol"}
    installed = {path.name.split("-")[0] for path in alone.parent.glob("lib/*/site-packages/*.dist-info")}
    of_pydantic = {"pydantic_core", "annotated_types", "typing_extensions", "typing_inspection"}
    assert installed - of_pydantic == {"shopmend_agent", "paho_mqtt", "msgpack", "pydantic"}


def test_a_driver_without_its_library_names_the_extra(alone, tmp_path):
    words = ["--machine=Mill", "--broker=mqtt://127.0.0.1:1", f"--state={tmp_path}", "--driver=opcua"]
    done = subprocess.run([alone / "shopmend-agent", *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "[opcua]" in done.stderr) == (2, 1, True)


def test_it_works_a_simulated_machine(alone, work):
    runs = work([alone / "shopmend-agent"], "simulated", simulated={"variation": 0.2})
    assert all(0 < abs(run["measured_energy"] - 7) <= 1.4 for run in runs)


def test_it_works_a_machine_by_command(alone, work, tmp_path):
    work([alone / "shopmend-agent"], "command", command={"run": "sh -c 'echo $SHOPMEND_OPERATION >>runs'"})
    assert (tmp_path / "runs").read_text() == "10\n20\n"


def test_it_works_a_machine_by_gpio(with_extras, work):
    work([with_extras / "python", "-c", WIRED_AGENT], "gpio", gpio={"start": 17, "done": 22, "pull_up": False})


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "rtu"])
def test_it_works_a_machine_by_modbus_and_reports_the_meters_energy(with_extras, work, serial):
    plc = ModbusPlc(serial=serial)
    plc.set_counter(100)
    with two_cycles(plc, lambda cycle: plc.set_counter(100 + 1.5 * cycle)):
        runs = work([with_extras / "shopmend-agent"], "modbus", modbus=plc.settings, meter=plc.meter)
    assert [(run["planned_energy"], run["measured_energy"]) for run in runs] == [(7, 1.5), (7, 1.5)]


def test_it_works_a_machine_by_opcua(with_extras, work):
    with two_cycles(OpcUaMachine()) as machine:
        work([with_extras / "shopmend-agent"], "opcua", opcua=machine.settings)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_tutorial_outside_the_checkout(tmp_path, source):
    """git gives the last commit."""
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    requirement = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    follow_tutorial(new_venv(tmp_path / "venv", requirement), tmp_path / "reader")


# Raspberry Pi OS has Python 3.11 and glibc 2.36 in Bookworm, and Python 3.13 in Trixie.
@pytest.mark.parametrize("python", ["3.11", "3.13"])
def test_both_installs_resolve_to_arm64_wheels(slim_wheel, tmp_path, python):
    run(sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", tmp_path, ROOT)
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
    target = [*platforms, "--platform=manylinux2014_aarch64", f"--python-version={python}", "--only-binary=:all:"]
    for wheel, compiled in ((slim_wheel, "pydantic_core"), (next(tmp_path.glob("*.whl")), "llvmlite")):
        dry_run = ["install", "--quiet", "--dry-run", "--ignore-installed", "--report=-", f"--target={tmp_path}/unused"]
        report = json.loads(run(*PIP, *dry_run, *target, f"{wheel}{DRIVER_EXTRAS}"))
        files = [item["download_info"]["url"].rpartition("/")[2] for item in report["install"]]
        assert all(name.endswith(("aarch64.whl", "any.whl")) for name in files)
        assert any(name.startswith(compiled) for name in files)
