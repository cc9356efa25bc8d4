"""The `shopmend-agent` command."""

import argparse
import contextlib
import functools
import io
import logging
import os
import queue
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from shopmend_agent._arguments import configuration_of, flags_in, parse_arguments
from shopmend_agent._config import AgentSettings, Configuration
from shopmend_agent._driver import Driver, DriverSetup, Failed, Ready, Report, Unknown
from shopmend_agent._drivers.catalogue import BUILT_IN, METER, make_driver
from shopmend_agent._drivers.examining import findings_of
from shopmend_agent._journal import Journal
from shopmend_agent._service import AgentService
from shopmend_agent._settings import SettingError, validate
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.installs import refuse_mixed_releases
from shopmend_protocol.supervision import Supervisor, log_format
from shopmend_protocol.topics import escape

_LOOK_SECONDS = 1.0
_HUNG_SECONDS = 10.0
_CHECK_SECONDS = 30.0


def main(words: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to stop
    try:
        refuse_mixed_releases()
        arguments = parse_arguments(words)
        if arguments.version:
            print(f"shopmend-agent {_version()}")
            return 0
        logging.basicConfig(format=log_format())
        logging.getLogger("shopmend").setLevel(logging.INFO)
        return _run(arguments)
    except (ShopLinkError, OSError) as error:
        print(f"shopmend-agent: {_printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _run(arguments: argparse.Namespace) -> int:
    configuration = configuration_of(arguments, os.environ)
    with configuration.naming_sources():
        settings = validate(AgentSettings, configuration.table())
        _check_tables(settings, configuration, list(flags_in(arguments)))
        login = settings.model_dump(
            include={"username", "password_file", "ca", "cert", "key", "keepalive", "client_id"}
        )
        broker = BrokerSettings.load(settings.broker, **login)
        states = _state_directories(settings)
        own, meter = configuration.table(settings.driver), configuration.table(METER)
        drivers = {
            machine: make_driver(settings.driver, DriverSetup(machine, state, own, settings.watch_only), meter)
            for machine, state in states.items()
        }
    if arguments.check:
        return max(_check_machine(machine, driver, states[machine]) for machine, driver in drivers.items())
    _serve(settings, broker, states, drivers)
    return 0


def _check_tables(settings: AgentSettings, configuration: Configuration, flags: list[str]) -> None:
    """A file may keep the tables of other drivers. A flag for another driver is a mistake."""
    for table in configuration.tables:
        if table in (settings.driver, METER):
            continue
        if table not in BUILT_IN:
            raise SettingError(table, f"no such table; the driver {settings.driver!r} reads [{settings.driver}]")
        for key in flags:
            if key.partition(".")[0] == table:
                raise SettingError(key, f"this is for the {table} driver, and the driver is {settings.driver!r}")


def _state_directories(settings: AgentSettings) -> dict[str, Path]:
    machines = settings.machine
    if len(machines) == 1:
        return {machines[0]: settings.state}
    if not machines or len(set(machines)) < len(machines):
        raise SettingError("machine", "name at least one machine, and each only once")
    if settings.driver not in ("simulated", "manual"):
        raise SettingError("machine", "only simulated and manual machines can share a process; run an agent for each")
    return {machine: settings.state / escape(machine) for machine in machines}


def _serve(
    settings: AgentSettings, broker: BrokerSettings, states: dict[str, Path], drivers: dict[str, Driver]
) -> None:
    """Until a signal comes or an agent ends. Each has a thread; this one watches them, and answers the watchdog."""
    # Each thread that waits for the GIL wakes once an interval, and those of hundreds of agents would thrash.
    sys.setswitchinterval(max(sys.getswitchinterval(), len(drivers) / 1000))
    supervisor = Supervisor(settings.health_file)
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda caught, _: signals.put(caught))
    last_turn: dict[str, float] = {}

    def note_turn(machine: str) -> None:
        last_turn[machine] = time.monotonic()

    with contextlib.ExitStack() as running:
        services = []
        for machine, driver in drivers.items():
            on_alive = functools.partial(note_turn, machine)
            service = AgentService(
                machine, broker, states[machine], driver, shop_id=settings.shop_id, on_alive=on_alive
            )
            services.append(running.enter_context(service))
        running.callback(supervisor.stopping)
        while not any(service.error for service in services):
            begun = len(last_turn) == len(services)
            if begun and time.monotonic() - min(last_turn.values()) < _HUNG_SECONDS:
                supervisor.alive(connected=all(service.connected for service in services))
            with contextlib.suppress(queue.Empty):
                signals.get(timeout=_LOOK_SECONDS if begun else _LOOK_SECONDS / 20)
                break
        for service in services:
            service.request_stop()


def _check_machine(machine: str, driver: Driver, state: Path) -> int:
    reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
    # The journal's lock keeps this off a machine that a running agent works.
    with contextlib.closing(Journal(state)), contextlib.closing(driver):
        findings = findings_of(driver)
        driver.open(lambda report: reports.put(report) if isinstance(report, Ready | Failed | Unknown) else None, None)
        try:
            report = reports.get(timeout=_CHECK_SECONDS)
        except queue.Empty:
            report = Unknown(f"the driver said nothing in {_CHECK_SECONDS:g} s")
    faults = [finding.text for finding in findings if finding.is_fault]
    if isinstance(report, Failed | Unknown):
        verdict = f"{type(report).__name__.lower()}: {report.reason}"
    else:
        verdict = f"not ready: {faults[0]}" if faults else "ready"
    print(_printable(f"{machine} is {verdict}"))
    for finding in findings:
        if finding.text not in verdict:
            print(_printable(f"  {finding.text}"))
    return int(verdict != "ready")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("shopmend-agent")
    except PackageNotFoundError:
        return version("shopmend")
