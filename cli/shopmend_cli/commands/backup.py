"""shopmend backup"""

import base64
import zlib
from pathlib import Path
from typing import Annotated

import typer

from shopmend import InputError
from shopmend._files import write_bytes
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.output.console import say


@takes_site(optional=True)
def backup(
    site: Site | None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The directory to write.")],
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The coordinator's state, on this computer. No broker is then asked."),
    ] = None,
) -> None:
    """Copy a coordinator's state while it runs. To restore it, give a copy of the directory as --state."""
    from shopmend_coordinator.service.backup import FILE_NAME, backup_bytes, require_backup_directory
    from shopmend_protocol.requests import Backup

    require_backup_directory(output)
    if state:  # the broker may come from the environment
        data = backup_bytes(state)
    elif site:
        with site.client() as client:
            data = zlib.decompress(base64.b64decode(client.ask(Backup()).data["data"]))
    else:
        raise InputError("give either --state or --broker")
    output.mkdir(parents=True, exist_ok=True)
    write_bytes(output / FILE_NAME, data)
    say(f"Wrote {output / FILE_NAME}")
