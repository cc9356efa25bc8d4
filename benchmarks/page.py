"""How smooth the page is on a large shop, and what stuck browsers cost a repair: python -m benchmarks.page"""

import argparse
import contextlib
import shutil
import socket
import statistics
import threading
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

import shopmend
from benchmarks.generated import generate_shop
from shopmend_cli.live.web import ANY_LOOPBACK_PORT, WebFront
from shopmend_cli.simulation.shop import simulated_shop
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.requests import Command, ReportFailure, ReportRecovery

_PAUSE_SECONDS = 0.3
# Milliseconds from frame to frame, with the chart at rest or zooming in and out from the whole schedule.
_FRAMES = """async zooming => {
    const canvas = document.getElementById("canvas"), gaps = [];
    let last = await new Promise(requestAnimationFrame);
    for (let frame = 0; frame < 120; frame++) {
        if (zooming) canvas.dispatchEvent(new WheelEvent("wheel", { ctrlKey: true, deltaY: frame < 60 ? -4 : 4 }));
        const time = await new Promise(requestAnimationFrame);
        gaps.push(time - last);
        last = time;
    }
    return gaps;
}"""


def frame_milliseconds(address: str) -> list[float]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(address)
        page.wait_for_selector("#lanes > *")
        page.get_by_role("button", name="Fit").click()
        return [statistics.fmean(page.evaluate(_FRAMES, zooming)) for zooming in (False, True)]


@contextlib.contextmanager
def stuck_browsers(address: str, count: int) -> Iterator[None]:
    """They ask for the events, and never read one."""
    with contextlib.ExitStack() as clients:
        for _ in range(count):
            client = clients.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.connect(("127.0.0.1", urlsplit(address).port))
            client.sendall(b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        yield


def milliseconds_to_mend(service: CoordinatorService, command: Command) -> float:
    time.sleep(_PAUSE_SECONDS)
    mended = threading.Event()
    unsubscribe = service.subscribe(lambda: service.repairing or mended.set())
    began = time.perf_counter()
    service.submit(command)
    while service.repairing:
        mended.wait(1)
        mended.clear()
    elapsed = time.perf_counter() - began
    unsubscribe()
    return 1000 * elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", type=int, default=2000)
    parser.add_argument("--machines", type=int, default=20)
    parser.add_argument("--failures", type=int, default=20, help="with stuck browsers, and as many without")
    parser.add_argument("--browsers", type=int, default=50)
    given = parser.parse_args()
    shop = generate_shop(given.operations, given.machines, due_dates=True)
    running = simulated_shop(shop, CoordinatorSettings(), time_scale=60, plan=shopmend.plan(shop), table=None)
    repairs: dict[int, list[float]] = {0: [], given.browsers: []}
    with WebFront(ANY_LOOPBACK_PORT) as shown, running as live:
        service = live.coordinator
        with shown.of(service, live.site.broker, simulated=True):
            assert shown.address
            resting, zooming = frame_milliseconds(shown.address)
            for count, times in repairs.items():
                with stuck_browsers(shown.address, count):
                    for number in range(given.failures):
                        machine = shop.machines[number % given.machines].id
                        times.append(milliseconds_to_mend(service, ReportFailure(machine=machine, estimate=50)))
                        milliseconds_to_mend(service, ReportRecovery(machine=machine))
    alone, beside = map(statistics.median, repairs.values())
    print(f"| {given.operations:,} operations | Loaded | Unloaded | Ratio |\n|---|---|---|---|")
    for name, loaded, unloaded in (
        ("Mean frame, zooming or at rest", zooming, resting),
        (f"Median failure to new plan, with {given.browsers} stuck browsers or none", beside, alone),
    ):
        print(f"| {name} | {loaded:.1f} ms | {unloaded:.1f} ms | {loaded / unloaded:.2f} |")


if __name__ == "__main__":
    main()
