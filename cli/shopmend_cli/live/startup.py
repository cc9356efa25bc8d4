"""The plan and the table with which a live shop starts."""

import time
from pathlib import Path

import shopmend
from shopmend._check import check_given
from shopmend._files import counted, format_span
from shopmend._model import located
from shopmend_cli.output.console import note
from shopmend_cli.output.progress import progress_bar
from shopmend_cli.output.schedule import size_of
from shopmend_coordinator.settings import CoordinatorSettings


def read_start(
    shop: shopmend.Shop, plan_path: Path | None, table_path: Path | None
) -> tuple[shopmend.Schedule | None, shopmend.QTable | None]:
    """Refuses a file that is for another shop, by its name and before anything is started."""
    plan = table = None
    if plan_path:
        plan = shopmend.read_schedule(plan_path)
        with located(plan_path):
            if faults := check_given(shop, plan):
                raise shopmend.InputError(f"this plan does not fit the shop: {faults[0]}")
    if table_path:
        table = shopmend.read_table(table_path)
        with located(table_path):
            table.require_fit(shop)
    return plan, table


def make_plan(shop: shopmend.Shop, settings: CoordinatorSettings, time_limit: float | None) -> shopmend.Schedule:
    plan = shopmend.plan(
        shop,
        weight=settings.weight,
        flow=settings.flow,
        time_limit=time_limit,
        seed=settings.seed,
        threads=settings.threads,
    )
    figures = f"{format_span(shop, plan.makespan)}, {plan.energy:,.1f} kWh"
    note(f"Planned {size_of(shop)} in {plan.seconds:.1f} s: {figures}.")
    return plan


def make_table(
    shop: shopmend.Shop, plan: shopmend.Schedule, settings: CoordinatorSettings, episodes: int
) -> shopmend.QTable:
    from shopmend_training import train

    began = time.perf_counter()
    with progress_bar("Training") as progress:
        table = train(
            shop,
            plan,
            weight=settings.weight,
            stability=settings.stability,
            episodes=episodes,
            seed=settings.seed,
            threads=settings.threads,
            progress=progress,
        )
    note(
        f"Trained table {table.id} on {counted(episodes, 'simulated failure')} in {time.perf_counter() - began:.1f} s."
    )
    return table
