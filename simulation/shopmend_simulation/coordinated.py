"""One run of a scenario under the real coordinator and agents."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import shopmend
from shopmend import InputError, Job, QTable, Schedule
from shopmend._model import DEFAULT_BUFFER, DEFAULT_STABILITY, DEFAULT_WEIGHT, Preset, Strategy, with_jobs
from shopmend._rules import changed_slots, flow_share, weight_of_changes
from shopmend._solver import repair_running
from shopmend_agent import Work
from shopmend_agent._drivers.simulated import end_of_work
from shopmend_agent._journal import Memory
from shopmend_coordinator.core.commands import NewJobs, Verified
from shopmend_coordinator.core.jobs import job_digest
from shopmend_coordinator.core.records import ClockReading
from shopmend_coordinator.core.repair_task import RepairTask, Wanted
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_coordinator.views.history import History
from shopmend_simulation.machine import VirtualMachine
from shopmend_simulation.nodes import WALL_AT_START, AgentNode, CoordinatorNode, Message, Node
from shopmend_simulation.scenario import Outage, Scenario, mean_run
from shopmend_simulation.virtual_time import VirtualTime

DEFAULT_ITERATIONS = 500
PLAN_EFFORT = 20  # the first plan gets the iterations of so many repairs, as 1 s is to 50 ms
_HEARTBEAT_SECONDS = 3600.0
# In mean operations
_HEARTBEAT = 16
_REVIEW = 0.1
_BETWEEN_ROUNDS = 5
_MOST_IDLE_EVENTS = 2_000_000


@dataclass(frozen=True)
class Coordination:
    """How the coordinator decides. `strategy` takes the place of each choice of the table or of the best of three.

    Searches have budgets of iterations, so that a run repeats. `background` is that of the shortest round.
    """

    strategy: Strategy | Literal["best"] = "best"
    table: QTable | None = None
    weight: float = DEFAULT_WEIGHT
    flow: float | None = None
    stability: float = DEFAULT_STABILITY
    iterations: int = DEFAULT_ITERATIONS
    background: int = 0
    preset: Preset = "default"
    buffer: float = DEFAULT_BUFFER


@dataclass
class Effort:
    """What the repairs of a run took. `searches` and `seconds` are of those that machines waited for."""

    repairs: int = 0
    searches: int = 0
    seconds: float = 0.0
    background_seconds: float = 0.0
    disturbed: int = 0  # an operation counts each time that it gets another machine or start
    disturbance: float = 0.0  # the same, with a half for only another start


Repair = Callable[[RepairTask, Schedule, Wanted], Schedule]


class CoordinatedRun:
    """`repair` may be replaced before `play`, and `command_at` adds further events."""

    def __init__(self, scenario: Scenario, coordination: Coordination, plan: Schedule | None = None) -> None:
        """`plan` is for the jobs that are known at the start."""
        self._scenario, self._coordination, self._time = scenario, coordination, VirtualTime()
        self.effort, self.repair = Effort(), self._repair
        self._run = mean_run(scenario.shop)
        self._unit = _HEARTBEAT_SECONDS / (_HEARTBEAT * self._run)  # in seconds
        self._commands_to_come, self._events_since_progress, self._progress = 0, 0, 0
        self._flow = flow_share(scenario.shop, coordination.flow)
        self._coordinator = self._new_coordinator(plan)
        self._agents = {machine.id: self._new_agent(machine.id) for machine in scenario.shop.machines}
        for at, jobs in list(scenario.arrivals.items())[1:]:
            self.command_at(at, _new_jobs(jobs))

    def command_at(self, at: int, command: Verified) -> None:
        self._commands_to_come += 1
        self._time.at(self._seconds_at(at), self._command, command)

    def play(self, until: Callable[[], bool] = lambda: False) -> Schedule:
        """What was executed when all work was done, or when `until` held."""
        nodes: list[AgentNode | CoordinatorNode] = [self._coordinator, *self._agents.values()]
        for node in nodes:
            node.load()
            node.handle(node.core.on_connected)
        self._review()
        core = self._coordinator.core
        while (self._commands_to_come or not core.done) and not until():
            self._time.step()
            self._events_since_progress += 1
        return History.of(core.state, self._coordinator).executed()[1]

    def _new_coordinator(self, plan: Schedule | None) -> CoordinatorNode:
        scenario, given = self._scenario, self._coordination
        shop = with_jobs(scenario.shop, scenario.arrivals[scenario.start])
        settings = CoordinatorSettings(
            time_scale=self._unit,
            weight=given.weight,
            flow=self._flow,
            stability=given.stability,
            heartbeat_seconds=_HEARTBEAT_SECONDS,
            unreachable_seconds=5 * _HEARTBEAT_SECONDS,
            listen_seconds=0,
            background=0.5 / (_BETWEEN_ROUNDS * self._run * self._unit) if given.background else 0,
        )
        node = CoordinatorNode(
            self._time, "simulated", self._publish, (shop, plan or first_plan(scenario, given)), settings, self._search
        )
        node.disk["header"][""].clock = ClockReading(scenario.start, WALL_AT_START, self._unit)
        node.table = given.table
        return node

    def _new_agent(self, name: str) -> AgentNode:
        machine, outages = VirtualMachine(self._time, self._seconds_for), self._scenario.outages(name)

        def await_outage() -> None:
            if outage := next(outages, None):
                # Just after the runs that end at that time, and before those that would start.
                self._time.at(self._seconds_at(outage.start) + 1e-9, break_down, outage)

        def break_down(outage: Outage) -> None:
            machine.break_down(outage.estimate)
            self._time.at(self._seconds_at(outage.end), machine.mend)
            await_outage()

        await_outage()
        return AgentNode(self._time, Memory(shop="default", machine=name, agent=name), machine, self._publish)

    def _seconds_at(self, shop_time: float) -> float:
        """Just past it, so that no rounding puts an event into the time unit before."""
        return (shop_time - self._scenario.start + 1e-4) * self._unit

    def _seconds_for(self, work: Work) -> float:
        start = int(self._scenario.start + self._time.now / self._unit)
        end = end_of_work(start, self._scenario.duration(work.job, work.operation, int(work.duration)), work.off)
        return self._seconds_at(end) - self._time.now

    def _publish(self, sender: Node, message: Message, machine: str | None) -> None:
        receivers: list[AgentNode | CoordinatorNode] = [self._agents[machine] if machine else self._coordinator]
        if sender is self._coordinator and machine is None:
            receivers += self._agents.values()
        for receiver in receivers:
            self._time.after(0, receiver.receive, sender, message)

    def _command(self, command: Verified) -> None:
        self._commands_to_come -= 1
        self._coordinator.handle(lambda: self._coordinator.core.commands.execute(command))

    def _review(self) -> None:
        """A real coordinator looks for late runs and long outages every second. Here that would take too long."""
        core, now = self._coordinator.core, self._scenario.start + self._time.now / self._unit
        for station in core.state.stations.values():
            if (station.fault and station.fault.until < now) or (station.run and station.run.expected_end < now):
                self._coordinator.handle(core.review_now)
                break
        self._time.after(max(1, _REVIEW * self._run) * self._unit, self._review)
        if (progress := core.state.header.counts.get("finished", 0) - self._commands_to_come) != self._progress:
            self._progress, self._events_since_progress = progress, 0
        elif self._events_since_progress > _MOST_IDLE_EVENTS:
            raise InputError("the simulated shop finishes no more work; check the releases, the waits and the failures")

    def _search(self, task: RepairTask, before: Schedule, wanted: Wanted) -> Schedule:
        effort, began = self.effort, time.perf_counter()
        if not task.seconds and self._coordination.strategy != "best":
            wanted = self._coordination.strategy
        after = self.repair(task, before, wanted)
        if task.seconds:
            effort.background_seconds += time.perf_counter() - began
        else:
            effort.repairs += 1
            effort.searches += wanted in ("tr", "best")
            effort.seconds += time.perf_counter() - began
        if not task.seconds or after.strategy != "rsr":
            planned, fixed = task.situation.plan, task.situation.fixed
            old = (slot for slot in before.operations[len(fixed) :] if slot.key in planned)
            changes = changed_slots(old, after.operations)
            effort.disturbed += len(changes)
            effort.disturbance += weight_of_changes(changes)
        return after

    def _repair(self, task: RepairTask, before: Schedule, wanted: Wanted) -> Schedule:
        given = self._coordination
        return repair_running(
            task.situation,
            before,
            strategy=wanted,
            weight=task.weight,
            flow=task.flow,
            stability=given.stability,
            buffer=given.buffer,
            iterations=round(given.background * task.seconds / 0.5) if task.seconds else given.iterations,
            seed=task.seed,
            threads=1,
            preset=given.preset,
        )


def first_plan(scenario: Scenario, given: Coordination) -> Schedule:
    """For the jobs that are known at the start. It is the same for all runs and strategies."""
    shop, flow = with_jobs(scenario.shop, scenario.arrivals[scenario.start]), flow_share(scenario.shop, given.flow)
    iterations = given.iterations * (1 if given.preset == "paper" else PLAN_EFFORT)
    return shopmend.plan(shop, weight=given.weight, flow=flow, iterations=iterations, threads=1, preset=given.preset)


def _new_jobs(jobs: list[Job]) -> NewJobs:
    return NewJobs(tuple((job, job_digest(job)) for job in jobs))
