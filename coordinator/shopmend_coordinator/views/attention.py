"""What needs a decision, or someone to look."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import NamedTuple

from shopmend._files import counted, listed
from shopmend._model import shown
from shopmend_coordinator.core.agents import conflict_text
from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.machines import named
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.undecided import undecided_operations

_SHOWN_SECONDS = 3600  # of a notice that somebody should see
_REFUSAL_SECONDS = 30
_CLOCK_SLACK_SECONDS = 300


class _Item(NamedTuple):
    kind: str
    text: str
    machine: str | None = None
    run: str | None = None
    job: str | None = None


def attention(core: CoordinatorCore, troubles: Mapping[str, str]) -> list[dict[str, str | None]]:
    state, items = core.state, [*_of_machines(core), *_of_restore(core.state), *_of_clock(core.state)]
    items += [*_of_operators(state), *(_Item(kind, text) for kind, text in troubles.items())]
    if core.leadership.has_rival:
        items.append(_Item("rival", "a second coordinator was started for this shop, and got no work"))
    if state.decisions and state.decisions[-1].chosen_by == "fallback":
        items.append(_Item("fallback", state.decisions[-1].note))
    recent = (each for each in state.notices if 0 <= state.clock.wall - each.wall < _SHOWN_SECONDS)
    items += {each.kind: _Item(each.kind, each.text) for each in recent if each.kind in ("clock", "new_jobs")}.values()
    return [item._asdict() for item in items]


def _of_machines(core: CoordinatorCore) -> Iterator[_Item]:
    state, choice = core.state, "settle it as done, or to run again"
    for machine, station in state.stations.items():
        run, link = station.run, core.agents.links[machine]
        if run and run.doubt:
            yield _Item("in_doubt", f"{named(run, station)} is in doubt: {run.doubt}; {choice}", machine, run.id)
        elif run and (station.absence or link.gone):
            text = f"{named(run, station)} is held by a machine that may still be working on it"
            yield _Item("held", f"{text}; wait for it, or {choice}", machine, run.id)
        elif run and run.manned and run.started_at is not None and station.fault and not station.fault.by_operator:
            text = f"{named(run, station)} waits for the machine's fault to be cleared"
            yield _Item("stopped", f"{text}; report a failure if its rest is to be planned anew", machine)
        elif station.agent is None and station.absence and (keys := _only_on(state, machine)):
            text = f"job {shown(keys[0][0])}, operation {shown(keys[0][1])} waits for {shown(machine)}"
            advice = "start one, or use `order done` once the work is done"
            yield _Item("no_agent", f"{text}, which has never had an agent; {advice}", machine)
        for kind in link.conflicts:
            yield _Item(kind, conflict_text(kind, machine), machine)


def _of_operators(state: State) -> Iterator[_Item]:
    for job, pieces in state.pieces.items():
        if pieces.undecided:
            text = f"job {shown(job)} has {counted(pieces.undecided, 'scrapped piece')}"
            yield _Item("scrap", f"{text}; make them again, go on with fewer, or use spare material", job=job)
    recent = (each for each in state.notices if 0 <= state.clock.wall - each.wall < _REFUSAL_SECONDS)
    for notice in {each.machine: each for each in recent if each.kind in ("taken", "not_taken")}.values():
        if notice.kind == "not_taken":
            yield _Item(notice.kind, notice.text, notice.machine)


def _only_on(state: State, machine: str) -> list[tuple[str, str]]:
    """Its planned work for which no machine has an agent."""
    options = ((key, state.operation_of(state.plan[key]).options) for key in state.pending[machine])
    return [key for key, own in options if not any(state.stations[option.machine].agent for option in own)]


def _of_restore(state: State) -> Iterator[_Item]:
    if state.restore is None or state.restore.is_all_decided:
        return
    busy = (proof.slot.machine for proof in state.restore.proofs if proof.outcome is None)
    keys, unknown = undecided_operations(state), sorted({*state.restore.unheard, *state.restore.blind, *busy})
    if keys or unknown:
        text = "this state is an old copy" + f", and does not know what has run on {listed(unknown)}" * bool(unknown)
        names = listed([f"{job} {operation}" for job, operation in keys], 5)
        text += f"; {counted(len(keys), 'operation')} may have run: {names}" * bool(keys)
        yield _Item("restored", f"{text}. Use `order done` for work that has run, and then `resume --nothing-else-ran`")


def _of_clock(state: State) -> Iterator[_Item]:
    clock, shop, start = state.clock, state.first_shop, state.first_shop.date_at(0)
    if start is None:
        return
    if not clock.running and not clock.may_start:
        yield _Item("waiting", f"no work is released before the shop's start, {start:%Y-%m-%d %H:%M}")
    lead = start.timestamp() + clock.now * shop._unit - clock.wall
    if clock.running and clock.seconds_per_unit == shop._unit and abs(lead) > _CLOCK_SLACK_SECONDS:
        causes = "it has run faster on this state, or the computer's clock is wrong, and its time never goes back"
        cause = causes if clock.follows_wall else "with --time-scale it counts from when it was started; leave that out"
        way = f"{timedelta(minutes=round(abs(lead) / 60))} {'ahead of' if lead > 0 else 'behind'}"
        yield _Item(
            "off_clock", f"the shop's time is {way} the wall clock, so its shifts are not the real ones: {cause}"
        )
