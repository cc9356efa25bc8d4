"""Who may say and hear what on a broker, and Mosquitto's files for it."""

import base64
import hashlib
import ipaddress
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from shopmend import InputError
from shopmend._model import shown
from shopmend_protocol.topics import DEFAULT_SHOP, JSON_REPORTS, Channel, Topics, escape

CHANNELS: dict[str, tuple[Channel, ...]] = {
    "operator": ("query", "table", "command"),
    "trainer": ("query", "table"),
    "viewer": ("query",),
}
_MAX_PACKET_BYTES = 1_048_576
_HASH_ROUNDS = 101  # as mosquitto_passwd; enough for a random password of 192 bits


class Login(NamedTuple):
    name: str
    purpose: str
    rules: Sequence[str]


class Tls(NamedTuple):
    cert: Path
    key: Path
    client_ca: Path | None  # if set, a client logs in with a certificate that it signed


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def logins(shop_id: str, machines: Iterable[str], names: Mapping[str, Sequence[str]]) -> list[Login]:
    """`names` holds the names for "coordinator" and for each role. Escaping yields no dot, so shops share no login."""
    topics, prefix = Topics(shop_id), "" if shop_id == DEFAULT_SHOP else f"{escape(shop_id)}."
    beacon = f"read {topics.coordinator}"
    found = [
        Login(
            escape(name), f"the agent of {name}", [beacon, f"write {topics.status(name)}", f"read {topics.order(name)}"]
        )
        for name in machines
    ]
    for role, people in names.items():
        rules = [f"write {topics.request(channel)}" for channel in CHANNELS.get(role, ())]
        if role in ("operator", "reporter"):
            rules += (f"write {topics.json(name)}" for name in JSON_REPORTS)
        if role == "coordinator":
            rules.append(f"readwrite {topics.everything}")
        elif role == "reporter":
            rules.append(f"read {topics.json('#')}")
        elif role == "trainer":
            rules += beacon, f"read {topics.prefix}/replies/+"
        else:
            rules.append(f"read {topics.everything}")
        for name in people:
            if taken := next((login for login in found if login.name == escape(name)), None):
                raise InputError(f"the login {shown(name)} is taken by {taken.purpose}; choose another with --{role}")
            found.append(Login(escape(name), f"the {role}", rules))
    return [login._replace(name=prefix + login.name) for login in found]


def acl_text(granted: Iterable[Login]) -> str:
    """A block for each login. A `pattern` with %u would apply to every login of every shop on the broker."""
    return "".join(
        f"user {login.name}\n" + "".join(f"topic {rule}\n" for rule in login.rules) + "\n" for login in granted
    )


def users_in(acl: str) -> list[str]:
    return [line.removeprefix("user ").strip() for line in acl.splitlines() if line.startswith("user ")]


def password_line(name: str, password: str) -> str:
    """In the PBKDF2 form of Mosquitto 2."""
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ROUNDS)
    return f"{name}:$7${_HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"


def config_text(folder: Path, host: str, port: int, tls: Tls | None) -> str:
    lines = [
        "# Written by `shopmend broker-config`, which replaces it each time.",
        "allow_anonymous false",
        f"acl_file {folder / 'acl'}",
        *([] if tls and tls.client_ca else [f"password_file {folder / 'passwords'}"]),
        "# The shop needs no memory in the broker, and an old one would only mislead.",
        "persistence false",
        "set_tcp_nodelay true",
        f"max_packet_size {_MAX_PACKET_BYTES}",
        "max_queued_messages 10000",
        "max_queued_bytes 134217728",
        f"listener {port} {host}",
    ]
    if tls:
        lines += f"certfile {tls.cert}", f"keyfile {tls.key}"
        if tls.client_ca:
            lines += f"cafile {tls.client_ca}", "require_certificate true", "use_identity_as_username true"
    return "\n".join(lines) + "\n"
