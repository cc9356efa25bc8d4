"""The routes. Whatever takes time or a lock runs on a few threads, however many browsers ask."""

import asyncio
import mimetypes
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from shopmend import InputError
from shopmend._files import Reading, schedule_to_dict, shop_to_dict
from shopmend._model import shown
from shopmend._policy import MAX_TABLE_BYTES
from shopmend_coordinator.api.actions import ACTIONS, MAX_ACTION_BYTES, json_bytes, read_action
from shopmend_coordinator.service.backup import FILE_NAME
from shopmend_coordinator.service.publisher import Publisher
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_coordinator.views.history import decision_to_dict
from shopmend_coordinator.views.measured_energy import compared_energy
from shopmend_coordinator.views.orders import job_document, orders_document
from shopmend_coordinator.views.power import power_document
from shopmend_coordinator.web.access import PLANNER, WALL, Access, station_of
from shopmend_coordinator.web.codes import code_picture
from shopmend_coordinator.web.documents import trial_document
from shopmend_coordinator.web.feed import MAX_STREAMS, Feed
from shopmend_coordinator.web.guard import STATIC, answer, refusal_of
from shopmend_coordinator.web.metrics import Metrics
from shopmend_coordinator.web.uploads import (
    MAX_ORDER_BYTES,
    Upload,
    all_orders,
    new_orders,
    new_prices,
    new_shop,
    read_upload,
)
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.requests import Command, PushTable, Trial

_Result = TypeVar("_Result")

