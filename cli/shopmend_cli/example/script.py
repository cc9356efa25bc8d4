"""What happens to the example shop in `shopmend demo`."""

from dataclasses import replace

import shopmend
from shopmend._model import copied_jobs
from shopmend_cli.simulation.shop import SimulatedShop
from shopmend_coordinator.api.new_jobs import add_command
from shopmend_coordinator.views.status import Snapshot
from shopmend_protocol.requests import PushTable

FAILURES = (
    shopmend.Failure("5-axis mill", 35, 60),
    shopmend.Failure("CNC lathe", 105, 35),
    shopmend.Failure("Grinder", 160, 8),
)
PLAYING_SCALE = 0.2  # seconds for a minute: slow enough to type a command
_SWAP_AT = 60
_FEW_JOBS = 4


class TableSwap:
    """Pushes a table into the running shop once, over the broker as a trainer would."""

    def __init__(self, live: SimulatedShop, table: shopmend.QTable) -> None:
        self._site = live.site
        self._table: shopmend.QTable | None = table

    def __call__(self, snapshot: Snapshot) -> None:
        if self._table and (snapshot.status["now"] or 0) >= _SWAP_AT:
            with self._site.client() as client:
                client.ask(PushTable(data=self._table.to_bytes()))
            self._table = None


class RepeatOrders:
    """Orders the same parts again whenever the shop runs low on work."""

    def __init__(self, live: SimulatedShop, shop: shopmend.Shop) -> None:
        self._coordinator, self._jobs, self._batch = live.coordinator, shop.jobs, 1

    def __call__(self, snapshot: Snapshot) -> None:
        if snapshot.status["open_jobs"] > _FEW_JOBS:
            return
        self._batch += 1
        now = int(snapshot.status["now"])
        jobs = copied_jobs(self._jobs, lambda name: f"{name} {self._batch}")
        self._coordinator.submit(add_command([replace(job, due=job.due and job.due + now) for job in jobs]))


def invitation(live: SimulatedShop, page: str | None) -> str:
    return (
        f"Open {page} and click a machine to break it, or try these in another terminal:\n"
        f"  export SHOPMEND_BROKER={live.site.broker.url}\n"
        "  shopmend status\n"
        "  shopmend failure Mill-turn --duration 90\n"
        "  shopmend order weight 0.1\n"
        "  shopmend watch"
    )
