"""How well trained tables choose, beside the fixed strategies and the paper's rule: `make bench-learning DATA=...`.

All but the times come from iteration budgets, so they do not depend on the machine's speed or load.
"""

import argparse
import random
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import fmean, median, quantiles

import shopmend
from benchmarks.generated import generate_shop
from benchmarks.months import BOOKS, report_lookups, report_months
from benchmarks.verdicts import Bench
from shopmend import QTable, Shop
from shopmend._policy.qtable_nodes import ACTIONS
from shopmend_training import train
from shopmend_training._episodes import STABILITIES, Episode, Simulation, draw_failures
from shopmend_training._evaluate import choices_of, regrets, unseen_failures
from shopmend_training._learning import learn
from shopmend_training._paper_rule import ENCODING as PAPER_ENCODING
from shopmend_training._paper_rule import learn_as_published
from shopmend_training._reproduction.report import markdown_table
from shopmend_training._train import DEFAULT_EPISODES, new_simulation
from shopmend_training._workers import simulate

WEIGHT = 0.5
OTHER_WEIGHTS = (0.0, 0.2, 0.8, 1.0)
LEAST_SPARED = 0.8
_PARTS = "months", "lookups", "failures"


def shops(data: Path) -> Iterator[tuple[str, Shop]]:
    for path in sorted((data / "energy").glob("*.json")):
        yield path.stem, shopmend.read_shop(path)
    yield "generated", generate_shop(100, 8, seed=1)
    yield "with setups", generate_shop(80, 6, seed=2, setups=True)


class Trial:
    """The episodes of one shop at one weight, and the table that `train` makes of them."""

    def __init__(self, shop: Shop, weight: float, options: argparse.Namespace) -> None:
        self.shop, self.weight, self.options = shop, weight, options
        simulation = new_simulation(shop, None, weight, options.iterations, options.seed, threads=options.threads)
        self.training = self.run(simulation, options.episodes)
        self.unseen_failures = unseen_failures(simulation, options.seed)
        self.unseen = self.run(self.unseen_failures, options.unseen)
        self.table = learn(shop, self.training, weight, 0.2)  # the same for each of STABILITIES

    def run(self, simulation: Simulation, episodes: int) -> list[Episode]:
        return simulate(simulation, episodes, threads=self.options.threads)

    def regret(self, table: QTable, stability: float, episodes: Sequence[Episode] = ()) -> float:
        episodes = episodes or self.unseen
        return fmean(regrets(episodes, choices_of(table, episodes, self.weight, stability), self.weight, stability))

    def fixed_regrets(self, stability: float, episodes: Sequence[Episode]) -> list[float]:
        return [fmean(regrets(episodes, [action] * len(episodes), self.weight, stability)) for action in ACTIONS]

    def cheaper_choices(self, stability: float) -> list[bool]:
        """For each failure on which right shift or PR is as good as TR: did the table spare the search?"""
        chosen = choices_of(self.table, self.unseen, self.weight, stability)
        costs = ({a: o.cost(self.weight, stability) for a, o in episode.outcomes.items()} for episode in self.unseen)
        return [
            choice in ("pr", "rsr")
            for choice, cost in zip(chosen, costs, strict=True)
            if min(cost["pr"], cost["rsr"]) <= cost["tr"] + 1e-9
        ]


