"""A running shop with its page: the real coordinator and agents on a real broker, with simulated machines."""

import contextlib
import http.client
import json
from typing import NamedTuple

import shopmend
from shopmend._compilation import compile_kernels
from shopmend_agent._drivers.simulated import SimulatedDriver
from shopmend_agent._service import AgentService
from shopmend_coordinator.api.mqtt_json import Mirror
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_coordinator.web.access import grant, listen
from shopmend_coordinator.web.server import serving
from tests.support.small_shops import job, shop_of, step
from tests.support.waiting import PATIENCE, wait_until

SAW, MILL = "Saw", "Mill #2/ü"
MARKUP = "<b>x</b>"


class Response(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def fetch(port, path, body=None, method=None, **headers):
    """A POST if there is a body. A header's name has _ for -."""
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method or ("GET" if body is None else "POST"), path, data, named)
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read())


def two_machines(**details):
    """The shop and its plan. Saw begins with the job named in markup, and the mill with B, which will be late."""
    either = {SAW: 30, MILL: 30}
    first, second = job(MARKUP, step("1", **either), step("2", **either)), job("B", step("1", **either), due=20)
    slots = [(MARKUP, "1", SAW, 0, 30), ("B", "1", MILL, 0, 30), (MARKUP, "2", SAW, 30, 60)]
    shop = shop_of(first, second, name="<i>Works</i>", **details)
    return shop, shopmend.Schedule([shopmend.Slot(*slot) for slot in slots], 60, 93)


class ShownShop(contextlib.ExitStack):
    """A time unit lasts an hour, so nothing ends unless a test ends it."""

    def __init__(self, folder, broker, shop, plan):
        super().__init__()
        self.folder, self.broker, self.shop, self.plan = folder, broker, shop, plan
        self.agents = {}

    def start(self, *, table=None, simulated=False, token=None, url=None, login=None, reading=None, **settings):
        compile_kernels()
        brisk = {"listen_seconds": 0, "repair_seconds": 0.005, "threads": 1, "unreachable_seconds": PATIENCE}
        settings = CoordinatorSettings(**{"time_scale": 3600, **brisk, **settings})
        state, broker = self.folder / "coordinator", login or self.broker
        service = CoordinatorService(self.shop, broker, state, settings, plan=self.plan, table=table)
        self.service = self.enter_context(service)
        mirror = self.enter_context(Mirror(service, broker))
        self.listener = self.enter_context(listen("0"))
        self.port = self.listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/"
        self.access = grant("0", self.listener.getsockname(), url=url, token=token, state=state)
        page = serving(
            service, self.listener, self.access, simulated=simulated, dropped_reports=mirror.dropped, reading=reading
        )
        self.enter_context(page)
        return self

    def start_agent(self, machine):
        driver = SimulatedDriver(machine, unfinished="in-doubt")
        state = self.folder / f"agent-{list(self.shop._machines).index(machine)}"
        self.agents[machine] = self.enter_context(AgentService(machine, self.broker, state, driver))

    def start_agents(self):
        for machine in self.shop._machines:
            self.start_agent(machine)

    def working(self):
        """Returns once each machine with work at the start is on it."""
        self.start_agents()
        first = {slot.machine for slot in self.plan.operations if slot.start == 0}
        wait_until(lambda: all(self.machine(name)["state"] == "running" for name in first), "the work to start")
        return self

    @property
    def status(self):
        return self.service.snapshot().status

    def machine(self, name):
        return next(machine for machine in self.status["machines"] if machine["id"] == name)

    def repairs_of_failures(self):
        decisions = self.service.snapshot().decisions
        return [decision for decision in decisions if any(cause.kind == "failure" for cause in decision.causes)]

    def fetch(self, path, body=None, **headers):
        return fetch(self.port, path, body, **headers)
