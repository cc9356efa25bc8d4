"""How fast a live shop answers a failure, and whether one coordinator keeps up with 200 agents.

    python -m benchmarks.live

The coordinator is the real command, in a process of its own. The agents are the real service, in this process, so that
one clock times both ends. They keep their journals in memory, as real ones do not share the coordinator's disk.
"""

import argparse
import contextlib
import functools
import gc
import queue
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import psutil

import shopmend
from benchmarks.generated import generate_shop
from shopmend_agent._drivers.simulated import SimulatedDriver
from shopmend_agent._service import AgentService
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.simulation.broker import embedded_broker
from shopmend_cli.simulation.shop import make_room_for_agents
from shopmend_protocol.client import ShopClient
from shopmend_protocol.connection import Connection, Received
from shopmend_protocol.requests import Query
from shopmend_training import train

ALLOWANCE_MS = 10
FLEET_SECONDS = 30
TURNS = 4
PATIENCE_SECONDS = 90


class TimedAgent(AgentService):
    """Notes when each event is first published, and when each order arrives.

    Real agents have a processor each. Here one that acts on its order holds up the others' receiving theirs, unless it
    first waits for `order_pause`.
    """

    def __init__(self, machine, broker, state, shop_id, failures, order_pause):
        self._order_pause = order_pause
        self.driver = SimulatedDriver(machine, failures=failures)
        self.events, self._orders = {}, []
        super().__init__(machine, broker, state, self.driver, shop_id=shop_id)

    def _send(self, status):
        for event in status.outbox:
            self.events.setdefault(event.serial, (time.perf_counter(), event.kind))
        super()._send(status)

    def _deliver(self, event):
        if isinstance(event, Received) and event.topic == self._order_topic:
            self._orders.append((time.perf_counter(), event.payload))
            time.sleep(self._order_pause)
        super()._deliver(event)

    def orders(self):
        return [(at, msgpack.unpackb(payload)) for at, payload in self._orders]


