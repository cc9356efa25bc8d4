"""Running batches of episodes on this machine's cores, or on a Dask cluster."""

import hashlib
import json
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import astuple, replace
from functools import lru_cache
from importlib.metadata import version
from itertools import islice, takewhile

from shopmend import Failure, InputError
from shopmend._files import FilePath, schedule_from_dict, schedule_to_dict, shop_from_dict, shop_to_dict
from shopmend._model import require_whole
from shopmend._solver import thread_count
from shopmend_training._checkpoint import Checkpoint, episodes_from_plain
from shopmend_training._episodes import BATCH, Episode, Simulation

Progress = Callable[[int, int], object]
Batches = Generator[tuple[int, list[Episode]], None, None]

MAX_EPISODES = 1_000_000
_CONNECT_SECONDS = 10.0
_WORKER_SECONDS = 30


def simulate(
    simulation: Simulation,
    episodes: int,
    *,
    threads: int | None = None,
    cluster: str | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
) -> list[Episode]:
    """The first `episodes` episodes, which are the same however they are shared out or interrupted."""
    require_whole(episodes, "the number of episodes", MAX_EPISODES, least=1)
    sizes = {number: min(BATCH, episodes - first) for number, first in enumerate(range(0, episodes, BATCH))}
    saved = None
    if checkpoint is not None:
        saved = Checkpoint(checkpoint, hashlib.sha256(_described(simulation).encode()).hexdigest()[:16])
    done = {
        n: batch[: sizes[n]]
        for n, batch in (saved.read() if saved else {}).items()
        if len(batch) >= sizes.get(n, BATCH + 1)
    }
    wanted = {number: size for number, size in sizes.items() if number not in done}
    count = episodes - sum(wanted.values())
    if progress:
        progress(count, episodes)
    batches = _on_threads(simulation, wanted, threads) if cluster is None else _on_cluster(simulation, wanted, cluster)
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
        episodes = islice(simulation.batch(number), sizes[number])
        return number, list(takewhile(lambda _: not abandoned.is_set(), episodes))

    pool = ThreadPoolExecutor(thread_count(threads), "shopmend-training")
    try:
        for future in as_completed([pool.submit(run, number) for number in sizes]):
            yield future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(simulation: Simulation, sizes: Mapping[int, int], address: str) -> Batches:
    """Dask gives the batches of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("training on a cluster needs Dask: pip install 'shopmend[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} got no worker in {_WORKER_SECONDS} s") from None
        described = _described(simulation)
        numbers = {client.submit(_remote_batch, described, *batch, pure=False): batch[0] for batch in sizes.items()}
        for future in distributed.as_completed(numbers, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                result = future.result()
            except Exception as error:  # whatever a remote worker raised
                raise InputError(f"the Dask cluster at {address} failed: {type(error).__name__}: {error}") from error
            yield numbers[future], episodes_from_plain(json.loads(result))


def _described(simulation: Simulation) -> str:
    """Everything that decides the episodes, as JSON."""
    plain = {
        "shop": shop_to_dict(simulation.shop),
        "plan": schedule_to_dict(replace(simulation.plan, seconds=0.0)),
        "history": [astuple(failure) for failure in simulation.history],
    }
    return json.dumps({**vars(simulation), **plain, "release": version("shopmend")})


@lru_cache(maxsize=2)
def _from_description(described: str) -> Simulation:
    fields = json.loads(described)
    if (release := fields.pop("release")) != version("shopmend"):
        raise InputError(f"a worker has shopmend {version('shopmend')}, and the trainer has {release}")
    fields["shop"], fields["plan"] = shop_from_dict(fields["shop"]), schedule_from_dict(fields["plan"])
    fields["history"] = tuple(Failure(*failure) for failure in fields["history"])
    return Simulation(**fields)


def _remote_batch(described: str, number: int, size: int) -> str:
    return json.dumps(list(islice(_from_description(described).batch(number), size)))
