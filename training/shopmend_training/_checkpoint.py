"""The batches that a training has finished, kept so that it can go on after an interruption.

The file is a line that names its format, then a line of JSON for each batch. A line is only ever added, so a crash
can spoil no more than the last one.
"""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shopmend._files import FilePath, require_format, write_text
from shopmend._model import located
from shopmend_training._episodes import Episode, Outcome


class Checkpoint:
    """`fingerprint` stands for the simulation. Batches of any other are left alone."""

    def __init__(self, path: FilePath, fingerprint: str) -> None:
        self._path, self._fingerprint = Path(path), fingerprint

    def read(self) -> dict[int, list[Episode]]:
        if not self._path.exists():
            write_text(self._path, json.dumps({"format": "shopmend.checkpoint/1"}))
        header, _, rest = self._path.read_bytes().partition(b"\n")
        with located(self._path):
            require_format(_parsed(header), "checkpoint")
        batches = {}
        for line in map(_parsed, rest.splitlines()):
            if line and line.get("simulation") == self._fingerprint and line.pop("crc", None) == _crc(line):
                batches[line["batch"]] = episodes_from_plain(line["episodes"])
        return batches

    def add(self, number: int, episodes: Sequence[Episode]) -> None:
        line = {"simulation": self._fingerprint, "batch": number, "episodes": episodes}
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({**line, "crc": _crc(line)}))


def episodes_from_plain(rows: Any) -> list[Episode]:
    return [
        Episode(run, states, {action: Outcome(*outcome) for action, outcome in outcomes.items()})
        for run, states, outcomes in rows
    ]


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _crc(line: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(line).encode())
