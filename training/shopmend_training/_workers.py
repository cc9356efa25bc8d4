"""Running batches of episodes on this computer's cores, or on a Dask cluster."""

import hashlib
import json
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import astuple, replace
from functools import lru_cache
from importlib.metadata import version
from itertools import takewhile

from shopmend import Failure
from shopmend._files import FilePath, schedule_from_dict, schedule_to_dict, shop_from_dict, shop_to_dict
from shopmend._model import require_whole
from shopmend._solver import thread_count
from shopmend_simulation.workers import run_tasks
from shopmend_training._checkpoint import Checkpoint, episodes_from_plain
from shopmend_training._episodes import Episode, Simulation
from shopmend_training._months import Months

Progress = Callable[[int, int], object]
Batches = Generator[tuple[int, list[Episode]], None, None]
Source = Simulation | Months

MAX_EPISODES = 1_000_000


def simulate(
    simulation: Source,
    episodes: int,
    *,
    threads: int | None = None,
    cluster: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
) -> list[Episode]:
    """The first `episodes` episodes, which are the same however they are shared out or interrupted."""
    require_whole(episodes, "the number of episodes", MAX_EPISODES, least=1)
    most = simulation.batch_size
    sizes = {number: min(most, episodes - first) for number, first in enumerate(range(0, episodes, most))}
    saved = None
    if checkpoint is not None:
        saved = Checkpoint(checkpoint, hashlib.sha256(_described(simulation).encode()).hexdigest()[:16])
    done = {
        n: batch[: sizes[n]]
        for n, batch in (saved.read() if saved else {}).items()
        if len(batch) >= sizes.get(n, most + 1)
    }
    wanted = {number: size for number, size in sizes.items() if number not in done}
    count = episodes - sum(wanted.values())
    if progress:
        progress(count, episodes)
    if cluster is None and isinstance(simulation, Simulation):
        batches = _on_threads(simulation, wanted, threads)
    else:
        batches = _on_workers(simulation, wanted, threads, cluster)
    with closing(batches):
        for number, batch in batches:
            done[number] = batch
            count += len(batch)
            if saved:
                saved.add(number, batch)
            if progress:
                progress(count, episodes)
    return [episode for number in sizes for episode in done[number]]


def _on_threads(simulation: Simulation, sizes: Mapping[int, int], threads: int | None) -> Batches:
    abandoned = threading.Event()

    def run(number: int) -> tuple[int, list[Episode]]:
        episodes = simulation.batch(number, sizes[number])
        return number, list(takewhile(lambda _: not abandoned.is_set(), episodes))

    pool = ThreadPoolExecutor(thread_count(threads), "shopmend-training")
    try:
        for future in as_completed([pool.submit(run, number) for number in sizes]):
            yield future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _on_workers(simulation: Source, sizes: Mapping[int, int], threads: int | None, cluster: str | None) -> Batches:
    with closing(run_tasks(_remote_batch, _described(simulation), list(sizes.items()), threads, cluster)) as results:
        for (number, _), text in results:
            yield number, episodes_from_plain(json.loads(text))


def _described(simulation: Source) -> str:
    """Everything that decides the episodes, as JSON."""
    plain = {"shop": shop_to_dict(simulation.shop), "history": [astuple(failure) for failure in simulation.history]}
    if isinstance(simulation, Simulation):
        plain["plan"] = schedule_to_dict(replace(simulation.plan, seconds=0.0))
    return json.dumps({**vars(simulation), **plain, "release": version("shopmend")})


@lru_cache(maxsize=2)
def _from_description(described: str) -> Source:
    fields = json.loads(described)
    del fields["release"]
    fields["shop"] = shop_from_dict(fields["shop"])
    fields["history"] = tuple(Failure(*failure) for failure in fields["history"])
    return Simulation(**fields | {"plan": schedule_from_dict(fields["plan"])}) if "plan" in fields else Months(**fields)


def _remote_batch(described: str, number: int, size: int) -> str:
    return json.dumps(list(_from_description(described).batch(number, size)))
