"""The person who changes orders and machines at random, takes backups, and puts things right after a restore."""

from dataclasses import replace

from shopmend._files import OrderExport
from shopmend_coordinator.core.commands import NewJobs
from shopmend_coordinator.core.plant import NewPlant
from shopmend_coordinator.core.sync import SyncOrders
from shopmend_coordinator.core.undecided import undecided_operations
from shopmend_protocol import requests
from tests.simulation.network import LONGEST_DELAY

_BUSY_SECONDS = 22


class Supervisor:
    """What is said of finished work is lost with a disk, so a supervisor who `loses_disk` says nothing of it."""

    def __init__(self, chaos, new_job, *, loses_disk):
        self._chaos, self._world, self._draw, self._new_job = chaos, chaos.world, chaos.draw, new_job
        draw, world = self._draw, self._world
        changes = [self._hold, self._restore_job, self._edit, self._pin]
        changes += [] if loses_disk else [self._mark, self._mark, self._sync, self._sync, self._change_plant]
        for _ in range(draw.choice([0, 3, 8])):
            world.after(draw.uniform(0, _BUSY_SECONDS), draw.choice(changes))
        world.after(2 * _BUSY_SECONDS, self._release_all)
        if loses_disk:
            chaos.may_add_extras = False  # nobody can ask an agent that came and went with the lost state
            for agent in world.agents:
                agent.keeps_runs = draw.random() < 0.7 or agent.machine.watch_only
            world.after(draw.uniform(0, _BUSY_SECONDS / 2), self._back_up)

    @property
    def is_content(self):
        restore = self._world.state.restore
        return restore is None or not restore.unheard

    def _job(self):
        return self._draw.choice([*self._world.shop.jobs, *self._chaos.added])

    def _hold(self):
        job = self._job().id
        self._chaos.send(requests.ChangeJob(job=job, change="hold"), then=requests.ChangeJob(job=job, change="release"))

    def _restore_job(self):
        job = self._job().id
        self._chaos.send(requests.CancelJob(job=job), then=requests.ChangeJob(job=job, change="restore"))

    def _edit(self):
        job, due = self._job().id, self._draw.choice(["none", 5, 40])
        self._chaos.send(
            self._draw.choice([requests.EditJob(job=job, due=due), requests.ChangeJob(job=job, change="unrush")])
        )

    def _pin(self):
        job, draw = self._job(), self._draw
        operation = draw.choice(job.operations)
        machine, start = (
            draw.choice([None, draw.choice(operation.options).machine]),
            draw.choice([None, draw.randint(0, 30)]),
        )
        self._chaos.send(requests.PinOperation(job=job.id, operation=operation.id, machine=machine, start=start))

    def _mark(self):
        job, mark, ledger = self._job(), self._draw.choice(["done", "returned", "redo", "redo"]), self._world.ledger
        key = job.id, self._draw.choice(job.operations).id

        def believe(text):
            if mark != "redo":
                ledger.mark_done(*key, returned=mark == "returned")
            elif " again" in text:
                ledger.scrap(*key)

        self._chaos.send(requests.MarkOperation(job=key[0], operation=key[1], mark=mark), believe)

    def _sync(self):
        """The export is out of date: it lists work that has run, and it has new dates and a new order."""
        draw, world, new = self._draw, self._world, self._new_job()
        known = [replace(job, due=draw.choice([None, 8, 30])) for job in (*world.shop.jobs, *self._chaos.added)]
        closed = {job.id: draw.choice(["cancelled", "hold"]) for job in known if draw.random() < 0.2}
        world.ledger.learn(new)
        world.ledger.dropped_parts.update(job.id for job in known)
        export = OrderExport((*(job for job in known if job.id not in closed), new), closed)
        self._chaos.send(SyncOrders(export), lambda text: self._chaos.added.append(new))

    def _release_all(self):
        self._world.after(3, self._release_all)
        for job in self._world.state.held_jobs if self._world.coordinator.core else ():
            self._world.command(requests.ChangeJob(job=job, change="release"))

    def _change_plant(self):
        shop = replace(self._world.shop, jobs=())
        machines = [
            machine for machine in shop.machines if machine is not self._draw.choice(shop.machines)
        ] or shop.machines
        names = {machine.id for machine in machines}
        ways = [way for way in shop.transport if {way.from_machine, way.to_machine} <= names]
        self._world.ledger.keep_transport(ways)
        self._chaos.send(NewPlant(replace(shop, machines=machines, transport=ways)), then=NewPlant(shop))

    def _back_up(self):
        backup = self._world.coordinator.backup()
        self._world.after(
            self._draw.uniform(0, _BUSY_SECONDS / 2),
            self._restore,
            backup,
            len(self._chaos.answered),
            len(self._chaos.added),
        )

    def _restore(self, backup, answered, added):
        world = self._world
        world.coordinator.restore(backup)
        world.ledger.lose_sight_of_runs(LONGEST_DELAY)
        world.after(self._draw.choice([0.1, 2]), world.coordinator.boot)
        for command in self._chaos.answered[answered:]:
            if isinstance(command, NewJobs | requests.ChangeJob | requests.ReportRecovery):
                self._chaos.send(command)
        self._chaos.need_not_be_kept = {
            job.id for job in self._chaos.added[added:]
        }  # the second time they may be refused
        self._chaos.send(requests.Resume())
        world.after(3, self._decide)

    def _decide(self):
        """Looks at the work in question once every agent has answered."""
        world = self._world
        world.after(3, self._decide)
        if world.coordinator.core is None or not self.is_content:
            return
        for job, operation in dict(reversed(undecided_operations(world.state))).items():
            names = [each.id for each in world.state.jobs[job].job.operations]
            done = [name for name in names[names.index(operation) :] if (job, name) in world.ledger.finished]
            if any(key[0] == job for key in world.ledger.running):
                continue
            mark = requests.MarkOperation(
                job=job, operation=done[-1] if done else operation, mark="done" if done else "redo"
            )
            if world.command(mark) is None:
                return
