"""A Dask cluster, whose faults are named in one line."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Any

from golden.plumbing.errors import InputError

CONNECT_SECONDS = 5
ANSWER_SECONDS = 60
"""How long a scheduler that was reached may stay silent."""
WORKER_SECONDS = 600
"""How long a cluster may have no worker at all, which covers a wait in a batch queue."""


class Cluster:
    """The connection to a scheduler."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask (pip install 'ofdmfx[dask]')") from None
        self._address = address
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {error} (check the address)"
            ) from None
        # Dask logs a traceback for each attempt to reach a scheduler that is gone, even after `close`.
        self._levels = {
            log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))
        }
        for log in self._levels:
            log.setLevel(logging.CRITICAL + 1)

    def _lost(self) -> InputError:
        self._levels.clear()
        return InputError(
            f"lost the Dask scheduler at {self._address} (start it again, and repeat the command)"
        )

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        """A client that has lost its scheduler raises errors of many types, down to a bare `Exception`."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise self._lost() from None
            raise

    def _threads(self) -> int:
        with self._asking():
            return sum(self._client.nthreads(callback_timeout=ANSWER_SECONDS).values())

    def width(self) -> int:
        """Return how many tasks can run at a time."""
        return max(self._threads(), 1)

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        """Start a task, and return its future."""
        with self._asking():
            return self._client.submit(function, *args, pure=False)

    def result(self, future: Any) -> Any:
        """Wait for a task, for as long as the scheduler answers and has workers."""
        from distributed import KilledWorker

        idle = 0
        while idle < WORKER_SECONDS:
            try:
                return future.result(timeout=CONNECT_SECONDS)
            except (KilledWorker, ModuleNotFoundError) as error:
                raise InputError(
                    f"the cluster at {self._address} failed: {error!r:.120} (mend it, and run again)"
                ) from None
            except Exception as error:
                if future.status == "error":
                    raise
                if not isinstance(error, TimeoutError):
                    raise self._lost() from None
            idle = 0 if self._threads() else idle + CONNECT_SECONDS
            if idle == CONNECT_SECONDS:
                logging.getLogger("ofdmfx").info(f"waiting for a worker to join {self._address}")
        raise InputError(f"{self._address} has had no worker for {WORKER_SECONDS} s (start some)")

    def close(self) -> None:
        """Disconnect, at which the scheduler drops this client's tasks."""
        with contextlib.suppress(OSError):
            self._client.close(timeout=2)
        for log, level in self._levels.items():
            log.setLevel(level)
