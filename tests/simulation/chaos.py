"""One seeded run: a random shop, a spell of faults, and then peace, in which all work must finish."""

import math
import random
from dataclasses import replace

from shopmend import (
    Job,
    Machine,
    Need,
    Operation,
    Option,
    PowerLimit,
    Price,
    Resource,
    Setup,
    Shop,
    Slot,
    SwitchOff,
    Transport,
)
from shopmend._model.shop import Batch
from shopmend._rules.objective import with_figures
from shopmend_coordinator.core.commands import EnableTable
from shopmend_coordinator.core.supply import NewPrices
from shopmend_protocol import requests
from tests.simulation.ledger import require
from tests.simulation.manned import Operator
from tests.simulation.network import LONGEST_DELAY
from tests.simulation.supervisor import Supervisor
from tests.simulation.world import World
from tests.support.small_shops import new_jobs
from tests.support.tables import constant_table

FAULTY_SECONDS = 24
_PLANTED = "a planted fault of the search"


def simulate(seed, *, verbose=False, real_search=False):
    """Raises BrokenPromiseError at the step that breaks a promise. Returns the world as it ended."""
    draw = random.Random(f"shop {seed}")
    shop = random_shop(draw)
    shop = with_conditions(draw, shop) if seed % 2 else shop
    shop = with_energy(draw, shop) if seed % 3 == 2 else shop
    manned = [machine.id for machine in shop.machines if seed % 7 >= 4 and draw.random() < 0.8]
    shop = replace(shop, jobs=[replace(job, _batch=Batch(4, {})) for job in shop.jobs]) if manned else shop
    settings = {"heartbeat_seconds": 2, "unreachable_seconds": 4.5, "kept_jobs": 1}
    settings |= {"background": 0.5 * (seed % 4 == 1), "freeze": 3 * (real_search and seed % 3 == 1)}
    search = None if real_search else Shuffler(draw)
    world = World(shop, seed=seed, search=search, serialize=seed % 10 == 0, verbose=verbose, manned=manned, **settings)
    chaos = Chaos(world)
    for name in manned:
        Operator(world, world.machines[name], is_busy=lambda: world.now < FAULTY_SECONDS)
    supervisor = Supervisor(chaos, chaos.new_job, loses_disk=seed % 5 >= 3)
    world.run_for(FAULTY_SECONDS)
    chaos.make_peace()
    world.run_until(
        lambda: world.done and not chaos.unanswered and supervisor.is_content, "all work to finish", within=400
    )
    world.finish()
    chaos.require_commands_kept()
    return world


def replay_command(seed, *, real_search=False):
    return f"python -m tests.simulation --replay {seed}" + " --real-search" * real_search


def random_shop(draw):
    machines = []
    for number in range(draw.randint(2, 3)):
        start = draw.randint(2, 20)
        off = ((start, start + draw.randint(1, 4)),) if draw.random() < 0.3 else ()
        setups = (Setup("a", "b", 1), Setup("b", "a", 2)) if draw.random() < 0.3 else ()
        machines.append(Machine(f"M{number}", 0.1, off, setups))
    return Shop(tuple(machines), tuple(random_job(draw, f"J{number}", machines) for number in range(3)))


def random_job(draw, name, machines):
    operations = []
    for number in range(draw.randint(1, 3)):
        able = draw.sample(machines, draw.randint(1, len(machines)))
        options = tuple(Option(machine.id, draw.randint(0, 4), draw.randint(1, 9)) for machine in able)
        operations.append(Operation(str(number), options, draw.choice("ab"), draw.random() < 0.8))
    return Job(name, tuple(operations), release=draw.choice([0, 0, 0, 6]), due=draw.choice([None, 10]))


