"""How far a manned run has come: its phase and its pieces, and what they tell of its end and of its rest."""

import math
from dataclasses import replace

from shopmend import Option, Slot
from shopmend._files import counted
from shopmend._model import shown
from shopmend._rules import holding_of, is_kept, setup_time
from shopmend_coordinator.core.records import HeldRun, Manned, Phase, Pieces, Station
from shopmend_coordinator.core.state import State

_DRIFT = 0.1  # of a run's planned time; an end that moves by less is left as it is


def begin(state: State, station: Station) -> None:
    """For a manned run that has just started. One that resumes cut work goes on counting."""
    run, manned = _manned(station)
    operation, job, earlier = state.operation_of(run), state.jobs[run.job].job, state.pieces.get(run.job)
    if earlier and earlier.operation == run.operation and state.share_left(run.job, operation) is not None:
        manned = replace(manned, made_before=earlier.made)
    else:
        durations = {option.machine: option.duration for option in operation.options}
        quantity, undecided = job._batch and job._batch.quantity, earlier.undecided if earlier else 0
        state.put_pieces(run.job, Pieces(run.operation, quantity or None, durations, undecided=undecided))
    setup = setup_time(state.first_shop, station.machine, station.last_family, operation.family)
    end = state.availability.end_of_work(station.machine, run.expected_end, setup * (manned.phase == "setup"))
    station.run = replace(run, manned=replace(manned, since=run.start), expected_end=int(end), is_overdue=False)


def set_phase(state: State, station: Station, phase: Phase) -> None:
    (run, manned), tick = _manned(station), state.clock.tick
    if phase == manned.phase:
        return
    idle = _working_time(state, station, manned.since, tick) if manned.phase in ("setup", "paused") else 0
    ahead = max(1, _working_time(state, station, tick, run.expected_end))
    now_manned = replace(manned, phase=phase, since=state.clock.now, idle=manned.idle + idle, left=ahead)
    station.run = replace(run, manned=now_manned, is_overdue=run.is_overdue if phase == "done" else phase == "paused")
    state.touch(station)
    if phase == "running" and manned.phase == "paused":
        _expect(state, station, manned.left)
    elif phase == "running" and manned.phase == "setup":
        _expect(state, station, max(ahead, _planned_making(state, station)))


