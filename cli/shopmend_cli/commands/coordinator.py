"""shopmend coordinator"""

import gc
import logging
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shopmend
from shopmend._model import DEFAULT_BUFFER, DEFAULT_STABILITY, DEFAULT_WEIGHT, located
from shopmend_cli.config_file import ConfigFile
from shopmend_cli.live import web
from shopmend_cli.live.site import Site, TimeScale, takes_site
from shopmend_cli.options import Buffer, Flow, OptionalOutput, PlanPath, Seed, Stability, TablePath, Threads, Weight
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import plain
from shopmend_cli.output.schedule import write_executed
from shopmend_cli.reading import saved_reading, takes_live_shop

if TYPE_CHECKING:
    from shopmend_coordinator.service.service import CoordinatorService

_log = logging.getLogger("shopmend.coordinator")


@takes_site(asks=False)
@takes_live_shop
def coordinator(
    site: Site,
    shop: shopmend.Shop,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Where it keeps what it must not forget.")],
    plan: PlanPath = None,
    table: TablePath = None,
    output: OptionalOutput = None,
    exit_when_done: Annotated[bool, typer.Option("--exit-when-done", help="Stop when no work is left.")] = False,
    time_scale: TimeScale = None,
    weight: Weight = DEFAULT_WEIGHT,
    flow: Flow = None,
    stability: Stability = DEFAULT_STABILITY,
    buffer: Buffer = DEFAULT_BUFFER,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds to search for the first plan.")] = 1.0,
    repair_limit: Annotated[float, typer.Option(metavar="S", help="Seconds to search for a repair.")] = 0.05,
    assumed_outage: Annotated[
        str | None, typer.Option(metavar="SPAN", help="For a failure with no estimate; three operations by default.")
    ] = None,
    heartbeat: Annotated[float, typer.Option(metavar="S", help="Seconds between the agents' heartbeats.")] = 1.0,
    unreachable_after: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds of silence; five heartbeats by default.")
    ] = None,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Also take agents that another coordinator left with work to do.")
    ] = False,
    background: Annotated[
        float,
        typer.Option(min=0, max=1, metavar="SHARE", help="Of one core, to search on for a better plan; 0 for none."),
    ] = 0.5,
    freeze: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Only a disturbance changes what is to start within this time.")
    ] = None,
    tablets: Annotated[
        bool, typer.Option("--tablets", help="Let people work each machine from its view on the page, with no agent.")
    ] = False,
    wired: Annotated[
        list[str] | None, typer.Option(metavar="MACHINE", help="With --tablets: one that has its own agent. Repeat it.")
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    http: web.Http = None,
    http_url: web.HttpUrl = None,
    http_token_file: web.HttpTokenFile = None,
    simulated: web.Simulated = False,
    json_mirror: web.JsonMirror = True,
    health_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Touched every 2 s while connected.")] = None,
    config: ConfigFile = None,
) -> None:
    """Run a shop: release work to its agents, and repair the plan when a machine fails.

    After a crash the same command carries on. -o gets the executed schedule whenever no work is left.
    """
    from shopmend_cli.live.client import duration_of
    from shopmend_cli.live.startup import read_start
    from shopmend_cli.live.tablets import Tablets
    from shopmend_coordinator.service.service import CoordinatorService
    from shopmend_coordinator.settings import CoordinatorSettings
    from shopmend_protocol.supervision import Supervisor

    if (tablets and http is None) or (wired and not tablets):
        raise shopmend.InputError("--tablets needs --http" if tablets else "--wired needs --tablets")
    settings = CoordinatorSettings(
        shop_id=site.shop_id,
        time_scale=time_scale,
        weight=weight,
        flow=flow,
        stability=stability,
        buffer=buffer,
        plan_seconds=time_limit,
        repair_seconds=repair_limit,
        threads=threads,
        seed=seed,
        assumed_outage=None if assumed_outage is None else duration_of(shop, assumed_outage, "--assumed-outage"),
        heartbeat_seconds=heartbeat,
        unreachable_seconds=5 * heartbeat if unreachable_after is None else unreachable_after,
        take_over=take_over,
        background=background,
        freeze=0 if freeze in (None, "0") else duration_of(shop, str(freeze), "--freeze"),
    )
    first_plan, first_table = read_start(shop, plan, table)
    supervisor = Supervisor(health_file)

    def alive() -> None:
        supervisor.alive(connected=service.connected)

    _log_to_stderr()
    with web.WebFront(http, http_url, http_token_file) as shown:
        load_kernels()
        service = CoordinatorService(
            shop, site.broker, state, settings, plan=first_plan, table=first_table, on_alive=alive
        )
        gc.freeze()  # a full collection over what numba has loaded would hold up a repair
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: service.request_stop())
        reading = saved_reading(config, for_shop=False)
        with (
            service,
            shown.of(service, site.broker, simulated=simulated, mirror=json_mirror, state=state, reading=reading),
            Tablets(service, site.broker, state, wired or ()) as manned,
        ):
            with located("--wired"):
                for machine in wired or ():
                    service.shop.machine(machine)
            _wait_until_stopped(service, output, exit_when_done, manned.follow_the_shop if tablets else lambda: None)
    supervisor.stopping()


def _wait_until_stopped(
    service: "CoordinatorService", output: Path | None, exit_when_done: bool, each_turn: Callable[[], None]
) -> None:
    changed, reported = threading.Event(), None
    service.subscribe(changed.set)
    while not service.wait(0):
        each_turn()
        if service.wait(0, until_done=True) and (snapshot := service.snapshot()).done:
            if exit_when_done:
                _report_done(service, output)
                return
            if reported != (finished := snapshot.status["operations"]):
                reported = finished
                try:
                    _report_done(service, output)
                except shopmend.InputError as error:  # more orders may come, and the shop must be there for them
                    _log.error("%s", error)
        changed.wait(1)
        changed.clear()


def _report_done(service: "CoordinatorService", output: Path | None) -> None:
    if output:
        shop, executed = service.executed()
        write_executed(executed, shop, output)
    _log.info("all work is done%s", f"; wrote {output}" if output else "")


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return plain(super().format(record))


def _log_to_stderr() -> None:
    from shopmend_protocol.supervision import log_format

    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter(log_format()))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("shopmend").setLevel(logging.INFO)
