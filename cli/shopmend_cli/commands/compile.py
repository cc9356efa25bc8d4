"""shopmend compile"""

from shopmend_cli.output.compiling import load_kernels
from shopmend_cli.output.console import say


def compile() -> None:
    """Compile the search now, so that no later command waits for it."""
    load_kernels()
    say("The search is compiled and ready.")