def show(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [[f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n## {title}\n\n{markdown_table(headers, cells)}", flush=True)


def report_regrets(trials: dict[str, Trial], options: argparse.Namespace) -> None:
    figures: dict[float, dict[str, dict[str, float]]] = defaultdict(dict)
    for name, trial in trials.items():
        new_books = trial.run(replace(trial.unseen_failures, other_books=1), options.unseen)
        published = learn_as_published(trial.shop, trial.training, WEIGHT, 0.0, options.seed)
        coarse = learn(trial.shop, trial.training, WEIGHT, 0.2, PAPER_ENCODING)
        for stability in STABILITIES:
            fixed = trial.fixed_regrets(stability, trial.unseen)
            figures[stability][name] = {
                "table": trial.regret(trial.table, stability),
                "best fixed": min(fixed),
                **{f"always {action.upper()}": regret for action, regret in zip(ACTIONS, fixed, strict=True)},
                "paper's rule": trial.regret(published, stability),
                "our rule, paper's state": trial.regret(coarse, stability),
                "new books: table": trial.regret(trial.table, stability, new_books),
                "new books: best fixed": min(trial.fixed_regrets(stability, new_books)),
            }
    for stability, by_shop in figures.items():
        columns = list(next(iter(by_shop.values())))
        mean = {column: fmean(row[column] for row in by_shop.values()) for column in columns}
        rows = [[name, *row.values()] for name, row in {**by_shop, "mean": mean}.items()]
        show(f"Regret at stability {stability:g}", ["shop", *columns], rows)
        report_targets(stability, list(by_shop.values()), mean)


def report_targets(stability: float, rows: Sequence[dict[str, float]], mean: dict[str, float]) -> None:
    def near_fixed(row: dict[str, float]) -> bool:
        return row["table"] <= (row["best fixed"] / 2 if stability == 1 else row["best fixed"] + 0.05)

    def beats_paper(row: dict[str, float]) -> bool:
        return row["table"] < row["paper's rule"]

    print()
    bound = "at most half of the best fixed" if stability == 1 else "within 0.05 of the best fixed, or better"
    for target, holds in ((bound, near_fixed), ("below the paper's rule", beats_paper)):
        verdict = "holds" if holds(mean) else "FAILS"
        print(f"{target}: {verdict} in the mean, and holds on {sum(map(holds, rows))} of {len(rows)} shops")


def report_cheaper_choices(trials: dict[str, Trial]) -> None:
    spared = {name: [trial.cheaper_choices(stability) for stability in STABILITIES] for name, trial in trials.items()}
    spared["all"] = [list(chain(*flags)) for flags in zip(*spared.values(), strict=True)]
    rows = [[name, *(f"{fmean(each or [1]):.1%} of {len(each)}" for each in flags)] for name, flags in spared.items()]
    title = "Cheaper repair chosen, of the failures where it is as good as TR"
    show(title, ["shop", *(f"stability {stability:g}" for stability in STABILITIES)], rows)
    holds = all(fmean(flags) >= LEAST_SPARED for flags in spared["all"])
    print(f"\nat least {LEAST_SPARED:.0%} at each stability: {'holds' if holds else 'FAILS'}")


def report_retraining(trials: Sequence[Trial], options: argparse.Namespace) -> None:
    rows = []
    for weight in OTHER_WEIGHTS:
        pairs = [(trial.table, Trial(trial.shop, weight, options)) for trial in trials]
        row: list[object] = [f"{weight:g}"]
        for stability in STABILITIES:
            row.append(fmean(anew.regret(kept, stability) for kept, anew in pairs))
            row.append(fmean(anew.regret(anew.table, stability) for _, anew in pairs))
        rows.append(row)
    headers = [f"stability {stability:g}: {kind}" for stability in STABILITIES for kind in ("kept", "retrained")]
    show(f"Regret of a table trained at weight {WEIGHT}, at other weights", ["weight", *headers], rows)


def report_timing(path: Path) -> None:
    shop = shopmend.read_shop(path)
    plan = shopmend.plan(shop)
    began = time.perf_counter()
    table = train(shop, plan, episodes=1000)
    print(f"{path.stem}: training 1,000 episodes takes {time.perf_counter() - began:.1f} s")
    failures = [draw_failures(shop, plan, 1, random.Random(seed))[0] for seed in range(1000)]
    copies = [replace(plan) for _ in failures]
    calls = {
        "state and lookup": lambda failure: table.choose(shop, plan, failure),
        "the same, on a schedule just read": lambda failure: table.choose(shop, copies.pop(), failure),
        "state and lookup, paper's table": lambda failure: published.choose(shop, plan, failure),
        "all three repairs": lambda failure: shopmend.repair(shop, plan, failure),
        "all three repairs, paper's preset": lambda failure: shopmend.repair(shop, plan, failure, preset="paper"),
    }
    published = train(shop, plan, preset="paper", episodes=100, iterations=1)
    for (name, call), count in zip(calls.items(), (1000, 1000, 1000, 20, 3), strict=True):
        times = []
        for failure in failures[:count]:
            began = time.perf_counter()
            call(failure)
            times.append(1000 * (time.perf_counter() - began))
        slow = quantiles(times, n=20, method="inclusive")[-1]
        print(f"{path.stem}: {name}: median {median(times):.3f} ms, 95th percentile {slow:.3f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder that holds energy/mk01.json and so on")
    parser.add_argument("--only", nargs="*", choices=_PARTS, default=_PARTS)
    parser.add_argument("--books", nargs="*", choices=BOOKS, default=BOOKS, help="for the simulated months")
    parser.add_argument("--runs", type=int, default=10, help="of each simulated month")
    parser.add_argument("--timing", action="store_true", help="time training and lookup on mk10, and nothing else")
    parser.add_argument("--episodes", type=int, default=DEFAULT_EPISODES)
    parser.add_argument("--unseen", type=int, default=500, help="failures to score each table on")
    parser.add_argument("--iterations", type=int, help="of each total rescheduling; by default as in training")
    parser.add_argument(
        "--retrain", nargs="*", default=["mk01", "mk06", "generated"], help="shops to try at other weights"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    if not any((options.data / "energy").glob("*.json")):
        parser.error(f"{options.data} holds no energy/*.json")
    if options.timing:
        report_timing(options.data / "energy" / "mk10.json")
        return
    bench = Bench(options.data, range(1), Path())
    if "months" in options.only:
        report_months(bench, options)
    if "lookups" in options.only:
        report_lookups(bench)
    if "failures" in options.only:
        report_failures(options)
    if bench.missed:
        raise SystemExit(f"\n{len(bench.missed)} targets were missed")


def report_failures(options: argparse.Namespace) -> None:
    trials = {name: Trial(shop, WEIGHT, options) for name, shop in shops(options.data)}
    report_regrets(trials, options)
    report_cheaper_choices(trials)
    if chosen := [trial for name, trial in trials.items() if name in options.retrain]:
        report_retraining(chosen, options)


if __name__ == "__main__":
    main()
