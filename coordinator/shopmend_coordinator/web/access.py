"""Where the page listens, under which names, and who may see it."""

import hmac
import ipaddress
import os
import re
import secrets
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from shopmend import InputError
from shopmend._files import write_text
from shopmend._model import shown
from shopmend_protocol.broker import secret_encoding
from shopmend_protocol.topics import escape

TOKEN_VARIABLE = "SHOPMEND_HTTP_TOKEN"
TOKEN_FILE = "http-token"
_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,200}")
_ADDRESS = re.compile(r"(?:(?:\[(?P<bracketed>[^\]]+)\]|(?P<host>[^:/\s]*)):)?(?P<port>[0-9]{1,5})")
_STUCK_MILLISECONDS = 30_000


class Holder(NamedTuple):
    """Who holds a token. A station acts for one machine, named as in a topic, and a wall screen only reads."""

    role: Literal["planner", "station", "wall"]
    machine: str = ""

    def may_act_for(self, machine: str) -> bool:
        return self.role == "planner" or (self.role == "station" and escape(machine) == self.machine)


PLANNER, WALL = Holder("planner"), Holder("wall")


def station_of(machine: str) -> Holder:
    return Holder("station", escape(machine))


@dataclass(frozen=True)
class Access:
    """`url` is the address to give to people. `names` are the hosts that a request may name, beside loopback."""

    url: str
    names: frozenset[str] = frozenset()
    any_ip: bool = False
    token: str | None = None

    def token_for(self, holder: Holder) -> str:
        """It follows from the planner's token, and tells nothing of it. So all end with that one."""
        assert self.token
        name = f"{holder.role}.{holder.machine}"
        return f"{name}.{hmac.digest(self.token.encode(), name.encode(errors='replace'), 'sha256').hex()[:32]}"

    def holder_of(self, text: str) -> Holder | None:
        if self.token is None or not text.isascii():
            return None
        if hmac.compare_digest(text, self.token):
            return PLANNER
        holder = WALL if text.startswith("wall.") else Holder("station", text.partition(".")[2].partition(".")[0])
        return holder if hmac.compare_digest(text, self.token_for(holder)) else None

    def knows(self, host_header: str) -> bool:
        """Another site can point its own name at us, and so get past the browser. It cannot do so with a bare IP."""
        try:
            host = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
        except ValueError:
            return False
        return is_loopback(host) or host in self.names or (self.any_ip and _ip(host) is not None)


def listen(address: str) -> socket.socket:
    """`address` is HOST:PORT, or a port alone for loopback. Port 0 is any free one."""
    parts = _ADDRESS.fullmatch(address.strip())
    if not parts or int(parts["port"]) > 65535:
        raise InputError(f"--http: expected PORT or HOST:PORT, such as 127.0.0.1:8000, not {shown(address)}")
    host = parts["bracketed"] or parts["host"] or "127.0.0.1"
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, int(parts["port"])), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"--http: cannot listen on {address}: {cause}") from None
    # Connections inherit these. The second has the kernel hang up on a browser that has stopped reading.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _STUCK_MILLISECONDS)
    return listener


def given_token(path: Path | None) -> str | None:
    if path:
        return _read_token(path)
    text = os.environ.get(TOKEN_VARIABLE)
    return _checked(text, TOKEN_VARIABLE) if text else None


def checked_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        sound = False
    if not sound or parts.query or parts.fragment:
        raise InputError(f"--http-url: expected an address such as http://shop.example:8000, not {shown(url)}")
    return f"{url.rstrip('/')}/"


def grant(address: str, bound: tuple[str, int], *, url: str | None, token: str | None, state: Path | None) -> Access:
    """Off loopback there is always a token: the given one, or one that is made once and kept in `state`."""
    ip, port = ipaddress.ip_address(bound[0].partition("%")[0]), bound[1]
    own_name, asked = socket.gethostname().lower(), address.rpartition(":")[0].strip("[] ").lower()
    host = own_name if ip.is_unspecified else asked or str(ip)
    url = url or f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    public = urlsplit(url).hostname or ""
    names = {host, public} if ip.is_loopback else {host, public, own_name, f"{own_name}.local"}
    if token is None and not (ip.is_loopback and is_loopback(public)):
        token = _kept_token(state / TOKEN_FILE) if state else secrets.token_urlsafe(24)
    return Access(url, frozenset(names), any_ip=not ip.is_loopback, token=token)


def is_loopback(host: str) -> bool:
    ip = _ip(host)
    return ip.is_loopback if ip else host == "localhost"


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _kept_token(path: Path) -> str:
    if not path.exists():
        write_text(path, f"{secrets.token_urlsafe(24)}\n", mode=0o600)
    return _read_token(path)


def _read_token(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(1024)
    except OSError as error:
        raise InputError(f"{path}: the token cannot be read: {error.strerror}") from None
    return _checked(data.decode(secret_encoding(data), errors="replace"), str(path))


def _checked(text: str, source: str) -> str:
    if not _TOKEN.fullmatch(text.strip()):
        raise InputError(f"{source}: a token is 16 to 200 letters, digits and characters of . _ ~ + / = -")
    return text.strip()
