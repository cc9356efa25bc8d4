"""Where each request goes. Commands go to the event loop, and what takes time is done beside it."""

import base64
import json
import logging
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol

from shopmend import InputError
from shopmend_coordinator.service.inbox import Inbox
from shopmend_coordinator.service.replies import Replies
from shopmend_coordinator.service.requests import Source, Upload, answer_query
from shopmend_coordinator.service.trials import TrialResult
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.requests import Backup, Command, Query, Reply, Request, Trial, Unsupported

_log = logging.getLogger("shopmend.coordinator")

Respond = Callable[[Reply], object]


class Service(Source, Protocol):
    def try_out(self, command: Command) -> TrialResult: ...
    def backup(self) -> bytes: ...


class Router:
    """`enqueue` verifies a command, and hands it to the event loop with the id of its request."""

    def __init__(
        self, service: Service, inbox: Inbox, replies: Replies, enqueue: Callable[[str, Command, Respond], object]
    ) -> None:
        self._service, self._inbox, self._replies, self._enqueue = service, inbox, replies, enqueue
        self._threads = ThreadPoolExecutor(2, "request")

    def take(self, request: Request) -> None:
        """One from the broker, on the network thread."""
        if self._replies.is_owed(request):
            return
        respond = partial(self._replies.send, request.client)
        if not self._inbox.is_fresh(request, time.monotonic()):
            respond(Reply(id=request.id, ok=False, stale=True, text="the request is too old; send it again"))
        elif not isinstance(request.command, Query | Upload | Trial | Backup):
            self.serve(request.id, request.command, respond)
        elif self._replies.promise(request):
            self._threads.submit(self.serve, request.id, request.command, respond)
        else:
            self._inbox.drop("flood")

    def serve(self, request: str, command: Command | Unsupported, respond: Respond) -> None:
        try:
            if isinstance(command, Query):
                respond(Reply(id=request, ok=True, body=answer_query(command, self._service)))
            elif isinstance(command, Unsupported):
                raise InputError(f"the command {command.name!r} has bad values, or is newer than this coordinator")
            elif isinstance(command, Trial):
                tried = self._service.try_out(command.command)
                respond(Reply(id=request, ok=True, text=tried.text, body=json.dumps(tried.figures)))
            elif isinstance(command, Backup):
                data = base64.b64encode(zlib.compress(self._service.backup())).decode()
                respond(Reply(id=request, ok=True, body=json.dumps({"data": data})))
            else:
                self._enqueue(request, command, respond)
        except (InputError, ShopLinkError) as error:
            respond(Reply(id=request, ok=False, text=str(error)))
        except Exception as error:
            _log.exception("a request failed")
            respond(Reply(id=request, ok=False, text=f"the coordinator could not do that: {error!r}"))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._replies.close()
