"""Where the broker is, and how to log in to it."""

import codecs
import os
import ssl
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import NoReturn, Self
from urllib.parse import urlsplit

from shopmend_protocol.errors import BrokerError

PASSWORD_VARIABLE = "SHOPMEND_PASSWORD"
DEFAULT_KEEPALIVE = 10
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_LOGIN = 4096
_LONGEST_CLIENT_ID = 100


@dataclass(frozen=True)
class BrokerSettings:
    """`url` is mqtt://host:port or mqtts://host:port. A silent link is given up after twice `keepalive` seconds."""

    url: str
    _: KW_ONLY
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    keepalive: int = DEFAULT_KEEPALIVE
    client_id: str | None = None  # what each link's id begins with

    def __post_init__(self) -> None:
        _split_url(self.url)
        if not self.tls and (self.ca or self.cert or self.key):
            raise BrokerError(f"certificates were given, but {self.url} is not encrypted; use mqtts://")
        if self.key and not self.cert:
            raise BrokerError("a client key was given without its certificate")
        if self.password is not None and not self.username:
            raise BrokerError(f"a password for {self.url} was given without a user name")
        for what, text in (("user name", self.username), ("password", self.password)):
            if text is not None and (len(text) > _LONGEST_LOGIN or not _is_one_line_of_text(text)):
                raise BrokerError(f"the {what} must be one line of text, of at most {_LONGEST_LOGIN} characters")
        if self.client_id is not None and not (
            0 < len(self.client_id) <= _LONGEST_CLIENT_ID and self.client_id.isprintable()
        ):
            raise BrokerError(f"the client id must be one line of text, of at most {_LONGEST_CLIENT_ID} characters")
        if not 1 <= self.keepalive <= 3600:
            raise BrokerError(f"keepalive must be from 1 to 3600 seconds, not {self.keepalive}")

    @classmethod
    def load(
        cls,
        url: str,
        *,
        username: str | None = None,
        password_file: Path | None = None,
        ca: Path | None = None,
        cert: Path | None = None,
        key: Path | None = None,
        keepalive: int = DEFAULT_KEEPALIVE,
        client_id: str | None = None,
        environ: Mapping[str, str] = os.environ,
    ) -> Self:
        """Settings with the password from `password_file`, else from the environment. Reads every file named."""
        password = read_password(password_file) if password_file else environ.get(PASSWORD_VARIABLE) or None
        settings = cls(
            url,
            username=username,
            password=password,
            ca=ca,
            cert=cert,
            key=key,
            keepalive=keepalive,
            client_id=client_id,
        )
        settings.tls_context()
        return settings

    @property
    def tls(self) -> bool:
        return _split_url(self.url)[0] == "mqtts"

    @property
    def host(self) -> str:
        return _split_url(self.url)[1]

    @property
    def port(self) -> int:
        return _split_url(self.url)[2]

    def tls_context(self) -> ssl.SSLContext | None:
        """Reads the files anew, so that a renewed certificate serves from the next connection on."""
        if not self.tls:
            return None
        for what, path in (("CA", self.ca), ("client certificate", self.cert), ("client key", self.key)):
            if path:
                _read(path, what)
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError:
            raise BrokerError(f"{self.ca}: the CA file holds no certificate in PEM format") from None
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        if self.ca:  # from 3.13, Python would refuse a shop's own CA that states no key usage, as many recipes make it
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert:
            self._load_identity(context, self.cert)
        return context

    def _load_identity(self, context: ssl.SSLContext, cert: Path) -> None:
        def refuse_to_prompt() -> NoReturn:
            raise BrokerError(f"{self.key or cert}: the client key has a passphrase; store it without one, mode 600")

        try:
            context.load_cert_chain(cert, self.key, password=refuse_to_prompt)
        except OSError as error:
            if "MISMATCH" in str(error) or "NO_CERTIFICATE_ASSIGNED" in str(error):
                raise BrokerError(f"{self.key or cert}: this key does not belong to the certificate {cert}") from None
            files = f"{cert} and {self.key}" if self.key else str(cert)
            raise BrokerError(f"{files}: expected a client certificate and its key, in PEM format") from None


def secret_encoding(data: bytes) -> str:
    """That of a file with a password or a token: UTF-8, or UTF-16 as PowerShell writes it."""
    return "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def read_password(path: Path) -> str:
    """The one line of a password file, however an editor or a shell saved it."""
    data = _read(path, "password")
    try:
        text = data.decode(secret_encoding(data))
    except UnicodeDecodeError:
        raise BrokerError(f"{path}: the password file is not UTF-8 text") from None
    password = "\n".join(line for line in text.replace("\r", "\n").split("\n") if line.strip())
    if not password or not _is_one_line_of_text(password):
        raise BrokerError(f"{path}: the password file must hold the password alone, on one line")
    return password


def _is_one_line_of_text(text: str) -> bool:
    return not any(letter in "\r\n\0" or "\ud800" <= letter <= "\udfff" for letter in text)


def _read(path: Path, what: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(4 * _LONGEST_LOGIN + 8)
    except OSError as error:
        raise BrokerError(f"{path}: cannot read the {what} file: {error.strerror}") from None


def _split_url(url: str) -> tuple[str, str, int]:
    # A bad URL is never repeated in a message: any part of it may be a password.
    if "@" in url:
        raise BrokerError(
            "the broker URL must not hold a login, since other users can read a command line; "
            f"use --username with --password-file or {PASSWORD_VARIABLE}"
        )
    form = "the broker URL must be mqtt://HOST:PORT or mqtts://HOST:PORT"
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise BrokerError(f"{form}; its host is not valid") from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise BrokerError(f"{form}; it starts with something else")
    if not host or not url.isprintable() or " " in url:
        raise BrokerError(f"{form}; its host is missing or not valid")
    if parts.path not in ("", "/") or parts.query or parts.fragment:
        raise BrokerError(f"{form}, with nothing after the port")
    try:
        port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise BrokerError(f"{form}, with a port from 1 to 65535")
    return parts.scheme, host, port
