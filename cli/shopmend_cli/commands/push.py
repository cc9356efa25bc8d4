"""shopmend push"""

import base64
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shopmend
from shopmend._model import located
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import Episodes, Seed
from shopmend_cli.output.console import load_kernels, say
from shopmend_cli.output.progress import progress_bar

if TYPE_CHECKING:
    from shopmend_protocol.client import ShopClient


@takes_site()
def push(
    site: Site,
    table: Annotated[Path | None, typer.Argument(metavar="TABLE", help="Made by `shopmend train`.")] = None,
    no_worse: Annotated[
        bool, typer.Option("--no-worse", help="Refuse it if it chooses worse than the active table on this shop.")
    ] = False,
    episodes: Episodes = 200,
    seed: Seed = 0,
    roll_back: Annotated[
        bool, typer.Option("--roll-back", help="Go back to the table that was active before.")
    ] = False,
) -> None:
    """Swap the Q-table of a running shop. It returns once the coordinator has taken or refused it."""
    from shopmend_cli.live.client import answer, send_command
    from shopmend_protocol.errors import RefusedError
    from shopmend_protocol.requests import PushTable, RollBackTable

    if (table is not None) == roll_back or (roll_back and no_worse):
        raise shopmend.InputError("give a TABLE, or --roll-back alone")
    if table is None:
        send_command(site, RollBackTable())
        return
    candidate = shopmend.read_table(table)
    with site.client() as client:
        with located(table):
            beaten = _compare(client, candidate, episodes, seed) if no_worse else None
        try:
            answer(client, PushTable(data=candidate.to_bytes(), if_active=beaten))
        except RefusedError as error:
            raise RefusedError(f"{table}: {error}") from None


def _compare(client: "ShopClient", candidate: shopmend.QTable, episodes: int, seed: int) -> str | None:
    """On the running shop's own jobs and weights. Returns the id of the table that the candidate has stood up to."""
    from shopmend._files import shop_from_dict
    from shopmend._model import copied_jobs, with_jobs
    from shopmend_protocol.requests import Query
    from shopmend_training import require_no_worse

    data = client.read(Query(what="table"))["data"]
    if data is None:
        say("No table is active, so there is none to compare with.")
        return None
    active = shopmend.QTable.from_bytes(base64.b64decode(data))
    status, shop = client.read(Query()), shop_from_dict(client.read(Query(what="shop")))
    working = {job["id"] for job in status["jobs"]}
    shop = with_jobs(shop, copied_jobs([job for job in shop.jobs if job.id in working] or shop.jobs, str))
    load_kernels()
    with progress_bar("Comparing") as progress:
        weights = {name: status[name] for name in ("weight", "stability")}
        new, old = require_no_worse(shop, candidate, active, episodes=episodes, seed=seed, progress=progress, **weights)
    say(f"Regret on {episodes:,} unseen failures: {new:.2f} points, against {old:.2f} for the active table.")
    return active.id
