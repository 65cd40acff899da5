"""Reads one signal from any supported file, and settles what its numbers mean."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from golden.plumbing.errors import InputError
from vectors.formats.layout import Layout
from vectors.formats.text import encoding_of
from vectors.readers import archives, arrays, binary, ccs, memories, recordings, text, waves
from vectors.readers.cells import signed, unpacked
from vectors.readers.kinds import format_of
from vectors.readers.numerals import interleaved
from vectors.readers.pieces import Account, Hints, Meaning, Packing, Piece, Reading, UnknownBits

_READERS: dict[str, Callable[[Reading], Iterator[Piece]]] = {
    "text": text.read,
    "dat": ccs.read,
    "npy": arrays.npy,
    "mat": arrays.mat,
    "octave": arrays.octave_text,
    "wav": binary.sound,
    "sigmf": recordings.sigmf,
    "waveform": waves.read,
    **{kind: partial(memories.stream_words, kind=kind) for kind in ("coe", "mif", "ihex")},
    **{name: partial(binary.raw, name=name) for name in binary.RAW},
}
_TYPED_BY_HAND = "text", "npy", "mat", "octave"
"""Formats that do not say whether their whole numbers have a sign."""


def read_signal(path: Path, layout: Layout, hints: Hints, account: Account | None = None) -> Iterator[Piece]:
    """Yield a file's elements as int64 words or float64 real values, with `layout.width` parts each.

    `account` is told how the file was read.
    """
    with archives.opened(path, layout.name) as inner:
        reading = Reading(inner, layout, hints, Account() if account is None else account)
        reading.say(format="an empty file")
        if inner != path:
            reading.say(member=f"unpacked as {inner.name}")
        yield from _settled(reading, format_of(inner, hints.input_format))


def _settled(reading: Reading, kind: str) -> Iterator[Piece]:
    path, layout, hints = reading.path, reading.layout, reading.hints
    pieces = partial(_READERS[kind], reading)
    if kind in ("text", "dat", "octave") and (encoding := encoding_of(path)) != "utf-8-sig":
        reading.say(encoding=f"in {encoding}")
    if (first := next(pieces(), None)) is None:
        return
    single = first.parts.shape[1] < layout.width
    packing = (hints.packing or _packing(path, layout, first)) if single else None
    meaning = "words" if packing == "packed" else first.meaning or _meaning(path, layout, pieces)
    if layout.role != "samples":
        reading.say(meaning="raw words" if meaning == "words" else "real values")
    # With no fraction bits, a dump's real values are its words.
    whole = layout.frames and not (layout.frac or first.meaning) and first.parts.dtype.kind == "i"
    signless = (meaning == "words" or whole) and packing != "packed" and kind in _TYPED_BY_HAND
    if signless and layout.complex and not single:
        _check_pairs(reading, first, pieces)
    span = _unsigned_span(reading, first, pieces) if signless else 0
    settled = _checked(path, layout, pieces(), meaning, single)
    if span:
        reading.say(sign=f"unsigned numbers taken as two's complement of {span} bits")
        settled = (
            replace(p, parts=p.parts - (p.parts // (1 << span - 1) == 1) * (1 << span)) for p in settled
        )
    if packing == "packed":
        settled = (_unpack(reading, piece) for piece in settled)
    if kind == "text" and hints.frames_in == "columns":
        settled = _by_columns(reading, settled, packing == "interleaved")
    yield from interleaved(reading, settled) if packing == "interleaved" else settled


def _check_pairs(reading: Reading, first: Piece, pieces: Callable[[], Iterator[Piece]]) -> None:
    """Refuse two columns that are too wide for parts, and half as long as the signal: they may be packed words."""
    layout, span = reading.layout, 1 << reading.part_bits
    if layout.frames and not reading.hints.column and np.median(np.abs(first.parts)) >= span:
        with suppress(UnknownBits):
            if 2 * sum(len(piece.parts) for piece in pieces()) == layout.count:
                raise InputError(
                    f"{reading.path} has two columns that are too wide for I and Q (if each number is a whole word, "
                    "add --packing packed, and --frames-in columns or --frames-in rows)"
                )


def _unsigned_span(reading: Reading, first: Piece, pieces: Callable[[], Iterator[Piece]]) -> int:
    """Return the width of parts that were printed without their sign, or 0 if they have one."""
    layout, largest = reading.layout, 0.0
    if reading.account.radix in ("hex", "oct", "bin") or first.parts.min() < 0:
        return 0
    with suppress(UnknownBits):
        for piece in pieces():
            if piece.parts.min() < 0:
                return 0
            largest = max(largest, piece.parts.max())
    span = next((bits for bits in (reading.part_bits, 32) if 1 << bits - 1 <= largest < 1 << bits), 0)
    if not reading.part_bits <= span < 63:
        return 0
    # A design's word is two's complement, but a converter's may have its zero at mid-scale, or be on another scale.
    if not layout.frames and "unsigned" not in (reading.hints.radix, reading.account.radix):
        if reading.hints.values:
            return 0
        raise InputError(
            f"{reading.path} has no negative number, and reaches {largest:,.0f} (if these are two's complement words "
            "printed without a sign, add --radix unsigned; to take them as they stand, add --values words)"
        )
    return span


def _packing(path: Path, layout: Layout, first: Piece) -> Packing:
    if first.parts.dtype.kind == "i" and np.abs(first.parts).max() >> 8 * layout.part_bytes:
        return "packed"
    raise InputError(
        f"{path} has plain numbers, but {layout.name} is complex "
        "(add --packing interleaved for I then Q, or --packing packed for whole words)"
    )


def _meaning(path: Path, layout: Layout, pieces: Callable[[], Iterator[Piece]]) -> Meaning:
    """Fractions are real values, and whole numbers beyond the real range are words."""
    if layout.frac == 0:
        return "real" if layout.bits <= 53 else "words"
    doubtful = False
    for piece in pieces():
        values = piece.parts[np.isfinite(piece.parts)]
        if np.any(values != np.round(values)):
            return "real"
        if np.any(np.abs(values) > 2.0 ** (layout.bits - 1 - layout.frac)):
            return "words"
        doubtful |= bool(values.any())
    if doubtful:
        raise InputError(
            f"{path} has small whole numbers, which could be raw words or real values "
            "(say which with --values words or --values real)"
        )
    return "words"


def _checked(
    path: Path, layout: Layout, pieces: Iterator[Piece], meaning: Meaning, single: bool
) -> Iterator[Piece]:
    before = 0
    for piece in pieces:
        parts, faults = piece.parts, {}
        if parts.dtype.kind == "f":
            faults["is NaN or infinite (remove it)"] = ~np.isfinite(parts)
            if meaning == "words":
                whole = (parts == np.round(parts)) & (np.abs(parts) <= 2**53)
                faults["is not a whole word (for real values, add --values real)"] = ~whole
        if parts.shape[1] > (1 if single else layout.width):
            faults[f"is complex, but the {'first values are' if single else 'signal is'} real"] = (
                parts[:, 1:] != 0
            )
            parts = parts[:, :1]
        for fault, marks in faults.items():
            if marks.any():
                raise InputError(f"{path} {piece.where(int(np.argmax(marks.any(axis=1))), before)} {fault}")
        if parts.shape[1] < layout.width and not single:
            parts = np.hstack([parts, 0 * parts])
        plain = parts.dtype.kind == "i" and meaning == "words"
        kind = np.int64 if meaning == "words" else np.float64
        yield replace(piece, parts=parts if plain else parts.astype(kind), meaning=meaning)
        before += len(parts)


def _unpack(reading: Reading, piece: Piece) -> Piece:
    try:
        words = [signed(word, 2 * reading.part_bits) for word in piece.parts[:, 0].tolist()]
    except ValueError as error:
        raise InputError(
            f"{reading.path} holds {error}, which is wider than a word of {reading.layout.name}"
        ) from None
    return replace(piece, parts=unpacked(words, reading.part_bits, 2, reading.halves("real-low")))


def _by_columns(reading: Reading, pieces: Iterator[Piece], halves: bool) -> Iterator[Piece]:
    """Turn a matrix that was read row by row, so that it runs down its columns.

    If it holds `halves` and is as tall as a frame, each frame is two columns: I and Q.
    """
    held = list(pieces)
    lines = np.concatenate([np.asarray(piece.lines) for piece in held])
    numbers, counts = np.unique(lines, return_counts=True)
    if np.any(counts != counts[0]):
        line = numbers[np.argmax(counts != counts[0])]
        raise InputError(f"{reading.path} line {line:,} is not as long as the first row (mend the line)")
    reading.say(direction="column by column")
    beside = 2 if halves and len(numbers) == reading.layout.size and counts[0] % 2 == 0 else 1
    order = np.arange(len(lines)).reshape(len(numbers), -1, beside).transpose(1, 0, 2).ravel()
    yield Piece(np.vstack([piece.parts for piece in held])[order], held[0].meaning, lines[order].tolist())
