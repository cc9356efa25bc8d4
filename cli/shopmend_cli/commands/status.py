"""shopmend status"""

import json
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

import shopmend
from shopmend._files import counted
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import Json
from shopmend_cli.output.console import console, say
from shopmend_cli.output.schedule import say_broken_pin, say_field

if TYPE_CHECKING:
    from shopmend_cli.output import status as wording


@takes_site()
def status(site: Site, as_json: Json = False) -> None:
    """Show a running shop: its machines, its expected finish, and what needs a decision."""
    from shopmend_cli.live.client import fetch_machines
    from shopmend_cli.output.status import machine_table, resource_table
    from shopmend_protocol.requests import Query

    with site.client() as client:
        facts = client.read(Query())
        if as_json:
            say(json.dumps(facts, indent=2))
            return
        shop = fetch_machines(client)
    _say_figures(shop, facts)
    say()
    console().print(machine_table(shop, facts["machines"]))
    if facts.get("resources"):
        say()
        console().print(resource_table(shop, facts["resources"]))
    for machine in (machine for machine in facts["machines"] if machine.get("cut")):
        cut = machine["cut"]
        outcome = f"resumes with {cut['share_left']:.0%} left" if cut["share_left"] < 1 else "starts again"
        say(f"\n{cut['job']} / {cut['operation']} was cut on {machine['id']}, and {outcome}. To change that:")
        say(f"    shopmend settle {shlex.quote(machine['id'])} done --run {cut['id']}    (or: again, resume)")
    say()
    say("Needs a decision:" if facts["attention"] else "Nothing needs a decision.")
    for item in facts["attention"]:
        say(f"- {item['text']}")
        if item["kind"] == "scrap":
            say(f"    shopmend order scrap {shlex.quote(item['job'])} remake    (or: fewer, spare)")
        if item["run"]:
            say(f"    shopmend settle {shlex.quote(item['machine'])} done --run {item['run']}    (or: again)")


def _say_power(shop: shopmend.Shop, facts: "wording.Json") -> None:
    from shopmend._files import cost_name, format_cost, format_price, format_time

    power = facts["power"]
    if power["price"] is not None and facts["expected"]["cost"] is not None:
        shop = replace(shop, price_unit=power["price_unit"])
        say_field(
            cost_name(shop), f"{format_cost(shop, facts['expected']['cost'])}; now {format_price(shop, power['price'])}"
        )
    for sentence in facts["assumed_prices"]:
        say_field("assumed", sentence)
    if power["kw"] is not None:
        limit = "" if power["limit_kw"] is None else f", limit {power['limit_kw']:,.1f} kW"
        say_field("power", f"{power['kw']:,.1f} kW now{limit}; {power['peak_kw']:,.1f} kW at the most from now on")
        for each in power["limits"][:5]:
            say_field(
                "power limit",
                f"{each['kw']:,.1f} kW from {format_time(shop, each['start'])} to {format_time(shop, each['end'])}",
            )


def _say_figures(shop: shopmend.Shop, facts: "wording.Json") -> None:
    from shopmend._files import format_time

    def finish(figures: "wording.Json") -> str:
        return f"{format_time(shop, figures['makespan'])}, {figures['energy']:,.1f} kWh"

    phase = "waiting for its agents" if facts["now"] is None else "all work is done" if facts["done"] else "running"
    say(f"{facts['name'] or facts['shop_id']}: {phase}{', releases are paused' * facts['paused']}")
    if facts["now"] is not None:
        say_field("time", format_time(shop, int(facts["now"])) + f" {shop.time_unit}" * (shop.calendar is None))
    operations, counts = facts["operations"], facts["counts"]
    say_field("operations", f"{operations['done']:,} of {operations['total']:,} done")
    say_field("finish", f"{finish(facts['expected'])} (first planned: {finish(facts['planned'])})")
    late = [job["id"] for job in facts["jobs"] if job["late"] and not job["cancelled"]]
    for label, jobs in (("late jobs", late), ("on hold", facts.get("held_jobs"))):
        if jobs:
            say_field(label, ", ".join(jobs[:5]) + f" and {len(jobs) - 5:,} more" * (len(jobs) > 5))
    for run in facts.get("broken_pins", ()):
        say_broken_pin(shop, run)
    if facts.get("power"):
        _say_power(shop, facts)
    if (energy := facts["energy"])["measured"]:
        say_field("measured", f"{energy['measured']:,.1f} kWh, for {energy['planned_where_measured']:,.1f} planned")
    repairs = ", ".join(f"{count:,} {strategy.upper()}" for strategy, count in counts["repairs"].items() if count)
    say_field("repairs", f"{repairs or 'none'}; {counted(counts['failures'], 'failure')}")
    say_field("table", f"{facts['table'] or 'none, so each repair is the best of three'}; weight {facts['weight']:g}")
    if dropped := ", ".join(f"{count:,} {reason}" for reason, count in facts["dropped"].items() if count):
        say_field("dropped", dropped)
