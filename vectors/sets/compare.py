"""Checks dumps from a simulator or a board against a set."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from golden.arrays import Array
from golden.errors import InputError
from vectors.formats.layout import Layout
from vectors.mismatch import likely_cause, place, shown
from vectors.readers.pieces import Account, Hints, Piece, UnknownBits
from vectors.readers.signal import read_signal
from vectors.sets.stored import VectorSet

_WINDOW = 4096
_OFF_GRID = 0.1
"""LSBs by which a printed real value may miss a word and still stand for it."""


@dataclass
class Dump:
    """The verdict on one signal. `mismatches` counts the words beyond the tolerance; `differing`, all."""

    signal: str
    file: str
    expected_words: int
    words: int = 0
    passed: bool = False
    differing: int = 0
    mismatches: int = 0
    max_lsb: int = 0
    rms_lsb: float = 0.0
    first_mismatch: dict[str, Any] | None = None
    faults: list[str] = field(default_factory=list)
    likely_cause: str | None = None
    read_as: str = ""


@dataclass
class Comparison:
    """The verdicts in the order in which data passes the signals, and the outputs that had no dump."""

    passed: bool
    bit_exact: bool
    earliest_stage: str | None
    not_compared: list[str]
    signals: list[Dump]


def compare(
    stored: VectorSet, files: Mapping[str, Path], hints: Hints | None = None, lsb: int = 0
) -> Comparison:
    """Compare each file with the signal that it is given for. Parts may be off by `lsb`."""
    stored.require_intact()
    if not files:
        raise InputError("there is nothing to compare (give SIGNAL=FILE)")
    for name, path in files.items():
        if name in stored.block.ports("stage") and name not in stored.manifest.signals:
            raise InputError(
                f"{stored.folder} does not hold the stage {name} (export it again with --stages)"
            )
        if path.resolve().parent == stored.folder.resolve() and path.name in (
            entry.path for entry in stored.manifest.signals[stored.layout(name).name].files.values()
        ):
            raise InputError(f"{path} is the set's own file, so it proves nothing (give your design's dump)")
        stored.layout(name)
    if not files.keys() & set(stored.names("stage", "output")):
        outputs = " and ".join(stored.names("output"))
        raise InputError(f"an input or a table alone says nothing of a design (add a dump of {outputs})")
    dumps = [
        _check(stored, name, files[name], hints or Hints(), lsb)
        for name in stored.manifest.signals
        if name in files
    ]
    wrong = [(dump.first_mismatch["frame"], i) for i, dump in enumerate(dumps) if dump.first_mismatch]
    passed = all(dump.passed for dump in dumps)
    return Comparison(
        passed,
        passed and not any(dump.differing for dump in dumps),
        dumps[min(wrong)[1]].signal if wrong else None,
        [name for name in stored.names("output") if name not in files],
        dumps,
    )


def _as_words(path: Path, layout: Layout, piece: Piece, before: int, lsb: int) -> Array:
    if piece.meaning == "words":
        return piece.parts
    scaled = np.clip(piece.parts * 2.0**layout.frac, -(2.0**62), 2.0**62)
    between = np.abs(scaled - np.round(scaled)) > _OFF_GRID
    if between.any() and not lsb:
        raise InputError(
            f"{path} {piece.where(int(np.argmax(between.any(axis=1))), before)} lies between two {layout.format} "
            "words (dump raw words or more digits, or allow a tolerance with --lsb)"
        )
    return np.round(scaled).astype(np.int64)


def _paired(expected: Iterator[Array], pieces: Iterator[Piece]) -> Iterator[tuple[Piece, Array]]:
    """Yield each piece with as many expected words, or with all that are left."""
    held = next(expected)
    for piece in pieces:
        while len(held) < len(piece.parts) and (more := next(expected, None)) is not None:
            held = np.vstack([held, more])
        yield piece, held[: len(piece.parts)]
        held = held[len(piece.parts) :]


def _check(stored: VectorSet, name: str, path: Path, hints: Hints, lsb: int) -> Dump:
    layout = stored.layout(name)
    dump, energy = Dump(name, str(path), layout.count), 0.0
    account = Account()
    try:
        for piece, want in _paired(stored.parts(name), read_signal(path, layout, hints, account)):
            got = _as_words(path, layout, piece, dump.words, lsb)[: len(want)]
            if not np.array_equal(want, got):
                # Unsigned, so that no difference of 64-bit words can wrap.
                errors = np.maximum(want, got).astype(np.uint64) - np.minimum(want, got).astype(np.uint64)
                worst = errors.max(axis=1)
                energy += float(np.sum(errors.astype(float) ** 2))
                dump.max_lsb = max(dump.max_lsb, int(worst.max()))
                dump.differing += int(np.count_nonzero(worst))
                dump.mismatches += int(np.count_nonzero(worst > lsb))
                if dump.mismatches and dump.first_mismatch is None:
                    _first(dump, layout, piece, want, got, int(np.argmax(worst > lsb)))
            dump.words += len(piece.parts)
        if dump.words != layout.count:
            how = "empty" if not dump.words else "short" if dump.words < layout.count else "long"
            dump.faults.append(f"the dump is {how}: it has {dump.words:,} words, not {layout.count:,}")
    except UnknownBits as error:
        dump.faults.append(f"{place(name, layout.shape, dump.words)}  {error}")
    if dump.faults and dump.first_mismatch is None:
        frame, index = divmod(min(dump.words, layout.count), layout.size)
        dump.first_mismatch = {"signal": name, "frame": frame, "index": index}
    dump.rms_lsb = (energy / max(min(dump.words, layout.count) * layout.width, 1)) ** 0.5
    dump.read_as = str(account)
    dump.passed = not dump.faults and dump.words == layout.count
    return dump


def _first(dump: Dump, layout: Layout, piece: Piece, want: Array, got: Array, at: int) -> None:
    frame, index = divmod(dump.words + at, layout.size)
    dump.first_mismatch = {
        "signal": layout.name, "frame": frame, "index": index, "expected": want[at].tolist(), "got": got[at].tolist(),
    }  # fmt: skip
    off = max(abs(a - b) for a, b in zip(want[at].tolist(), got[at].tolist(), strict=True))
    dump.faults.append(
        f"{place(layout.name, layout.shape, dump.words + at)}  {piece.where(at, dump.words)}  "
        f"expected {shown(want[at])}  got {shown(got[at])}  off by {off:,} LSB"
    )
    dump.likely_cause = likely_cause(want[at : at + _WINDOW], got[at : at + _WINDOW], layout.bits)
