"""What the runs of each policy come to: means with their confidence intervals, and each order's chance."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from shopmend_simulation.policies import Policy, RunResult
from shopmend_simulation.scenario import Scenario

Results = Mapping[Policy, Sequence[RunResult]]

POLICY_NAMES: Mapping[str, str] = {
    "table": "the table",
    "best": "best of three",
    "tr": "always TR",
    "pr": "always PR",
    "rsr": "always RSR",
    "rule": "dispatch list",
}
_STUDENT = 12.706, 4.303, 3.182, 2.776  # for 95%, from 1 degree of freedom


class Estimate(NamedTuple):
    """The 95% confidence interval is `mean` plus or minus `margin`, which is None for a single run."""

    mean: float
    margin: float | None


def estimate(values: Sequence[float]) -> Estimate:
    if (freedom := len(values) - 1) == 0:
        return Estimate(values[0], None)
    student = _STUDENT[freedom - 1] if freedom <= len(_STUDENT) else 1.96 + 2.372 / freedom + 3.4 / freedom**2
    return Estimate(fmean(values), student * stdev(values) / math.sqrt(len(values)))


def figure_of(results: Sequence[RunResult], name: str) -> Estimate:
    return estimate([result.figures[name] for result in results])


def ratio_of(ours: Sequence[RunResult], theirs: Sequence[RunResult], name: str) -> Estimate | None:
    """Of the two means. Both met the same failures, so the margin is that of their differences, run by run."""
    if not (base := figure_of(theirs, name).mean):
        return None
    ratio = figure_of(ours, name).mean / base
    pairs = zip(ours, theirs, strict=True)
    return Estimate(
        ratio, estimate([(own.figures[name] - ratio * other.figures[name]) / base for own, other in pairs]).margin
    )


def chances_on_time(scenario: Scenario, results: Sequence[RunResult]) -> dict[str, float]:
    """Of the jobs that have a due date."""
    late = Counter(job for result in results for job in result.late_jobs)
    return {job.id: 1 - late[job.id] / len(results) for job in scenario.shop.jobs if job.due is not None}


def report_document(scenario: Scenario, results: Results) -> dict[str, Any]:
    chances = {policy: chances_on_time(scenario, own) for policy, own in results.items()}
    failures = (
        {"history": len(scenario.history)} if scenario.history else {"mtbf": scenario.mtbf, "mttr": scenario.mttr}
    )
    return {
        "format": "shopmend.simulation/1",
        "time_unit": scenario.shop.time_unit,
        "runs": len(next(iter(results.values()))),
        **failures,
        "variation": scenario.variation,
        "policies": {
            policy: {
                name: figure_of(own, name)._asdict() | {"runs": [result.figures[name] for result in own]}
                for name in own[0].figures
            }
            for policy, own in results.items()
        },
        "orders": [
            {"job": job.id, "due": job.due, "on_time": {policy: own[job.id] for policy, own in chances.items()}}
            for job in scenario.shop.jobs
            if job.due is not None
        ],
    }
