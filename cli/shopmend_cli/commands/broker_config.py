"""shopmend broker-config"""

import contextlib
import os
import secrets
import shutil
from pathlib import Path
from typing import Annotated

import typer

import shopmend
from shopmend._files import write_text
from shopmend._model import require_id
from shopmend_cli.deployment import mosquitto
from shopmend_cli.output.console import console, note, say, table
from shopmend_cli.reading import takes_shop
from shopmend_protocol.topics import DEFAULT_SHOP, escape

_PRIVATE = 0o600
_LONGEST_COMMON_NAME = 64


@takes_shop
def broker_config(
    shop: shopmend.Shop,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Shops that share a broker share this folder.")
    ],
    shop_id: Annotated[str, typer.Option(metavar="ID", help="The shop's id.")] = DEFAULT_SHOP,
    listen: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="0.0.0.0 opens it to the network.")] = "127.0.0.1",
    cert: Annotated[Path | None, typer.Option(metavar="FILE", help="The broker's certificate, for TLS.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    client_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Log in by certificates that this CA signed, not by passwords.")
    ] = None,
    operator: Annotated[list[str] | None, typer.Option(metavar="NAME", help="May do all. Repeat it.")] = None,
    trainer: Annotated[list[str] | None, typer.Option(metavar="NAME", help="May push tables. Repeat it.")] = None,
    viewer: Annotated[list[str] | None, typer.Option(metavar="NAME", help="May only look. Repeat it.")] = None,
    reporter: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="May read the JSON mirror and report failures. Repeat it.")
    ] = None,
    coordinator: Annotated[str, typer.Option(metavar="NAME", help="The coordinator's login.")] = "coordinator",
) -> None:
    """Write a Mosquitto configuration, passwords, and an ACL in which an agent speaks only for its own machine.

    Run again, it keeps the passwords that are there, and the logins of other shops.
    """
    from shopmend_protocol.broker import BrokerSettings, read_password
    from shopmend_protocol.errors import BrokerError

    require_id(shop_id, "--shop-id")
    tls = _tls(cert, key, client_ca)
    try:
        address = BrokerSettings(f"{'mqtts' if tls else 'mqtt'}://{listen}")
    except BrokerError:
        raise shopmend.InputError("--listen takes HOST or HOST:PORT, with a port from 1 to 65535") from None
    people = {"coordinator": [coordinator], "operator": operator, "trainer": trainer, "viewer": viewer}
    roles = {role: names or [role] for role, names in people.items()} | {"reporter": reporter or []}
    logins = mosquitto.logins(shop_id, [machine.id for machine in shop.machines], roles)
    if client_ca and (long := [login for login in logins if len(login.name) > _LONGEST_COMMON_NAME]):
        raise shopmend.InputError(f"the login of {long[0].purpose} is too long for a certificate; use passwords")
    folder, own = _one_line(output), f"{escape(shop_id)}.acl"
    parts = {part.name: part.read_text("utf-8") for part in folder.glob("shops/*.acl")} | {
        own: mosquitto.acl_text(logins)
    }
    acl = "".join(parts[name] for name in sorted(parts))
    files = {} if client_ca else {user: folder / "logins" / f"{user}.password" for user in mosquitto.users_in(acl)}
    passwords = {
        user: read_password(file) if file.exists() else secrets.token_urlsafe(24) for user, file in files.items()
    }

    (folder / "shops").mkdir(parents=True, exist_ok=True)
    for user, file in files.items():
        file.parent.mkdir(mode=0o700, exist_ok=True)
        if not file.exists():
            write_text(file, f"{passwords[user]}\n", mode=_PRIVATE)
    write_text(folder / "shops" / own, parts[own])
    _write_for_mosquitto(folder / "acl", acl)
    if files:
        _write_for_mosquitto(
            folder / "passwords", "".join(mosquitto.password_line(*pair) for pair in passwords.items())
        )
    write_text(folder / "mosquitto.conf", mosquitto.config_text(folder, address.host, address.port, tls))

    console().print(table(["Login", "For"], ((login.name, login.purpose) for login in logins), left=(0, 1)))
    say(
        "A client certificate's common name is its login."
        if client_ca
        else f"Passwords: {output}/logins/LOGIN.password"
    )
    say(f"Start the broker: mosquitto -c {output / 'mosquitto.conf'}")
    if not tls and not mosquitto.is_loopback(address.host):
        note("Without --cert and --key, passwords and orders cross the network unencrypted.")


def _tls(cert: Path | None, key: Path | None, client_ca: Path | None) -> mosquitto.Tls | None:
    if not (cert or key or client_ca):
        return None
    if not (cert and key):
        raise shopmend.InputError("TLS needs both --cert and --key")
    for file in (cert, key, client_ca):
        if file and not file.is_file():
            raise shopmend.InputError(f"{file}: there is no such file")
    return mosquitto.Tls(_one_line(cert), _one_line(key), client_ca and _one_line(client_ca))


def _one_line(path: Path) -> Path:
    if not str(path.absolute()).isprintable():
        raise shopmend.InputError(f"{str(path)!r}: Mosquitto's configuration cannot hold such a path")
    return path.absolute()


def _write_for_mosquitto(path: Path, text: str) -> None:
    """Started by root, Mosquitto becomes the user of that name before it reads these."""
    write_text(path, text, mode=_PRIVATE)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        with contextlib.suppress(LookupError):
            shutil.chown(path, "mosquitto", "mosquitto")
