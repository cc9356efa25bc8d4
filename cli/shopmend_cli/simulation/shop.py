"""A whole shop in one process: the real coordinator and agents, over a real broker, with simulated machines."""

import contextlib
import logging
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import shopmend
from shopmend_agent._drivers.simulated import SimulatedDriver
from shopmend_agent._service import AgentService
from shopmend_cli.live.site import Site
from shopmend_cli.simulation.absences import reporting_absences
from shopmend_cli.simulation.broker import embedded_broker
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.connection import Connection, LinkEvent, Received
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.topics import Topics

_FILES_PER_AGENT = 12
_LISTEN_SECONDS = 1.5
_RUN_SECONDS = 10.0
_SECONDS_PER_OPERATION = 0.02
# An agent in this process cannot be lost, only starved on a busy computer.
_UNREACHABLE_SECONDS = 30.0


@dataclass(frozen=True)
class SimulatedShop:
    site: Site
    broker_name: str
    coordinator: CoordinatorService
    agents: Sequence[AgentService]

    def wait(self, seconds: float, *, until_done: bool) -> bool:
        """Whether the work is done. Raises what has stopped any part."""
        for agent in self.agents:
            if agent.error:
                raise agent.error
        return self.coordinator.wait(seconds, until_done=until_done)


@contextlib.contextmanager
def simulated_shop(
    shop: shopmend.Shop,
    settings: CoordinatorSettings,
    *,
    time_scale: float | None,
    plan: shopmend.Schedule,
    table: shopmend.QTable | None,
    failures: Sequence[shopmend.Failure] = (),
    variation: float = 0,
    site: Site | None = None,
) -> Iterator[SimulatedShop]:
    """With no `site` it starts a broker of its own. Nothing of it outlives the block."""
    logging.getLogger("shopmend.coordinator").setLevel(logging.ERROR)  # its notices are shown, and need no echo
    make_room_for_agents(len(shop.machines))
    with contextlib.ExitStack() as running:
        folder, broker_name = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="shopmend-"))), "the broker"
        if site is None:
            broker_name, broker = running.enter_context(embedded_broker())
            site, settings = Site(broker), replace(settings, listen_seconds=0)
        scale = time_scale or _watchable_scale(plan)
        settings = replace(settings, shop_id=site.shop_id, time_scale=scale, unreachable_seconds=_UNREACHABLE_SECONDS)
        coordinator = CoordinatorService(shop, site.broker, folder / "coordinator", settings, plan=plan, table=table)
        running.callback(coordinator.stop)
        agents = []
        for number, machine in enumerate(shop.machines):
            script = [(failure.at, failure.duration) for failure in failures if failure.machine == machine.id]
            driver = SimulatedDriver(machine.id, failures=script, variation=variation, seed=settings.seed)
            agent = AgentService(machine.id, site.broker, folder / str(number), driver, shop_id=site.shop_id)
            agents.append(running.enter_context(agent))
        for agent in agents:
            running.callback(agent.request_stop)  # so that all stop at once, and not in turn
        running.callback(coordinator.request_stop)
        coordinator.start()  # last, so that one beacon greets all agents
        if absences := [failure for failure in failures if failure.machine in shop._resources]:
            running.enter_context(reporting_absences(coordinator, absences))
        yield SimulatedShop(site, broker_name, coordinator, agents)


def _watchable_scale(plan: shopmend.Schedule) -> float:
    """Short enough to watch, and so long that the time which messages take hardly shows in the result."""
    seconds = max(_RUN_SECONDS, _SECONDS_PER_OPERATION * len(plan.operations))
    return min(0.25, max(1e-6, seconds / max(1, plan.makespan)))


def require_vacant(site: Site) -> None:
    """Simulated machines must never stand in for real ones, nor real ones take a simulation's orders."""
    events: list[LinkEvent] = []
    topics = Topics(site.shop_id)
    with Connection(site.broker, events.append, subscriptions=[topics.coordinator, topics.every_status]) as connection:
        connection.wait_connected()
        time.sleep(_LISTEN_SECONDS)
    if any(isinstance(event, Received) and not event.retained for event in events):
        raise ShopLinkError(
            f"a coordinator or an agent of the shop {site.shop_id!r} is running on {site.broker.url}; "
            "give the simulation an id of its own with --shop-id"
        )


def make_room_for_agents(agents: int) -> None:
    # Each thread that waits for the GIL wakes once an interval. A beacon wakes all agents, and hundreds would thrash.
    sys.setswitchinterval(max(sys.getswitchinterval(), agents / 1000))
    count = _FILES_PER_AGENT * agents + 256
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
