"""What a file of orders says about the order book of a running shop."""

from collections.abc import Mapping
from typing import NamedTuple

from shopmend._model.shop import Job


class OrderExport(NamedTuple):
    jobs: tuple[Job, ...]  # what is open of each
    closed: Mapping[str, str]  # "done", "cancelled" or "hold", by job
    finished: Mapping[str, tuple[str, ...]]  # the operations that are done, by their open job
