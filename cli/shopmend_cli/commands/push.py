"""shopmend push"""

from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._model import located
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import Episodes, Seed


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
    from shopmend_cli.live.tables import compare_with_active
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
            beaten = compare_with_active(client, candidate, episodes, seed) if no_worse else None
        try:
            answer(client, PushTable(data=candidate.to_bytes(), if_active=beaten))
        except RefusedError as error:
            raise RefusedError(f"{table}: {error}") from None
