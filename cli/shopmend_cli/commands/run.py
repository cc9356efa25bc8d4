"""shopmend run and shopmend demo"""

from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._model import DEFAULT_STABILITY, DEFAULT_WEIGHT, located
from shopmend_cli import options
from shopmend_cli.live.site import Site, TimeScale, takes_site
from shopmend_cli.live.web import ANY_LOOPBACK_PORT, Http, WebFront
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import note, say
from shopmend_cli.output.schedule import require_json
from shopmend_cli.reading import takes_shop

_GANTT = typer.Option(
    "--gantt", metavar="CHART", callback=options.chart_path, help="Draw the plan and what really happened."
)
TableEpisodes = Annotated[
    int, typer.Option(min=0, max=1_000_000, help="Failures to train the table on; 0 for no table.")
]


@takes_site(asks=False, optional=True, simulates=True)
@takes_shop
def run(
    site: Site | None,
    shop: shopmend.Shop,
    output: options.OptionalOutput = None,
    gantt: Annotated[Path | None, _GANTT] = None,
    plan: options.PlanPath = None,
    table: options.TablePath = None,
    fail: Annotated[
        list[str] | None,
        typer.Option(metavar="M1@20+6", help="Break M1, or take away an operator, at time 20 for 6. Repeat it."),
    ] = None,
    variation: options.Variation = 0,
    time_scale: TimeScale = None,
    weight: options.Weight = DEFAULT_WEIGHT,
    flow: options.Flow = None,
    stability: options.Stability = DEFAULT_STABILITY,
    time_limit: options.TimeLimit = None,
    episodes: TableEpisodes = 200,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    http: Http = ANY_LOOPBACK_PORT,
) -> None:
    """Plan, train, and run a shop over MQTT with simulated machines, in about ten seconds of wall time.

    Without --broker it starts a broker of its own. -o gets what really happened.
    """
    from shopmend_cli.live import startup
    from shopmend_cli.simulation import display
    from shopmend_cli.simulation.shop import require_vacant, simulated_shop
    from shopmend_coordinator.settings import CoordinatorSettings

    require_json(output)
    failures = [_failure(shop, text) for text in fail or ()]
    first_plan, first_table = startup.read_start(shop, plan, table)
    settings = CoordinatorSettings(weight=weight, flow=flow, stability=stability, seed=seed, threads=threads)
    with display.stopping_in_order(), WebFront(http) as front:
        if site:
            require_vacant(site)
        load_kernels()
        first_plan = first_plan or startup.make_plan(shop, settings, time_limit)
        if first_table is None and episodes:
            first_table = startup.make_table(shop, first_plan, settings, episodes)
        with (
            simulated_shop(
                shop,
                settings,
                time_scale=time_scale,
                plan=first_plan,
                table=first_table,
                failures=failures,
                variation=variation,
                site=site,
            ) as live,
            front.of(live.coordinator, live.site.broker, simulated=True),
        ):
            display.Display(live).follow()
            display.save_and_summarize(live, failures, output, gantt)


def demo(
    gantt: Annotated[Path, _GANTT] = Path("shopmend-demo.svg"),
    output: options.OptionalOutput = None,
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Go on with new orders until Ctrl-C, to try the page and the commands.")
    ] = False,
    time_scale: TimeScale = None,
    episodes: Annotated[int, typer.Option(min=2, max=1_000_000, help="Failures to train the better table on.")] = 200,
    http: Http = ANY_LOOPBACK_PORT,
) -> None:
    """Run the bundled pump works through three failures and a table swap, and draw what happened."""
    from shopmend_cli.example import example_shop, script
    from shopmend_cli.live import startup
    from shopmend_cli.simulation import display
    from shopmend_cli.simulation.shop import simulated_shop
    from shopmend_coordinator.settings import CoordinatorSettings

    require_json(output)
    shop, settings = example_shop(), CoordinatorSettings()
    with display.stopping_in_order(), WebFront(http) as front:
        load_kernels()
        plan = startup.make_plan(shop, settings, None)
        rough = startup.make_table(shop, plan, settings, max(1, episodes // 5))
        better = startup.make_table(shop, plan, settings, episodes)
        scale = time_scale or script.PLAYING_SCALE * keep_open or None
        with (
            simulated_shop(shop, settings, time_scale=scale, plan=plan, table=rough, failures=script.FAILURES) as live,
            front.of(live.coordinator, live.site.broker, simulated=True),
        ):
            if keep_open:
                note(script.invitation(live, front.address))
            live_display = display.Display(live)
            live_display.follow(script.TableSwap(live, better))
            display.save_and_summarize(live, script.FAILURES, output, gantt)
            if not keep_open:
                say("To break machines yourself: shopmend demo --keep-open")
                return
            note(f"\nThe shop goes on with new orders until Ctrl-C.\n{script.invitation(live, front.address)}")
            try:
                live_display.follow(script.RepeatOrders(live, shop), until_done=False)
            except KeyboardInterrupt:
                return


def _failure(shop: shopmend.Shop, text: str) -> shopmend.Failure:
    from shopmend._files import parse_span, parse_time

    machine, _, times = text.rpartition("@")
    at, _, duration = times.rpartition("+")
    with located(f"--fail {text}"):
        if not (machine and at and duration):
            raise shopmend.InputError("expected MACHINE@TIME+DURATION, such as M1@20+6")
        return shopmend.Failure(shop._failing(machine).id, parse_time(shop, at), parse_span(shop, duration))
