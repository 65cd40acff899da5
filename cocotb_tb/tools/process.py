"""Runs compilers and simulators: bounded in time, and never able to take this process down."""

import contextlib
import hashlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from golden.plumbing.cache import cache_folder as cache_folder
from golden.plumbing.errors import InputError

BUILD_SECONDS = 3600
STOPPING = threading.Event()
"""Set when the command has been told to stop. Every thread's tool is then ended."""
_KEPT_BYTES = 1 << 18
_COMPLAINT_BYTES, _EARLY_COMPLAINTS = 300, 100
_POLL_SECONDS = 0.1


class BuildError(InputError):
    """A design that does not compile. `log` holds the compiler's own words."""

    def __init__(self, message: str, log: str) -> None:
        super().__init__(message)
        self.log = log


@dataclass(frozen=True)
class Finished:
    """How a process ended. `status` is None if its time ran out. `log` leaves out the middle of a long one."""

    status: int | None
    log: str
    complaint: str | None = None
    early_complaints: tuple[str, ...] = ()  # those before the mark
    marked: bool = False

    @property
    def how(self) -> str:
        """The ending, in words."""
        if self.status is None:
            return "ran out of wall time"
        return (
            f"was killed by {signal.Signals(-self.status).name}"
            if self.status < 0
            else f"exited with {self.status}"
        )

    @property
    def first_error(self) -> str:
        """The line of the log that most likely says what went wrong."""
        lines = [line.strip() for line in self.log.splitlines() if line.strip()]
        errors = (line for line in lines if re.search(r"error|undefined ref", line, re.I))
        return next(errors, lines[0] if lines else f"it {self.how}")


def require(program: str, remedy: str) -> str:
    """Return the path of a tool, or say how to get it."""
    path = shutil.which(program)
    if path is None:
        raise InputError(f"{program} is not on PATH ({remedy})")
    return path


@contextlib.contextmanager
def _tied_to_this_process(group: int) -> Iterator[None]:
    """Kill a process group if this process dies, even by SIGKILL. A shell waits for the end of a pipe from it."""
    command = ["/bin/sh", "-c", f"read line; kill -s KILL -- -{group}"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    ) as guard:
        try:
            yield
        finally:
            guard.kill()


def _wait(process: "subprocess.Popen[bytes]", seconds: float) -> int | None:
    deadline = time.monotonic() + seconds
    while not STOPPING.is_set():
        if (left := deadline - time.monotonic()) <= 0:
            return process.poll()
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(min(left, _POLL_SECONDS))
    raise KeyboardInterrupt


def execute(
    command: Sequence[str | Path],
    folder: Path,
    seconds: float,
    env: Mapping[str, str] | None = None,
    complaint: re.Pattern[bytes] | None = None,
    mark: bytes | None = None,
) -> Finished:
    """Run a command in its own process group, which is gone when this returns.

    All of its output is searched for the first `complaint` after the line that holds `mark`, and for those before.
    """
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            with _tied_to_this_process(process.pid):
                status = _wait(process, seconds)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        size = log.tell()
        log.seek(0)
        early: dict[str, None] = {}
        first, marked = None, mark is None
        for line in log if complaint else ():
            marked = marked or (mark is not None and mark in line)
            if complaint and (found := complaint.search(line)):
                said = found[0][:_COMPLAINT_BYTES].decode(errors="replace").strip()
                if marked:
                    first = said
                    break
                if len(early) < _EARLY_COMPLAINTS:
                    early[said] = None
        log.seek(0)
        text = log.read(_KEPT_BYTES)
        log.seek(max(size - _KEPT_BYTES, len(text)))
        return Finished(status, (text + log.read()).decode(errors="replace"), first, tuple(early), marked)


def compile_with(command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None) -> str:
    """Run a build step and return its log, or raise its first error."""
    done = execute(command, folder, BUILD_SECONDS, env)
    if done.status != 0:
        raise BuildError(f"the design does not build: {done.first_error}", done.log)
    return done.log


def _seal(content: bytes, cached: Path) -> bytes:
    return hashlib.sha256(f"{cached.parent.name}/{cached.name}".encode() + content).digest()


def keep(built: Path, cached: Path) -> None:
    """Copy a build product into the cache in one step, sealed with a hash of its content and its name there."""
    with contextlib.suppress(OSError):
        cached.parent.mkdir(parents=True, exist_ok=True)
        draft, content = cached.with_name(f".{cached.name}.{os.urandom(6).hex()}"), built.read_bytes()
        draft.write_bytes(content + _seal(content, cached))
        draft.replace(cached)


def restore(cached: Path, built: Path) -> bool:
    """Copy what `keep` kept to `built`. Return False, so that it is built again, if it is missing or not intact."""
    try:
        content = cached.read_bytes()
    except OSError:
        return False
    if content[-32:] != _seal(content[:-32], cached):
        return False
    built.write_bytes(content[:-32])
    built.chmod(0o755)
    return True
