"""Writing files and folders whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from golden.plumbing.errors import InputError
from vectors.sets.scratch import named_like, scratch_folder


def _prefix(path: Path, kind: str) -> str:
    return f".{path.name[:80]}.{kind}-"


def _sibling(path: Path, kind: str) -> Path:
    return path.with_name(_prefix(path, kind) + secrets.token_hex(4))


def check_writable(path: Path) -> None:
    """Refuse, before any long work, a path at which no file could be written."""
    target = path.resolve()
    nearest = next(parent for parent in (*target.parents, target) if parent.exists())
    if target.is_dir() or not nearest.is_dir() or not os.access(nearest, os.W_OK):
        cause = "it is a folder" if target.is_dir() else f"{nearest} is not a writable folder"
        raise InputError(f"cannot write {path}: {cause} (choose another path)")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file's content in one step."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file() and not path.is_dir():
        path.write_bytes(data)  # a pipe or a device must not be replaced
        return
    target = path.resolve()
    draft = _sibling(target, "new")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror} (choose another path)") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Yield an empty draft folder, which takes the place of `path` if the block finishes.

    The caller must have checked that whatever is at `path` may be lost.
    """
    target = path.resolve()
    if target == Path.cwd():
        raise InputError(f"{path} is the working directory (name a folder inside it)")
    created = [parent for parent in target.parents if not parent.exists()]
    old = _sibling(target, "old")
    try:
        with scratch_folder(target.parent, _prefix(target, "new")) as draft:
            yield draft
            if target.exists():
                target.rename(old)
            draft.rename(target)
        for replaced in named_like(target.parent, _prefix(target, "old")):
            shutil.rmtree(replaced, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror} (free space, or choose another path)"
        ) from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
        for parent in created:
            if parent.is_dir() and not any(parent.iterdir()):
                parent.rmdir()
