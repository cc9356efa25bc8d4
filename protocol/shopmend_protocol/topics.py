"""Where each message goes. All of a shop's topics lie under `shopmend/<shop>/`."""

import hashlib
import re
import string
from dataclasses import dataclass
from typing import Literal

ROOT = "shopmend"
DEFAULT_SHOP = "default"
EVERY_COORDINATOR = f"{ROOT}/+/coordinator"

# A broker's ACL grants each channel by itself: anyone may query, trainers push tables, operators command.
Channel = Literal["query", "table", "command"]
JSON_REPORTS = ("failure", "recovery", "prices", "power-limit")

_PLAIN = frozenset((string.ascii_letters + string.digits + "_-").encode())
_LONGEST_LEVEL = 200


def escape(name: str) -> str:
    """A name as one topic level, which also serves as a login. Each byte that is not plain becomes `~XX`.

    The mark is not `%`, to which a Mosquitto ACL gives a meaning. A very long name is cut and ends in its digest.
    """
    data = name.encode(errors="surrogatepass")
    level = "".join(chr(byte) if byte in _PLAIN else f"~{byte:02X}" for byte in data)
    if len(level) > _LONGEST_LEVEL:
        return f"{level[: _LONGEST_LEVEL - 34]}~~{hashlib.sha256(data).hexdigest()[:32]}"
    return level or "~"


def unescape(level: str) -> str:
    data = re.sub(rb"~([0-9A-F]{2})", lambda match: bytes([int(match[1], 16)]), level.encode())
    return "" if level == "~" else data.decode(errors="replace")


def shop_of(topic: str) -> str:
    """The shop that one of our topics belongs to."""
    return unescape(topic.split("/")[1])


@dataclass(frozen=True)
class Topics:
    shop: str = DEFAULT_SHOP

    @property
    def prefix(self) -> str:
        return f"{ROOT}/{escape(self.shop)}"

    @property
    def everything(self) -> str:
        return f"{self.prefix}/#"

    @property
    def coordinator(self) -> str:
        """`Beacon`, or `Gone`. The only topic of the protocol that is retained."""
        return f"{self.prefix}/coordinator"

    def status(self, machine: str) -> str:
        """`Status`, or `Gone`, from the machine's agent."""
        return f"{self.prefix}/machines/{escape(machine)}/status"

    @property
    def every_status(self) -> str:
        return f"{self.prefix}/machines/+/status"

    def order(self, machine: str) -> str:
        return f"{self.prefix}/machines/{escape(machine)}/order"

    def request(self, channel: Channel) -> str:
        return f"{self.prefix}/requests/{channel}"

    @property
    def every_request(self) -> str:
        return f"{self.prefix}/requests/+"

    def json(self, name: str) -> str:
        """The JSON mirror, for other tools. They publish to the names in `JSON_REPORTS`."""
        return f"{self.prefix}/json/{name}"

    def reply(self, client: str) -> str:
        return f"{self.prefix}/replies/{escape(client)}"
