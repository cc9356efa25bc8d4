"""The report of a simulation in words."""

from shopmend._files import counted, format_span, format_time
from shopmend_cli.output.console import console, say, table
from shopmend_simulation.report import POLICY_NAMES, Results, chances_on_time, figure_of, ratio_of
from shopmend_simulation.scenario import Scenario

_ORDERS_LISTED = 10


def say_report(scenario: Scenario, results: Results) -> None:
    shop, runs = scenario.shop, len(next(iter(results.values())))
    unit, has_due_dates = shop.time_unit, any(job.due is not None for job in shop.jobs)
    later = len(shop.jobs) - len(scenario.arrivals[scenario.start])
    say(f"{counted(runs, 'run')} of {counted(len(shop.jobs), 'order')}, of which {later:,} arrive after the start.")
    say(f"{_failures(scenario)} Durations vary by up to {scenario.variation:.0%}.")
    say(f"Times are in {unit}." + " Each figure is the mean, with its 95% interval." * (runs > 1) + "\n")
    outcome = {"lateness": "lateness", "on_time": "% on time"} if has_due_dates else {}
    outcome |= {"flow_time": "flow time", "energy": "kWh"} | ({"cost": "cost"} if shop.prices else {})
    effort = {"disturbed": "operations disturbed", "searches": "searches", "seconds": "seconds of repairs"}
    for columns in (outcome, effort):
        rows = ([POLICY_NAMES[policy], *(_cell(results, policy, name) for name in columns)] for policy in results)
        console().print(table(["policy", *columns.values()], rows), "")
    first = next(iter(results))
    if first != "rule" and "rule" in results:
        ratios = {name: ratio_of(results[first], results["rule"], name) for name in ("lateness", "energy")}
        shares = [
            f"{it.mean:.0%}{'' if it.margin is None else f' ± {it.margin:.0%}'} of the {name}"
            for name, it in ratios.items()
            if it
        ]
        if shares:
            say(f"Against the dispatch list, {POLICY_NAMES[first]} has {' and '.join(shares)}.\n")
    if has_due_dates:
        _say_orders(scenario, results)


def _failures(scenario: Scenario) -> str:
    if scenario.history:
        return f"Machines fail as they did in the {counted(len(scenario.history), 'failure')} of the history."
    if not scenario.mtbf:
        return "No machine fails."
    between, lasting = (format_span(scenario.shop, span) for span in (scenario.mtbf, scenario.mttr))
    return f"In the mean, a machine fails after {between} of working time, and is down for {lasting}."


def _cell(results: Results, policy: str, name: str) -> str:
    (own,) = (own for each, own in results.items() if each == policy)
    mean, margin = figure_of(own, name)
    factor = 100 if name == "on_time" else 1
    digits = 1 if name == "seconds" or 0 < abs(factor * mean) < 10 else 0
    return f"{factor * mean:,.{digits}f}" + ("" if margin is None else f" ±{factor * margin:,.{digits}f}")


def _say_orders(scenario: Scenario, results: Results) -> None:
    shop, chances = scenario.shop, [chances_on_time(scenario, own) for own in results.values()]
    at_risk = sorted(
        (job for job in shop.jobs if chances[0].get(job.id, 1) < 1), key=lambda job: (chances[0][job.id], job.due)
    )
    if not at_risk:
        say(f"With {POLICY_NAMES[next(iter(results))]}, every order was on time in every run.")
        return
    rows = (
        [job.id, format_time(shop, job.due or 0), *(f"{own[job.id]:.0%}" for own in chances)]
        for job in at_risk[:_ORDERS_LISTED]
    )
    console().print(table(["order", "due", *results], rows, title="The chance of being on time", left=(0, 1)))
    if len(at_risk) > _ORDERS_LISTED:
        say(f"These are the {_ORDERS_LISTED} least safe of {len(at_risk):,} orders at risk; --json lists all.")
