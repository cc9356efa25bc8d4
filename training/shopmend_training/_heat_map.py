"""A table's policy as a heat map."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import quantiles

from shopmend._files import FilePath
from shopmend_training._evaluate import Evaluation

_COLOURS = {"rsr": "#009e73", "pr": "#e69f00", "tr": "#56b4e9", None: "#999999"}
_NAMES = {
    "rsr": "RSR: right shift",
    "pr": "PR: partial rescheduling",
    "tr": "TR: total rescheduling",
    None: "unseen: all three are run",
}
_BANDS = 6


def draw_policy(evaluation: Evaluation, path: FilePath) -> None:
    """Draws, as .svg, .png or .pdf, what the table chose for the evaluated failures.

    The axes are the first two features of the state. A cell names the most frequent choice, and is paler where the
    other features often lead to another.
    """
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch, Rectangle

    from shopmend._charts import canvas

    decisions = evaluation.decisions
    across, up = list(decisions[0].state)[:2]
    (columns, column_names), (rows, row_names) = (_bands([d.state[name] for d in decisions]) for name in (across, up))
    cells: dict[tuple[int, int], Counter[str | None]] = defaultdict(Counter)
    for column, row, decision in zip(columns, rows, decisions, strict=True):
        cells[column, row][decision.strategy] += 1
    chosen = {choices.most_common(1)[0][0] for choices in cells.values()}
    with canvas(path) as figure:
        figure.set_size_inches(7.5, 4.8)
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        for (column, row), choices in cells.items():
            ((strategy, count),) = choices.most_common(1)
            colour = to_rgba(_COLOURS[strategy], (count / choices.total()) ** 2)
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=colour, edgecolor="white"))
            text = f"{strategy.upper() if strategy else 'unseen'}\n{count} of {choices.total()}"
            axes.text(column, row, text, ha="center", va="center", fontsize=8)
        handles = [
            Patch(color=_COLOURS[strategy], label=_NAMES[strategy]) for strategy in _COLOURS if strategy in chosen
        ]
        title = "The most frequent choice; a paler cell has more of the others"
        figure.legend(handles=handles, title=title, loc="outside lower center", ncols=2, frameon=False, fontsize=8)
        axes.set_xticks(range(len(column_names)), column_names)
        axes.set_yticks(range(len(row_names)), row_names)
        axes.set(xlim=(-0.5, len(column_names) - 0.5), ylim=(-0.5, len(row_names) - 0.5), xlabel=across, ylabel=up)
        axes.set_title(
            f"What table {evaluation.table} chooses at weight {evaluation.weight:g} "
            f"and stability {evaluation.stability:g}",
            loc="left",
        )


def _bands(values: Sequence[float]) -> tuple[list[int], list[str]]:
    """The band of each value, and the names of the bands, which hold about as many values each."""
    distinct = sorted(set(values))
    if len(distinct) <= 10:
        return [distinct.index(value) for value in values], [f"{value:.2g}" for value in distinct]
    edges = sorted({edge for edge in quantiles(values, n=_BANDS, method="inclusive") if edge > distinct[0]})
    names = [f"{low:.2f} to {high:.2f}" for low, high in pairwise([distinct[0], *edges, distinct[-1]])]
    return [bisect_right(edges, value) for value in values], names
