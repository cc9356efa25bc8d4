"""Runs uvicorn on a thread beside the coordinator."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Iterator, Mapping

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from shopmend._files import Reading
from shopmend_coordinator.service.publisher import Publisher
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.views.status import Snapshot
from shopmend_coordinator.web.access import Access
from shopmend_coordinator.web.feed import Feed
from shopmend_coordinator.web.guard import Guard
from shopmend_coordinator.web.metrics import Metrics
from shopmend_coordinator.web.routes import Routes

MAX_CONNECTIONS = 300
_SILENT_SECONDS = 15
_SETTLE_SECONDS = 0.1


class _Connection(H11Protocol):
    """uvicorn alone keeps any number of silent connections, and the coordinator needs file descriptors too."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()
        self.loop.call_later(_SILENT_SECONDS, self._hang_up_if_silent)

    def _hang_up_if_silent(self) -> None:
        if not self.cycle:
            self.transport.abort()


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Hangs up at once: an event stream never ends by itself."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


@contextlib.contextmanager
def serving(
    service: CoordinatorService,
    listener: socket.socket,
    access: Access,
    *,
    simulated: bool = False,
    dropped_reports: Mapping[str, int] | None = None,
    reading: Reading | None = None,
) -> Iterator[None]:
    """`dropped_reports` are the JSON mirror's counters. Uploads are read with the options `reading`."""
    feed, metrics = Feed(service, simulated=simulated), Metrics(service.snapshot(), dropped_reports or {})

    def on_snapshot(snapshot: Snapshot) -> None:
        metrics.observe(snapshot)
        feed.update(snapshot)

    publisher = Publisher(service, on_snapshot, settle=_SETTLE_SECONDS)
    routes = Routes(service, feed, metrics, publisher, reading or {}, access)
    config = uvicorn.Config(
        Guard(routes.application(), access),
        http=_Connection,
        loop="asyncio",
        ws="none",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        with publisher:
            yield
    finally:
        server.should_exit = True
        thread.join()
        routes.close()
