"""The policies side by side, and the orders by their chance of being on time."""

from shopmend._charts import ACCENT, canvas
from shopmend._files import FilePath
from shopmend_simulation.report import POLICY_NAMES, Results, chances_on_time, figure_of
from shopmend_simulation.scenario import Scenario

_RULE_COLOUR = "#8a8f98"


def draw_report(scenario: Scenario, results: Results, path: FilePath) -> None:
    shop, names = scenario.shop, [POLICY_NAMES[policy] for policy in results]
    panels = {
        "lateness": f"Weighted lateness, {shop.time_unit}",
        "flow_time": f"Mean flow time, {shop.time_unit}",
        **({"cost": "Cost of energy"} if shop.prices else {"energy": "Energy, kWh"}),
        "disturbed": "Operations disturbed",
    }
    has_due_dates = any(job.due is not None for job in shop.jobs)
    with canvas(path) as figure:
        figure.set_size_inches(11, 6.5 if has_due_dates else 3.2)
        figure.set_layout_engine("constrained")
        grid = figure.add_gridspec(1 + has_due_dates, len(panels))
        figure.suptitle(
            f"Means of {len(next(iter(results.values())))} runs, with their 95% intervals", x=0.01, ha="left"
        )
        for column, (name, title) in enumerate(panels.items()):
            axes, found = figure.add_subplot(grid[0, column]), [figure_of(own, name) for own in results.values()]
            colours = [_RULE_COLOUR if policy == "rule" else ACCENT for policy in results]
            axes.barh(names, [each.mean for each in found], xerr=[each.margin or 0 for each in found], color=colours)
            axes.invert_yaxis()
            axes.set_xlim(left=min(0, *(each.mean for each in found)))
            axes.tick_params(labelleft=column == 0)
            axes.locator_params(axis="x", nbins=3)
            axes.xaxis.set_major_formatter("{x:,.6g}")
            axes.set_title(title, loc="left")
        if has_due_dates:
            axes = figure.add_subplot(grid[1, :])
            for policy, own in results.items():
                chances = sorted((100 * each for each in chances_on_time(scenario, own).values()), reverse=True)
                colour, dashes = (_RULE_COLOUR, "--") if policy == "rule" else (None, "-")
                axes.stairs(chances, label=POLICY_NAMES[policy], baseline=None, linewidth=1.5, color=colour, ls=dashes)
            axes.set(xlabel="Orders, from the safest to the least safe", ylabel="%", ylim=(-3, 103))
            axes.set_title("Each order's chance of being on time", loc="left")
            axes.legend(frameon=False)
