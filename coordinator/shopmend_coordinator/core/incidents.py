"""The causes of a repair as one incident, about which a Q-table can be asked."""

from collections.abc import Sequence

from shopmend import Downtime, Slot
from shopmend._model import MAX_DURATION
from shopmend._policy import Incident
from shopmend._rules import Situation
from shopmend_coordinator.core.records import Cause

_GAINS = frozenset({"early", "ended", "ahead", "recovered", "returned"})
_DELAYS = frozenset({"late", "still_down", "starved"})
_KNOWN = _GAINS | _DELAYS | {"failure", "spoiled", "recalled", "added", "power_limit"}


def incident_of(causes: Sequence[Cause], situation: Situation, repairs_since_search: int) -> Incident | None:
    """The gravest of the causes. None if several are grave, or if no table knows one of them."""
    failed = {cause.machine for cause in causes if cause.kind == "failure"}
    latest, now = {cause.kind: cause for cause in causes}, situation.now
    others = {cause.kind for cause in causes if cause.machine not in failed}
    if len(failed) + ("added" in others) + ("power_limit" in others) > 1 or not others <= _KNOWN:
        return None
    incident = Incident("gain", now, repairs_since_search=repairs_since_search)
    if cause := latest.get("failure"):
        return incident._replace(kind="failure", machine=cause.machine or "", duration=_left(cause, now))
    if cause := latest.get("power_limit"):
        at = max(now, cause.at)
        return incident._replace(kind="power limit", at=at, duration=_left(cause, at)) if cause.duration else None
    if "added" in latest:
        new = (job.id for job in situation.shop.jobs if (job.id, job.operations[-1].id) not in situation.plan)
        return incident._replace(kind="orders", new_jobs=tuple(new))
    if cause := latest.get("still_down") or latest.get("late") or latest.get("starved"):
        taken: tuple[Downtime | Slot, ...] = (*situation.downtimes, *situation.fixed.values())
        until = max((each.end for each in taken if each.machine == cause.machine), default=now)
        return incident._replace(kind="delay", machine=cause.machine or "", duration=max(0, until - now))
    return incident if others <= _GAINS else None


def _left(cause: Cause, now: int) -> int:
    return min(MAX_DURATION, max(1, cause.at + (cause.duration or 0) - now))
