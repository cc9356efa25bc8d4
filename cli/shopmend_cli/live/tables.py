"""Comparing a new Q-table with the active one of a running shop."""

from shopmend import QTable
from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import say
from shopmend_cli.output.progress import progress_bar
from shopmend_protocol.client import ShopClient
from shopmend_training import require_no_worse
from shopmend_training._live import fetch_active_table, fetch_live_shop


def compare_with_active(client: ShopClient, candidate: QTable, episodes: int, seed: int) -> str | None:
    """On the running shop's own jobs and weights. Returns the id of the table that the candidate has stood up to."""
    if (active := fetch_active_table(client)) is None:
        say("No table is active, so there is none to compare with.")
        return None
    live = fetch_live_shop(client)
    load_kernels()
    with progress_bar("Comparing") as progress:
        new, old = require_no_worse(
            live.shop,
            candidate,
            active,
            weight=live.weight,
            stability=live.stability,
            episodes=episodes,
            seed=seed,
            progress=progress,
        )
    say(f"Regret on {episodes:,} unseen failures: {new:.2f} points, against {old:.2f} for the active table.")
    return active.id
