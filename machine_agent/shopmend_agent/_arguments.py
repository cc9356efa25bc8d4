"""The flags of `shopmend-agent`."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from shopmend_agent._config import Configuration, Given
from shopmend_protocol.config import CONFIG_VARIABLE, ConfigError

# Under each heading: the setting, its flag, the name of its value, and its help.
_FLAGS: dict[str, list[tuple[str, str, str | None, str]]] = {
    "the machine": [
        ("machine", "--machine", "ID", "its id in the shop; repeat it to simulate several in one process"),
        ("state", "--state", "DIR", "where the agent keeps what it must not forget"),
        ("driver", "--driver", "NAME", "manual, gpio, modbus, opcua, mtconnect, command, simulated, or your own"),
        ("watch_only", "--watch-only", None, "write nothing to the machine; people start it"),
        ("health_file", "--health-file", "FILE", "touched every 2 s while connected; keep it off an SD card"),
    ],
    "the broker": [
        ("broker", "--broker", "URL", "mqtt://HOST:PORT or mqtts://HOST:PORT"),
        ("shop_id", "--shop-id", "ID", "the shop's id, where shops share a broker"),
        ("client_id", "--client-id", "TEXT", "what its MQTT client id begins with (shopmend)"),
        ("username", "--username", "NAME", "the login; its password comes from a file or SHOPMEND_PASSWORD"),
        ("password_file", "--password-file", "FILE", "holds the password"),
        ("ca", "--ca", "FILE", "the certificate authority that signed the broker's certificate"),
        ("cert", "--cert", "FILE", "the client certificate"),
        ("key", "--key", "FILE", "its key"),
        ("keepalive", "--keepalive", "SECONDS", "a silent link is given up after twice this (10)"),
    ],
    "the command driver": [
        ("command.run", "--command", "CMD", "run once for each operation, with no shell; exit 0 is done"),
        ("command.retry_after", "--retry-after", "SECONDS", "go on by itself after a failure; never for a machine"),
    ],
    "the simulated driver, in the shop's time units": [
        ("simulated.fail", "--fail", "AT+DURATION", "a failure, such as 20+6; may be repeated"),
        ("simulated.mttf", "--mttf", "TIME", "the mean working time to a random failure"),
        ("simulated.mttr", "--mttr", "TIME", "the mean time to its repair (10)"),
        ("simulated.variation", "--variation", "SHARE", "0.1 varies each duration by up to a tenth"),
        ("simulated.seed", "--seed", "N", "the seed of both (0)"),
    ],
}
_REPEATABLE = ("machine", "simulated.fail")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ConfigError(f"{message}; see --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="shopmend-agent",
        usage="%(prog)s --config FILE\n       %(prog)s --machine ID --broker URL --state DIR --driver NAME [options]",
        description="Works one machine for a shopmend coordinator.",
        epilog="A flag wins over the environment (SHOPMEND_BROKER, SHOPMEND_MODBUS__HOST), and that over the file.",
        allow_abbrev=False,
    )
    parser.add_argument("--config", metavar="FILE", help="the TOML file")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="any setting, as modbus.unit=2")
    parser.add_argument(
        "--check", action="store_true", help="say what the driver sees of the machine, and start nothing"
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    for heading, flags in _FLAGS.items():
        group = parser.add_argument_group(heading)
        for key, flag, metavar, text in flags:
            if metavar is None:
                group.add_argument(flag, dest=key, help=text, action="store_const", const=True)
                continue
            action = "append" if key in _REPEATABLE else "store"
            group.add_argument(flag, dest=key, metavar=metavar, help=text, action=action)
    return parser


def parse_arguments(words: Sequence[str] | None) -> argparse.Namespace:
    return _parser().parse_args(words)


def flags_in(arguments: argparse.Namespace) -> dict[str, Given]:
    found = {}
    for setting in arguments.set:
        key, equals, value = setting.partition("=")
        if not equals or not key:
            raise ConfigError("--set takes KEY=VALUE, such as modbus.unit=2")
        found[key] = Given(value, "--set")
    for key, flag, _, _ in (row for rows in _FLAGS.values() for row in rows):
        if (value := getattr(arguments, key)) is not None:
            found[key] = Given(value, flag)
    return found


def configuration_of(arguments: argparse.Namespace, environ: Mapping[str, str]) -> Configuration:
    path = arguments.config or environ.get(CONFIG_VARIABLE)
    return Configuration(Path(path) if path else None, environ, flags_in(arguments))
