"""Server-sent events. Each change is encoded once for all browsers, and a slow one skips to the latest."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable

from shopmend_coordinator.api.actions import json_bytes
from shopmend_coordinator.service.publisher import seconds_between_snapshots
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.views.status import Snapshot
from shopmend_coordinator.web import documents

MAX_STREAMS = 100


class Feed:
    """`update` runs on the publisher's thread and never waits for a browser. The rest runs on the server's loop."""

    def __init__(self, service: CoordinatorService, *, simulated: bool) -> None:
        self._service, self._simulated = service, simulated
        self._events: dict[str, bytes] = {}
        self._streams: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._decided: int | None = None
        self._decisions = b""

    @property
    def streams(self) -> int:
        return len(self._streams)

    def update(self, snapshot: Snapshot) -> None:
        if not self._streams or self._loop is None:
            return
        began = time.thread_time()
        timeline, status = _event("timeline", documents.timeline_document(snapshot)), _event("status", snapshot.status)
        setup = documents.setup_document(snapshot, self._service.active_table(), simulated=self._simulated)
        setup["heartbeat_seconds"] = math.ceil(seconds_between_snapshots(time.thread_time() - began))
        decided = snapshot.decisions[-1].number if snapshot.decisions else 0
        if decided != self._decided:
            self._decided, self._decisions = decided, _event("decisions", documents.decisions_document(snapshot))
        events = {"setup": _event("setup", setup), "timeline": timeline, "decisions": self._decisions, "status": status}
        with contextlib.suppress(RuntimeError):  # the server has just stopped
            self._loop.call_soon_threadsafe(self._offer, events)

    async def stream(self, ask_for_update: Callable[[], object]) -> AsyncIterator[bytes]:
        """`status` ends every batch, and is the heartbeat. The other events come when they change."""
        news, sent = asyncio.Event(), dict[str, bytes]()
        self._loop = asyncio.get_running_loop()
        self._streams.add(news)
        try:
            ask_for_update()
            yield b"retry: 1000\n\n"
            while True:
                await news.wait()
                news.clear()
                before, sent = sent, self._events
                yield b"".join(event for name, event in sent.items() if name == "status" or event != before.get(name))
        finally:
            self._streams.discard(news)

    def _offer(self, events: dict[str, bytes]) -> None:
        self._events = events
        for news in self._streams:
            news.set()


def _event(name: str, document: object) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), json_bytes(document))
