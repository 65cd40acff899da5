"""Compressed files and archives. They are unpacked into a folder of our own, under names of our own, up to a limit."""

import bz2
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from golden.plumbing.errors import InputError
from vectors.formats.text import open_binary

_FREE_BYTES = 1 << 26
_MAX_RATIO = 200
_MAX_MEMBERS = 1000
_MAX_DEPTH = 3
_STREAMS = {rb"\x1f\x8b\x08": gzip, rb"\xfd7zXZ\0": lzma, rb"BZh\d1AY": bz2}
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
    OverflowError,
)


def _head(path: Path) -> bytes:
    with open_binary(path) as stream:
        return stream.read(512)


def _is_packed(head: bytes) -> bool:
    return (
        head.startswith(b"PK\x03\x04")
        or head[257:262] == b"ustar"
        or any(re.match(m, head) for m in _STREAMS)
    )


def _members(path: Path) -> Iterator[tuple[str, IO[bytes] | None]]:
    """Yield each member's name and content. A link, a folder or a device has none."""
    head = _head(path)
    if head.startswith(b"PK"):
        with zipfile.ZipFile(path) as zipped:
            yield from ((m.filename, None if m.is_dir() else zipped.open(m)) for m in zipped.infolist())
    elif module := next((module for mark, module in _STREAMS.items() if re.match(mark, head)), None):
        with module.open(path) as stream:
            yield re.sub(r"\.(gz|xz|bz2)$", "", path.name, flags=re.I), stream
    else:
        with tarfile.open(path, "r:") as tar:
            yield from ((m.name, tar.extractfile(m) if m.isfile() else None) for m in tar)


def _unpack(path: Path, folder: Path, room: int) -> int:
    """Write the files of an archive side by side, and return the room that is left."""
    for count, (name, stream) in enumerate(_members(path)):
        base = re.split(r"[/\\]", name)[-1]
        if count == _MAX_MEMBERS:
            raise InputError(f"{path} has over {_MAX_MEMBERS:,} members (unpack it, and name one file)")
        if stream is None or not base or base.startswith("."):
            continue
        if (folder / base).exists():
            raise InputError(f"{path} holds {base} twice (unpack it, and name one file)")
        with (folder / base).open("wb") as file:
            while chunk := stream.read(1 << 20):
                if (room := room - len(chunk)) < 0:
                    raise InputError(
                        f"{path} unpacks to over {_MAX_RATIO} times its size (unpack it yourself)"
                    )
                file.write(chunk)
    return room


def _content(path: Path, folder: Path, signal: str) -> Path:
    """Choose among an archive's files: a SigMF recording, an ILA's table, the signal's own, or the only one."""
    files = sorted(folder.iterdir())
    if (folder / "workbook.xml").exists() or (folder / "content.xml").exists():
        raise InputError(f"{path} is a spreadsheet (save it as CSV)")
    files = [f for f in files if f.suffix == ".sigmf-meta" or f.name == "waveform.csv"] or files
    found = files if len(files) == 1 else [file for file in files if file.stem == signal]
    if len(found) != 1:
        names = ", ".join(file.name for file in files[:8]) or "no file"
        raise InputError(f"{path} holds {names} (unpack it, and name one file)")
    return found[0]


@contextmanager
def opened(path: Path, signal: str = "") -> Iterator[Path]:
    """Yield the file itself, or what it holds. Messages name that as ARCHIVE/MEMBER."""
    if not _is_packed(_head(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="ofdmfx-") as scratch:
        inner, room = path, max(_FREE_BYTES, _MAX_RATIO * path.stat().st_size)
        try:
            for depth in range(_MAX_DEPTH):
                if _is_packed(_head(inner)):
                    (folder := Path(scratch, str(depth))).mkdir()
                    try:
                        room = _unpack(inner, folder, room)
                    except InputError:
                        raise
                    except _DAMAGE as error:
                        raise InputError(
                            f"cannot unpack {inner}: {error!s:.120} (is it cut short?)"
                        ) from None
                    inner = _content(inner, folder, signal)
            if _is_packed(_head(inner)):
                raise InputError(f"{path} is packed over {_MAX_DEPTH} times (unpack it yourself)")
            yield inner
        except InputError as error:
            raise type(error)(re.sub(rf"{re.escape(scratch)}/\d", lambda _: str(path), str(error))) from None
