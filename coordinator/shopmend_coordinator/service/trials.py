"""Tries a command on a copy of the state, and tells what it would do to the jobs' ends."""

from typing import NamedTuple

from shopmend import Job
from shopmend._files import format_span, format_time
from shopmend._model import shown
from shopmend._rules import job_ends, lateness
from shopmend_coordinator.core.commands import Verified
from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.repair_task import Search, solve
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_coordinator.views.status import Snapshot, take_snapshot

_MOST_LISTED = 50

Outlook = dict[str, tuple[Job, int]]  # each open job with its end


class TrialResult(NamedTuple):
    """`done` is what the command itself would answer. `text` tells people all, and `figures` tells programs."""

    done: str
    text: str
    figures: dict[str, object]
    snapshot: Snapshot


def try_command(state: State, command: Verified, settings: CoordinatorSettings, search: Search) -> TrialResult:
    """`state` is a fork."""
    core, before = CoordinatorCore(state, settings, "trial"), _outlook(state)
    for station in state.stations.values():  # the real command would have them recalled
        station.run = None if station.run and station.run.is_open_offer else station.run
    text = core.commands.execute(command)
    _repair(core, search)
    after, shop = _outlook(state), state.first_shop
    late_before, late = ({name: lateness(*each) for name, each in own.items()} for own in (before, after))
    new = {name: end for name, (_, end) in after.items() if name not in before}
    later = {
        name: late[name] - late_before[name] for name in after if name in before and late[name] > late_before[name]
    }
    lines = [f"nothing is changed. If it were: {text}"]
    for name, end in list(new.items())[:_MOST_LISTED]:
        lines.append(
            f"Job {shown(name)} would be ready at {format_time(shop, end)}"
            + f", {format_span(shop, late[name])} late" * bool(late[name])
        )
    for name in sorted(later, key=lambda name: (late_before[name] > 0, -later[name]))[:_MOST_LISTED]:
        how = "later still" if late_before[name] else "late"
        lines.append(f"Job {shown(name)} would be {format_span(shop, later[name])} {how}")
    counts = [sum(map(bool, own.values())) for own in (late_before, late)]
    lines.append(f"Late jobs: {counts[0]:,} now, and {counts[1]:,} then")
    figures: dict[str, object] = {"ready": new, "later": later, "late_jobs": {"now": counts[0], "then": counts[1]}}
    return TrialResult(text, "\n".join(lines), figures, take_snapshot(core, {}))


def try_no_change(state: State, settings: CoordinatorSettings, search: Search) -> Snapshot:
    """Any search may find a better plan. This tells how much of a trial's gain is owed to that alone."""
    state.request_repair("calendar")
    _repair(core := CoordinatorCore(state, settings, "trial"), search)
    return take_snapshot(core, {})


def _repair(core: CoordinatorCore, search: Search) -> None:
    if core.state.header.causes and core.state.open_jobs:
        outcome = solve(core.repairs.task(core.state.header.causes), search, core.settings.stability)
        core.state.put_plan(outcome.plan, outcome.waiting)


def _outlook(state: State) -> Outlook:
    if (situation := state.situation()) is None or state.shop is None:
        return {}
    ends = job_ends(state.shop, situation.projected().operations)
    return {job.id: (job, ends[job.id]) for job in state.shop.jobs if job.id in state.open_jobs}
