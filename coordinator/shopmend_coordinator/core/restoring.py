"""Catches up with the machines after the state was restored from an old copy, and runs nothing that may have run.

Each agent is first fenced: it takes an order of ours, after which it obeys none of the lost state. Only then is what it
remembers the whole truth about its machine.
"""

from dataclasses import replace

from shopmend import Operation, Slot
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.records import HeldRun, Proof, Restore, Station
from shopmend_coordinator.core.revisions import Revision, as_given, marked_done, revise, with_operation
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import undecided_operations
from shopmend_protocol.messages import Event, Status

_NEVER = 2**53  # as a revision
_EPOCH_LEAP = 1000  # beyond any that the lost state can have reached by its restarts


class Restoring:
    def __init__(self, state: State, machines: Machines) -> None:
        self._state, self._machines = state, machines
        if state.restore and not state.restore.begun:
            self.begin()

    def awaits(self, machine: str) -> bool:
        return self._state.restore is not None and machine in self._state.restore.unheard

    def may_adopt(self, run: str | None) -> bool:
        """Whether a run that the copy does not know may yet become ours, as when its job comes with the next export."""
        restore = self._state.restore
        if restore is None or restore.is_all_decided:
            return False
        return not any(proof.id == run and proof.slot.job in self._state.aside for proof in restore.proofs)

    def begin(self) -> None:
        state, header, earlier = self._state, self._state.header, self._state.restore or Restore()
        unheard = {name: earlier.unheard.get(name, state.stations[name].acknowledged) for name in state.plant.machines}
        blind = frozenset() if earlier.is_all_decided else earlier.blind
        state.put_restore(Restore(True, unheard, {}, blind, earlier.proofs, lost_options=earlier.lost_options))
        header.paused, header.epoch = True, header.epoch + _EPOCH_LEAP
        state.count("run", max(1, int(state.clock.wall * 1000) - header.counts.get("run", 0)))  # no id comes twice
        for station in state.stations.values():
            if station.run:  # even if it had started: an agent that has moved on would take it for new
                station.run = replace(station.run, recalled_in=_NEVER)
                state.touch(station)
        state.notice(
            "restored", "this state is an old copy; releases are paused, and the agents are asked what has run"
        )

    def before_events(self, station: Station, status: Status) -> None:
        """Call it for each status that is heard, before its events are applied."""
        state, restore, machine = self._state, self._state.restore, station.machine
        if restore is None:
            return
        events = [event for event in status.outbox if event.serial > station.acknowledged]
        if any(proof.outcome is None for proof in restore.proofs):
            state.put_restore(
                restore := replace(restore, proofs=tuple(self._ended(each, events) for each in restore.proofs))
            )
        if machine not in restore.unheard:
            return
        known = (None, station.run and station.run.id)
        is_behind = status.acknowledged > station.acknowledged or any(event.run not in known for event in events)
        if is_behind and (status.runs_after is None or status.runs_after > restore.unheard[machine]):
            state.put_restore(restore := replace(restore, blind=restore.blind | {machine}))
        station.acknowledged = max(station.acknowledged, status.acknowledged)
        is_ahead = status.book == state.header.book and (
            status.epoch > state.header.epoch or status.revision > station.revision
        )
        if machine not in restore.fenced or is_ahead:
            if status.book == state.header.book:
                state.header.epoch = max(state.header.epoch, status.epoch + 1)
                station.revision = max(station.revision, status.revision)
            self._machines.revise(station)
            station.run = station.run and replace(station.run, recalled_in=station.revision)
            state.put_restore(replace(restore, fenced=restore.fenced | {machine: station.revision}))

    def on_new_agent(self, station: Station) -> None:
        """A journal that the copy does not know tells nothing of the one before it."""
        restore, machine = self._state.restore, station.machine
        if restore and machine in restore.unheard:
            blind = restore.blind | ({machine} if station.agent else set())
            fenced = {name: revision for name, revision in restore.fenced.items() if name != machine}
            self._state.put_restore(
                replace(restore, blind=blind, unheard=restore.unheard | {machine: 0}, fenced=fenced)
            )

    def on_second_agent(self, machine: str) -> None:
        """One that has had orders of the lost state."""
        if (restore := self._state.restore) and machine not in restore.blind:
            self._state.put_restore(replace(restore, blind=restore.blind | {machine}))

    def after_events(self, station: Station, status: Status) -> None:
        state, restore, machine = self._state, self._state.restore, station.machine
        if restore is None or machine not in restore.unheard:
            return
        if station.run and status.run != station.run.id and self._is_fenced(station, status):
            station.run = replace(
                station.run, started_at=None, verdict=None
            )  # what became of it is told below, or asked
            self._machines.take_back(station, state.clock.now)
        if not self._is_fenced(station, status) or (status.runs is None and status.runs_after is not None):
            return
        recorded = {run.slot.key for progress in state.progress.values() for run in progress.finished}
        proofs = [
            Proof(run.id, self._slot(machine, run.job, run.operation, run.start, run.end), run.outcome)
            for run in status.runs or ()
            if run.serial > restore.unheard[machine] and (run.job, run.operation) not in recorded
        ]
        proofs = [proof for proof in proofs if not (station.run and station.run.id == proof.id)]
        unheard = {name: serial for name, serial in restore.unheard.items() if name != machine}
        state.put_restore(replace(restore, unheard=unheard, proofs=(*restore.proofs, *proofs)))

    def settle(self) -> None:
        """Records what is proved, as far as each job's earlier operations allow."""
        state = self._state
        while (restore := state.restore) and any(
            self._advance(name) for name in _jobs_of(restore) if name in state.open_jobs
        ):
            state.request_repair("restored")
        if restore is None:
            return
        finished = {
            run.slot.key
            for name in _jobs_of(restore)
            if name in state.progress
            for run in state.progress[name].finished
        }
        gone = {name for name in _jobs_of(restore) if name in state.retired and name not in state.aside}
        proofs = tuple(each for each in restore.proofs if each.slot.key not in finished and each.slot.job not in gone)
        if not (restore.unheard or proofs or (restore.blind and not restore.is_all_decided)):
            state.put_restore(None)
            state.notice("restored", "all that has run since the copy was made is accounted for")
        elif proofs != restore.proofs:
            state.put_restore(replace(restore, proofs=proofs))

    def decide_open(self, job: str, operation: str) -> None:
        """An operator's word that it has not run, nor have those after it."""
        state, restore = self._state, self._state.restore
        if restore is None or (job not in state.jobs and job not in state.aside):
            return
        names = [each.id for each in state.whole_entry(job).job.operations]
        keys = {(job, name) for name in names[names.index(operation) :]}
        proofs = tuple(each for each in restore.proofs if each.slot.key not in keys or each.outcome is None)
        state.put_restore(replace(restore, decided=restore.decided | keys, proofs=proofs))

    def decide_rest(self) -> str:
        state, restore = self._state, self._state.restore
        if restore is None:
            return "no work is in question"
        count = len(undecided_operations(state))
        proofs = tuple(each for each in restore.proofs if each.outcome != "cut")
        state.put_restore(replace(restore, is_all_decided=True, proofs=proofs))
        state.notice("restored", text := f"the {count:,} operations that were in question count as not done")
        return text

    def _is_fenced(self, station: Station, status: Status) -> bool:
        restore, header = self._state.restore, self._state.header
        assert restore
        is_ours = status.book == header.book and status.epoch == header.epoch
        return is_ours and status.revision >= restore.fenced[station.machine]

    def _slot(self, machine: str, job: str, operation: str, start: float | None, end: float | None) -> Slot:
        now = self._state.clock.now
        last = int(min(now, now if end is None else end))
        return Slot(job, operation, machine, last if start is None else min(last, int(start)), last)

    def _ended(self, proof: Proof, events: list[Event]) -> Proof:
        for event in events:
            if event.run == proof.id and event.kind in ("done", "failed", "abandoned"):
                slot = self._slot(proof.slot.machine, *proof.slot.key, proof.slot.start, event.at)
                return Proof(proof.id, slot, "done" if event.kind == "done" else "cut")
        return proof

    def _advance(self, name: str) -> bool:
        state, restore = self._state, self._state.restore
        assert restore
        entry, index = state.jobs[name], state.finished_count(name)
        if name in state.aside or state.holder_of(name):
            return False
        operation, later = entry.job.operations[index], {each.id for each in entry.job.operations[index + 1 :]}
        own = [each for each in restore.proofs if each.slot.key == (name, operation.id) and each.outcome != "cut"]
        if own:
            return self._take(max(own, key=lambda proof: (proof.outcome is None, proof.slot.start)), operation, index)
        starts = [each.slot.start for each in restore.proofs if each.slot.job == name and each.slot.operation in later]
        if not starts or any(option.machine in restore.unheard for option in operation.options):
            return False
        revise(state, [marked_done(state, entry, index + 1, min(starts))])  # since a later one has begun
        return True

    def _take(self, proof: Proof, operation: Operation, index: int) -> bool:
        state, restore, slot = self._state, self._state.restore, proof.slot
        assert restore
        entry, station = state.jobs[slot.job], state.stations[slot.machine]
        if any(part in state.open_jobs and part in _jobs_of(restore) for part in operation.after) and restore.unheard:
            return False
        ends = [
            state.progress[each].finished[-1].slot.end
            for each in (slot.job, *operation.after)
            if state.finished_count(each)
        ]
        start = max([slot.start, *ends])
        if all(option.machine != slot.machine for option in operation.options):  # it was pinned elsewhere since
            operation = replace(operation, options=as_given(entry, operation).options)
        can_run_there = any(option.machine == slot.machine for option in operation.options)
        # A run that its agent was told to abandon may have been finished, which only an operator can tell.
        if proof.outcome is None and (station.run or not can_run_there or station.abandon == proof.id):
            return False
        overlaps = any(run.start < slot.end and slot.start < run.end for run in self._runs_on(slot.machine))
        if proof.outcome and (not can_run_there or start > slot.end or overlaps):
            revise(state, [marked_done(state, entry, index + 1, slot.end, slot.machine)])
            return True
        after = tuple(part for part in operation.after if part not in state.open_jobs and part not in state.aside)
        entry = replace(entry, job=with_operation(entry.job, index, replace(operation, after=after)))
        if proof.outcome:
            revise(state, [Revision(entry, (slot._replace(start=start),))])
            if slot.end >= station.free_since and slot.end > start:
                station.free_since, station.last_job, station.last_family = slot.end, slot.job, operation.family
                state.touch(station)
            return True
        revise(state, [Revision(entry)])
        self._adopt(proof, station, max([start, *(run.end for run in self._runs_on(slot.machine))]))
        return True

    def _runs_on(self, machine: str) -> list[Slot]:
        """An operator may have settled one of them, with times that were only a guess."""
        state = self._state
        runs = [
            run for own in state.progress.values() for run in (*(each.slot for each in own.finished), *own.interrupted)
        ]
        runs += filter(None, [state.held_slot(state.stations[machine])])
        return [run for run in runs if run.machine == machine]

    def _adopt(self, proof: Proof, station: Station, start: int) -> None:
        state, restore, slot = self._state, self._state.restore, proof.slot
        assert restore
        run = HeldRun(proof.id, slot.job, slot.operation, start, start, start)
        station.run = replace(run, expected_end=state.expected_end(run, station.machine))
        state.put_first_in_plan(slot)
        state.put_restore(replace(restore, proofs=tuple(each for each in restore.proofs if each.slot.key != slot.key)))
        state.touch(station)


def _jobs_of(restore: Restore) -> list[str]:
    return list(dict.fromkeys(proof.slot.job for proof in restore.proofs))