def with_conditions(draw, shop):
    """With a setter, assemblies, waits, transport and resumable work."""
    transport = [Transport(*(machine.id for machine in draw.sample(shop.machines, 2)), draw.randint(1, 4))]
    jobs = [job_with_conditions(draw, job, shop.jobs[:number]) for number, job in enumerate(shop.jobs)]
    return replace(shop, jobs=jobs, resources=[Resource("Setters", draw.choice([1, 1, 2]))], transport=transport)


def with_energy(draw, shop):
    """With prices, switching off, and a lasting power limit within which any one run fits."""
    machines = [replace(machine, switch_off=SwitchOff(draw.randint(1, 4))) for machine in shop.machines]
    prices = [Price(start, draw.choice([-0.1, 0.1, 0.5])) for start in range(0, 30, 5)]
    return replace(shop, machines=machines, prices=prices, power_limits=[PowerLimit(0, None, 9.5)])


def job_with_conditions(draw, job, parts):
    def changed(operation):
        return replace(
            operation,
            after=[part.id for part in parts if draw.random() < 0.2],
            wait=draw.choice([0, 0, 0, 5]),
            start=draw.choice([None] * 9 + [draw.randint(0, 20)]) if job.id.startswith("J#") else None,
            resumable=draw.random() < 0.5,
            needs=[Need("Setters", duration=draw.choice([None, None, 1, 3]))] * (draw.random() < 0.6),
        )

    return replace(job, operations=[changed(operation) for operation in job.operations])


class Shuffler:
    """In place of the search, moves all that may move: harder on the protocol than a real repair, and quicker."""

    def __init__(self, draw):
        self._draw = draw

    def __call__(self, task, old_slots, strategy):
        draw, situation = self._draw, task.situation
        if draw.random() < 0.1:
            raise RuntimeError(_PLANTED)
        chains, steps = {job.id: list(job.operations) for job in situation.shop.jobs}, []
        while ready := [
            job for job, left in chains.items() if left and not any(chains[part] for part in left[0].after)
        ]:
            job = draw.choice(ready)
            steps.append((job, chains[job].pop(0)))
        plan = {(job, step.id): Slot(job, step.id, draw.choice(step.options).machine, 0, 0) for job, step in steps}
        waiting = frozenset(key for key in plan if situation.shop.prices and draw.random() < 0.2)
        plan |= {key: plan[key]._replace(start=situation.now + draw.randint(1, 6)) for key in plan if key in waiting}
        shuffled = replace(situation, plan=plan, waiting=waiting).projected()
        is_gain = task.seconds and draw.random() < 0.5
        return with_figures(situation.shop, replace(shuffled, strategy="tr" if is_gain else None))[0]


