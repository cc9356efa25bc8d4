"""What a user sees and can do while a search runs."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import shopmend
from shopmend_cli.output.console import console, note

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.5  # a shorter search shows nothing
_LOG_SECONDS = 5.0  # between lines, where there is no terminal to redraw


def gap(objective: float, lower_bound: float) -> float:
    """The most by which the objective can lie above the optimum, as a share of the objective."""
    return max(0.0, 1 - lower_bound / objective) if objective > 0 else 0.0


class SearchProgress:
    """The `progress` argument of `plan`. It stops the search once `interrupted` is set."""

    def __init__(self, exits: ExitStack) -> None:
        self.interrupted = False
        self._exits = exits
        self._bar: Progress | None = None
        self._next_line = _QUIET_SECONDS

    def __call__(self, progress: shopmend.Progress) -> bool:
        text = f"makespan {progress.makespan:,}"
        text += f", gap {gap(progress.objective, progress.lower_bound):.1%}" * (progress.lower_bound >= 0)
        if progress.seconds >= _QUIET_SECONDS and sys.stderr.isatty():
            bar = self._bar = self._bar or self._new_bar()
            bar.update(bar.task_ids[0], completed=progress.done, description=text)
        elif progress.seconds >= self._next_line:
            self._next_line = progress.seconds + _LOG_SECONDS
            note(f"Searching, {progress.done:.0%} done: {text}")
        return self.interrupted

    def _new_bar(self) -> "Progress":
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        columns = BarColumn(20), TaskProgressColumn(), "{task.description}", "(Ctrl-C keeps this plan)"
        bar = Progress(*columns, console=console(stderr=True), transient=True)
        bar.add_task("", total=1)
        return self._exits.enter_context(bar)


@contextmanager
def showing_progress() -> Iterator[SearchProgress]:
    """The first Ctrl-C ends the search with its best plan. A second one ends the program."""
    with ExitStack() as exits:
        progress_display = SearchProgress(exits)

        def interrupt(*_: object) -> None:
            progress_display.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        if threading.current_thread() is threading.main_thread():
            exits.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield progress_display


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of the work done and its total. The bar shows on a terminal only, and leaves nothing behind."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    errors = console(stderr=True)
    columns = (title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
