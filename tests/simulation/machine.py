"""A physical machine with its driver. It goes on cutting when its agent dies."""

import math

from shopmend_agent import Done, Failed, InDoubt, Ready, Unknown
from shopmend_agent._drivers.simulated import end_of_work
from shopmend_simulation import machine
from tests.simulation.ledger import require


class VirtualMachine(machine.VirtualMachine):
    def __init__(self, world, machine_id):
        super().__init__(world, self._length)
        self.id = machine_id
        self.world = world
        self.pace = lambda work: 1.0
        self.can_tell = lambda: True  # whether the driver can find out what became of a run while it was closed
        self.before_start = lambda: None
        self.advice = None
        self.needs_person = False
        self._blind = False
        self._finished = set()

    def open(self, report, unfinished):
        self._report, self._open_run, self._blind = report, None, False
        if unfinished is None:
            pass
        elif not self.can_tell():
            report(InDoubt(unfinished.run, "the driver lost track of it"))
        elif unfinished.run in self._finished:
            report(Done(unfinished.run))
        elif self.work == unfinished:
            self._open_run = unfinished.run
        else:
            report(Failed("it stopped while the agent was away", unfinished.run, 0))
        super().open(report, unfinished)

    def start(self, work):
        self.before_start()
        require(not (self.physical and self.needs_person), f"unexpected start: nobody has recovered {self.id}")
        require(self.advice is None, f"unexpected start: {self.id} was told that it may be switched off")
        super().start(work)

    def abandon(self):
        self.needs_person = True
        super().abandon()

    def advise(self, advice):
        self.advice = advice

    def close(self):
        self.advice = None
        super().close()

    def reset(self):
        self.needs_person = False
        self.mend()

    def break_down(self, estimate=None):
        self._see_again()
        super().break_down(estimate)

    def lose_power(self):
        self._stop(finished=False)

    def go_blind(self, seconds):
        """The driver cannot see the machine for a while. It only happens between runs."""
        if not self._blind and self.work is None:
            self._tell(Unknown("the PLC does not answer"))
            self._blind = True
            self.world.after(seconds, self._see_again)

    def _begin(self, work):
        world = self.world
        world.log(f"{self.id} starts {work.job}/{work.operation} as {work.run}")
        # Work that runs long can meet a window of which its order said nothing.
        own = world.shop._machines[self.id].off if self.id in world.shop._machines else ()
        ahead = [closes for closes, opens in (*work.off, *own) if opens > world.shop_time()]
        first_pause = world.now + min(ahead, default=math.inf) - world.shop_time()
        world.ledger.begin((work.job, work.operation), self, first_pause - world.ledger.slack)
        super()._begin(work)

    def _length(self, work):
        start = self.world.shop_time()
        return end_of_work(start, work.duration * self.pace(work), work.off) - start

    def _see_again(self):
        if self._blind:
            self._blind = False
            self._tell(Failed("it is down") if self.down else Ready())

    def _finish(self, work):
        if self.work is work:
            self._finished.add(work.run)
        super()._finish(work)

    def _done(self, work):
        return Done(work.run, work.energy * 1.5)

    def _stop(self, *, finished, at=None):
        if self.work:
            self.world.log(f"{self.id} {'finishes' if finished else 'spoils'} {self.work.job}/{self.work.operation}")
            self.world.ledger.end((self.work.job, self.work.operation), finished=finished, at=at)
            self.work = None

    def _tell(self, report):
        if self._report and not self._blind:
            self.needs_person |= isinstance(report, Failed | Unknown)
            super()._tell(report)
