"""Loading kernels before a search's clock starts. numba compiles on one core, so other processes fill its cache."""

import contextlib
import importlib
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from shopmend._solver.budget import thread_count

_MOST_PROCESSES = 4  # each takes up to a gigabyte of memory


class Part(NamedTuple):
    """Kernels that are used together. `warm_up` is a module's function that runs each of them once."""

    title: str
    warm_up: Callable[[], None]


OnProgress = Callable[[Sequence[Part], Sequence[Part]], None]  # all that has to be compiled, and what of it is done

_loaded: set[Part] = set()
_lock = threading.Lock()


def load(parts: Sequence[Part], on_progress: OnProgress = lambda *_: None) -> None:
    """From the cache, after compiling those that it lacks. Give the slowest to compile first."""
    if _loaded.issuperset(parts):
        return
    with _lock:
        missing = [part for part in parts if part not in _loaded and not _loads_from_cache(part)]
        done: list[Part] = []
        if missing:
            on_progress(missing, done)
        for part in _compiled_elsewhere(missing):
            done.append(part)
            on_progress(missing, done)
        for part in missing:
            part.warm_up()
            if part not in done:
                done.append(part)
                on_progress(missing, done)
        _loaded.update(parts)


def _loads_from_cache(part: Part) -> bool:
    from shopmend._kernels.disk_cache import NotCachedError, cached_only

    with contextlib.suppress(NotCachedError), cached_only():
        part.warm_up()
        return True
    return False


def _compiled_elsewhere(parts: Sequence[Part]) -> Iterator[Part]:
    """Yields each part once it is in the cache. What another process fails to compile is left to this one."""
    count = min(len(parts), thread_count(None), _MOST_PROCESSES)
    if count < 2 or not sys.executable or getattr(sys, "frozen", False):
        return
    waiting, finished = queue.SimpleQueue[Part | None](), queue.SimpleQueue[Part | None]()
    for each in (*parts, *[None] * count):
        waiting.put(each)

    def feed(process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError, ValueError):
            while part := waiting.get():
                process.stdin.write(f"{part.warm_up.__module__} {part.warm_up.__name__}\n".encode())
                if not process.stdout.readline():
                    break
                finished.put(part)
        finished.put(None)

    command = [sys.executable, "-P", "-c", f"import {__name__} as here; here.serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with ThreadPoolExecutor(count) as threads, contextlib.ExitStack() as processes:
        for _ in range(count):
            try:
                process = subprocess.Popen(
                    command,
                    0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                )
            except OSError:
                finished.put(None)
                continue
            processes.enter_context(process)
            processes.callback(process.kill)
            threads.submit(feed, process)
        for _ in range(count):
            yield from iter(finished.get, None)


def serve() -> None:
    """Compiles each part that is named on a line of the standard input. It ends when that closes, even in a part."""
    names = queue.SimpleQueue[str]()

    def listen() -> None:
        for line in sys.stdin:
            names.put(line)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        module, function = names.get().split()
        getattr(importlib.import_module(module), function)()
        print(flush=True)
