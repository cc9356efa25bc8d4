"""Shows a simulated shop while it runs, and sums it up."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

import shopmend
from shopmend import measure
from shopmend._files import format_time
from shopmend._rules import operation_keys
from shopmend_cli.output import status as wording
from shopmend_cli.output.console import console, note, plain, say, table
from shopmend_cli.output.schedule import write_executed
from shopmend_cli.output.status import Json
from shopmend_cli.simulation.shop import SimulatedShop
from shopmend_coordinator.views.history import decision_to_dict
from shopmend_coordinator.views.status import Snapshot

_REFRESH_SECONDS = 0.125


@contextlib.contextmanager
def stopping_in_order() -> Iterator[None]:
    """Makes SIGTERM and a closed terminal unwind as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {
        number: signal.signal(number, signal.default_int_handler)
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Display:
    """Prints each event once, to standard error. A terminal also gets a view of the machines."""

    def __init__(self, live: SimulatedShop) -> None:
        self._live = live
        self._screen = console(stderr=True)
        self._printed: set[object] = set()

    def follow(self, on_snapshot: Callable[[Snapshot], object] = lambda _: None, *, until_done: bool = True) -> None:
        done, pause = False, 0.0
        if not self._printed:
            broker, scale = self._live.site.broker.url, self._live.coordinator.settings.time_scale
            note(f"Running on {self._live.broker_name} at {broker}, with {scale:.2g} s for each time unit.")
        with Live(console=self._screen, auto_refresh=False, transient=True) as view:
            while not done:
                done = self._live.wait(pause, until_done=until_done)
                began = time.thread_time()
                snapshot = self._live.coordinator.snapshot()
                self._print_events(snapshot)
                if self._screen.is_terminal:
                    view.update(self._view(snapshot.shop, snapshot.status), refresh=True)
                # The coordinator shares this process, and must keep nine tenths of it.
                pause = max(_REFRESH_SECONDS, 9 * (time.thread_time() - began))
                on_snapshot(snapshot)
            self._print_events(self._live.coordinator.snapshot())

    def _print_events(self, snapshot: Snapshot) -> None:
        news: dict[object, tuple[int, str]] = {
            (notice["wall"], notice["text"]): (notice["at"], notice["text"]) for notice in snapshot.status["notices"]
        }
        for decision in snapshot.decisions:
            fresh = decision.number not in self._printed
            news[decision.number] = decision.at, f"  {wording.decision_line(decision_to_dict(decision))}" * fresh
        for at, text in sorted((news[key] for key in news if key not in self._printed), key=lambda line: line[0]):
            self._screen.print(plain(f"{format_time(snapshot.shop, at):>6}  {text}"), soft_wrap=True)
        self._printed = set(news)

    def _view(self, shop: shopmend.Shop, status: Json) -> RenderableType:
        done, total, expected = status["operations"]["done"], status["operations"]["total"], status["expected"]
        head = Table.grid(padding=(0, 2))
        head.add_row(
            ProgressBar(total, done, width=20),
            f"{done}/{total} done at {format_time(shop, int(status['now'] or 0))}",
            f"expect {format_time(shop, expected['makespan'])} and {expected['energy']:,.1f} kWh",
        )
        machines, room = status["machines"], max(3, self._screen.height // 2)
        if len(machines) > room:
            machines = sorted(machines, key=lambda machine: machine["state"] != "failed")[:room]
        return Group("", head, wording.machine_table(shop, machines))


def save_and_summarize(
    live: SimulatedShop, scripted: Sequence[shopmend.Failure], output: Path | None, chart: Path | None
) -> None:
    """Saves before it prints, so that a closed pipe loses nothing."""
    shop, executed = live.coordinator.executed()
    if output:
        write_executed(executed, shop, output)
    if chart:
        plan = live.coordinator.snapshot().plan
        same_jobs = {slot.key for slot in plan.operations} == operation_keys(shop)
        shopmend.draw_gantt(shop, executed, chart, before=plan if same_jobs else None)
    _summarize(live, shop, executed, scripted)
    for path in filter(None, (output, chart)):
        say(f"Wrote {path}")


def _summarize(
    live: SimulatedShop, shop: shopmend.Shop, executed: shopmend.Schedule, scripted: Sequence[shopmend.Failure]
) -> None:
    planned, real, unit = live.coordinator.snapshot().status["planned"], measure(shop, executed), shop.time_unit
    rows = [
        [f"Makespan ({unit})", f"{planned['makespan']:,}", f"{real.makespan:,}"],
        ["Energy (kWh)", f"{planned['energy']:,.1f}", f"{real.energy:,.1f}"],
    ]
    if any(job.due is not None for job in shop.jobs):
        rows.append([f"Tardiness ({unit})", f"{planned['tardiness']:,.0f}", f"{real.tardiness:,.0f}"])
    say()
    console().print(table(["", "Planned", "Real"], rows))
    repairs = [
        _repair_row(shop, cause, decision)
        for decision in live.coordinator.history().document()["decisions"]
        for cause in decision["causes"]
        if cause["kind"] in ("failure", "resource_absent")
    ]
    if repairs:
        headers = ["Failure", "At", "For", "Repair", "Chosen by", "Lookup\nms", "Repair\nms", f"Gain\n{unit}"]
        say()
        console().print(table([*headers, "Gain\nkWh"], repairs, left=(0, 3, 4)))
        say("The gain is over shifting the plan right, as expected at the time.")
    for failure in scripted:
        if failure.at >= real.makespan:
            say(f"The work was done before {failure.machine} was to fail, at {format_time(shop, failure.at)}.")


def _repair_row(shop: shopmend.Shop, cause: Json, decision: Json) -> list[str]:
    time_gained, energy_gained = wording.gain(decision)
    return [
        cause["machine"],
        format_time(shop, cause["at"]),
        str(cause["duration"]),
        decision["strategy"].upper(),
        wording.chooser(decision).removeprefix("table "),
        f"{1000 * decision['lookup_seconds']:.2f}",
        f"{1000 * decision['repair_seconds']:.1f}",
        f"{time_gained:,}",
        f"{energy_gained:,.1f}",
    ]
