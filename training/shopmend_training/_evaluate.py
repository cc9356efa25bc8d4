"""How well a table chooses on failures that it has not seen, beside each fixed strategy and the best of the three."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal, TypeVar

from shopmend import Decision, Failure, InputError, QTable, Schedule, Shop
from shopmend._model import Preset, Strategy, require_amount, require_whole
from shopmend._policy import ACTIONS, BOOK_ENCODING, ENCODINGS, INCIDENT_KINDS
from shopmend_simulation.coordinated import Coordination
from shopmend_simulation.policies import Policy, play_policies
from shopmend_simulation.report import figure_of
from shopmend_simulation.scenario import Scenario
from shopmend_training._episodes import Episode, cheapest, draw_failures
from shopmend_training._months import Months
from shopmend_training._train import new_months, new_simulation
from shopmend_training._workers import Progress, Source, simulate

Choice = Strategy | Literal["best"]

POLICIES: tuple[Policy, ...] = ("table", *ACTIONS, "best")
FAILURES_PER_RUN = 8
_TIE = 1e-9

AnySource = TypeVar("AnySource", bound=Source)


class WorseTableError(InputError):
    """A new table chooses worse than the active one."""


@dataclass(frozen=True, slots=True)
class Score:
    """Means over the failures. `regret` is in points, 100 times the cost beyond the best of the three repairs.

    The 95% confidence interval is `regret` plus or minus `margin`; it is None if all failures were in one run.
    """

    regret: float
    margin: float | None
    best_share: float
    repair_seconds: float
    operations_disturbed: float


@dataclass(frozen=True, slots=True)
class RunScore:
    """Means over whole runs: the figures of the last schedule, and the sum of all repairs' disturbance."""

    makespan: float
    energy: float
    tardiness: float
    disturbance: float


@dataclass(frozen=True, slots=True)
class Evaluation:
    """Each mapping has the keys "table", "pr", "tr", "rsr" and "best". `decisions` are those on the shop's own jobs."""

    table: str
    weight: float
    stability: float
    own_book: Mapping[str, Score]
    other_books: Mapping[str, Score]
    whole_runs: Mapping[str, RunScore]
    decisions: Sequence[Decision]