_API = "/api/v1"
_UPLOAD_SECONDS = 30
_HUNG_SECONDS = 60
_TRIED_FILES = {"orders": new_orders, "sync": all_orders}
# A failure is not among them, since what it does to running work is for the machine's agent to say.
_TRIED = (
    *_TRIED_FILES,
    "repeat",
    "maintenance",
    "overtime",
    "power-limit",
    "weight",
    "rush",
    "hold",
    "cancel",
    "edit",
    "pin",
)
_JSON = "application/json"
_SHEETS = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
# StaticFiles asks the system for a file's type, and some systems call a script plain text, which browsers refuse.
_STATIC_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Routes:
    def __init__(
        self,
        service: CoordinatorService,
        feed: Feed,
        metrics: Metrics,
        publisher: Publisher,
        reading: Reading,
        access: Access,
    ) -> None:
        self._reading, self._access = reading, access
        self._service, self._feed, self._metrics, self._publisher = service, feed, metrics, publisher
        self._reads = ThreadPoolExecutor(1, "web read")
        self._files = ThreadPoolExecutor(1, "web file")
        self._actions = ThreadPoolExecutor(2, "web action")
        self._index = (STATIC / "index.html").read_bytes()
        for suffix, kind in _STATIC_TYPES.items():
            mimetypes.add_type(kind, suffix)

    def application(self) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/healthz", self._health),
            Route("/metrics", self._scrape),
            Route(f"{_API}/events", self._events),
            Route(f"{_API}/status", self._status),
            Route(f"{_API}/access", self._rights),
            Route(f"{_API}/history", self._history),
            Route(f"{_API}/decisions/{{number}}", self._decision),
            Route(f"{_API}/schedule", self._schedule),
            *(Route(f"{_API}/schedule.{kind}", partial(self._sheet, kind)) for kind in _SHEETS),
            Route(f"{_API}/table", self._table, methods=["GET", "POST"]),
            Route(f"{_API}/energy", self._energy),
            Route(f"{_API}/orders", partial(self._upload, new_orders, "a file of orders"), methods=["POST"]),
            Route(f"{_API}/orders", self._orders),
            Route(f"{_API}/job", self._job),
            Route(f"{_API}/power", self._power),
            Route(f"{_API}/code.svg", self._code),
            *(Route(f"{_API}/what-if/{name}", partial(self._try, name), methods=["POST"]) for name in _TRIED),
            Route(f"{_API}/sync", partial(self._upload, all_orders, "a file of orders"), methods=["POST"]),
            Route(f"{_API}/shop", partial(self._upload, new_shop, "a shop's file"), methods=["POST"]),
            Route(f"{_API}/shop", self._shop),
            Route(f"{_API}/backup", self._backup, methods=["POST"]),
            Route(f"{_API}/prices", partial(self._upload, new_prices, "a file of prices"), methods=["POST"]),
            *(Route(f"{_API}/{name}", partial(self._act, name), methods=["POST"]) for name in ACTIONS),
            Mount("/static", StaticFiles(directory=STATIC)),
        ]
        expected = (HTTPException, InputError, ShopLinkError, ClientDisconnect)
        return Starlette(routes=routes, exception_handlers=dict.fromkeys(expected, _refusal))

    def close(self) -> None:
        for threads in (self._reads, self._files, self._actions):
            threads.shutdown(wait=False, cancel_futures=True)

    async def _page(self, _: Request) -> Response:
        return HTMLResponse(self._index)

    async def _health(self, _: Request) -> Response:
        """It takes no lock, so it answers even when the coordinator hangs."""
        responsive = time.monotonic() - self._publisher.published_at < _HUNG_SECONDS
        checks = {"broker": self._service.connected, "coordinator": self._service.active and responsive}
        ok = all(checks.values())
        checks["mirror"] = "mirror" not in self._service.troubles  # the shop runs without it
        return JSONResponse({"format": "shopmend.health/1", "ok": ok, **checks}, 200 if ok else 503)

    async def _rights(self, request: Request) -> Response:
        """Who is asking. The planner also gets the tokens to hand out."""
        holder, access, machines = request.user, self._access, [machine.id for machine in self._service.shop.machines]
        own = next((name for name in machines if holder == station_of(name)), None)
        document: dict[str, object] = {"format": "shopmend.access/1", "role": holder.role, "machine": own}
        if holder == PLANNER and access.token:
            document["wall_token"] = access.token_for(WALL)
            document["station_tokens"] = {name: access.token_for(station_of(name)) for name in machines}
        return Response(json_bytes(document), media_type=_JSON)

    async def _scrape(self, _: Request) -> Response:
        text = await _on(self._reads, lambda: self._metrics.text(self._service.snapshot()))
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    async def _events(self, request: Request) -> Response:
        if self._feed.streams >= MAX_STREAMS:
            raise HTTPException(503, f"{MAX_STREAMS} pages are open already, which is the limit")
        events = list[bytes]() if request.method == "HEAD" else self._feed.stream(self._publisher.wake)
        return StreamingResponse(events, media_type="text/event-stream", headers={"x-accel-buffering": "no"})

    async def _status(self, _: Request) -> Response:
        return await _document(self._reads, lambda: self._service.snapshot().status)

    async def _history(self, _: Request) -> Response:
        return await _document(self._files, lambda: self._service.history().document())

    async def _energy(self, _: Request) -> Response:
        return await _document(self._files, lambda: compared_energy(self._service.history().runs()["runs"]))

    async def _orders(self, _: Request) -> Response:
        return await _document(self._reads, lambda: orders_document(self._service.snapshot()))

    async def _job(self, request: Request) -> Response:
        def find() -> object:
            snapshot, name = self._service.snapshot(), request.query_params.get("id", "")
            if name not in snapshot.entries:
                raise HTTPException(404, f"the shop has no open or recent job {shown(name)}")
            return job_document(snapshot, snapshot.entries[name])

        return await _document(self._reads, find)

    async def _power(self, _: Request) -> Response:
        def against_time() -> object:
            snapshot = self._service.snapshot()
            return power_document(snapshot.shop, snapshot.schedule, self._service.history().runs()["runs"])

        return await _document(self._files, against_time)

    async def _code(self, request: Request) -> Response:
        picture = await _on(self._files, partial(code_picture, request.query_params.get("text", "")))
        return Response(picture, media_type=_STATIC_TYPES[".svg"])

    async def _decision(self, request: Request) -> Response:
        def find() -> object:
            for decision in self._service.snapshot().decisions:
                if str(decision.number) == request.path_params["number"].lstrip("0"):
                    return {"format": "shopmend.decision/1", "moves": [], **decision_to_dict(decision)}
            raise HTTPException(404, "no recent decision has this number; older ones are in the history")

        return await _document(self._reads, find)

    async def _schedule(self, _: Request) -> Response:
        def expected() -> object:
            snapshot = self._service.snapshot()
            return schedule_to_dict(snapshot.schedule, snapshot.shop)

        return await _document(self._files, expected)

    async def _sheet(self, kind: str, request: Request) -> Response:
        def export() -> bytes:
            from shopmend._files import export_bytes

            snapshot = self._service.snapshot()
            if not snapshot.schedule.operations:
                raise HTTPException(404, "the shop has no work")
            return export_bytes(snapshot.shop, snapshot.schedule, kind, machine=request.query_params.get("machine"))

        return _download(await _on(self._files, export), f"schedule.{kind}", _SHEETS[kind])

    async def _table(self, request: Request) -> Response:
        if request.method == "POST":
            return await self._submit(PushTable(data=await _body(request, MAX_TABLE_BYTES, "a table")))
        table = await _on(self._reads, self._service.active_table)
        if table is None:
            raise HTTPException(404, "no table is active")
        return _download(table.to_bytes(), f"{table.id}.qt", "application/octet-stream")

    async def _shop(self, _: Request) -> Response:
        return await _document(self._files, lambda: shop_to_dict(self._service.history().executed()[0], dates=True))

    async def _backup(self, _: Request) -> Response:
        return _download(await _on(self._files, self._service.backup), FILE_NAME, "application/octet-stream")

    async def _upload(self, read: Callable[[Upload], Command], what: str, request: Request) -> Response:
        command, notes = await self._read_upload(read, what, request)
        return await self._submit(command, notes=notes)

    async def _read_upload(
        self, read: Callable[[Upload], Command], what: str, request: Request
    ) -> tuple[Command, list[str]]:
        data = await _body(request, MAX_ORDER_BYTES, what)
        upload = Upload(
            data, request.query_params.multi_items(), self._reading, self._service.shop, self._service.began
        )
        return await _on(self._files, partial(read_upload, read, upload))

    async def _try(self, name: str, request: Request) -> Response:
        if name in _TRIED_FILES:
            command, notes = await self._read_upload(_TRIED_FILES[name], "a file of orders", request)
        else:
            action = read_action(name, await _body(request, MAX_ACTION_BYTES, "an action"))
            command, notes = action.command(self._service.shop, self._service.now), []

        def tried() -> object:
            result = self._service.try_out(command.command if isinstance(command, Trial) else command)
            return trial_document(self._service.snapshot(), self._service.try_no_change(), result) | {"notes": notes}

        return await _document(self._files, tried)

    async def _act(self, name: str, request: Request) -> Response:
        action = read_action(name, await _body(request, MAX_ACTION_BYTES, "an action"))
        if not request.user.may_act_for(getattr(action, "machine", None) or ""):
            return refusal_of(request.user)
        return await self._submit(action.command(self._service.shop, self._service.now), action.request_id)

    async def _submit(self, command: Command, request_id: str | None = None, notes: Sequence[str] = ()) -> Response:
        reply = await _on(self._actions, partial(self._service.submit, command, request_id=request_id))
        self._publisher.wake()
        return answer(". ".join([reply.text, *(note.rstrip(".") for note in notes)]), 200 if reply.ok else 409)


async def _on(threads: ThreadPoolExecutor, work: Callable[[], _Result]) -> _Result:
    return await asyncio.get_running_loop().run_in_executor(threads, work)


async def _document(threads: ThreadPoolExecutor, make: Callable[[], object]) -> Response:
    return Response(await _on(threads, lambda: json_bytes(make())), media_type=_JSON)


def _download(data: bytes, filename: str, kind: str) -> Response:
    return Response(data, media_type=kind, headers={"content-disposition": f'attachment; filename="{filename}"'})


async def _body(request: Request, limit: int, what: str) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_UPLOAD_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise HTTPException(413, f"{what} can have at most {limit // 1024:,} KiB")
    except TimeoutError:
        raise HTTPException(408, f"{what} must arrive within {_UPLOAD_SECONDS} s") from None
    return bytes(body)


async def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        refusal = answer(error.detail, error.status_code)
        refusal.headers.update(error.headers or {})
        return refusal
    return answer(str(error), 503 if isinstance(error, ShopLinkError) else 400)
