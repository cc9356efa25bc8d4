"""One repair, from a frozen situation to a checked plan. It runs beside the event loop."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from shopmend import Decision, Downtime, Figures, PowerLimit, QTable, Schedule, Shop, Slot, measure
from shopmend._check import check_running
from shopmend._model import OperationKey, Strategy
from shopmend._policy import Incident
from shopmend._rules import (
    Situation,
    in_running_order,
    operation_keys,
    planned_waits,
    share_disturbed,
    with_figures,
    with_maintenance,
)
from shopmend._solver import lay_out, repair_running
from shopmend_coordinator.core.incidents import incident_of
from shopmend_coordinator.core.records import Cause, Move, RepairDecision
from shopmend_coordinator.settings import CoordinatorSettings

_MOVES_KEPT = 5000
_NEW_OBJECTIVES = frozenset(
    {"rushed", "cancelled", "weight", "calendar", "prices", "held", "edited", "pinned", "synced", "restored"}
)
_WITHIN_FREEZE = frozenset(
    {
        "added",
        "rushed",
        "cancelled",
        "weight",
        "prices",
        "held",
        "edited",
        "synced",
        "improved",
        "ended",
        "early",
        "ahead",
        "late",
        "starved",
        "recovered",
        "returned",
        "resource_back",
    }
)
_DELAYS = frozenset({"failure", "absent", "still_down", "late", "resource_absent"})

_log = logging.getLogger("shopmend.coordinator")


@dataclass(frozen=True)
class RepairTask:
    """`hurry`: repairs keep being outdated, so this one must be quick. A task with `seconds` is a background search.

    `promised` is the shop with the jobs' own dates, if a rush has given the search others. Machines may have
    been switched off for their `off_spells`, and get no work in them.
    """

    situation: Situation
    causes: tuple[Cause, ...]
    table: QTable | None
    weight: float
    seed: int
    hurry: bool = False
    flow: float | None = None
    freeze: int = 0
    promised: Shop | None = None
    off_spells: tuple[Downtime, ...] = ()
    seconds: float | None = None
    interrupt: Callable[[], None] | None = None
    repairs_since_search: int = 0

    @property
    def incident(self) -> Incident | None:
        return incident_of(self.causes, self.situation, self.repairs_since_search)


class OutdatedError(Exception):
    """Ends a search whose result is no longer wanted."""


class RepairOutcome(NamedTuple):
    plan: tuple[Slot, ...]
    decision: RepairDecision
    task: RepairTask
    before: Schedule
    after: Schedule
    waiting: frozenset[OperationKey]


Wanted = Strategy | Literal["best"]
Search = Callable[[RepairTask, Schedule, Wanted], Schedule]


def compiled_search(settings: CoordinatorSettings, iterations: int | None = None) -> Search:
    """With `iterations` in place of the time limit, its results repeat."""

    def search(task: RepairTask, old_slots: Schedule, strategy: Wanted) -> Schedule:
        return repair_running(
            task.situation,
            old_slots,
            strategy=strategy,
            weight=task.weight,
            flow=task.flow,
            stability=settings.stability,
            buffer=settings.buffer,
            time_limit=None if iterations else task.seconds or settings.repair_seconds,
            iterations=iterations,
            seed=task.seed,
            threads=1 if task.seconds else settings.threads,
            interrupt=task.interrupt,
        )

    return search


def solve(task: RepairTask, search: Search, stability: float, *, is_checked: bool = True) -> RepairOutcome:
    """Does only what the machines are waiting for. The rest is left to `explain`."""
    began, situation = time.perf_counter(), task.situation
    before = _undisturbed(situation, task.causes).projected()
    choice, lookup_seconds, note = Decision(None, {}, {}, 0), 0.0, ""
    chosen_by: Literal["table", "best", "fixed", "fallback"]
    try:
        lay_out(situation.shop, before)
        if task.table and (incident := task.incident):
            asked = time.perf_counter()
            choice = task.table._choose(situation.shop, before, incident, task.weight, stability)
            lookup_seconds = time.perf_counter() - asked
        wanted, chosen_by = _strategy(task, choice)
        searched = _with_off_spells(_with_freeze(task))
        after = search(searched, before, wanted)
        if task.interrupt:
            task.interrupt()
        if is_checked:
            _verify(searched.situation, after)
        after = replace(after, downtimes=situation.downtimes) if task.off_spells else after
    except OutdatedError:
        raise
    except Exception as error:  # whatever went wrong, the shop needs a plan
        _log.debug("the search failed", exc_info=True)
        chosen_by = "fallback"
        note = f"the search failed, so the plan was shifted right: {str(error) or type(error).__name__}"
        # Only the search can tell whether a wait still has its reason.
        after, _ = with_figures(situation.shop, replace(situation, waiting=frozenset()).projected())
    plan = in_running_order(situation.shop, after.operations)
    waiting, stated = planned_waits(situation, plan), Figures(after.makespan, after.energy, 0.0, after.cost)
    was_asked = choice.state or any(cause.kind == "failure" for cause in task.causes)
    decision = RepairDecision(
        at=situation.now,
        causes=task.causes,
        strategy=after.strategy or "rsr",
        chosen_by=chosen_by,
        table=task.table.id if task.table and was_asked else None,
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
    return RepairOutcome(plan, decision, task, before, after, waiting)


def explain(outcome: RepairOutcome) -> RepairDecision:
    """The decision with its figures and moves."""
    situation = outcome.task.situation
    old = {slot.key: slot for slot in outcome.before.operations if slot.key in situation.plan} | dict(situation.fixed)
    moves = [Move(was, slot) for slot in outcome.after.operations if (was := old.get(slot.key)) != slot]
    moves.sort(key=lambda move: move.after.start)

    def figures(schedule: Schedule) -> Figures:
        found, promised = measure(situation.shop, schedule), outcome.task.promised
        return replace(found, tardiness=measure(promised, schedule).tardiness) if promised else found

    return replace(
        outcome.decision,
        before=figures(outcome.before),
        after=figures(outcome.after),
        right_shift=figures(situation.projected()),
        moved=len(moves),
        disturbance=share_disturbed(list(old.values()), outcome.after.operations),
        moves=tuple(moves[:_MOVES_KEPT]),
    )


def _with_freeze(task: RepairTask) -> RepairTask:
    """What is to start soon counts as started, unless a cause leaves no choice."""
    situation = task.situation
    if not task.freeze or any(cause.kind not in _WITHIN_FREEZE for cause in task.causes):
        return task
    soon = (slot for slot in situation.projected().operations if slot.start < situation.now + task.freeze)
    frozen = {slot.key: slot for slot in soon if slot.key in situation.plan}
    return replace(task, situation=replace(situation, fixed={**situation.fixed, **frozen}))


def _with_off_spells(task: RepairTask) -> RepairTask:
    downtimes = (*task.situation.downtimes, *task.off_spells)
    return replace(task, situation=replace(task.situation, downtimes=downtimes)) if task.off_spells else task


def _undisturbed(situation: Situation, causes: Sequence[Cause]) -> Situation:
    """As it would be had the delays not come.

    That is what a table is trained to look at, and how a partial repair tells which operations they affect.
    """

    def can_be(slot: Slot) -> bool:
        """Its operation may have been pinned to another machine since."""
        return any(option.machine == slot.machine for option in situation.shop._operations[slot.key].options)

    now, known = situation.now, operation_keys(situation.shop)
    delayed = {cause.machine for cause in causes if cause.kind in _DELAYS}
    serviced = {cause.machine for cause in causes if cause.kind == "maintenance"}
    fixed = dict(situation.fixed)
    for slot in [slot for slot in fixed.values() if slot.end > now and slot.machine in delayed]:
        fixed[slot.key] = slot._replace(end=now)
    spoiled = {cause.slot.key: cause.slot for cause in causes if cause.slot}
    spoiled = {key: slot for key, slot in spoiled.items() if key in known and key not in fixed and can_be(slot)}
    starts = {(slot.key, slot.machine, slot.start) for slot in spoiled.values()}
    shop = situation.shop
    if serviced and situation.given_shop:
        shop = with_maintenance(
            situation.given_shop, (each for each in situation.maintenance if each.machine not in serviced)
        )
    if limited := {
        (cause.at, cause.at + cause.duration) for cause in causes if cause.kind == "power_limit" and cause.duration
    }:
        older = (
            each
            for each in shop.power_limits
            if not (isinstance(each, PowerLimit) and (each.start, each.end) in limited)
        )
        shop = replace(shop, power_limits=tuple(older))
    return replace(
        situation,
        shop=shop,
        fixed=fixed | spoiled,
        interrupted=tuple(run for run in situation.interrupted if (run.key, run.machine, run.start) not in starts),
        downtimes=tuple(down for down in situation.downtimes if down.machine not in delayed or down.end <= now),
        absences=tuple(each for each in situation.absences if each.resource not in delayed or each.end <= now),
    )


def _strategy(task: RepairTask, choice: Decision) -> tuple[Wanted, Literal["table", "best", "fixed"]]:
    kinds = {cause.kind for cause in task.causes}
    if kinds & _NEW_OBJECTIVES or ("added" in kinds and task.promised):  # a new job may be a rush
        return "tr", "fixed"
    if task.hurry:
        return "pr", "fixed"
    return (choice.strategy, "table") if choice.strategy else ("best", "best")


def _verify(situation: Situation, after: Schedule) -> None:
    found = check_running(situation.shop, after, situation.fixed.keys())
    past = set(situation.fixed.values())
    if not past.issubset(after.operations):
        found.append("it moved work that had started")
    if not past.issuperset([slot for slot in after.operations if slot.start < situation.now]):
        found.append("it moved work into the past")
    if set(after.downtimes) != set(situation.downtimes):
        found.append("it changed the downtimes")
    if found:
        raise ValueError(found[0])
