"""The chart of makespan against energy, or against its cost."""

from collections import defaultdict
from collections.abc import Mapping

from shopmend._charts.style import ACCENT, ALARM, canvas, label
from shopmend._files.atomic import FilePath
from shopmend._files.energy_words import cost_name
from shopmend._model.shop import Shop
from shopmend._rules.objective import Figures


def draw_tradeoff(shop: Shop, by_weight: Mapping[float, Figures], path: FilePath) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter
    from matplotlib.transforms import Bbox

    weights = defaultdict(list)
    for weight, figures in sorted(by_weight.items()):
        weights[figures].append(weight)
    with canvas(path) as figure:
        figure.set_size_inches(8, 5)
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        axes.plot([each.makespan for each in weights], list(map(_height, weights)), "o-", color=ACCENT)
        if late := [each for each in weights if each.tardiness]:
            places = [each.makespan for each in late], list(map(_height, late))
            axes.plot(*places, "v", color=ALARM, markersize=9, label="some jobs are late")
            axes.legend(loc="upper right")
        axes.margins(0.12)
        figure.draw_without_rendering()
        taken: list[Bbox] = []
        for figures, found in weights.items():
            text = f"{found[0]:g}" if len(found) == 1 else f"{found[0]:g} to {found[-1]:g}"
            note = axes.annotate(text, (figures.makespan, _height(figures)), (7, 4), textcoords="offset points")
            # Where points crowd, a label moves right until it is clear of the others.
            while note.get_window_extent().padded(2).count_overlaps(taken):
                note.set_x(note.get_position()[0] + 4)
            taken.append(note.get_window_extent())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.grid()
        priced = cost_name(shop) + f" ({label(shop.price_unit, 20)})" * bool(shop.price_unit)
        axes.set(xlabel=f"makespan ({label(shop.time_unit, 20)})", ylabel=priced if shop.prices else "energy (kWh)")
        axes.set_title(f"{label(shop.name or 'Shop', 40)}: the plan at each weight", loc="left", weight="bold")


def _height(figures: Figures) -> float:
    return figures.energy if figures.cost is None else figures.cost
