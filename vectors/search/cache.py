"""Keeps what a search found, so that the next regression of the same block starts at once."""

import contextlib
import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from golden.plumbing.arrays import State
from golden.plumbing.cache import cache_folder
from vectors.blocks.interface.block import Block
from vectors.search.probe import Frames, Probe, copied, rows
from vectors.search.sign_off import Aimed

_MOST_BYTES = 256 << 20
_DAMAGE = OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error


def cached(block: Block[Any], state: State, usual: Frames, tag: object, search: Callable[[], Aimed]) -> Aimed:
    """Return what `search` gives. An entry counts only while the model still gives the same words on its frames."""
    key = hashlib.sha256(repr((block.name, block.settings(), tag)).encode() + usual.tobytes())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        key.update(source.read_bytes())
    path = cache_folder() / "frames" / f"{key.hexdigest()[:32]}.npz"
    with contextlib.suppress(*_DAMAGE), np.load(io.BytesIO(path.read_bytes())) as kept:
        about = json.loads(kept["about"].tobytes())
        aimed = Aimed(kept["frames"], **about["aimed"])
        if about["digest"] == _digest(block, state, aimed.frames):
            return aimed
    aimed = search()
    labels = {name: value for name, value in vars(aimed).items() if name != "frames"}
    text = json.dumps({"aimed": labels, "digest": _digest(block, state, aimed.frames)})
    with contextlib.suppress(OSError):
        _keep(path, aimed.frames, text)
    return aimed


def _digest(block: Block[Any], state: State, frames: Frames) -> str:
    run = Probe(block).run(frames, copied(state))
    digest = hashlib.sha256(repr((run.narrowings, run.thresholds, run.spans)).encode())
    for words in (run.stages | run.outputs).values():
        digest.update(rows(words).tobytes())
    return digest.hexdigest()


def _keep(path: Path, frames: Frames, about: str) -> None:
    """Write an entry in one step, and drop the oldest ones if the folder has grown too large."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{os.urandom(6).hex()}.npz")
    np.savez(draft, frames=frames, about=np.frombuffer(about.encode(), np.uint8))
    draft.replace(path)
    total = 0
    for entry in sorted(path.parent.iterdir(), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES and entry != path:
            entry.unlink()
