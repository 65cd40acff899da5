"""Keeps the finished steps of a study on disk, so that a run that was stopped goes on from them."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cocotb_tb.tools.process import cache_folder
from ofdmfx.studies.workers import Workers
from vectors.blocks.interface.block import Block
from vectors.blocks.pipeline import blocks_of
from vectors.sets.files import check_writable, write_whole
from vectors.version import VERSION

Task = TypeVar("Task")


def _plain(value: Any) -> Any:
    """Return an array or a dataclass as JSON can hold it."""
    return np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | range) else asdict(value)


def digest(value: Any) -> str:
    """Return a hash of plain values and dataclasses, in which the order of a dict's keys plays no part."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_plain).encode()).hexdigest()[:24]


class Store:
    """One JSON file for each result, named by a hash of the task, the version and the file of a user's `block`.

    A task is whatever decides its result. Without a `folder` the files are in the cache, until `finish`.
    """

    def __init__(self, study: str, folder: Path | None, block: Block[Any] | None = None) -> None:
        self.folder, self._temporary = folder or cache_folder() / "sweeps", folder is None
        check_writable(self.folder / "result.json")
        files = [part.file for part in blocks_of(block) if part.file] if block else []
        self._origin = [VERSION, study, [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]]
        self._used: set[Path] = set()
        self._resumed = False

    def _file(self, task: object) -> Path:
        return self.folder / f"{digest([self._origin, task])}.json"

    def get(self, task: object) -> Any:
        """Return a task's result, or None if it is not kept or its file is damaged."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            content = json.loads(self._file(task).read_bytes())
            if content["digest"] == digest([self._file(task).name, content["result"]]):
                self._used.add(self._file(task))
                return content["result"]
        return None

    def put(self, task: object, result: object) -> Any:
        """Keep a result. Return it as `get` would, so that a run cannot differ from one that was resumed."""
        file, plain = self._file(task), json.loads(json.dumps(result, default=_plain))
        write_whole(file, json.dumps({"result": plain, "digest": digest([file.name, plain])}))
        self._used.add(file)
        return plain

    def _recalled(self, task: object) -> Any:
        from_earlier_run = self._file(task) not in self._used
        result = self.get(task)
        if result is not None and from_earlier_run and not self._resumed:
            logging.getLogger("ofdmfx").info(f"resuming from the results in {self.folder}")
            self._resumed = True
        return result

    def once(self, task: object, work: Callable[[], object]) -> Any:
        """Return a task's result, and do its work here unless it is kept."""
        result = self._recalled(task)
        return self.put(task, work()) if result is None else result

    def map(self, workers: Workers, work: Callable[[Task], object], tasks: Sequence[Task]) -> Iterator[Any]:
        """Yield each task's result in order. The workers get only those that are not kept."""
        kept = [(task, self._recalled(task)) for task in tasks]
        fresh = workers.map(work, [task for task, result in kept if result is None])
        for task, result in kept:
            yield self.put(task, next(fresh)) if result is None else result

    def finish(self) -> None:
        """Remove the results of a study that has ended, unless they are in a folder of the user's."""
        if self._temporary:
            for file in self._used:
                file.unlink(missing_ok=True)
