"""Makes the open orders match an ERP's export. What has run here counts for more than what the export says of it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from shopmend import InputError, Job, Operation
from shopmend._files import OrderExport, counted, format_time, listed
from shopmend._model import copied_jobs, parts_of, shown, with_jobs, without_parts
from shopmend_coordinator.core.job_edits import SCRAPPED, require_runnable
from shopmend_coordinator.core.jobs import job_digest, known_job, new_entry, require_in_plant, require_room
from shopmend_coordinator.core.revisions import Revision, marked_done, revise
from shopmend_coordinator.core.set_aside import cancel_job, follow_parts, hold_job, release_job
from shopmend_coordinator.core.state import State

_KINDS = ("added", "updated", "finished", "cancelled", "held", "released", "left alone", "missing")


@dataclass(frozen=True)
class SyncOrders:
    """An export, once it is read and verified."""

    export: OrderExport
    cancel_missing: bool = False


class Sync:
    """Making one works out the changes, and refuses an export that cannot be taken whole."""

    def __init__(self, state: State, command: SyncOrders) -> None:
        self._state, self._lines = state, defaultdict[str, list[tuple[str, str]]](list)
        self._unfinished = dict.fromkeys((*(name for name in state.jobs if name in state.open_jobs), *state.held_jobs))
        export = self._with_known_names(command.export)
        self._export, self._new, self._revisions, self._unchanged = export, list[Job](), list[Revision](), 0
        self._listed = {job.id for job in export.jobs}
        for job in export.jobs:
            self._compare(job)
        for name, status in export.closed.items():
            if name in self._unfinished and not self._is_cancelled(name):
                self._close(name, status)
        for name in self._unfinished:
            if name not in self._listed and name not in export.closed and not self._is_cancelled(name):
                self._note("cancelled" if command.cancel_missing else "missing", name, "it is not in the file")
        require_room(state, self._new)
        jobs = {name: state.whole_entry(name).job for name in (*state.jobs, *state.held_jobs)}
        jobs |= {job.id: job for job in (*self._new, *(each.entry.job for each in self._revisions))}
        with_jobs(state.first_shop, jobs.values())  # refuses a cycle

    def carry_out(self) -> str:
        state = self._state
        for job in self._new:
            state.put_job(new_entry(state, job, job_digest(job)))
        if self._revisions:
            revise(state, self._revisions)
        for name, _ in self._lines["cancelled"]:
            cancel_job(state, name, "keep")
        for name, _ in self._lines["held"]:
            hold_job(state, name, "export")
        for name, _ in self._lines["released"]:
            if name in state.aside:
                release_job(state, name)
        follow_parts(state)
        counts = [f"{len(self._lines[kind]):,} {kind}" for kind in _KINDS if self._lines[kind]]
        summary = f"the orders are synchronised: {', '.join([*counts, f'{self._unchanged:,} unchanged'])}"
        if changed := [name for kind in _KINDS[:-2] for name, _ in self._lines[kind]]:
            state.notice("synced", f"{summary}; among them {listed(changed, 5)}")
            state.request_repair("synced", job=changed[0])
        lines = [
            f"  {kind} {shown(name)}{f': {why}' * bool(why)}" for kind in _KINDS for name, why in self._lines[kind]
        ]
        hint = ["Missing jobs stay in the plan; --cancel-missing cancels them"] * bool(self._lines["missing"])
        return "\n".join([summary, *lines, *hint])

    def _note(self, kind: str, job: str, why: str = "") -> None:
        self._lines[kind].append((job, why))

    def _is_cancelled(self, name: str) -> bool:
        known = known_job(self._state, name)
        return known is not None and known.cancelled

    def _compare(self, job: Job) -> None:
        state = self._state
        require_in_plant(state, job)
        for part in parts_of(job):
            if part not in self._listed and known_job(state, part) is None:
                raise InputError(f"job {shown(job.id)} waits for job {shown(part)}, which the shop does not have")
        if cancelled := [part for part in parts_of(job) if self._is_cancelled(part)]:
            job = without_parts(job, cancelled)
        if known_job(state, job.id) is None:
            require_runnable(state, job)
            job_digest(job)
            self._new.append(job)
            self._note("added", job.id)
        elif self._is_cancelled(job.id):
            self._note("left alone", job.id, "it was cancelled here; `order restore` takes it up again")
        elif job.id not in self._unfinished:
            self._note("left alone", job.id, "it is finished here")
        else:
            self._update(job)

    def _update(self, given: Job) -> None:
        state, entry = self._state, self._state.whole_entry(given.id)
        old, begun = entry.job, state.begun_count(given.id)
        revision, reported = Revision(entry), self._export.finished.get(given.id, ())
        if _is_reworked(old, state.finished_count(old.id)):
            operations = old.operations
        else:
            done = max((index + 1 for index, each in enumerate(old.operations) if each.id in reported), default=0)
            if done > begun and not state.holder_of(old.id):
                revision, begun = marked_done(state, entry, done, state.clock.tick), done
            operations = self._operations(revision.entry.job, given, begun)
        release = revision.entry.job.release if begun else given.release
        job = replace(given, operations=operations, release=release)
        changes = list(self._changes(old, job, revision))
        if changes or job._batch != old._batch:
            require_runnable(state, job)
            job_digest(job)
            kept = [
                each for each in (entry.given or old).operations if each.id not in {own.id for own in given.operations}
            ]
            whole = replace(given, operations=(*kept, *given.operations))
            self._revisions.append(
                Revision(replace(entry, job=job, given=None if whole == job else whole), revision.done)
            )
        if changes:
            self._note("updated", job.id, ", ".join(changes))
        if (aside := state.aside.get(job.id)) and aside.reason == "export":
            self._note("released", job.id)
        else:
            self._unchanged += not changes

    def _operations(self, old: Job, given: Job, begun: int) -> tuple[Operation, ...]:
        """An operation that a failure has cut has begun too. A pin that was set here stays."""
        state = self._state
        progress = state.aside[old.id].progress if old.id in state.aside else state.progress[old.id]
        cut = {run.operation for run in progress.interrupted}
        kept = old.operations[: begun + any(each.id in cut for each in old.operations[begun : begun + 1])]
        names, earlier = {each.id for each in kept}, {each.id: each for each in old.operations}
        first = max((index + 1 for index, each in enumerate(given.operations) if each.id in names), default=0)
        unpinned = {each.id: each for each in (state.whole_entry(old.id).given or old).operations}

        def pinned(operation: Operation) -> Operation:
            own, plain = earlier.get(operation.id), unpinned.get(operation.id)
            if own is None or plain is None or own == plain:
                return operation
            machines = {option.machine for option in own.options}
            options = [option for option in operation.options if option.machine in machines]
            is_narrowed = options and len(own.options) < len(plain.options)
            start = own.start if own.start != plain.start else operation.start
            return replace(operation, start=start, options=tuple(options) if is_narrowed else operation.options)

        return (*kept, *map(pinned, given.operations[first:]))

    def _changes(self, old: Job, job: Job, revision: Revision) -> Iterator[str]:
        if revision.done:
            yield f"done {listed([slot.operation for slot in revision.done])}"
        for name in ("due", "release"):
            if (time := getattr(job, name)) != getattr(revision.entry.job, name):
                yield f"{name} {'none' if time is None else format_time(self._state.first_shop, time)}"
        if job.priority != old.priority:
            yield f"priority {job.priority:g}"
        if job._batch and old._batch and job._batch.quantity != old._batch.quantity:
            yield f"quantity {job._batch.quantity:g}"
        before, after = ({each.id: each for each in own.operations} for own in (revision.entry.job, job))
        if changed := [name for name in before | after if before.get(name) != after.get(name)]:
            yield f"{'operation' + 's' * (len(changed) > 1)} {listed(changed)}"
        elif list(before) != list(after):
            yield f"the order of its {counted(len(after), 'operation')}"

    def _close(self, name: str, status: str) -> None:
        state, entry = self._state, self._state.whole_entry(name)
        if status == "cancelled":
            self._note("cancelled", name)
        elif status == "hold":
            if name not in state.aside or state.aside[name].reason == "part":
                self._note("held", name)
        elif state.holder_of(name):
            self._note("left alone", name, "the file calls it done, and a machine still has it")
        elif _is_reworked(entry.job, state.finished_count(name)):
            self._note("left alone", name, "the file calls it done, and scrapped work is still to be done again")
        else:
            self._revisions.append(marked_done(state, entry, len(entry.job.operations), state.clock.tick))
            self._note("finished", name)

    def _with_known_names(self, export: OrderExport) -> OrderExport:
        """An order with one line is named W1, and one with several W1/2. So names change as lines come and go."""
        state, named = self._state, {job.id for job in export.jobs} | export.closed.keys()
        unknown = [job for job in export.jobs if known_job(state, job.id) is None]
        by_order = defaultdict[str, list[str]](list)
        for name in (*state.jobs, *state.held_jobs) if unknown else ():
            if name not in named:
                by_order[name.rpartition("/")[0]].append(name)
                by_order[f"{name}/"].append(name)
        renamed: dict[str, str] = {}
        for job in unknown:
            near = by_order[job.id] + (by_order[f"{job.id.rpartition('/')[0]}/"] if "/" in job.id else [])
            alike = [
                name for name in near if name not in renamed.values() and _ends_with(state.whole_entry(name).job, job)
            ]
            if len(alike) == 1:
                renamed[job.id] = alike[0]
        if not renamed:
            return export
        jobs = copied_jobs(export.jobs, lambda name: renamed.get(name, name), with_pins=True)
        return OrderExport(
            tuple(jobs), export.closed, {renamed.get(name, name): own for name, own in export.finished.items()}
        )


def _is_reworked(job: Job, finished: int) -> bool:
    """The ERP may not know of the scrap."""
    scrapped = {each.id.partition(SCRAPPED)[0] for each in job.operations[:finished] if SCRAPPED in each.id}
    return any(each.id in scrapped for each in job.operations[finished:])


def _ends_with(job: Job, rest: Job) -> bool:
    own, other = (
        [(each.id, {option.machine for option in each.options}) for each in it.operations] for it in (job, rest)
    )
    return own[-len(other) :] == other