def evaluate(
    shop: Shop,
    table: QTable,
    plan: Schedule | None = None,
    *,
    weight: float | None = None,
    stability: float | None = None,
    episodes: int = 300,
    runs: int = 10,
    iterations: int | None = None,
    seed: int = 0,
    preset: Preset = "default",
    history: Iterable[Failure] = (),
    threads: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Scores a table on `episodes` failures, on as many in other order books, and on `runs` whole runs.

    No seed gives the failures of any training. The weights default to the table's; the rest is as for `train`.
    A table that was trained on simulated months is scored on the incidents of other such months.
    The preset "paper" draws and repairs failures as the paper does, in one order book: `other_books` is then empty.
    """
    table.require_fit(shop)
    require_whole(runs, "the number of runs", 10_000)
    weight, stability = _weights(table, weight, stability)
    unseen: Source
    if table.encoding == BOOK_ENCODING and preset != "paper":
        unseen = unseen_failures(new_months(shop, plan, weight, stability, iterations, seed, preset, history), seed)
    else:
        unseen = unseen_failures(new_simulation(shop, plan, weight, iterations, seed, preset, history, threads), seed)
    books = [unseen] if preset == "paper" else [unseen, replace(unseen, other_books=1)]
    total = len(books) * episodes + runs * len(POLICIES)

    def counted_from(first: int) -> Progress:
        return lambda done, _: progress and progress(first + done, total)

    found = [
        simulate(book, episodes, threads=threads, progress=counted_from(index * episodes))
        for index, book in enumerate(books)
    ]
    own, *others = (scores(table, each, weight, stability) for each in found)
    whole_runs = _whole_runs(unseen, table, stability, runs, threads, counted_from(len(books) * episodes))
    decisions = [_decision(table, episode, weight, stability) for episode in found[0]]
    return Evaluation(table.id, weight, stability, own, others[0] if others else {}, whole_runs, decisions)


def require_no_worse(
    shop: Shop,
    candidate: QTable,
    active: QTable,
    *,
    plan: Schedule | None = None,
    weight: float | None = None,
    stability: float | None = None,
    episodes: int = 200,
    iterations: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> tuple[float, float]:
    """Refuses a candidate that chooses worse than the active table on the same unseen failures, beyond chance.

    The weights default to the active table's. Gives both regrets, the candidate's first.
    """
    candidate.require_fit(shop)
    active.require_fit(shop)
    weight, stability = _weights(active, weight, stability)
    unseen: Source
    if BOOK_ENCODING in (candidate.encoding, active.encoding):
        unseen = new_months(shop, plan, weight, stability, iterations, seed)
    else:
        unseen = new_simulation(shop, plan, weight, iterations, seed)
    found = simulate(unseen_failures(unseen, seed), episodes, progress=progress)
    # Where only one of them decides, the other runs all three repairs, which is slower and has no regret.
    shared = [
        each for each in found if all(_decision(it, each, weight, stability).strategy for it in (candidate, active))
    ]
    found = shared if shared and isinstance(unseen, Months) else found
    new, old = (
        regrets(found, choices_of(table, found, weight, stability), weight, stability) for table in (candidate, active)
    )
    losses = [ours - theirs for ours, theirs in zip(new, old, strict=True)]
    if fmean(losses) > (_margin(found, losses) or 0) + _TIE:
        raise WorseTableError(
            f"table {candidate.id} chooses worse than the active table {active.id}: "
            f"its regret on {len(found)} unseen failures is {fmean(new):.2f} points, against {fmean(old):.2f}"
        )
    return fmean(new), fmean(old)


def unseen_failures(simulation: AnySource, seed: int) -> AnySource:
    return replace(simulation, stream=f"evaluation {seed}", other_books=0)


def _weights(table: QTable, weight: float | None, stability: float | None) -> tuple[float, float]:
    stability = table.stability if stability is None else stability
    require_amount(stability, "the stability", 1e6)
    return table.weight if weight is None else weight, stability


def _decision(table: QTable, episode: Episode, weight: float, stability: float) -> Decision:
    book_state = episode.states.get(BOOK_ENCODING)
    if book_state and INCIDENT_KINDS[int(book_state[-1])] not in table._incidents:
        return Decision(None, dict(zip(ENCODINGS[BOOK_ENCODING].features, book_state, strict=True)), {}, 0)
    return table._decide(episode.states[table.encoding], weight, stability)


def choices_of(table: QTable, episodes: Sequence[Episode], weight: float, stability: float) -> list[Choice]:
    """Where the table never saw the state, all three repairs are run, as in a live shop."""
    return [_decision(table, episode, weight, stability).strategy or "best" for episode in episodes]


def regrets(episodes: Sequence[Episode], choices: Sequence[Choice], weight: float, stability: float) -> list[float]:
    found = []
    for episode, choice in zip(episodes, choices, strict=True):
        costs = {action: outcome.cost(weight, stability) for action, outcome in episode.outcomes.items()}
        found.append(0.0 if choice == "best" else 100 * (costs[choice] - min(costs.values())))
    return found


def scores(table: QTable, episodes: Sequence[Episode], weight: float, stability: float) -> dict[str, Score]:
    def score(choices: Sequence[Choice]) -> Score:
        regret = regrets(episodes, choices, weight, stability)
        pairs = [(episode.outcomes, choice) for episode, choice in zip(episodes, choices, strict=True)]
        return Score(
            fmean(regret),
            _margin(episodes, regret),
            fmean(points <= 100 * _TIE for points in regret),
            # Total rescheduling starts from the other two, so all three take no longer than it does.
            fmean(outcomes["tr" if choice == "best" else choice].seconds for outcomes, choice in pairs),
            fmean(
                outcomes[cheapest(outcomes, weight, stability) if choice == "best" else choice].changed
                for outcomes, choice in pairs
            ),
        )

    fixed: tuple[Choice, ...] = (*ACTIONS, "best")
    own = score(choices_of(table, episodes, weight, stability))
    return {"table": own, **{choice: score([choice] * len(episodes)) for choice in fixed}}


def _margin(episodes: Sequence[Episode], values: Sequence[float]) -> float | None:
    """Half of the mean's 95% confidence interval. Failures of one run are not independent, so runs are the units."""
    mean = fmean(values)
    by_run: dict[str, float] = defaultdict(float)
    for episode, value in zip(episodes, values, strict=True):
        by_run[episode.run] += value - mean
    if len(by_run) < 2:
        return None
    return 1.96 * math.sqrt(sum(total**2 for total in by_run.values()) * len(by_run) / (len(by_run) - 1)) / len(values)


def _whole_runs(
    source: Source, table: QTable, stability: float, runs: int, threads: int | None, progress: Progress
) -> dict[str, RunScore]:
    """Every policy meets the same failures, and lives with the schedules that its own choices leave."""
    if not runs:
        return {}
    coordination = Coordination(table=table, weight=source.weight, stability=stability, iterations=source.iterations)
    if isinstance(source, Months):
        plan, usual = None, Scenario.usual(source.shop, history=source.history, seed=source.stream)
        scenarios = [usual.of_run(run) for run in range(runs)]
    else:
        rngs = (random.Random(f"{source.stream} run {run}") for run in range(runs))
        drawn = (draw_failures(source.shop, source.plan, FAILURES_PER_RUN, rng, source.history) for rng in rngs)
        scenarios = [Scenario(source.shop, scripted=tuple(failures), all_known=True) for failures in drawn]
        plan, coordination = source.plan, replace(coordination, preset=source.preset)
    results = play_policies(scenarios, coordination, POLICIES, plan=plan, threads=threads, progress=progress)
    figures = "makespan", "energy", "lateness", "disturbance"
    return {policy: RunScore(*(figure_of(own, name).mean for name in figures)) for policy, own in results.items()}
