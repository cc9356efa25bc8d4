"""A physical machine with its driver. It goes on cutting when its agent dies."""

import math

from shopmend_agent import Done, Driver, Failed, InDoubt, Ready, Unknown
from tests.simulation.ledger import require


class VirtualMachine(Driver):
    physical = False

    def __init__(self, world, machine_id):
        self.id = machine_id
        self.world = world
        self.pace = lambda work: 1.0
        self.can_tell = lambda: True  # whether the driver can find out what became of a run while it was closed
        self.before_start = lambda: None
        self.work = self.advice = None
        self.down = False
        self.needs_person = False
        self._blind = False
        self._finished = set()
        self._report = None
        self._open_run = None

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
        report(Failed("it is down") if self.down else Ready())

    def start(self, work):
        self.before_start()
        require(not (self.physical and self.needs_person), f"unexpected start: nobody has recovered {self.id}")
        require(self.advice is None, f"unexpected start: {self.id} was told that it may be switched off")
        self._begin(work)
        start, length = self.world.shop_time(), work.duration * self.pace(work)
        for off_start, off_end in work.off:
            if length and off_start < start + length and off_end > start:
                length += off_end - max(start, off_start)
        self.world.after(length, self._finish, work)

    def abandon(self):
        self._open_run, self.needs_person = None, True
        self._stop(finished=False)

    def advise(self, advice):
        self.advice = advice

    def close(self):
        self._report = self._open_run = self.advice = None

    def reset(self):
        self.needs_person = False
        self.mend()

    def break_down(self, estimate=None):
        self._see_again()
        run, self._open_run, self.down = self._open_run, None, True
        self._stop(finished=False)
        self._tell(Failed("it broke", run, estimate))

    def mend(self):
        if self.down:
            self.down = False
            self._tell(Ready())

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
        self.work, self._open_run = work, work.run

    def _see_again(self):
        if self._blind:
            self._blind = False
            self._tell(Failed("it is down") if self.down else Ready())

    def _finish(self, work):
        if self.work is work:
            self._stop(finished=True)
            self._finished.add(work.run)
            if self._open_run == work.run:
                self._open_run = None
                self._tell(Done(work.run, work.energy * 1.5))

    def _stop(self, *, finished, at=None):
        if self.work:
            self.world.log(f"{self.id} {'finishes' if finished else 'spoils'} {self.work.job}/{self.work.operation}")
            self.world.ledger.end((self.work.job, self.work.operation), finished=finished, at=at)
            self.work = None

    def _tell(self, report):
        if self._report and not self._blind:
            self.needs_person |= isinstance(report, Failed | Unknown)
            self._report(report)
