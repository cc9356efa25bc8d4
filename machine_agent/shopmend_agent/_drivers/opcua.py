"""A machine with an OPC UA server. Its status is the MachineryItemState, unless other nodes are named."""

import asyncio
import contextlib
import logging
from collections.abc import Coroutine
from typing import Annotated, Any, Literal, Self, TypeVar
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.sync import ThreadLoop
from pydantic import AfterValidator, field_validator, model_validator

from shopmend_agent._driver import Driver, Work
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.handshake import Signals
from shopmend_agent._drivers.opcua_nodes import check_node_id, find_item_state, item_state, resolve
from shopmend_agent._drivers.port import INPUTS, WRITTEN, DeviceRefusedError, Port, SignalSettings, check_signals
from shopmend_agent._drivers.signals import signal_driver
from shopmend_agent._settings import File, Name, Seconds
from shopmend_protocol.broker import read_password

_BOOLEANS = ("start", *INPUTS)
_READ = (*_BOOLEANS, "finished_number", "state")
_REFUSALS = {"BadNodeIdUnknown", "BadNotWritable", "BadWriteNotSupported"}
_REFUSALS |= {"BadUserAccessDenied", "BadTypeMismatch", "BadOutOfRange"}
_SESSION_MILLISECONDS = 30_000  # a PLC has few sessions, and a lost one holds its place this long
_T = TypeVar("_T")

NodeId = Annotated[str, AfterValidator(check_node_id)]


class OpcUaSettings(SignalSettings):
    url: str
    start: NodeId | None = None
    state: NodeId | None = None
    machine: Name | None = None
    running: NodeId | None = None
    done: NodeId | None = None
    fault: NodeId | None = None
    recovery: NodeId | None = None
    end_button: NodeId | None = None
    may_switch_off: NodeId | None = None
    run_number: NodeId | None = None
    finished_number: NodeId | None = None
    job: NodeId | None = None
    operation: NodeId | None = None
    timeout: Seconds = 4
    username: Name | None = None
    password_file: File | None = None
    cert: File | None = None
    key: File | None = None
    server_cert: File | None = None
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    clear_password: bool = False
    application_uri: str = "urn:shopmend:agent"

    @property
    def uses_item_state(self) -> bool:
        return bool(self.state or self.machine) or not (self.running or self.fault)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in url or parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
            raise ValueError("must be opc.tcp://HOST:PORT, with a path if the server has one, and with no login")
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_signals([name for name, value in self if value] + ["running"] * self.uses_item_state)
        if self.stop_is_done and not self.running:
            raise ValueError(
                "stop_is_done needs a running node: a MachineryItemState is NotExecuting in a feed hold too"
            )
        if self.start and self.may_switch_off == self.start:
            raise ValueError("may_switch_off and start name the same node")
        files = self.cert, self.key, self.server_cert
        if any(files) and not all(files):
            raise ValueError("an encrypted link needs all of cert, key and server_cert")
        for path in filter(None, files):
            if not path.is_file():
                raise ValueError(f"{path} is not a file")
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.password_file and not (self.cert and self.mode == "SignAndEncrypt") and not self.clear_password:
            raise ValueError(
                "on a link that is not encrypted, the password may be read on the network; "
                "give cert, key and server_cert, or set clear_password = true"
            )
        return self


