"""Training a Q-table."""

from collections.abc import Iterable

import shopmend
from shopmend import Failure, InputError, QTable, Schedule, Shop
from shopmend._files import FilePath
from shopmend._model import (
    DEFAULT_STABILITY,
    DEFAULT_WEIGHT,
    Preset,
    located,
    require_amount,
    require_jobs,
    require_whole,
)
from shopmend._rules import flow_share
from shopmend._solver import require_settings
from shopmend_simulation.coordinated import DEFAULT_ITERATIONS as MONTH_ITERATIONS
from shopmend_simulation.coordinated import PLAN_EFFORT
from shopmend_training._episodes import Simulation
from shopmend_training._months import Months
from shopmend_training._paper_rule import learn_as_published
from shopmend_training._workers import Progress, simulate

DEFAULT_EPISODES, DEFAULT_INCIDENTS = 2000, 1000
DEFAULT_ITERATIONS = 4000
_PAPER_EPISODES, _PAPER_GENERATIONS = 1000, 500
OTHER_BOOKS = 3  # every third batch


def train(
    shop: Shop,
    plan: Schedule | None = None,
    *,
    weight: float = DEFAULT_WEIGHT,
    stability: float | None = None,
    episodes: int | None = None,
    iterations: int | None = None,
    seed: int = 0,
    preset: Preset = "default",
    history: Iterable[Failure] = (),
    threads: int | None = None,
    cluster: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
    months: bool | None = None,
) -> QTable:
    """A table learned from `episodes` simulated failures of `plan`, which is made here if it is not given.

    A shop with a calendar, releases or due dates is instead played through simulated months, and its table also decides
    on new orders, overruns and power limits. That needs no `plan`, and by default takes 1,000 episodes of 500
    iterations. `months` turns this on or off for any shop.

    The same arguments give the same table on any number of `threads`, and on the Dask scheduler at `cluster`.
    `iterations` is the budget of each total rescheduling. By default `stability` is 0.2 and `episodes` 2,000, and under
    the preset "paper" they are 0 and 1,000. Half of the failures take their machine and length from `history`, if there
    is one. Finished work is added to the file `checkpoint`, and taken from it when the call is repeated. `progress`
    gets the episodes done and their total.
    """
    from shopmend_training._learning import learn, learn_from_months

    if stability is None:
        stability = 0.0 if preset == "paper" else DEFAULT_STABILITY
    require_amount(stability, "the stability", 1e6)
    if months is None:
        months = preset != "paper" and flow_share(shop) > 0
    if episodes is None:
        episodes = _PAPER_EPISODES if preset == "paper" else DEFAULT_INCIDENTS if months else DEFAULT_EPISODES
    if months:
        source = new_months(shop, plan, weight, stability, iterations, seed, preset, history)
        found = simulate(source, episodes, threads=threads, cluster=cluster, checkpoint=checkpoint, progress=progress)
        return learn_from_months(shop, found, weight, stability)
    simulation = new_simulation(shop, plan, weight, iterations, seed, preset, history, threads)
    found = simulate(simulation, episodes, threads=threads, cluster=cluster, checkpoint=checkpoint, progress=progress)
    if preset == "paper":
        return learn_as_published(shop, found, weight, stability, seed)
    return learn(shop, found, weight, stability)


def new_simulation(
    shop: Shop,
    plan: Schedule | None,
    weight: float,
    iterations: int | None,
    seed: int,
    preset: Preset = "default",
    history: Iterable[Failure] = (),
    threads: int | None = None,
) -> Simulation:
    """The failures of one plan, from arguments that are checked here."""
    is_paper, history = preset == "paper", tuple(history)
    if iterations is None:
        iterations = _PAPER_GENERATIONS if is_paper else DEFAULT_ITERATIONS
    _require_arguments(shop, plan, weight, iterations, seed, preset, history)
    if plan is None:
        effort = iterations if is_paper else iterations * PLAN_EFFORT
        plan = shopmend.plan(shop, weight=weight, iterations=effort, seed=seed, threads=threads, preset=preset)
    other_books = 0 if is_paper else OTHER_BOOKS
    return Simulation(shop, plan, float(weight), iterations, f"training {seed}", preset, other_books, history)


def new_months(
    shop: Shop,
    plan: Schedule | None,
    weight: float,
    stability: float,
    iterations: int | None,
    seed: int,
    preset: Preset = "default",
    history: Iterable[Failure] = (),
) -> Months:
    """The months of an order book, from arguments that are checked here."""
    iterations, history = MONTH_ITERATIONS if iterations is None else iterations, tuple(history)
    _require_arguments(shop, plan, weight, iterations, seed, preset, history)
    if preset == "paper":
        raise InputError("the paper's preset draws its own failures, so it simulates no months")
    return Months(shop, float(weight), float(stability), iterations, f"training {seed}", OTHER_BOOKS, history)


def _require_arguments(
    shop: Shop,
    plan: Schedule | None,
    weight: float,
    iterations: int,
    seed: int,
    preset: Preset,
    history: tuple[Failure, ...],
) -> None:
    require_settings(weight, preset)
    require_whole(seed, "the seed", 2**63 - 1)
    require_whole(iterations, "the number of iterations", 10**9)
    require_jobs(shop)
    if history and preset == "paper":
        raise InputError("the paper's preset draws its own failures, so it takes no history")
    with located("the history"):
        for failure in history:
            shop.machine(failure.machine)
    if plan and plan.executed:
        raise InputError("the plan is the record of a finished run; give that as the history")
    if plan and (faults := shopmend.check(shop, plan)):
        raise InputError(f"the plan does not fit this shop: {faults[0]}")