def review_pause(state: State, station: Station) -> None:
    """A pause is guessed to go on for half as long again."""
    (run, manned), tick = _manned(station), state.clock.tick
    if _working_time(state, station, tick, run.expected_end) < manned.left:
        _expect(state, station, manned.left + _working_time(state, station, manned.since, tick) // 2)


def count_by_machine(state: State, station: Station, total: int) -> None:
    """`total` is the agent's count for the run. What the operator has entered with Done is the last word."""
    run, pieces = station.run, pieces_of(state, station)
    if run and run.manned and pieces and total > run.manned.counted and run.manned.phase != "done":
        station.run = replace(run, manned=replace(run.manned, counted=total))
        if run.manned.phase == "paused":
            set_phase(state, station, "running")
        count(state, station, pieces.good + total - run.manned.counted, None)


def count(state: State, station: Station, good: int | None, scrap: int | None) -> None:
    (run, manned), old = _manned(station), pieces_of(state, station)
    assert old
    scrap = old.scrap if scrap is None else scrap
    new = replace(old, good=old.good if good is None else good, scrap=scrap)
    if new == old:
        return
    state.put_pieces(run.job, replace(new, undecided=max(0, old.undecided + scrap - old.scrap)))
    state.touch(station)
    if scrap != old.scrap:
        work = f"job {shown(run.job)}, operation {shown(run.operation)}"
        state.notice("scrap", f"{work} has {counted(scrap, 'scrapped piece')}", station.machine)
    if new.quantity and (made := new.made - manned.made_before) > 0 and manned.phase in (None, "running"):
        # The plan counts as one more piece, so that one slow first piece does not decide the pace.
        planned = _planned_making(state, station) / max(1, new.quantity - manned.made_before)
        worked = max(0, _working_time(state, station, run.start, state.clock.tick) - manned.idle)
        _expect(state, station, math.ceil(max(0, new.quantity - new.made) * (worked + planned) / (made + 1)))


def pieces_of(state: State, station: Station) -> Pieces | None:
    """Of its run, if that is manned and has started."""
    run = station.run
    pieces = state.pieces.get(run.job) if run and run.manned and run.started_at is not None else None
    return pieces if run and pieces and pieces.operation == run.operation else None


def stopped_at(station: Station, at: float) -> float:
    """When the work on a manned run that is cut at that time really stopped. A setup is none of the work."""
    run, manned = _manned(station)
    if manned.phase == "setup":
        return run.start
    since = manned.since if manned.phase in ("paused", "done") else at
    return min(at, since, station.fault.since if station.fault and station.fault.by_agent else at)


def fit_rest(state: State, cut: Slot, pieces: Pieces) -> None:
    """Sets the operation's durations so that its rest takes the time of the pieces that are missing.

    The rule for cut work goes by time: the share left is 1 - sum(worked / duration), over the kept runs.
    """
    entry, operation, progress = state.jobs[cut.job], state.operation_of(cut), state.progress[cut.job]
    if not pieces.quantity or not all(pieces.durations.get(option.machine) for option in operation.options):
        return
    rests = {}
    for machine, whole in pieces.durations.items():
        piece_time = _piece_time(state, cut.job, cut.operation, machine) or whole / pieces.quantity
        rests[machine] = max(1, whole - min(pieces.made, pieces.quantity) * piece_time)
    holding = holding_of(state.machine_shop, state.absences)
    kept = [run for run in progress.interrupted if run.key == cut.key and is_kept(operation, run, progress.overruled)]
    stretch = 1 + math.fsum(holding.worked(operation, run) / rests.get(run.machine, math.inf) for run in kept)

    def stretched(option: Option) -> Option:
        duration = round(stretch * rests[option.machine])
        return Option(option.machine, duration, option.energy * duration / (option.duration or 1))

    fitted = replace(operation, options=tuple(map(stretched, operation.options)))
    job = replace(entry.job, operations=tuple(fitted if each is operation else each for each in entry.job.operations))
    state.put_job(replace(entry, job=job, given=entry.given or entry.job))


def _expect(state: State, station: Station, left: int) -> None:
    (run, _), machine = _manned(station), station.machine
    end = int(state.availability.end_of_work(machine, state.clock.tick, min(max(1, left), state.availability.reach)))
    drift = _working_time(state, station, *sorted((end, run.expected_end)))
    if drift and drift >= _DRIFT * state.option(run.job, state.operation_of(run), machine).duration:
        station.run = replace(run, expected_end=end)
        state.touch(station)
        state.request_repair("late" if end > run.expected_end else "ahead", machine, job=run.job)


def _planned_making(state: State, station: Station) -> int:
    """The run's planned time, less the setup that its routing includes."""
    (run, manned), pieces = _manned(station), pieces_of(state, station)
    piece_time = _piece_time(state, run.job, run.operation, station.machine)
    if pieces and pieces.quantity and piece_time:
        return math.ceil(max(0, pieces.quantity - manned.made_before) * piece_time)
    return state.option(run.job, state.operation_of(run), station.machine).duration


def _piece_time(state: State, job: str, operation: str, machine: str) -> float:
    batch = state.jobs[job].job._batch
    return batch.piece_times.get(operation, {}).get(machine, 0) if batch else 0


def _working_time(state: State, station: Station, start: float, end: float) -> int:
    return state.availability.working_time(station.machine, int(start), int(max(start, end)))


def _manned(station: Station) -> tuple[HeldRun, Manned]:
    assert station.run and station.run.manned
    return station.run, station.run.manned
