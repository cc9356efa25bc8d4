"""The threads on which repairs and the background search run. Each outcome goes back to the core as an event."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.repair_task import OutdatedError, RepairOutcome, RepairTask, Search, explain, solve

_log = logging.getLogger("shopmend.coordinator")


class Searches:
    """`post` hands an event to the event loop."""

    def __init__(
        self, core: CoordinatorCore, search: Search, stability: float, post: Callable[[Callable[[], object]], object]
    ) -> None:
        self._core, self._search, self._stability, self._post = core, search, stability, post
        self._repairs = ThreadPoolExecutor(1, "repair")
        self._background = ThreadPoolExecutor(1, "background")
        self._stop_background = threading.Event()

    def start_repair(self, task: RepairTask) -> None:
        self._repairs.submit(self._repair, task)

    def start_explaining(self, outcome: RepairOutcome) -> None:
        self._repairs.submit(self._explain, outcome)

    def start_background(self, task: RepairTask) -> None:
        self._stop_background.clear()
        self._background.submit(self._improve, task)

    def stop_background(self) -> None:
        self._stop_background.set()

    def close(self) -> None:
        self.stop_background()
        self._background.shutdown(wait=False, cancel_futures=True)
        self._repairs.shutdown(wait=False, cancel_futures=True)

    def _repair(self, task: RepairTask) -> None:
        try:
            outcome = solve(task, self._search, self._stability)
        except Exception:
            _log.exception("no repair could be made")
            outcome = None
        self._post(partial(self._core.on_outcome, outcome))

    def _improve(self, task: RepairTask) -> None:
        def interrupt() -> None:
            if self._stop_background.is_set():
                raise OutdatedError

        outcome = None
        try:
            outcome = solve(replace(task, interrupt=interrupt), self._search, self._stability)
        except OutdatedError:
            pass
        except Exception:
            _log.exception("the background search failed")
        self._post(partial(self._core.on_improved, outcome))

    def _explain(self, outcome: RepairOutcome) -> None:
        try:
            decision = explain(outcome)
        except Exception:
            _log.exception("a repair could not be explained")
            decision = None
        self._post(partial(self._core.on_explained, decision))
