"""Takes snapshots of a running shop on a thread of its own, at a pace that leaves the processor to the repairs."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Self

from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.views.status import Snapshot

_LONGEST_PAUSE_SECONDS = 1.0
_REST_FOR_EACH_SECOND_OF_WORK = 19
_LONGEST_REST_SECONDS = 30

_log = logging.getLogger("shopmend.coordinator")


def seconds_between_snapshots(work_seconds: float) -> float:
    """At most, in a shop where nothing changes."""
    return _rest(work_seconds) + _LONGEST_PAUSE_SECONDS


def _rest(work_seconds: float) -> float:
    return min(_LONGEST_REST_SECONDS, _REST_FOR_EACH_SECOND_OF_WORK * work_seconds)


class Publisher:
    """Calls `on_snapshot` after a change and once a second, and a last time when it stops."""

    def __init__(
        self, service: CoordinatorService, on_snapshot: Callable[[Snapshot], object], *, settle: float
    ) -> None:
        self.published_at = time.monotonic()
        self._service, self._on_snapshot, self._settle = service, on_snapshot, settle
        self._changed, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._watch, name="publisher", daemon=True)

    def __enter__(self) -> Self:
        self._unsubscribe = self._service.subscribe(self.wake)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._unsubscribe()
        self._stopping.set()
        self.wake()
        self._thread.join()

    def wake(self) -> None:
        self._changed.set()

    def _watch(self) -> None:
        while not self._stopping.is_set():
            self._changed.clear()
            began = time.thread_time()
            self._publish_snapshot()
            self._stopping.wait(_rest(time.thread_time() - began))
            self._changed.wait(_LONGEST_PAUSE_SECONDS)
            # A change may be a failure, whose repair needs the interpreter first.
            patience = time.monotonic() + _LONGEST_PAUSE_SECONDS
            while not self._stopping.wait(self._settle) and self._service.repairing and time.monotonic() < patience:
                pass
        self._publish_snapshot()

    def _publish_snapshot(self) -> None:
        try:
            self._on_snapshot(self._service.snapshot())
        except Exception:
            _log.exception("the shop could not be shown")
        self.published_at = time.monotonic()
