"""Checks dumps from a simulator or a board against a set."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import Layout
from vectors.judge.assess import IMPLIED_SQNR_DB, assess
from vectors.judge.causes import explain
from vectors.judge.frames import Stream
from vectors.judge.tolerance import Tolerance
from vectors.readers.pieces import Account, Hints, Piece, UnknownBits
from vectors.readers.signal import read_signal
from vectors.sets.mismatch import likely_cause, place, shown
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
    sqnr_db: float | None = None
    advice: str | None = None
    not_checked: list[str] = field(default_factory=list)

    @property
    def whole(self) -> bool:
        """Whether every word came, and nothing is wrong but values."""
        return self.words == self.expected_words and len(self.faults) == bool(self.mismatches)


@dataclass
class Comparison:
    """The verdicts in the order in which data passes the signals, and the outputs that had no dump."""

    passed: bool
    bit_exact: bool
    earliest_stage: str | None
    not_compared: list[str]
    signals: list[Dump]


def compare(
    stored: VectorSet, files: Mapping[str, Path], hints: Hints | None = None, lsb: int = 0, *,
    tolerance: Tolerance | None = None, alone: bool = True,
) -> Comparison:  # fmt: skip
    """Compare each file with the signal that it is given for: to within `lsb`, or by a `tolerance`.

    Files that are not `alone` add to a verdict on some output.
    """
    stored.require_intact()
    if not files:
        raise InputError("there is nothing to compare (give SIGNAL=FILE)")
    hints, tolerance = hints or Hints(), tolerance or Tolerance(lsb or None)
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
    if alone and not files.keys() & set(stored.names("stage", "output")):
        listed = " and ".join(stored.names("output"))
        raise InputError(f"an input or a table alone says nothing of a design (add a dump of {listed})")
    outputs = [name for name in stored.names("output") if name in files]
    if tolerance.sqnr_db is not None and alone and not outputs:
        raise InputError(
            f"only outputs have a golden model for --sqnr (add a dump of {stored.names('output')[0]})"
        )
    dumps = []
    for name in filter(files.__contains__, stored.manifest.signals):
        by_sqnr = name in outputs and tolerance.sqnr_db is not None
        dumps.append(
            _check(stored, name, files[name], hints, tolerance.lsb if by_sqnr else tolerance.lsb or 0)
        )
    read = {name: partial(read_signal, files[name], stored.layout(name), hints) for name in outputs}
    weigh_dumps(
        stored,
        [dump for dump in dumps if dump.signal in outputs and dump.whole],
        lambda name: Stream(
            stored.layout(name), (_in_lsb(stored.layout(name), piece) for piece in read[name]())
        ),
        lambda name, element: _where(read[name](), element),
        tolerance,
        judges=tolerance.sqnr_db is not None,
    )
    return concluded(stored, dumps)


def concluded(stored: VectorSet, dumps: Sequence[Dump]) -> Comparison:
    """Gather the verdicts on some signals."""
    order, given = list(stored.manifest.signals), {dump.signal for dump in dumps}
    dumps = sorted(dumps, key=lambda dump: order.index(dump.signal))
    wrong = [(dump.first_mismatch["frame"], i) for i, dump in enumerate(dumps) if dump.first_mismatch]
    passed = all(dump.passed for dump in dumps)
    return Comparison(
        passed,
        passed and not any(dump.differing for dump in dumps),
        dumps[min(wrong)[1]].signal if wrong else None,
        [name for name in stored.names("output") if name not in given],
        dumps,
    )


def weigh_dumps(
    stored: VectorSet,
    dumps: Sequence[Dump],
    stream: Callable[[str], Stream],
    where: Callable[[str, int], str],
    tolerance: Tolerance,
    judges: bool,
) -> None:
    """Measure outputs against the golden model, and advise on those that fail. If it `judges`, more may fail."""
    by_name = {dump.signal: dump for dump in dumps}
    if not dumps or (not judges and all(dump.passed for dump in dumps)):
        return
    found = assess(stored, {name: stream(name) for name in by_name}, tolerance)
    if found.unjudged and all(dump.passed for dump in dumps):
        raise InputError(found.unjudged)
    dumps[0].not_checked += found.not_checked
    for flaw in [flaw for flaw in found.flaws if judges and flaw.kind != "missing"]:
        if (dump := by_name[flaw.signal]).passed:
            frame, index = divmod(flaw.element, stored.layout(flaw.signal).size)
            dump.passed, dump.faults = (
                False,
                [f"{flaw.where}  {where(flaw.signal, flaw.element)}  {flaw.what}"],
            )
            dump.first_mismatch = {"signal": flaw.signal, "frame": frame, "index": index, "kind": flaw.kind}
            dump.first_mismatch |= {"expected": flaw.expected, "got": flaw.got} if flaw.got else {}
    for figures in found.outputs:
        dump = by_name[figures.signal]
        dump.sqnr_db = figures.sqnr_db
        if not dump.passed and dump.sqnr_db is not None:
            _advise(stored, dump, dump.sqnr_db, partial(stream, dump.signal), tolerance)


def _advise(
    stored: VectorSet, dump: Dump, sqnr_db: float, stream: Callable[[], Stream], tolerance: Tolerance
) -> None:
    """Name the convention behind a wide miss, or the tolerance that a narrow one would pass."""
    if sqnr_db < IMPLIED_SQNR_DB:
        if not dump.likely_cause and (found := explain(stored, stream())):
            dump.likely_cause = "; ".join(map(str, found.causes))
    elif tolerance.sqnr_db is None and sqnr_db < math.inf:
        limit = math.floor(sqnr_db) - 2
        trial = assess(stored, {dump.signal: stream()}, Tolerance(sqnr_db=limit))
        flaws = [flaw for flaw in trial.flaws if flaw.kind != "missing"]
        dump.advice = f"the SQNR is {sqnr_db:.1f} dB" + (
            f", but --sqnr {limit} would fail too, at {flaws[0].where}"
            if flaws
            else f"; if the design need not be bit-exact, add --sqnr {limit}"
        )


def _where(pieces: Iterator[Piece], element: int) -> str:
    before = 0
    for piece in pieces:
        if element < before + len(piece.parts):
            return piece.where(element - before, before)
        before += len(piece.parts)
    return "the end"


def _in_lsb(layout: Layout, piece: Piece) -> Array:
    """Return words as they are, and real values as words or fractions of one."""
    if piece.meaning == "words":
        return piece.parts
    limit = 2.0 ** (62 - layout.frac)
    return np.asarray(np.clip(piece.parts, -limit, limit) * 2.0**layout.frac)


def _as_words(path: Path, layout: Layout, piece: Piece, before: int, lsb: int | None) -> tuple[Array, Array]:
    """Return the nearest words, and which elements lie between two."""
    scaled = _in_lsb(layout, piece)
    if piece.meaning == "words":
        return scaled, np.zeros(len(scaled), bool)
    between = (np.abs(scaled - np.round(scaled)) > _OFF_GRID).any(axis=1)
    if between.any() and lsb == 0:
        raise InputError(
            f"{path} {piece.where(int(np.argmax(between)), before)} lies between two {layout.format} "
            "words (dump raw words or more digits, or allow a tolerance with --lsb or --sqnr)"
        )
    return np.round(scaled).astype(np.int64), np.asarray(between)


def _paired(expected: Iterator[Array], pieces: Iterator[Piece]) -> Iterator[tuple[Piece, Array]]:
    """Yield each piece with as many expected words, or with all that are left."""
    held = next(expected)
    for piece in pieces:
        while len(held) < len(piece.parts) and (more := next(expected, None)) is not None:
            held = np.vstack([held, more])
        yield piece, held[: len(piece.parts)]
        held = held[len(piece.parts) :]


def check_words(stored: VectorSet, dump: Dump, pieces: Iterator[Piece], lsb: int | None) -> None:
    """Count the words of a dump, and how they differ from the bit-true ones. Without `lsb`, none is a fault."""
    layout, energy = stored.layout(dump.signal), 0.0
    for piece, want in _paired(stored.parts(dump.signal), pieces):
        got, between = (a[: len(want)] for a in _as_words(Path(dump.file), layout, piece, dump.words, lsb))
        if between.any() or not np.array_equal(want, got):
            # Unsigned, so that no difference of 64-bit words can wrap.
            errors = np.maximum(want, got).astype(np.uint64) - np.minimum(want, got).astype(np.uint64)
            worst = errors.max(axis=1)
            energy += float(np.sum(errors.astype(float) ** 2))
            dump.max_lsb = max(dump.max_lsb, int(worst.max()))
            dump.differing += int(np.count_nonzero((worst > 0) | between))
            dump.mismatches += 0 if lsb is None else int(np.count_nonzero(worst > lsb))
            if lsb is not None and dump.mismatches and dump.first_mismatch is None:
                _first(dump, layout, piece, want, got, int(np.argmax(worst > lsb)))
        dump.words += len(piece.parts)
        dump.rms_lsb = (energy / max(min(dump.words, layout.count) * layout.width, 1)) ** 0.5


def _check(stored: VectorSet, name: str, path: Path, hints: Hints, lsb: int | None) -> Dump:
    layout, account = stored.layout(name), Account()
    dump = Dump(name, str(path), layout.count)
    try:
        check_words(stored, dump, read_signal(path, layout, hints, account), lsb)
        if dump.words != layout.count:
            how = "empty" if not dump.words else "short" if dump.words < layout.count else "long"
            dump.faults.append(f"the dump is {how}: it has {dump.words:,} words, not {layout.count:,}")
    except UnknownBits as error:
        dump.faults.append(f"{place(name, layout.shape, dump.words)}  {error}")
    if dump.faults and dump.first_mismatch is None:
        frame, index = divmod(min(dump.words, layout.count), layout.size)
        dump.first_mismatch = {"signal": name, "frame": frame, "index": index}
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
