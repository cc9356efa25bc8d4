"""What happens to the example shop in `shopmend demo`."""

import json
from dataclasses import replace

import shopmend
from shopmend._files import job_to_dict
from shopmend_cli.simulation.shop import SimulatedShop
from shopmend_coordinator.views.status import Snapshot
from shopmend_protocol.requests import AddJobs, PushTable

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
        jobs = (replace(job, id=f"{job.id} {self._batch}", due=job.due and job.due + now) for job in self._jobs)
        self._coordinator.submit(AddJobs(document=json.dumps({"jobs": [job_to_dict(job) for job in jobs]})))


def invitation(live: SimulatedShop, page: str | None) -> str:
    return (
        f"Open {page} and click a machine to break it, or try these in another terminal:\n"
        f"  export SHOPMEND_BROKER={live.site.broker.url}\n"
        "  shopmend status\n"
        "  shopmend failure Mill-turn --duration 90\n"
        "  shopmend order weight 0.1\n"
        "  shopmend watch"
    )
