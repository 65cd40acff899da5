"""Runs tasks here, in local processes or on a Dask cluster, and hands back results in order.

Every task runs with one BLAS thread, so that its float sums do not depend on where it ran.
"""

import json
import logging
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from golden.plumbing.errors import InputError
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import create
from vectors.version import VERSION

Task = TypeVar("Task")
Answer = TypeVar("Answer")
CONNECT_SECONDS = 5
WORKER_SECONDS = 600
"""How long a cluster may have no worker at all, which covers a wait in a batch queue."""


@dataclass(frozen=True)
class Recipe:
    """A block as plain text, from which any process can build it."""

    name: str
    given: str

    @classmethod
    def of(cls, block: Block[Any]) -> "Recipe":
        """Return the recipe of a block."""
        return cls(block.name, json.dumps(block.given, sort_keys=True, default=lambda array: array.tolist()))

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


class Workers:
    """A context in which `map` spreads tasks over `jobs` processes, or over the cluster at `scheduler`."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self._jobs, self._scheduler = jobs, scheduler
        self._pool: Any = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._pool = _connect(self._scheduler)
        elif self._jobs > 1:
            from joblib.externals.loky import ProcessPoolExecutor

            self._pool = ProcessPoolExecutor(self._jobs, env={"OPENBLAS_NUM_THREADS": "1"})
        return self

    def __exit__(self, *_: object) -> None:
        if self._scheduler:
            self._pool.close()
        elif self._pool:
            self._pool.shutdown(kill_workers=True)

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """Yield `function(task)` in order. Tasks are drawn only a few ahead of the results."""
        if self._pool is None:
            yield from (_run(function, task, VERSION, False) for task in tasks)
            return
        pending: deque[Any] = deque()
        extra = {"pure": False} if self._scheduler else {}
        try:
            for task in tasks:
                pending.append(self._pool.submit(_run, function, task, VERSION, True, **extra))
                if len(pending) >= 4 * self._width():
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            for future in pending:
                future.cancel()

    def _width(self) -> int:
        if not self._scheduler:
            return self._jobs
        try:
            return max(sum(self._pool.nthreads().values()), 1)
        except (OSError, AttributeError, RuntimeError) as error:
            raise self._lost(error) from None

    def _result(self, future: Any) -> Any:
        if not self._scheduler:
            try:
                return future.result()
            except BrokenExecutor:
                raise InputError("a worker process died (out of memory? use fewer --jobs)") from None
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        idle = 0
        while idle < WORKER_SECONDS:
            try:
                return future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                self._width()
                idle = 0 if self._pool.nthreads() else idle + CONNECT_SECONDS
                if idle == CONNECT_SECONDS:
                    logging.getLogger("ofdmfx").info(f"waiting for a worker to join {self._scheduler}")
            except (KilledWorker, FutureCancelledError, ModuleNotFoundError) as error:
                raise self._lost(error) from None
        raise InputError(f"{self._scheduler} has had no worker for {WORKER_SECONDS} s (start some)")

    def _lost(self, error: BaseException) -> InputError:
        return InputError(f"the cluster at {self._scheduler} failed: {error!r:.120} (mend it, and run again)")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask (pip install 'ofdmfx[dask]')") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error} (check the address)") from None
