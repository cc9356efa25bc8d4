"""A peer of the table: fitted Q-learning over whole months, which also counts what a repair leaves to the next ones.

A repair's cost is taken from the plan that the last one left, so the drift of a plan between two repairs counts too.
"""

import json
from itertools import pairwise

import numpy as np

from shopmend import QTable, Schedule, Shop
from shopmend._files import shop_from_dict, shop_to_dict
from shopmend._policy import ACTIONS, BOOK_ENCODING, INCIDENT_KINDS
from shopmend._rules import job_ends, lateness, scales
from shopmend_coordinator.core.repair_task import RepairTask, Wanted
from shopmend_simulation.coordinated import DEFAULT_ITERATIONS, CoordinatedRun, Coordination
from shopmend_simulation.scenario import Scenario
from shopmend_simulation.workers import run_tasks
from shopmend_training._checkpoint import episodes_from_plain
from shopmend_training._episodes import Episode
from shopmend_training._learning import learn
from shopmend_training._months import Months, Recorder

_WEIGHT, _STABILITY = 0.5, 0.2
_MONTHS = 8
_NEIGHBOURS = 30
_SWEEPS = 30


def _month(described: str, number: int) -> str:
    """Each episode, with the lateness that came since the last repair, and whether it went on with a search."""
    shop, episodes, steps, planned = shop_from_dict(json.loads(described)), list[Episode](), [], dict[str, float]()
    run = CoordinatedRun(Scenario.usual(shop, seed=f"Q-learning {number}"), Coordination())
    recorder = Recorder(Months(shop, _WEIGHT, _STABILITY, DEFAULT_ITERATIONS, ""), run, episodes, str(number), 1.0)

    def late(task: RepairTask, schedule: Schedule) -> dict[str, float]:
        ends = job_ends(task.situation.shop, schedule.operations)
        return {job.id: job.priority * lateness(job, ends[job.id]) for job in task.situation.shop.jobs}

    def repair(task: RepairTask, before: Schedule, wanted: Wanted) -> Schedule:
        drift = sum(own - planned.get(job, 0) for job, own in late(task, before).items())
        after = recorder(task, before, wanted)
        planned.update(late(task, after))
        if len(episodes) > len(steps):
            steps.append((drift / scales(task.situation.shop).time, recorder.repairs_since_search == 0))
        return after

    run.repair = repair
    run.play()
    return json.dumps([episodes, steps])


def learn_with_discount(shop: Shop, discount: float, threads: int | None) -> QTable:
    """What follows a search, and what follows none, is the mean over the most similar states in which that was done."""
    tasks, episodes, steps, following = [(number,) for number in range(_MONTHS)], [], [], []
    for _, text in sorted(run_tasks(_month, json.dumps(shop_to_dict(shop)), tasks, threads, None)):
        own, own_steps = json.loads(text)
        following += [later for _, later in pairwise(range(len(episodes), len(episodes) + len(own)))] + [-1]
        episodes, steps = episodes + episodes_from_plain(own), steps + own_steps
    drift, searched = (np.array(column) for column in zip(*steps, strict=True))
    states = np.array([episode.states[BOOK_ENCODING] for episode in episodes])
    ranks = np.column_stack([np.sort(column).searchsorted(column) for column in states.T]) / len(states)
    distance = np.square(ranks[:, None] - ranks[None]).sum(axis=2)
    near = [np.where(searched == each, distance, np.inf).argsort(axis=1)[:, :_NEIGHBOURS] for each in (False, True)]
    cost = np.array(
        [[episode.outcomes[action].cost(_WEIGHT, _STABILITY) for action in ACTIONS] for episode in episodes]
    )
    later = np.zeros_like(cost)
    for _ in range(_SWEEPS):
        value = np.append(drift + (cost + later).min(axis=1), 0.0)[following]
        later = discount * np.column_stack([value[near[action == "tr"]].mean(axis=1) for action in ACTIONS])
    farsighted = [
        episode._replace(
            outcomes={
                action: episode.outcomes[action]._replace(tardiness=episode.outcomes[action].tardiness + more)
                for action, more in zip(ACTIONS, row.tolist(), strict=True)
            }
        )
        for episode, row in zip(episodes, later, strict=True)
    ]
    table = learn(shop, farsighted, _WEIGHT, _STABILITY, BOOK_ENCODING)
    return QTable(
        table.machines, BOOK_ENCODING, _WEIGHT, _STABILITY, table._nodes, table._tilings, _incidents=INCIDENT_KINDS
    )
