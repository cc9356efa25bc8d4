"""What a connected agent costs: memory beside a process that only imports its libraries, idle CPU, and writes.

python -m benchmarks.footprint [--python OTHER_VENV/bin/python] [--seconds 60]

Linux only. Exits 1 if a limit is passed.
"""

import argparse
import contextlib
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

import shopmend
from shopmend_cli.simulation.broker import embedded_broker
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings

MOST_MEMORY = 1.3
MOST_CPU = 0.01
OPERATIONS = 20
IMPORTED = "import paho.mqtt.client, msgpack, pydantic"
LOADED = f"{IMPORTED}; pydantic.create_model('Empty')"  # pydantic puts off most of its imports until the first model
MIB = 2**20


@contextlib.contextmanager
def running(*words: object) -> Iterator[subprocess.Popen[bytes]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([str(word) for word in words], **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def growth_over(seconds: float, *measures: Callable[[], float]) -> list[float]:
    before = [measure() for measure in measures]
    time.sleep(seconds)
    return [measure() - earlier for measure, earlier in zip(measures, before, strict=True)]


def memory_after(python: str, code: str) -> int:
    with running(python, "-c", f"{code}; print(flush=True); input()") as process:
        process.stdout.readline()
        return psutil.Process(process.pid).memory_info().rss


def measure(python: str, seconds: float, folder: Path) -> bool:
    imported, libraries = memory_after(python, IMPORTED), memory_after(python, LOADED)
    steps = [shopmend.Operation(str(number), [shopmend.Option("Mill", 1, 1)]) for number in range(OPERATIONS)]
    shop = shopmend.Shop([shopmend.Machine("Mill")], [shopmend.Job("Part", steps)])
    state, settings = folder / "agent", CoordinatorSettings(time_scale=0.1, plan_seconds=0.01)
    command = [python, "-m", "shopmend_agent", "--machine=Mill", "--driver=simulated", f"--state={state}"]
    with (
        embedded_broker() as broker,
        CoordinatorService(shop, broker.settings, folder / "coordinator", settings) as coordinator,
        running(*command, f"--broker={broker.settings.url}") as process,
    ):
        agent = psutil.Process(process.pid)
        if not coordinator.wait(120, until_done=True):
            sys.exit("the agent did not finish its work")
        time.sleep(3)
        written_for_work = agent.io_counters().write_bytes
        cpu, written, touched = growth_over(
            seconds,
            lambda: sum(agent.cpu_times()[:2]),
            lambda: agent.io_counters().write_bytes,
            lambda: max(path.stat().st_mtime_ns for path in state.iterdir()),
        )
        memory = agent.memory_info().rss

    print(f"{platform.machine()}, {subprocess.check_output([python, '-V'], text=True).strip()}")
    print(f"agent                {memory / MIB:.1f} MiB")
    print(f"libraries, loaded    {libraries / MIB:.1f} MiB: {memory / libraries:.2f} times (at most {MOST_MEMORY})")
    print(f"`import` lines alone {imported / MIB:.1f} MiB: {memory / imported:.2f} times")
    print(f"idle CPU             {cpu / seconds:.2%} of a core over {seconds:g} s (under {MOST_CPU:.0%})")
    print(f"written while idle   {written} bytes; the state was {'changed' if touched else 'not touched'}")
    print(f"written for work     {written_for_work / OPERATIONS / 1024:.0f} KiB an operation, start-up included")
    return memory <= MOST_MEMORY * libraries and cpu / seconds < MOST_CPU and not written and not touched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", default=sys.executable, help="the interpreter that has the agent installed")
    parser.add_argument("--seconds", type=float, default=60, help="how long to watch it idle")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if measure(arguments.python, arguments.seconds, Path(folder)) else 1)


if __name__ == "__main__":
    main()
