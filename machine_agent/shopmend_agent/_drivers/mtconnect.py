"""A CNC that speaks MTConnect. It is only read: `probe`, `current`, and then `sample` from each next sequence."""

import logging
import time
from collections.abc import Callable
from urllib.parse import quote, urlsplit

from pydantic import field_validator

from shopmend_agent._driver import Counted
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.mtconnect_documents import Document, MtConnectLink
from shopmend_agent._drivers.mtconnect_machine import MtConnectMachine, Pieces
from shopmend_agent._drivers.watching import Watcher, WatchSettings
from shopmend_agent._settings import Name, Seconds

_OBSERVATIONS_AT_ONCE = 1000
_log = logging.getLogger("shopmend.agent")


class MtConnectSettings(WatchSettings):
    url: str
    device: Name | None = None
    pieces: Pieces = "part_count"
    poll: Seconds = 1
    timeout: Seconds = 4

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        is_plain = url.isascii() and url.isprintable() and not set(url) & set("@?# ")
        if not is_plain or parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("must be http://HOST:PORT, with no login")
        return url


class MtConnectDriver(Watcher):
    def __init__(self, settings: MtConnectSettings, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(settings, clock)
        self._settings, self._link = settings, MtConnectLink(settings.url, settings.timeout)
        self._machine: MtConnectMachine | None = None
        self._device = self._instance = ""
        self._items: list[dict[str, str]] = []
        self._count = _OBSERVATIONS_AT_ONCE
        self._next: int | None = None

    def examine(self) -> list[Finding]:
        machine, self._next = self._catch_up(), None
        kinds = ("AVAILABILITY", "EXECUTION", "CONTROLLER_MODE", "EMERGENCY_STOP", "PROGRAM", "PART_COUNT")
        values = (f"{kind} is {', '.join(values)}" for kind in kinds if (values := machine.values(kind)))
        return [Finding(text) for text in (*values, *machine.faults)]

    def _let_go(self) -> None:
        self._link.close()

    def _look(self) -> float:
        if self._machine is None or self._next is None:
            self._show(self._catch_up())
            return self._settings.poll
        try:
            document = self._link.get(f"{self._device}/sample?from={self._next}&count={self._count}")
        except OSError:
            if self._activity.is_running is None:
                self._next = None  # what happened in a long outage is too old to start a run
            raise
        if document.kind == "MTConnectError" or document.header.get("instanceId") != self._instance:
            _log.warning("%s has restarted or overrun its buffer, so some events were lost", self._settings.url)
            self._show(self._catch_up())
            return self._settings.poll
        self._take(self._machine, document, is_news=True)
        self._show(self._machine)
        return 0 if self._next <= self._number(document, "lastSequence") else self._settings.poll

    def _catch_up(self) -> MtConnectMachine:
        """Takes the present state. A restarted agent may have other items."""
        self._next = None
        probe = self._sound(self._link.get("probe"))
        name = self._chosen_device(probe)
        items = [each for each in probe.elements if each.tag == "DataItem" and each.device == name]
        if self._machine is None or [each.attributes for each in items] != self._items:
            self._machine = MtConnectMachine(items, self._settings.pieces)
        self._device, self._items = quote(name, safe=""), [each.attributes for each in items]
        current = self._sound(self._link.get(f"{self._device}/current"))
        self._instance = current.header.get("instanceId", "")
        self._count = max(1, min(_OBSERVATIONS_AT_ONCE, self._number(current, "bufferSize") - 1))
        self._machine.forget()
        self._take(self._machine, current, is_news=False)
        return self._machine

    def _take(self, machine: MtConnectMachine, document: Document, *, is_news: bool) -> None:
        following = self._number(document, "nextSequence")
        watched = [each for each in document.elements if machine.watches(each)]
        # A document lists them by component. A sequence is a whole number, so a shorter one is earlier.
        watched.sort(key=lambda each: (len(sequence := each.attributes.get("sequence", "")), sequence))
        for observation in watched:
            pieces = machine.take(observation, self._now(), is_news=is_news)
            if is_news:
                self._show(machine)
            self._tell([Counted(pieces)] if pieces else [])
        self._next = following

    def _show(self, machine: MtConnectMachine) -> None:
        if machine.is_available:
            self._see(machine.is_running, machine.stopping_fault, starts_run=machine.runs_a_program)
        else:
            self._lose_sight(f"{self._settings.url} says that the machine is unavailable")

    def _chosen_device(self, probe: Document) -> str:
        devices = {each.device: each.attributes.get("uuid") for each in probe.elements if each.tag == "Device"}
        wanted = self._settings.device
        names = [name for name, uuid in devices.items() if wanted in (None, name, uuid)]
        if len(names) != 1:
            raise OSError(f"set mtconnect.device to one of the agent's devices: {', '.join(devices) or 'it has none'}")
        return names[0]

    def _sound(self, document: Document) -> Document:
        if document.kind == "MTConnectError":
            errors = (f"{each.attributes.get('errorCode', each.tag)} {each.text}" for each in document.elements)
            raise OSError(f"{self._settings.url} answers with an error: {next(errors, 'it names none').strip()}")
        return document

    def _number(self, document: Document, name: str) -> int:
        if not (text := document.header.get(name, "")).isdecimal() or len(text) > 20:
            raise OSError(f"{self._settings.url} gave an answer with no {name}")
        return int(text)
