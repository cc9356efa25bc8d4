"""A whole shop under virtual time. Nothing goes wrong in it until a test, or `chaos`, makes it."""

import itertools
import random
from dataclasses import replace

import shopmend
from shopmend._rules.objective import with_figures
from shopmend._rules.projection import Situation
from shopmend_coordinator.core.job_edits import SCRAPPED
from shopmend_coordinator.core.repair_task import compiled_search
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_coordinator.views.history import History
from shopmend_coordinator.views.status import take_snapshot
from shopmend_simulation.virtual_time import VirtualTime
from tests.simulation.ledger import Ledger, require
from tests.simulation.machine import VirtualMachine
from tests.simulation.manned import MannedMachine
from tests.simulation.network import Network
from tests.simulation.nodes import AgentNode, CoordinatorNode

SETTINGS = CoordinatorSettings(time_scale=1, listen_seconds=0.1, threads=1)
_MOST_EVENTS = 200_000


class World(VirtualTime):
    """One second is one time unit. With `serialize`, messages and records pass through their real encodings."""

    def __init__(self, shop, plan=None, *, seed=0, search=None, serialize=True, verbose=False, manned=(), **settings):
        super().__init__()
        self.shop = shop
        self.plan = plan or greedy_plan(shop)
        self.settings = replace(SETTINGS, **settings)
        self.search = search or compiled_search(self.settings, iterations=200)
        self.serialize = serialize
        self.verbose = verbose
        self.random = random.Random(seed)
        self.crash_chance = 0.0
        self.repair_seconds = lambda: 0.05
        self.on_decision = lambda decision: None
        self._names = itertools.count()
        self.ledger = Ledger(shop, lambda: self.now)
        for job in shop.jobs:
            self.ledger.learn(job)
        self.network = Network(self)
        self.machines = {
            name: (MannedMachine if name in manned else VirtualMachine)(self, name) for name in shop._machines
        }
        self.agents = [AgentNode(self, machine) for machine in self.machines.values()]
        self.coordinator = CoordinatorNode(self, "book")
        self.coordinators = [self.coordinator]

    @property
    def nodes(self):
        return self.coordinators + self.agents

    @property
    def state(self):
        return self.coordinator.core.state

    @property
    def done(self):
        return self.coordinator.core is not None and self.coordinator.core.done

    def agent(self, machine):
        return next(agent for agent in self.agents if agent.name == machine)

    def add_clone(self, machine, *, copied=False):
        clone = AgentNode(self, VirtualMachine(self, machine))
        if copied:
            clone.disk = self.agent(machine).disk
        self.agents.append(clone)
        clone.boot()
        return clone

    def add_machine(self, name):
        self.machines[name] = VirtualMachine(self, name)
        self.agents.append(AgentNode(self, self.machines[name]))
        self.agents[-1].boot()

    def add_coordinator(self):
        self.coordinators.append(CoordinatorNode(self, self.new_name("book")))
        return self.coordinators[-1]

    def new_name(self, kind):
        return f"{kind}#{next(self._names)}"

    def log(self, text):
        if self.verbose:
            print(f"{self.now:8.3f} {text}")

    def shop_time(self):
        if self.coordinator.core is None:
            return self.now
        clock = self.state.clock
        return clock.now + (self.coordinator.monotonic - clock.monotonic if clock.running else 0)

    def start(self):
        for node in self.nodes:
            node.boot()
        self.run_until(lambda: self.state.clock.running, "the clock to start")
        return self

    def run_until(self, condition, what="the condition", within=1000):
        deadline = self.now + within
        for _ in range(_MOST_EVENTS):
            if condition():
                return
            require(self.next_event <= deadline, f"stalled: waited {within} s for {what}")
            self.step()
        require(False, f"stalled: events keep coming, but not {what}")

    def run_for(self, seconds):
        over = []
        self.after(seconds, over.append, True)
        self.run_until(lambda: over, within=seconds + 1)

    def run_to(self, shop_time):
        """To just past that time, so that agents, whose clocks lag by a message, have reached it too."""
        self.run_for(shop_time + 0.05 - self.shop_time())

    def finish(self, within=1000):
        """Runs to the end, holds the coordinator's record against the ledger, and returns the executed schedule."""
        self.run_until(lambda: self.done, "all work to finish", within)
        shop, executed = self.history().executed()
        recorded = {slot.key: slot.machine for slot in executed.operations if SCRAPPED not in slot.operation}
        marked = {key for key, operation in shop._operations.items() if not any(o.duration for o in operation.options)}
        ran = {
            key: recorded.get(key, "") if key in marked else machine for key, machine in self.ledger.finished.items()
        }
        if self.coordinator.was_restored:
            # A job that ran may be cancelled in it, or refused when it came again. A run may be settled on the machine
            # that the backup knew.
            known = self.coordinator.read("retired") | self.state.jobs
            wanted = {name for name, job in known.items() if not job.cancelled}
            ran = {key: on for key, on in ran.items() if key in recorded or key[0] in wanted}
            ran |= {key: recorded[key] for key in ran.keys() & recorded.keys()}
        require(recorded == ran, f"forgotten: recorded {recorded}, but ran {self.ledger.finished}")
        faults = shopmend.check(shop, executed) if recorded else []
        require(not faults, f"the executed schedule is wrong: {faults}")
        return executed

    def command(self, command, request=None):
        return self.coordinator.command(command, request)

    def snapshot(self):
        self.coordinator.core.advance(self.coordinator.moment())
        return take_snapshot(self.coordinator.core, {})

    def states(self):
        return {machine["id"]: machine["state"] for machine in self.snapshot().status["machines"]}

    def attention(self):
        return [(item["kind"], item["machine"]) for item in self.snapshot().attention]

    def causes(self):
        """The kinds of cause of each decision so far."""
        return [{cause.kind for cause in made.causes} for made in self.coordinator.read("decision").values()]

    def history(self):
        return History.of(self.state, self.coordinator)


def slots(schedule):
    return {f"{slot.job}/{slot.operation}": slot[2:] for slot in schedule.operations}


def greedy_plan(shop):
    """Job by job, each operation where it ends soonest."""
    return with_figures(shop, Situation(shop, 0, {}, {}, (), ()).projected())[0]
