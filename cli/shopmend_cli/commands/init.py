"""shopmend init"""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from shopmend import InputError
from shopmend_cli.options import OptionalOutput
from shopmend_cli.output.console import say


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=".xlsx, .csv, .tsv or .json.")] = Path("shop.xlsx"),
    output: OptionalOutput = None,
) -> None:
    """Write a filled example shop, to be edited into your own. It never replaces a file."""
    from shopmend._files import write_template

    target = output or file
    if os.path.lexists(target):
        raise InputError(f"{target} exists already; name another file")
    write_template(target)
    say(f"Wrote {target}. Put your own jobs in it, then run: shopmend plan {shlex.quote(str(target))} -o plan.json")