class Chaos:
    def __init__(self, world):
        self.world = world
        self.draw = draw = world.random
        self.unanswered = 0
        self.added = []
        self.need_not_be_kept = set()
        self.may_add_extras = True
        self.answered = []
        self._extras = []
        self._held_open = []
        # Each run has its own mix, since faults that all come at once hide each other.
        network = world.network
        network.loss, network.delay, network.duplication = (draw.choice([0, 0, 0.1, 0.3]) for _ in range(3))
        world.ledger.slack += LONGEST_DELAY * bool(network.delay)
        world.crash_chance = draw.choice([0, 0, 0.01, 0.05])
        world.repair_seconds = lambda: draw.choice([0.001, 0.05, 0.05, 1.5])
        world.on_decision = self._require_sound
        for machine in world.machines.values():
            machine.pace = lambda _: draw.choice([1, 1, 1, 0.3, 2.5])
            machine.physical = draw.random() < 0.5 and not machine.watch_only
            machine.can_tell = lambda: draw.random() < 0.5
        for node in world.nodes:
            world.after(draw.choice([0, 0, draw.uniform(0, 6)]), node.boot)
        faults = [self._kill, self._cut, self._break, self._command, self._replay] * 2
        faults += [self._jump, self._restart_broker, self._blind, draw.choice([self._clone, self._rival])]
        faults = draw.sample(faults, draw.randint(2, len(faults)))
        for _ in range(draw.randint(2, 14)):
            world.after(draw.uniform(0, FAULTY_SECONDS), draw.choice(faults))
        world.after(3, self._attend)

    def new_job(self):
        world = self.world
        new = random_job(self.draw, world.new_name("J"), world.shop.machines)
        return job_with_conditions(self.draw, new, world.shop.jobs) if world.shop.resources else new

    def make_peace(self):
        world = self.world
        world.crash_chance = world.network.loss = world.network.delay = world.network.duplication = 0
        for extra in self._extras:
            self._remove(extra)
        for node in world.nodes:
            world.network.restore(node)
            node.boot()
        for machine in world.machines.values():
            machine.mend()
        for job in self._held_open:
            self.send(requests.CancelJob(job=job))

    def require_commands_kept(self):
        for job in {job.id for job in self.added} - self.need_not_be_kept:
            require(
                job in self.world.state.jobs or job in self.world.state.retired, f"acknowledged and lost: job {job}"
            )

    def _require_sound(self, decision):
        require(not decision.note or _PLANTED in decision.note, f"a repair was rejected: {decision.note}")

    def _kill(self):
        node = self.draw.choice(self.world.nodes)
        power_cut = self.draw.random() < 0.3
        node.kill(will=not power_cut)
        if power_cut and node in self.world.agents:
            node.machine.lose_power()
        self.world.after(self.draw.choice([0.1, 2, 9]), node.boot)

    def _cut(self):
        node = self.draw.choice(self.world.nodes)
        self.world.log(f"the link of {node.name} is cut")
        self.world.network.cut(node, noticed=self.draw.random() < 0.5)
        self.world.after(self.draw.uniform(0, 14), self.world.network.restore, node)

    def _restart_broker(self):
        for node in self.world.nodes:
            node.cut = True
            node.disconnect()
            self.world.after(self.draw.uniform(0, 4), self.world.network.restore, node)
        self.world.network.retained = None

    def _break(self):
        machine, length = self.draw.choice(self.world.agents).machine, self.draw.uniform(0, 10)
        machine.break_down(self.draw.choice([None, length, 1, 30]))
        self.world.after(length, machine.mend)

    def _blind(self):
        self.draw.choice(self.world.agents).machine.go_blind(self.draw.uniform(0, 10))

    def _replay(self):
        for _ in range(10):
            self.world.network.replay()

    def _jump(self):
        self.world.ledger.slack = math.inf  # the shop's time leaps, and with it all that is timed
        self.world.coordinator.wall_offset += self.draw.choice([-1e6, -30, 30, 1e4])
        if self.draw.random() < 0.7:
            self.world.coordinator.kill()
            self.world.after(0.1, self.world.coordinator.boot)

    def _clone(self):
        if self.may_add_extras:
            self._extras.append(self.world.add_clone(self.draw.choice(list(self.world.machines))))

    def _rival(self):
        """With a state of its own. A job for later keeps the book open: a finished one rightly lets its agents go."""
        world = self.world
        if (
            self.may_add_extras
            and all(agent.disk.book and not agent.disk.finished for agent in world.agents)
            and not world.done
        ):
            later = replace(random_job(self.draw, world.new_name("J"), world.shop.machines), release=10**6)
            reply = world.command(new_jobs(world, later))
            self._held_open.append(later.id)
            if reply:
                self._extras.append(world.add_coordinator())
                self._extras[-1].boot()

    def _remove(self, extra):
        extra.retired = True
        extra.kill()

    def _command(self):
        draw, world = self.draw, self.world
        machine, job = draw.choice(list(world.machines)), draw.choice(world.shop.jobs).id
        if world.shop.prices and draw.random() < 0.4:
            start, span = int(world.shop_time()) + draw.randint(0, 5), draw.randint(1, 8)
            limit = requests.LimitPower(kilowatts=draw.choice([0, 200, 400]), start=start, duration=span)
            self.send(draw.choice([limit, NewPrices((Price(start, draw.random()),), "", None)]))
            return
        match draw.randrange(11 if world.shop.resources else 8):
            case 0:
                new = self.new_job()
                self.send(new_jobs(world, new), lambda text: self.added.append(new))
            case 1:
                self.send(requests.ReportFailure(machine=machine), then=requests.ReportRecovery(machine=machine))
            case 2:
                self.send(requests.ReportFailure(machine=machine, estimate=draw.randint(1, 9), recovers=True))
            case 3:
                self.send(requests.Pause(), then=requests.Resume())
            case 4:
                start = int(world.shop_time()) + draw.randint(0, 5)
                span, begins = draw.randint(1, 8), world.now + start - world.shop_time()
                world.ledger.maintenance.append((machine, begins - 0.05, begins + span))
                self.send(requests.AnnounceMaintenance(machine=machine, start=start, duration=span))
            case 5:
                assemblies = draw.choice([None, "cancel", "keep"])
                world.ledger.dropped_parts.update([job] * (assemblies == "keep"))
                self.send(requests.CancelJob(job=job, assemblies=assemblies))
            case 6:
                self.send(draw.choice([requests.RushJob(job=job), requests.SetWeight(weight=draw.random())]))
            case 7:
                self.send(EnableTable(constant_table(world.shop, draw.choice(["pr", "tr", "rsr"]))))
            case 8:
                absence = requests.ReportFailure(
                    machine="Setters", estimate=draw.choice([None, 3]), count=draw.randint(1, 2)
                )
                self.send(absence, then=requests.ReportRecovery(machine="Setters"))
            case 9:
                work = draw.choice(["again", "resume"])
                self.send(
                    requests.ReportFailure(machine=machine, estimate=draw.randint(1, 9), recovers=True, work=work)
                )
            case 10 if world.coordinator.core and (cut := world.state.stations[machine].cut):
                self.send(requests.Settle(machine=machine, outcome=draw.choice(["again", "resume"]), run=cut.id))

    def send(self, command, on_success=None, then=None):
        """As a client does: again and again with one id, until there is an answer.

        `on_success` gets the answer as soon as the command is saved, even if the answer is lost.
        """
        request, waiting = self.world.new_name("request"), [on_success] if on_success else []
        self.unanswered += 1

        def attempt():
            reply = self.world.command(command, request)
            if waiting and (saved := self.world.coordinator.read("answer").get(request)) and saved.ok:
                waiting.pop()(saved.text)
            if reply is None:
                self.world.after(1, attempt)
                return
            self.answered += [command] * reply.ok
            self.world.after(self.draw.uniform(0, 8) if then else 0, follow_up)

        def follow_up():
            self.unanswered -= 1
            if then:
                self.send(then)

        attempt()

    def _attend(self):
        """The operator, who looks at a machine before deciding, and switches off an agent that cannot be heard."""
        world = self.world
        world.after(3, self._attend)
        if world.coordinator.core is None:
            return
        links = world.coordinator.core.agents.links
        for machine, station in world.state.stations.items():
            run, real = station.run, world.machines[machine]
            waits_for_a_person = real.physical and not real.down and station.fault and station.fault.by_agent
            alive = any(agent.core and agent.session == station.session for agent in world.agents)
            if run and (run.doubt or not alive) and (run.job, run.operation) not in world.ledger.running:
                outcome = "done" if (run.job, run.operation) in world.ledger.finished else "again"
                if world.command(requests.Settle(machine=machine, outcome=outcome, run=run.id)) is None:
                    return
            elif not alive and world.now > FAULTY_SECONDS and "clone" in links[machine].conflicts:
                world.agent(machine).kill()
                world.agent(machine).boot()
            elif waits_for_a_person and world.command(requests.ReportRecovery(machine=machine)) is None:
                return