class OpcUaPort(Port):
    """asyncua does not come back by itself from every outage, so any error ends the session, and a new one follows."""

    def __init__(self, settings: OpcUaSettings) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it would log each poll of a machine that is off
        self._settings = settings
        self._password = read_password(settings.password_file) if settings.password_file else None
        self._client: Any = None
        self._nodes: dict[str, Any] = {}
        self._types: dict[str, Any] = {}
        self._loop = ThreadLoop(timeout=None)
        self._loop.daemon = True
        self._loop.start()

    def read(self) -> Signals:
        values = self._ask(self._read())
        on: dict[str, bool] = {name: bool(values[name]) for name in _BOOLEANS if name in values}
        if "state" in values:
            state = item_state(values["state"])
            if state == "NotAvailable":
                raise OSError(f"{self._settings.url} says that the machine is NotAvailable")
            on = {"running": state == "Executing", "fault": state == "OutOfService"} | on
        return Signals(**on, finished_number=values.get("finished_number"))

    def announce(self, work: Work, number: int) -> None:
        values: dict[str, Any] = {
            "job": work.job,
            "operation": work.operation,
            "finished_number": 0,
            "run_number": number,
        }
        for name, value in values.items():
            if getattr(self._settings, name):
                self._ask(self._write(name, value))

    def set_start(self, on: bool) -> None:
        self._ask(self._write("start", on))

    def set_may_switch_off(self, on: bool) -> None:
        if self._settings.may_switch_off:
            self._ask(self._write("may_switch_off", on))

    def examine_outputs(self) -> list[Finding]:
        return [self._ask(self._examine(name)) for name in WRITTEN if getattr(self._settings, name)]

    def close(self) -> None:
        if self._loop.is_alive():
            self._loop.post(self._disconnect())
            self._loop.stop()

    def _ask(self, request: Coroutine[Any, Any, _T]) -> _T:
        try:
            answer: _T = self._loop.post(request)
        except DeviceRefusedError:
            raise
        except Exception as error:
            self._loop.post(self._disconnect())
            raise OSError(f"{self._settings.url}: {str(error) or 'no answer'}") from None
        return answer

    async def _connect(self) -> None:
        settings = self._settings
        client = Client(settings.url, settings.timeout, watchdog_intervall=max(settings.timeout, 5))
        client.name = client.description = "shopmend agent"
        client.application_uri, client.session_timeout = settings.application_uri, _SESSION_MILLISECONDS
        if settings.username:
            client.set_user(settings.username)
            client.set_password(self._password or "")
        if settings.cert:
            policy = getattr(security_policies, f"SecurityPolicy{settings.policy}")
            mode = getattr(ua.MessageSecurityMode, settings.mode)
            await client.set_security(
                policy, settings.cert, settings.key, server_certificate=settings.server_cert, mode=mode
            )
        try:
            await client.connect()
        except Exception as error:
            if not isinstance(error, ConnectionRefusedError):
                await _require_offered(settings)
            raise
        self._client = client
        # A server may number its namespaces anew when it restarts.
        namespaces = await client.get_namespace_array()
        named = {name: text for name in {*_READ, *WRITTEN} if (text := getattr(settings, name))}
        self._nodes = {name: client.get_node(resolve(text, namespaces)) for name, text in named.items()}
        self._types = {}
        if settings.uses_item_state:
            self._nodes["state"] = await find_item_state(client, namespaces, self._nodes.get("state"), settings.machine)

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.disconnect(), self._settings.timeout)
            client.disconnect_socket()

    async def _read(self) -> dict[str, Any]:
        if not self._client:
            await self._connect()
        names = [name for name in _READ if name in self._nodes]
        results = await self._client.read_attributes([self._nodes[name] for name in names])
        values = {}
        for name, result in zip(names, results, strict=True):
            if not result.StatusCode.is_good():
                raise DeviceRefusedError(f"{self._place(name)} cannot be read: {result.StatusCode.name}")
            values[name] = value = result.Value.Value
            if name != "state" and not isinstance(value, int):
                raise DeviceRefusedError(f"{self._place(name)} holds {value!r:.40}, not a Boolean or a whole number")
        return values

    async def _write(self, name: str, value: str | int) -> None:
        if not self._client:
            await self._connect()
        node = self._nodes[name]
        try:
            if name not in self._types:
                self._types[name] = await node.read_data_type_as_variant_type()
            kind = self._types[name]
            typed = {ua.VariantType.Boolean: bool, ua.VariantType.String: str}.get(kind, int)(value)
            # Without time stamps, which many PLCs refuse to have written.
            await node.write_attribute(ua.AttributeIds.Value, ua.DataValue(ua.Variant(typed, kind)))
        except (ua.UaStatusCodeError, ValueError) as error:
            if isinstance(error, ua.UaStatusCodeError) and not _is_refusal(error.code):
                raise
            raise DeviceRefusedError(f"{self._place(name)} does not take {value!r}: {error}") from None

    async def _examine(self, name: str) -> Finding:
        try:
            access = await self._nodes[name].get_user_access_level()
        except ua.UaStatusCodeError as error:
            return Finding(f"{self._place(name)} cannot be found: {ua.StatusCode(error.code).name}", is_fault=True)
        if ua.AccessLevel.CurrentWrite not in access:
            return Finding(f"{self._place(name)} is read-only for this login", is_fault=True)
        return Finding(f"{name} can be written")

    def _place(self, name: str) -> str:
        return f"{self._settings.url}: the {name} node {self._nodes[name].nodeid.to_string()}"


async def _require_offered(settings: OpcUaSettings) -> None:
    """A server that lacks our policy or mode often just hangs up."""
    try:
        endpoints = await Client(settings.url, settings.timeout).connect_and_get_server_endpoints()
    except Exception:  # the first error says more
        return
    offered = {
        (each.SecurityPolicyUri.rpartition("#")[2].replace("_", ""), each.SecurityMode.name.rstrip("_"))
        for each in endpoints
    }
    if offered and ((settings.policy, settings.mode) if settings.cert else ("None", "None")) not in offered:
        kinds = sorted(
            f"policy {policy} with mode {mode}" if mode != "None" else "no security" for policy, mode in offered
        )
        raise OSError(
            f"the server offers only {', or '.join(kinds)}; set opcua.policy, opcua.mode and the certificates"
        )


def _is_refusal(code: int) -> bool:
    return ua.StatusCode(code).name in _REFUSALS


def opcua_driver(settings: OpcUaSettings) -> Driver:
    return signal_driver(OpcUaPort(settings), settings, has_start=settings.start is not None)
