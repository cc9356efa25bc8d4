"""Releases work, and writes each agent's order.

The plan gives each machine's order of work, and not its times: an operation goes as soon as it really can.
"""

import math
from itertools import islice

from shopmend._shop import Operation, OperationKey
from shopmend_coordinator._book import Book
from shopmend_coordinator._floor import Floor
from shopmend_coordinator._jobs import option_on
from shopmend_coordinator._records import HeldRun, Station
from shopmend_coordinator._roster import Link
from shopmend_protocol.messages import Order, Run, Upcoming

HORIZON = 5
_OFF_WINDOWS_TOLD = 200


class Dispatcher:
    def __init__(self, book: Book, floor: Floor) -> None:
        self._book = book
        self._floor = floor
        self._clock = book.clock
        self.sequences = dict.fromkeys(book.stations, 0)
        self._horizons: dict[str, list[tuple[str, str, int, int]]] = {}
        self._missed: dict[str, OperationKey] = {}

    def release(self, station: Station) -> float:
        """Releases the free station's next operation if it can start now. Else returns the time worth waiting for."""
        book, machine, now = self._book, station.machine, self._clock.now
        job, operation, latest_end = self._next_ready(machine)
        if operation is None:
            return math.inf
        set_up = book.timetable.end_of_setup(machine, station.free_since, station.last_family, operation.family)
        ready = max(now, set_up, book.jobs[job].job.release)
        duration = option_on(operation, machine).duration
        start, end = book.timetable.fit(machine, int(ready), duration, operation.pausable, station.maintenance)
        if end > latest_end:
            return math.inf
        key = job, operation.id
        if start > max(ready, book.plan[key].start) and self._missed.get(machine) != key:
            # It has missed its window, and other work may fit what is left of it.
            self._missed[machine] = key
            book.ask_mend("late", machine, job=job)
        if max(start, ready) > now:
            return max(start, ready)
        station.run = HeldRun(f"{book.header.book}-{book.count('run')}", job, operation.id, now, end)
        self._floor.revise(station)
        book.generation += 1
        return math.inf

    def horizon(self, station: Station) -> list[tuple[str, str, int, int]]:
        held = station.run and (station.run.job, station.run.operation)
        keys = [key for key in self._book.pending[station.machine][: HORIZON + 1] if key != held]
        return [key + self._book.plan[key][3:] for key in keys[:HORIZON]]

    def horizon_changed(self, station: Station) -> bool:
        return self._horizons.get(station.machine) != self.horizon(station)

    def order(self, station: Station, link: Link) -> Order | None:
        if link.status is None:
            return None
        book, machine, run = self._book, station.machine, station.run
        self.sequences[machine] += 1
        horizon = self._horizons[machine] = self.horizon(station)
        return Order(
            session=link.status.session,
            book=book.header.book,
            epoch=book.header.epoch,
            revision=station.revision,
            sequence=self.sequences[machine],
            released=self._run(machine, run) if run and run.recalled_in is None else None,
            abandon=station.abandon,
            horizon=tuple(Upcoming(job=job, operation=step, start=start, end=end) for job, step, start, end in horizon),
            plan=book.header.counts.get("plan", 0),
            acknowledged=station.acknowledged,
            resets=station.resets,
            down=station.fault is not None and station.fault.by_operator,
            finished=not book.open_jobs,
            replaces=None if station.follows else link.status.position,
            now=self._clock.now if self._clock.running else None,
            seconds_per_unit=self._clock.seconds_per_unit,
        )

    def _run(self, machine: str, run: HeldRun) -> Run:
        operation = self._book.next_operation(run.job)
        assert operation
        option = option_on(operation, machine)
        off: tuple[tuple[int, int], ...] = ()
        if operation.pausable and machine not in self._book.timetable.plain:
            reach = self._book.timetable.end_of_work(machine, self._clock.now, 2 * option.duration)
            off = tuple(islice(self._book.timetable.off_within(machine, self._clock.now, reach), _OFF_WINDOWS_TOLD))
        return Run(
            id=run.id, job=run.job, operation=run.operation, duration=option.duration, energy=option.energy, off=off
        )

    def _next_ready(self, machine: str) -> tuple[str, Operation | None, float]:
        """The first operation that is not stuck behind a machine that is out, if its predecessor is done.

        It may overtake stuck work, but only if it ends before that is expected to come free.
        """
        latest_end = math.inf
        for key in self._book.pending[machine]:
            operation = self._book.next_operation(key[0])
            if operation and operation.id == key[1]:
                return key[0], operation, latest_end
            blocker = self._blocker(key) if self._floor.out else None
            if blocker is None:
                break
            if blocker.fault and not blocker.fault.open_ended and not blocker.absence:
                latest_end = min(latest_end, max(blocker.fault.until, self._book.plan[key].start))
        return "", None, latest_end

    def _blocker(self, key: OperationKey) -> Station | None:
        book, job = self._book, key[0]
        for operation in book.jobs[job].job.operations[len(book.progress[job].finished) :]:
            if operation.id == key[1]:
                break
            if (machine := book.plan[job, operation.id].machine) in self._floor.out:
                return book.stations[machine]
        return None
