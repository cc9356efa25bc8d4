"""A machine that people start, and an operator who starts late, takes other jobs, and taps twice."""

from shopmend_agent import Counted, Done, Failed, Ready, Running
from shopmend_protocol.requests import DecideScrap, ReportWork, StartWork
from tests.simulation.ledger import require
from tests.simulation.machine import VirtualMachine


class MannedMachine(VirtualMachine):
    """Work begins when the screen shows it, and ends with the operator's word."""

    watch_only = True

    def __init__(self, world, machine_id):
        super().__init__(world, machine_id)
        self.was_asked = False
        self.done_at = self.put_back = None

    def open(self, report, unfinished):
        self._report, self._open_run, self._blind = report, unfinished and unfinished.run, False
        report(Failed("it is down") if self.down else Ready())

    def start(self, work):
        require(self.was_asked, f"unexpected start: nobody has asked for work on {self.id}")
        self.advice, self.done_at = None, None
        self._begin(work)

    def finish(self):
        if run := self._open_run:
            self._open_run = None
            self._stop(finished=True, at=self.done_at)
            self._report(Done(run))

    def abandon(self):
        self.put_back = self._open_run
        super().abandon()

    def break_down(self, estimate=None):
        self._see_again()
        self.down = True
        self._tell(Failed("it broke"))

    def lose_power(self):
        """The pieces stay where they are."""

    def cycle(self):
        self.was_asked = True
        for report in (Running(False), Running(True), Counted()):
            self._tell(report)


class Operator:
    def __init__(self, world, machine, is_busy):
        self._world, self._machine, self._draw, self._is_busy = world, machine, world.random, is_busy
        world.after(self._draw.uniform(0, 3), self._look)

    def _look(self):
        world, draw, machine = self._world, self._draw, self._machine
        world.after(draw.choice([0.01, 0.5, 1, 2, 8 if self._is_busy() else 1]), self._look)
        if world.coordinator.core is None:
            return
        run = world.state.stations[machine.id].run
        if self._is_busy() and draw.random() < 0.3:
            self._start(draw.choice([*world.state.jobs, "J0"]))
        elif self._is_busy() and (coveted := self._on_offer_elsewhere()) and draw.random() < 0.5:
            self._start(draw.choice(coveted))
        elif run and run.started_at is not None:
            self._report(run)
        elif run and draw.random() < 0.3:
            machine.cycle()
        elif run:
            self._start(run.job)

    def _on_offer_elsewhere(self):
        """Jobs that this machine could take from another. Chance alone seldom picks one."""
        state, own = self._world.state, self._machine.id
        runs = (station.run for name, station in state.stations.items() if name != own and station.run)
        offers = (run for run in runs if run.started_at is None)
        return [run.job for run in offers if any(each.machine == own for each in state.operation_of(run).options)]

    def _start(self, job):
        self._machine.was_asked = True
        self._tap(StartWork(machine=self._machine.id, job=job, setup=self._draw.random() < 0.3))

    def _report(self, run):
        draw, machine = self._draw, self._machine
        change = draw.choice(["done", "done", "pause", "resume", "put_back", None]) if self._is_busy() else "done"
        if change == "done" and machine.put_back == run.id and self._world.coordinator.was_restored:
            change = "put_back"  # the first tap was lost with the disk
        if change == "done" and machine.done_at is None:
            machine.done_at = self._world.now
        if change is None:
            machine.cycle()
        counts = {"good": draw.choice([None, 0, 1, 3, 9]), "scrap": draw.choice([None, None, 1])}
        self._tap(ReportWork(machine=machine.id, run=run.id, change=change, **counts))
        if counts["scrap"]:
            self._tap(DecideScrap(job=run.job, decision=draw.choice(["fewer", "spare"])))

    def _tap(self, tap):
        self._world.command(tap)
        if self._draw.random() < 0.3:
            self._world.after(self._draw.choice([0.001, 0.005, 0.3]), self._world.command, tap)
