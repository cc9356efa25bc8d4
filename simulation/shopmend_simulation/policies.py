"""Playing every policy through the same runs of a scenario."""

import base64
import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from statistics import fmean
from typing import Any, Literal, get_args

import shopmend
from shopmend import QTable, Schedule, Shop
from shopmend._files import schedule_from_dict, schedule_to_dict
from shopmend._model import require_whole
from shopmend._rules import flow_share, job_ends, lateness
from shopmend_simulation.coordinated import CoordinatedRun, Coordination, Effort, first_plan
from shopmend_simulation.dispatching_rule import RULE_SCALES, dispatched
from shopmend_simulation.scenario import Scenario
from shopmend_simulation.workers import run_tasks

Policy = Literal["table", "best", "tr", "pr", "rsr", "rule"]
POLICIES: tuple[Policy, ...] = get_args(Policy)
MAX_RUNS = 10_000


@dataclass(frozen=True)
class RunResult:
    """`executed` is kept only for the first run."""

    figures: dict[str, float]
    late_jobs: list[str]
    executed: Schedule | None = None


def play_policies(
    scenarios: Sequence[Scenario],
    coordination: Coordination,
    policies: Sequence[Policy],
    *,
    plan: Schedule | None = None,
    threads: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> dict[Policy, list[RunResult]]:
    """The result of each scenario, which differ only in their seeds and scripted failures.

    The rule plays in all of its variants, and the one that does best over these very runs stands for it.
    """
    require_whole(len(scenarios), "the number of runs", MAX_RUNS, least=1)
    if plan is None and set(policies) != {"rule"}:
        plan = first_plan(scenarios[0], coordination)
    variants = {policy: range(len(RULE_SCALES) if policy == "rule" else 1) for policy in policies}
    runs, results = range(len(scenarios)), {}
    tasks = [(policy, variant, run) for policy in policies for variant in variants[policy] for run in runs]
    with closing(run_tasks(_play, _described(scenarios, coordination, plan), tasks, threads, cluster)) as finished:
        for task, text in finished:
            fields = json.loads(text)
            results[task] = RunResult(
                **fields | {"executed": fields["executed"] and schedule_from_dict(fields["executed"])}
            )
            if progress:
                progress(len(results), len(tasks))
    return {
        policy: min(
            ([results[policy, variant, run] for run in runs] for variant in variants[policy]),
            key=lambda own: fmean(result.figures["objective"] for result in own),
        )
        for policy in policies
    }


def _described(scenarios: Sequence[Scenario], coordination: Coordination, plan: Schedule | None) -> str:
    table = coordination.table and base64.b64encode(coordination.table.to_bytes()).decode()
    return json.dumps(
        {
            "scenario": scenarios[0].plain(),
            "runs": [scenario.plain_draws() for scenario in scenarios],
            "coordination": vars(coordination) | {"table": table},
            "plan": plan and schedule_to_dict(plan),
        }
    )


@lru_cache(maxsize=1)
def _from_description(described: str) -> tuple[list[Scenario], Coordination, Schedule | None]:
    fields = json.loads(described)
    scenario, table = Scenario.from_plain(fields["scenario"]), fields["coordination"]["table"]
    return (
        [scenario.with_draws(draws) for draws in fields["runs"]],
        Coordination(**fields["coordination"] | {"table": table and QTable.from_bytes(base64.b64decode(table))}),
        fields["plan"] and schedule_from_dict(fields["plan"]),
    )


def _play(described: str, policy: Policy, variant: int, run: int) -> str:
    scenarios, given, plan = _from_description(described)
    scenario = scenarios[run]
    if policy == "rule":
        executed, effort = replace(dispatched(scenario, RULE_SCALES[variant]), executed=True), Effort()
    else:
        played = CoordinatedRun(
            scenario, given if policy == "table" else replace(given, strategy=policy, table=None), plan
        )
        executed, effort = played.play(), played.effort
    figures, late_jobs = _figures(scenario.shop, executed, effort, given)
    kept = schedule_to_dict(executed) if run == 0 else None
    return json.dumps({"figures": figures, "late_jobs": late_jobs, "executed": kept})


def _figures(shop: Shop, executed: Schedule, effort: Effort, given: Coordination) -> tuple[dict[str, Any], list[str]]:
    found, ends = shopmend.measure(shop, executed), job_ends(shop, executed.operations)
    late_jobs = [job.id for job in shop.jobs if lateness(job, ends[job.id])]
    objective = shopmend.objective(shop, executed, given.weight, flow=flow_share(shop, given.flow))
    disturbance = effort.disturbance / len(executed.operations)
    figures = asdict(effort) | {
        "lateness": found.tardiness,
        "on_time": 1 - len(late_jobs) / max(1, sum(job.due is not None for job in shop.jobs)),
        "flow_time": fmean(ends[job.id] - job.release for job in shop.jobs),
        "makespan": found.makespan,
        "energy": found.energy,
        "failures": len(executed.downtimes),
        "disturbance": disturbance,
        "objective": objective,
        "total_cost": objective + given.stability * disturbance,
    }
    return figures | ({} if found.cost is None else {"cost": found.cost}), late_jobs
