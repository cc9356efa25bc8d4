"""A simulated shop as a Compose file: a broker, the coordinator, a trainer and the machines' agents."""

import math
import re
import statistics
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import yaml

from shopmend import Shop

MOST_AGENTS_IN_A_CONTAINER = 100
_MOST_CONTAINERS = 12
_SECONDS_OF_A_RUN = 150
_BROKER = "mqtt://broker:1883"
_SHOP = "/shop.json"
_MOSQUITTO_SETTINGS = ("listener 1883", "allow_anonymous true", "set_tcp_nodelay true")


@dataclass(frozen=True)
class Simulation:
    time_scale: float
    mttf: float
    mttr: float
    variation: float
    seed: int
    agents_per_container: int

    @classmethod
    def suiting(cls, shop: Shop) -> Self:
        """A run of some minutes, in which about one operation in ten meets a failure."""
        chains = [[min(option.duration for option in step.options) for step in job.operations] for job in shop.jobs]
        durations = [duration for chain in chains for duration in chain]
        mean = max(1, statistics.fmean(durations))
        least_makespan = max(1, sum(durations) / len(shop.machines), *map(sum, chains))
        return cls(
            time_scale=float(f"{_SECONDS_OF_A_RUN / least_makespan:.1g}"),
            mttf=round(max(10 * mean, 2 * max(durations))),
            mttr=round(mean),
            variation=0.1,
            seed=0,
            agents_per_container=min(math.ceil(len(shop.machines) / _MOST_CONTAINERS), MOST_AGENTS_IN_A_CONTAINER),
        )


class _Interpolated(str):
    """Text in which Compose is to fill in ${VARIABLES}. In all other text, a dollar sign stays one."""


def compose_text(shop: Shop, simulation: Simulation, *, shop_file: str, source: str | None) -> str:
    """`shop_file` and `source`, the clone that the images are built from, are relative to the Compose file."""
    machines = [machine.id for machine in shop.machines]
    step = simulation.agents_per_container
    groups = [machines[first : first + step] for first in range(0, len(machines), step)]
    agents = {name: _agent(name, group, simulation) for name, group in zip(_names(groups), groups, strict=True)}
    services = {"broker": _broker(), "coordinator": _coordinator(shop_file, simulation), "trainer": _trainer()}
    if source:
        # One service builds each image; were they all to, they would race for its tag.
        for service, recipe in ((services["coordinator"], "coordinator"), (next(iter(agents.values())), "agent")):
            base = {"PYTHON_IMAGE": _Interpolated("${PYTHON_IMAGE:-python:3.13-slim}")}
            service["build"] = {"context": source, "dockerfile": f"docker/{recipe}.Dockerfile", "args": base}
    document = {
        "services": services | agents,
        "networks": {"floor": {"internal": True}, "office": {}},
        "volumes": {name: {} for name in ("coordinator", *agents)},
    }
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=math.inf)
    return f"# A simulated shop, written by `shopmend compose`.\n{text}"


def _service(image: str, **settings: Any) -> dict[str, Any]:
    own_image = {"image": _Interpolated(f"{image}:${{SHOPMEND_TAG:-local}}"), "pull_policy": "never"}
    return own_image | {"restart": "unless-stopped", "cap_drop": ["ALL"], "networks": ["floor"]} | settings


def _broker() -> dict[str, Any]:
    lines = " ".join(f"'{line}'" for line in _MOSQUITTO_SETTINGS)
    script = f"printf '%s\\n' {lines} >/dev/shm/mosquitto.conf && exec mosquitto -c /dev/shm/mosquitto.conf"
    return {
        "image": _Interpolated("${MOSQUITTO_IMAGE:-eclipse-mosquitto:2}"),
        "restart": "unless-stopped",
        "cap_drop": ["ALL"],
        "networks": ["floor", "office"],
        "user": "1883:1883",
        "entrypoint": ["sh", "-c", script],
        "ports": [_Interpolated("127.0.0.1:${SHOPMEND_MQTT_PORT:-1883}:1883")],
    }


def _coordinator(shop_file: str, simulation: Simulation) -> dict[str, Any]:
    time_scale = _Interpolated(f"${{SHOPMEND_TIME_SCALE:-{simulation.time_scale:g}}}")
    published = "127.0.0.1:${SHOPMEND_HTTP_PORT:-8000}"
    page = "--simulated", "--http=0.0.0.0:8000", _Interpolated(f"--http-url=http://{published}")
    return _service(
        "shopmend",
        networks=["floor", "office"],
        ports=[_Interpolated(f"{published}:8000")],
        command=["coordinator", _SHOP, "--output", "/state/executed.json", *page],
        environment={"SHOPMEND_BROKER": _BROKER, "SHOPMEND_TIME_SCALE": time_scale},
        volumes=[f"{shop_file}:{_SHOP}:ro", "coordinator:/state"],
        depends_on=["broker"],
    )


def _trainer() -> dict[str, Any]:
    return _service(
        "shopmend",
        restart="on-failure",
        command=["train", "--from-live", "--push", "--wait=600"],
        init=True,
        healthcheck={"disable": True},
        environment={"SHOPMEND_BROKER": _BROKER},
        depends_on=["coordinator"],
    )


def _agent(name: str, machines: Sequence[str], simulation: Simulation) -> dict[str, Any]:
    randomness = [f"--{key}={getattr(simulation, key)}" for key in ("mttf", "mttr", "variation", "seed")]
    return _service(
        "shopmend-agent",
        command=[
            *(f"--machine={machine}" for machine in machines),
            f"--broker={_BROKER}",
            "--driver=simulated",
            *randomness,
        ],
        volumes=[f"{name}:/state"],
        depends_on=["broker"],
    )


def _names(groups: Sequence[Sequence[str]]) -> list[str]:
    names: list[str] = []
    for number, group in enumerate(groups, 1):
        letters = unicodedata.normalize("NFKD", group[0]).encode("ascii", "ignore").decode().lower()
        slug = "-".join(re.findall("[a-z0-9]+", letters[:30]))
        name = f"agent-{slug}"
        names.append(name if slug and len(group) == 1 and name not in names else f"agents-{number}")
    return names


class _Dumper(yaml.SafeDumper):
    """Escapes dollar signs, and writes each list on one line."""


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    return dumper.represent_str(str(text) if isinstance(text, _Interpolated) else text.replace("$", "$$"))


_Dumper.add_representer(str, _text)
_Dumper.add_representer(_Interpolated, _text)
_Dumper.add_representer(list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True))
