"""Folders for work in progress. Each is locked while its process lives, so a later one can clear what a kill left."""

import contextlib
import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path


def named_like(parent: Path, prefix: str) -> list[Path]:
    """Return this user's folders in `parent` whose name is `prefix` and a token of eight hex digits."""
    found = []
    with contextlib.suppress(OSError), os.scandir(parent) as entries:
        for entry in entries:
            if entry.name.startswith(prefix) and re.fullmatch(r"[\da-f]{8}", entry.name[len(prefix) :]):
                with contextlib.suppress(OSError):
                    if entry.is_dir(follow_symlinks=False) and entry.stat().st_uid == os.getuid():
                        found.append(Path(entry.path))
    return found


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


def _clear_abandoned(parent: Path, prefix: str) -> None:
    for folder in named_like(parent, prefix):
        with contextlib.suppress(OSError), _opened(folder) as handle:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def scratch_folder(parent: Path, prefix: str, mode: int = 0o777) -> Iterator[Path]:
    """Yield a new folder, which is removed afterwards. Those of the same prefix that no process holds go first."""
    _clear_abandoned(parent, prefix)
    while True:
        folder = parent / f"{prefix}{secrets.token_hex(4)}"
        with contextlib.ExitStack() as stack:
            folder.mkdir(mode, parents=True)
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            # Where the file system has no locks, nothing is cleared either.
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(_opened(folder)), fcntl.LOCK_EX)
            # Another process may have cleared it just before it was locked.
            if folder.exists():
                yield folder
                return
