"""Running tasks in processes on this computer's cores, or on a Dask cluster.

A task is a function of a module, which takes JSON text and a few numbers and gives JSON text.
"""

import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from importlib.metadata import version
from typing import Any

from shopmend import InputError
from shopmend._compilation import compile_kernels
from shopmend._solver import thread_count

Work = Callable[..., str]
Task = tuple[Any, ...]
Results = Generator[tuple[Task, str], None, None]

_CONNECT_SECONDS = 10.0
_WORKER_SECONDS = 30


def run_tasks(work: Work, described: str, tasks: Sequence[Task], threads: int | None, cluster: str | None) -> Results:
    """Each task with `work(described, *task)`, as they finish. Closing the generator stops the rest."""
    if cluster is not None:
        return _on_cluster(work, described, tasks, cluster)
    compile_kernels()  # once, and not in each process
    if (count := min(thread_count(threads), len(tasks))) > 1:
        return _in_processes(work, described, tasks, count)
    return ((task, work(described, *task)) for task in tasks)


def _in_processes(work: Work, described: str, tasks: Sequence[Task], count: int) -> Results:
    """The coordinator is Python, so threads would take turns. Unlike multiprocessing, loky reruns no user's script."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_leave_ctrl_c_to_the_parent, env={"OPENBLAS_NUM_THREADS": "1"})
    futures = {pool.submit(work, described, *task): task for task in tasks}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(kill_workers=not all(future.done() for future in futures))


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(work: Work, described: str, tasks: Sequence[Task], address: str) -> Results:
    """Dask gives the tasks of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("working on a cluster needs Dask: pip install 'shopmend[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} got no worker in {_WORKER_SECONDS} s") from None
        release = version("shopmend")
        futures = {client.submit(_in_release, release, work, described, task, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                result = future.result()
            except Exception as error:  # whatever a remote worker raised
                raise InputError(f"the Dask cluster at {address} failed: {type(error).__name__}: {error}") from error
            yield futures[future], result


def _in_release(release: str, work: Work, described: str, task: Task) -> str:
    if release != version("shopmend"):
        raise InputError(f"a worker has shopmend {version('shopmend')}, and this computer has {release}")
    return work(described, *task)
