"""Runs tasks here, in local processes or on a Dask cluster, and hands back results in order.

Every task runs with one BLAS thread, so that its float sums do not depend on where it ran.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from golden.plumbing.errors import InputError
from ofdmfx.studies.cluster import Cluster
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import blocks_of, create
from vectors.version import VERSION

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Recipe:
    """A block as plain text, from which any process can build it."""

    name: str
    given: str

    @classmethod
    def of(cls, block: Block[Any]) -> "Recipe":
        """Return the recipe of a block."""
        name = "+".join(str(part.file or part.name) for part in blocks_of(block))
        return cls(name, json.dumps(block.given, sort_keys=True, default=lambda array: array.tolist()))

    def block(self) -> Block[Any]:
        """Return the block. The last few are kept, with their tables."""
        return _built(self)


@lru_cache(maxsize=4)
def _built(recipe: Recipe) -> Block[Any]:
    return create(recipe.name, None, json.loads(recipe.given))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Find the libraries that have threads. That takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()


def _run(function: Callable[[Task], Answer], task: Task, version: str, remote: bool) -> Answer:
    if version != VERSION:
        raise InputError(
            f"a worker has ofdmfx {VERSION}, not {version} (install the same version everywhere)"
        )
    if remote:
        os.environ["OFDMFX_THREADS"] = "1"
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return function(task)


def _exit_with(parent: int) -> None:
    """End this worker once its parent is gone, as after a SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Processes:
    """Worker processes on this machine."""

    def __init__(self, jobs: int) -> None:
        from multiprocessing import resource_tracker

        from joblib.externals.loky import ProcessPoolExecutor

        # Left to the start of the first worker, this would lift the mask that `submit` sets.
        resource_tracker.ensure_running()
        self._jobs = jobs
        self._pool = ProcessPoolExecutor(
            jobs, initializer=_exit_with, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
        )

    def width(self) -> int:
        return self._jobs

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        # Ctrl-C goes to the whole process group. Workers start here and inherit the mask, so only the parent acts.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return self._pool.submit(function, *args)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        # loky's shutdown hangs on a cancelled future, and fails on one that still waits in this queue.
        with contextlib.suppress(queue.Empty):
            while True:
                self._pool._work_ids.get_nowait()
        self._pool.shutdown(kill_workers=True)


class Workers:
    """A context in which `map` spreads tasks over `jobs` processes, or over the cluster at `scheduler`.

    Leaving it drops every task that has not finished.
    """

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self._jobs, self._scheduler = jobs, scheduler
        self._pool: Cluster | _Processes | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._pool = Cluster(self._scheduler)
        elif self._jobs > 1:
            self._pool = _Processes(self._jobs)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    @property
    def width(self) -> int:
        """The tasks that can run at once."""
        return self._pool.width() if self._pool else 1

    @property
    def in_this_process(self) -> bool:
        """Whether tasks run here, one after another."""
        return self._pool is None

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """Yield `function(task)` in order. Tasks are drawn only a few ahead of the results."""
        if self._pool is None:
            yield from (_run(function, task, VERSION, False) for task in tasks)
            return
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(self._pool.submit(_run, function, task, VERSION, True))
                if len(pending) >= 4 * self._pool.width():
                    yield self._pool.result(pending.popleft())
            while pending:
                yield self._pool.result(pending.popleft())
        except BrokenExecutor:
            raise InputError("a worker process died (out of memory? use fewer --jobs)") from None
