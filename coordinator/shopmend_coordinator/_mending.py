"""One repair, from a frozen situation to a checked plan. It runs beside the event loop."""

import copy
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from shopmend._check import faults
from shopmend._figures import Figures, measure
from shopmend._repair import lay_out, mend
from shopmend._schedule import Failure, Schedule, Slot, Strategy, filled_in
from shopmend._table import Decision as Choice
from shopmend._table import QTable
from shopmend_coordinator._book import GENTLE_CAUSES
from shopmend_coordinator._records import Cause, Decision, Move
from shopmend_coordinator._settings import CoordinatorSettings
from shopmend_coordinator._situation import Situation, in_running_order

_MOVES_KEPT = 5000
_NEW_AIMS = frozenset({"added", "rushed", "cancelled", "weight", "calendar"})
_SETBACKS = frozenset({"failure", "absent", "still_down", "late"})

_log = logging.getLogger("shopmend.coordinator")


@dataclass(frozen=True)
class Task:
    """`hurry`: repairs keep being outdated, so this one must be quick."""

    situation: Situation
    causes: tuple[Cause, ...]
    table: QTable | None
    weight: float
    seed: int
    hurry: bool = False


class Outcome(NamedTuple):
    plan: tuple[Slot, ...]
    decision: Decision
    task: Task
    before: Schedule
    after: Schedule


Wanted = Strategy | Literal["best"]
Search = Callable[[Task, Schedule, Wanted], Schedule]


def compiled_search(settings: CoordinatorSettings, iterations: int | None = None) -> Search:
    """With `iterations` in place of the time limit, its results repeat."""

    def search(task: Task, wishes: Schedule, strategy: Wanted) -> Schedule:
        return mend(
            task.situation.shop,
            wishes,
            now=task.situation.now,
            fixed=task.situation.fixed.keys(),
            strategy=strategy,
            weight=task.weight,
            stability=settings.stability,
            time_limit=None if iterations else settings.repair_seconds,
            iterations=iterations,
            seed=task.seed,
            threads=settings.threads,
        )

    return search


def solve(task: Task, search: Search, stability: float) -> Outcome:
    """Does only what the machines are waiting for. The rest is left to `explain`."""
    began, situation = time.perf_counter(), task.situation
    failure = next((cause for cause in reversed(task.causes) if cause.kind == "failure"), None)
    undisturbed = _undisturbed(situation, task.causes)
    before = undisturbed.schedule(undisturbed.projected())
    choice, lookup_seconds, note = Choice(None, {}, {}, 0), 0.0, ""
    chosen_by: Literal["table", "best", "fixed", "fallback"]
    try:
        if failure and task.table:
            lay_out(situation.shop, before)
            met, asked = _as_failure(failure, situation), time.perf_counter()
            choice = task.table.choose(situation.shop, before, met, weight=task.weight, stability=stability)
            lookup_seconds = time.perf_counter() - asked
        wanted, chosen_by = _strategy(task, choice)
        after = search(task, _wishes(situation, before), wanted)
        _verify(situation, after)
    except Exception as error:  # whatever went wrong, the shop needs a plan
        _log.debug("the search failed", exc_info=True)
        chosen_by = "fallback"
        note = f"the search failed, so the plan was shifted right: {str(error) or type(error).__name__}"
        after = situation.measured(situation.projected())[0]
    plan = in_running_order(situation.shop, after.operations)
    stated = Figures(after.makespan, after.energy, 0.0)
    decision = Decision(
        at=situation.now,
        causes=task.causes,
        strategy=after.strategy or "rsr",
        chosen_by=chosen_by,
        table=task.table.id if failure and task.table else None,
        state=dict(choice.state),
        values={str(action): value for action, value in choice.values.items()},
        lookup_seconds=lookup_seconds,
        repair_seconds=time.perf_counter() - began - lookup_seconds,
        before=stated,
        after=stated,
        right_shift=stated,
        moved=0,
        disturbance=0.0,
        note=note,
    )
    return Outcome(plan, decision, task, before, after)


