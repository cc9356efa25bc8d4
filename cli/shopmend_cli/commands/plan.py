"""shopmend plan"""

import math

import shopmend
from shopmend._files import format_span
from shopmend._model import DEFAULT_WEIGHT
from shopmend._rules import flow_share, scales
from shopmend_cli import options
from shopmend_cli.output.compiling import load_plan_kernels
from shopmend_cli.output.console import say
from shopmend_cli.output.progress import gap, showing_progress
from shopmend_cli.output.schedule import require_json, say_field, say_figures, say_peak, size_of
from shopmend_cli.reading import takes_shop


@takes_shop
def plan(
    shop: shopmend.Shop,
    output: options.OptionalOutput = None,
    weight: options.Weight = DEFAULT_WEIGHT,
    flow: options.Flow = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    preset: options.Preset = options.PresetName.default,
) -> None:
    """Plan a shop. The search takes a second unless told otherwise; Ctrl-C keeps the best plan so far."""
    require_json(output)
    options.require_one_budget(time_limit, iterations)
    load_plan_kernels(shop, weight, flow, preset.value)
    with showing_progress() as progress_display:
        schedule = shopmend.plan(
            shop,
            weight=weight,
            flow=flow,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            threads=threads,
            preset=preset.value,
            progress=progress_display,
        )
    # Saved before anything is printed, so that a closed pipe cannot lose the plan.
    if output:
        shopmend.write_schedule(schedule, output, shop=shop)
    say(
        f"{'Stopped after' if progress_display.interrupted else 'Planned in'} {schedule.seconds:.2f} s: {size_of(shop)}"
    )
    say_figures(shop, shopmend.summarize(shop, schedule))
    if shop._has_energy_rules:
        say_peak(shop, schedule)
    _say_bound(shop, schedule, weight, flow_share(shop, flow))
    say(f"Wrote {output}" if output else "Add -o plan.json to keep the plan.")


def _say_bound(shop: shopmend.Shop, schedule: shopmend.Schedule, weight: float, flow: float) -> None:
    objective, bound = shopmend.objective(shop, schedule, weight, flow=flow), schedule.lower_bound
    say_field("objective", f"{objective:.4f} at weight {weight:g}" + f" and flow {flow:g}" * bool(flow))
    if bound is None:
        return
    if weight == 1 and not flow and all(job.due is None for job in shop.jobs):
        objective, bound = schedule.makespan, math.ceil(bound * scales(shop).time - 1e-6)
        shown = f"makespan {format_span(shop, bound)}"
        proved = "no plan is shorter"
    else:
        shown, proved = f"{bound:.4f}", "this plan is optimal"
    left = gap(objective, bound)
    say_field("lower bound", f"{shown}, gap {left:.1%}" + (f": {proved}" if left < 1e-9 else ""))
