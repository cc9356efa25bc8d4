"""The published figures and ours, side by side, as Markdown."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median

from shopmend._files import write_text
from shopmend._model import Strategy
from shopmend._policy import ACTIONS
from shopmend_training._reproduction.appendix import Case, Result, appendix_text
from shopmend_training._reproduction.experiment import Effort, Results

Cases = Sequence[Case]


def write_report(published: Cases, results: Results, effort: Effort, folder: Path) -> str:
    """Writes the report, our cases and the learning curves. Gives the report's text."""
    sides = {"paper": published, "ours": results.cases}
    sections = {
        "Makespan of the plans, paper / ours": _makespans(published, results.cases),
        "Plans, as ratios to the plan at the highest weight": _beside(sides, _trade),
        "Repairs, as ratios to the plan": _beside(sides, _repairs),
        "Total against partial rescheduling": _beside(sides, _by_third),
        "Choices": _beside(sides, _choices),
        "Median time for a failure": markdown_table(
            ("state and lookup", "all three repairs"),
            [[f"{1000 * median(seconds):.3f} ms" for seconds in (results.lookup_seconds, results.repair_seconds)]],
        ),
    }
    settings = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in vars(effort).items())
    text = f"# The paper's experiment\n\n{len(published)} failures; {settings}.\n"
    text += "".join(f"\n## {title}\n\n{table}\n" for title, table in sections.items())
    write_text(folder / "cases.csv", appendix_text(results.cases))
    write_text(folder / "report.md", text)
    _draw_curves(results, effort.stops, folder / "learning.svg")
    return text


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headers, ["---"] * len(headers), *rows))


def _beside(sides: dict[str, Cases], figures: Callable[[Cases], dict[str, str]]) -> str:
    columns = [figures(cases) for cases in sides.values()]
    names = dict.fromkeys(name for column in columns for name in column)
    return markdown_table(("", *sides), ([name, *(column.get(name, "") for column in columns)] for name in names))


def _plans(cases: Cases) -> dict[str, dict[float, Result]]:
    """By instance, then by falling weight."""
    plans: dict[str, dict[float, Result]] = defaultdict(dict)
    for case in sorted(cases, key=lambda case: (case.instance, -case.weight)):
        plans[case.instance][case.weight] = case.plan
    return plans


def _weights(cases: Cases) -> list[float]:
    return sorted({case.weight for case in cases}, reverse=True)


def _makespans(published: Cases, ours: Cases) -> str:
    weights, our_plans = _weights(published), _plans(ours)
    rows = (
        [name, *(f"{plans[w][0]:g} / {our_plans[name][w][0]:g}" if w in plans else "" for w in weights)]
        for name, plans in _plans(published).items()
    )
    return markdown_table(("instance", *(f"weight {weight:g}" for weight in weights)), rows)


def _ratios(pairs: Iterable[tuple[Result, Result]]) -> str:
    ratios = [(new[0] / (old[0] or 1), new[1] / (old[1] or 1)) for new, old in pairs]
    makespan, energy = map(fmean, zip(*ratios, strict=True))
    return f"makespan {makespan:.3f}, energy {energy:.3f}"


def _count(flags: Iterable[bool]) -> str:
    found = list(flags)
    return f"{sum(found)} of {len(found)}"


def _trade(cases: Cases) -> dict[str, str]:
    plans = _plans(cases).values()
    rows = {
        f"weight {weight:g}": _ratios((row[weight], row[max(row)]) for row in plans if weight in row)
        for weight in _weights(cases)[1:]
    }
    steps = [step for row in plans for step in pairwise(row.values())]
    rows["steps down in weight that save energy"] = _count(new[1] < old[1] for old, new in steps)
    rows["steps down in weight that lengthen the plan"] = _count(new[0] > old[0] for old, new in steps)
    return rows


def _repairs(cases: Cases) -> dict[str, str]:
    costs = [case.costs(case.weight) for case in cases]
    return {
        **{action.upper(): _ratios((case.repairs[action], case.plan) for case in cases) for action in ACTIONS},
        "RSR is worse than both others": _count(cost["rsr"] > max(cost["pr"], cost["tr"]) for cost in costs),
        "RSR is better than one of them": _count(cost["rsr"] < max(cost["pr"], cost["tr"]) for cost in costs),
    }


def _by_third(cases: Cases) -> dict[str, str]:
    rows = {}
    for third, name in enumerate(("first", "middle", "last")):
        costs = [case.costs(case.weight) for case in cases if case.third == third]
        total, partial = sum(c["tr"] < c["pr"] for c in costs), sum(c["pr"] < c["tr"] for c in costs)
        rows[f"failures in the {name} third"] = f"TR wins {total}, PR {partial}, ties {len(costs) - total - partial}"
    return rows


def _choices(cases: Cases) -> dict[str, str]:
    def summary(choices: Iterable[tuple[Case, Strategy | None, float]]) -> str:
        regrets = [case.regret(choice, weight) for case, choice, weight in choices if choice]
        return f"best in {_count(not regret for regret in regrets)}, regret {fmean(regrets or [0]):.2f}"

    return {
        "single-objective, on makespan": summary((case, case.single_objective_choice, 1) for case in cases),
        "multi-objective": summary((case, case.multi_objective_choice, case.weight) for case in cases),
        **{f"always {action.upper()}": summary((case, action, case.weight) for case in cases) for action in ACTIONS},
    }


def _draw_curves(results: Results, stops: Sequence[int], path: Path) -> None:
    from shopmend._charts import ACCENT, ALARM, canvas

    with canvas(path) as figure:
        figure.set_size_inches(7, 3.4)
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        for name, curves, colour, line in (
            ("single-objective, on makespan", results.single_curves, ALARM, "--"),
            ("multi-objective", results.multi_curves, ACCENT, "-"),
        ):
            axes.plot(stops, list(map(fmean, zip(*curves, strict=True))), line, color=colour, label=name)
        axes.set(xlabel="episodes", ylabel="mean regret on the paper's failures (points)", xlim=0, ylim=0)
        axes.grid(axis="y")
        axes.legend()