def explain(outcome: Outcome) -> Decision:
    """The decision with its figures and moves."""
    situation = outcome.task.situation
    moves = _moves(outcome.task, outcome.before, outcome.after)
    changed = sum(0.5 if was.machine == now.machine else 1 for was, now in moves if was)
    return replace(
        outcome.decision,
        before=measure(situation.shop, outcome.before),
        after=measure(situation.shop, outcome.after),
        right_shift=situation.measured(situation.projected())[1],
        moved=len(moves),
        disturbance=changed / len(outcome.plan),
        moves=tuple(moves[:_MOVES_KEPT]),
    )


def _undisturbed(situation: Situation, causes: Sequence[Cause]) -> Situation:
    """As it would be had the setbacks not come.

    That is what a table is trained to look at, and how a partial repair tells which operations they affect.
    """
    now, known = situation.now, situation.shop._operations
    set_back = {cause.machine for cause in causes if cause.kind in _SETBACKS}
    serviced = {cause.machine for cause in causes if cause.kind == "maintenance"}
    fixed = dict(situation.fixed)
    for slot in [slot for slot in fixed.values() if slot[4] > now and slot[2] in set_back]:
        fixed[slot[:2]] = slot._replace(end=now)
    spoiled = {cause.slot[:2]: cause.slot for cause in causes if cause.slot}
    spoiled = {key: slot for key, slot in spoiled.items() if key in known and key not in fixed}
    starts = {slot[:4] for slot in spoiled.values()}
    return replace(
        situation,
        fixed=fixed | spoiled,
        interrupted=tuple(run for run in situation.interrupted if run[:4] not in starts),
        downtimes=tuple(
            down
            for down in situation.downtimes
            if down.machine not in serviced and not (down.machine in set_back and down.start <= now)
        ),
    )


def _wishes(situation: Situation, before: Schedule) -> Schedule:
    """The past as it is, and the rest as it was expected."""
    slots = (*situation.fixed.values(), *before.operations[len(situation.fixed) :])
    if slots != before.operations:
        return situation.schedule(slots)
    # A copy keeps the arrays that were made for the lookup.
    return filled_in(copy.copy(before), downtimes=situation.downtimes, interrupted=situation.interrupted)


def _as_failure(cause: Cause, situation: Situation) -> Failure:
    assert cause.machine and cause.duration
    return Failure(cause.machine, situation.now, min(10**9, max(1, cause.at + cause.duration - situation.now)))


def _strategy(task: Task, choice: Choice) -> tuple[Wanted, Literal["table", "best", "fixed"]]:
    if any(cause.kind in _NEW_AIMS for cause in task.causes):
        return "tr", "fixed"
    if task.hurry:
        return "pr", "fixed"
    # A table knows one failure at a time.
    if choice.strategy and len({cause.machine for cause in task.causes if cause.kind not in GENTLE_CAUSES}) == 1:
        return choice.strategy, "table"
    return "best", "best"


def _verify(situation: Situation, after: Schedule) -> None:
    found = faults(situation.shop, after, fixed=situation.fixed.keys())
    past = set(situation.fixed.values())
    if not past.issubset(after.operations):
        found.append("it moved work that had started")
    if not past.issuperset([slot for slot in after.operations if slot[3] < situation.now]):
        found.append("it moved work into the past")
    if set(after.downtimes) != set(situation.downtimes):
        found.append("it changed the downtimes")
    if found:
        raise ValueError(found[0])


def _moves(task: Task, before: Schedule, after: Schedule) -> list[Move]:
    old = {slot[:2]: slot for slot in before.operations}
    if len(task.situation.plan) < len(old):
        old = {key: old[key] for key in task.situation.plan}
    old.update(task.situation.fixed)
    moves = [Move(was, slot) for slot in after.operations if (was := old.get(slot[:2])) != slot]
    return sorted(moves, key=lambda move: move.after.start)