@contextlib.contextmanager
def running(shop, plan, broker, shop_id, time_scale, *, table=None, failures=(), order_pause=0, background=False):
    """Yields the coordinator's process, the agents and a client, once the shop's clock runs."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        memory = Path(
            stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None))
        )
        shopmend.write_shop(shop, folder / "shop.json")
        shopmend.write_schedule(plan, folder / "plan.json")
        words = f"coordinator shop.json --plan plan.json --state state --broker {broker.url} --shop-id {shop_id}"
        words += "" if background else " --background 0"
        if table:
            shopmend.write_table(table, folder / "table")
            words += " --table table"
        log = stack.enter_context((folder / "log").open("w"))
        command = [sys.executable, "-m", "shopmend_cli", *words.split(), "--time-scale", str(time_scale)]
        agents = []
        for number, machine in enumerate(shop.machines):
            script = [(failure.at, failure.duration) for failure in failures if failure.machine == machine.id]
            agent = TimedAgent(machine.id, broker, memory / str(number), shop_id, script, order_pause)
            agents.append(stack.enter_context(agent))
        for agent in agents:
            stack.callback(agent.request_stop)
        process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=log))
        stack.callback(process.terminate)
        client = stack.enter_context(ShopClient(broker, shop_id, wait=PATIENCE_SECONDS))
        wait_for(lambda: client.read(Query())["now"] is not None, 0.2)
        gc.freeze()
        yield psutil.Process(process.pid), agents, client


def wait_for(condition, pause):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        time.sleep(pause)
        if condition():
            return
        if time.monotonic() > deadline:
            raise SystemExit("the shop did not get on in time")


def round_trips(broker, count):
    """To another client and back at QoS 1: the path of a failure and its orders, with nothing done between."""
    returned, times = queue.SimpleQueue(), []
    echo = Connection(
        broker, lambda event: isinstance(event, Received) and echo.publish("back", b"!"), subscriptions=["out"]
    )
    caller = Connection(broker, lambda event: isinstance(event, Received) and returned.put(1), subscriptions=["back"])
    with echo, caller:
        echo.wait_connected()
        caller.wait_connected()
        for _ in range(count):
            time.sleep(0.002)
            began = time.perf_counter()
            caller.publish("out", bytes(300))
            returned.get(timeout=PATIENCE_SECONDS)
            times.append(time.perf_counter() - began)
    return times


@functools.cache
def planned_shop():
    shop = generate_shop(200, 10)
    plan = shopmend.plan(shop)
    return shop, plan, train(shop, plan, episodes=60)


def failure_latencies(broker, count, order_pause, *, background=False, calm=0, seed=0):
    """For each failure: the times at which agents got the new plan, and the repair's own time.

    Each comes after `calm` seconds without a repair, and with `background` in the middle of that search.
    """
    (shop, plan, table), draws, trials = planned_shop(), random.Random(seed), []
    options = {"table": table, "order_pause": order_pause, "background": background}
    with running(shop, plan, broker, f"latency-{seed}-{background}", 1, **options) as (process, agents, client):

        def is_calm():
            status = client.read(Query())
            return not status["repairing"] and all(m["state"] in ("running", "idle") for m in status["machines"])

        for _ in range(count):
            wait_for(is_calm, 0.07)
            time.sleep(calm)
            if background:
                wait_for(lambda: process.cpu_percent(0.05) > 50, 0)
            agent = draws.choice([agent for agent in agents if agent.order.released] or agents)
            known = max(agent.order.plan for agent in agents)
            agent.driver.break_down(draws.randint(20, 100))
            wait_for(lambda agent=agent, known=known: agent.order.plan > known, 0.075)
            trials.append(max(at for at, kind in list(agent.events.values()) if kind == "failed"))
            agent.driver.reset()
        wait_for(is_calm, 0.07)
        decisions = client.read(Query(what="history"))["decisions"]
    arrivals = {}
    for agent in agents:
        for number, at in {order["plan"]: at for at, order in reversed(agent.orders())}.items():
            arrivals.setdefault(number, []).append(at)
    repairs = [decision for decision in decisions if any(cause["kind"] == "failure" for cause in decision["causes"])]
    return [
        ([at - published for at in arrivals[decision["number"]]], decision["repair_seconds"])
        for published, decision in zip(trials, repairs, strict=True)
    ]


def compare_background(broker, count, order_pause):
    """The same failures with the background search off and on, in turn. Returns whether it costs under a tenth."""
    last_orders = {False: [], True: []}
    for turn in range(TURNS):
        for is_on in list(last_orders)[:: (-1) ** turn]:
            trials = failure_latencies(broker, count // TURNS, order_pause, background=is_on, calm=1, seed=turn)
            last_orders[is_on] += [max(times) for times, _ in trials]
    off, on = map(statistics.median, last_orders.values())
    print(f"From a failure to the last order, at the median: {1000 * off:.1f} ms with the background search off,")
    print(f"and {1000 * on:.1f} ms with it on, which is {on / off:.2f} times as long.")
    return on <= 1.1 * off


def fleet(broker, size):
    make_room_for_agents(size)
    shop, draws = generate_shop(4 * size, size, job_length=4), random.Random(0)
    plan = shopmend.plan(shop)
    failures = [
        shopmend.Failure(machine.id, draws.randrange(plan.makespan // 2), plan.makespan // 20 + 1)
        for machine in draws.sample(shop.machines, max(1, size // 20))
    ]
    with running(shop, plan, broker, "fleet", FLEET_SECONDS / plan.makespan, failures=failures) as parts:
        process, agents, client = parts
        began, used = time.perf_counter(), sum(process.cpu_times()[:2])
        wait_for(lambda: all(agent.order and agent.order.finished for agent in agents), 0.25)
        seconds, used = time.perf_counter() - began, sum(process.cpu_times()[:2]) - used
        status, history = client.read(Query()), client.read(Query(what="history"))
        memory = process.memory_info().rss / 2**20
    lags = []
    for agent in agents:
        orders = agent.orders()
        for serial, (published, kind) in agent.events.items():
            if kind == "done":
                lags.append(next(at for at, order in orders if order["acknowledged"] >= serial) - published)
    lost = sum(notice["kind"] == "unreachable" for notice in history["notices"])
    done, dropped = status["operations"], sum(status["dropped"].values())
    summary = (
        f"{size} agents: {done['done']:,} of {done['total']:,} operations and {status['counts']['failures']} failures "
        f"in {seconds:.1f} s, planned for {FLEET_SECONDS} s without failures. The coordinator used "
        f"{used / seconds:.0%} of a core and {memory:.0f} MiB, took {lost} agents for unreachable, "
        f"and dropped {dropped} messages."
    )
    return lags, summary, done["done"] == done["total"] and not lost and not dropped


def print_row(name, seconds, bare):
    median, tail = statistics.median(seconds), statistics.quantiles(seconds, n=100, method="inclusive")[98]
    print(f"| {name} | {1000 * median:.2f} | {1000 * tail:.2f} | {median / statistics.median(bare):.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--failures", type=int, default=150)
    parser.add_argument("--agents", type=int, default=200)
    parser.add_argument("--order-pause", type=float, default=0.01, help="seconds before an agent acts on an order")
    parser.add_argument("--background", action="store_true", help="only compare the background search off and on")
    arguments = parser.parse_args()
    load_kernels()
    with embedded_broker() as (name, broker):
        print(f"On {name} and {psutil.cpu_count()} cores.\n")
        if arguments.background:
            return int(not compare_background(broker, arguments.failures, arguments.order_pause))
        print("| | median, ms | 99th percentile, ms | median in round trips |\n|---|--:|--:|--:|")
        bare = round_trips(broker, 1000)
        print_row("bare round trip", bare, bare)
        trials = failure_latencies(broker, arguments.failures, arguments.order_pause)
        overhead = [whole - repair for times, repair in trials for whole in times]
        print_row("failure published to new order received", [whole for times, _ in trials for whole in times], bare)
        print_row("the repair's own time", [repair for _, repair in trials], bare)
        print_row("all but the repair", overhead, bare)
        for name, pick in (("first", min), ("last", max)):
            print_row(f"the same, for each failure's {name} order", [pick(times) - own for times, own in trials], bare)
        lags, summary, kept_up = fleet(broker, arguments.agents)
        print_row(f"result published to acknowledged, {arguments.agents} agents", lags, bare)
    quick = 1000 * statistics.median(overhead) <= ALLOWANCE_MS
    print(f"\n{summary}\n")
    print(f"Within the repair's own time plus {ALLOWANCE_MS} ms at the median: {'yes' if quick else 'NO'}")
    print(f"All work done, no agent lost and no message dropped: {'yes' if kept_up else 'NO'}")
    return 0 if quick and kept_up else 1


if __name__ == "__main__":
    sys.exit(main())
