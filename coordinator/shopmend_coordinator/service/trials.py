"""Tries a command on a copy of the state, and tells what it would do to the jobs' ends."""

from shopmend import Job
from shopmend._files import format_span, format_time
from shopmend._model import shown
from shopmend._rules import job_ends, lateness
from shopmend_coordinator.core.commands import Verified
from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.repair_task import Search, solve
from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings

_MOST_LISTED = 50

Outlook = dict[str, tuple[Job, int]]  # each open job with its end


def try_command(
    state: State, command: Verified, settings: CoordinatorSettings, search: Search
) -> tuple[str, dict[str, object]]:
    """`state` is a fork. Gives the answer for people, and for programs."""
    core, before = CoordinatorCore(state, settings, "trial"), _outlook(state)
    for station in state.stations.values():  # the real command would have them recalled
        station.run = None if station.run and station.run.is_open_offer else station.run
    text = core.commands.execute(command)
    if state.header.causes and state.open_jobs:
        outcome = solve(core.repairs.task(state.header.causes), search, settings.stability)
        state.put_plan(outcome.plan, outcome.waiting)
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
    return "\n".join(lines), {"ready": new, "later": later, "late_jobs": {"now": counts[0], "then": counts[1]}}


def _outlook(state: State) -> Outlook:
    if (situation := state.situation()) is None or state.shop is None:
        return {}
    ends = job_ends(state.shop, situation.projected().operations)
    return {job.id: (job, ends[job.id]) for job in state.shop.jobs if job.id in state.open_jobs}
