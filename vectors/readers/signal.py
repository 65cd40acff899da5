"""Reads one signal from any supported file, and settles what its numbers mean."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from golden.errors import InputError, unknown
from vectors.formats.layout import Layout
from vectors.formats.text import encoding_of, open_binary, open_text
from vectors.readers import binary, memories
from vectors.readers.cells import signed, unpacked
from vectors.readers.pieces import Hints, Meaning, Packing, Piece
from vectors.readers.text import TextReader

FORMATS = ("text", "coe", "mif", "dat", "npy", "mat", "sigmf", *binary.RAW)
_SUFFIXES = {
    "int8": ("int8", "ci8", "cs8", "sc8"),
    "int16": ("int16", "i16", "s16", "ci16", "cs16", "sc16"),
    "int32": ("int32", "ci32"),
    "float32": ("f32", "cf32", "fc32", "cfile", "complex64"),
    "float64": ("f64", "cf64", "fc64", "complex128"),
    "sigmf": ("sigmf-meta", "sigmf-data"),
    "npy": ("npy",),
    "mat": ("mat",),
}


def format_of(path: Path, hints: Hints) -> str:
    """Return a file's format, from the option, its suffix or its content."""
    with open_binary(path) as stream:
        magic = stream.read(6)
    given = hints.input_format and hints.input_format.lower()
    for name, suffixes in _SUFFIXES.items():
        if (given or path.suffix.lower()[1:]) in suffixes:
            return name
    if given:
        if given not in FORMATS:
            raise unknown("input format", given, FORMATS)
        return given
    if magic in (b"\x93NUMPY", b"MATLAB"):
        return "mat" if magic == b"MATLAB" else "npy"
    if encoding_of(path) is None:
        raise InputError(
            f"{path} is binary, of no known type (say which with --input-format int16 or float32)"
        )
    with open_text(path) as text:
        start = text.read(8192).lower()
    if re.search(r"^\s*(#include|package \w+)", start, re.MULTILINE):
        raise InputError(f"{path} is source code, which is not read (give the .hex file of the same signal)")
    marks = {"dat": r"\A\s*1651( +\w+){4}", "coe": r"^\s*\w*radix\s*=\s*\d", "mif": r"\bcontent\s+begin\b"}
    return next((name for name, mark in marks.items() if re.search(mark, start, re.MULTILINE)), "text")


def read_signal(path: Path, layout: Layout, hints: Hints) -> Iterator[Piece]:
    """Yield a file's elements as int64 words or float64 real values, with `layout.width` parts each."""
    pieces = partial(_pieces, path, format_of(path, hints), layout, hints)
    first = next(pieces(), None)
    if first is None:
        return
    single = first.parts.shape[1] < layout.width
    packing = (hints.packing or _packing(path, layout, first)) if single else None
    meaning = "words" if packing == "packed" else first.meaning or _meaning(path, layout, pieces)
    settled = _checked(path, layout, pieces(), meaning, single)
    if packing == "packed":
        settled = (_unpack(path, layout, hints, piece) for piece in settled)
    yield from _interleaved(path, settled) if packing == "interleaved" else settled


def _pieces(path: Path, kind: str, layout: Layout, hints: Hints) -> Iterator[Piece]:
    if kind in binary.RAW:
        return binary.raw(path, binary.RAW[kind], layout, hints)
    if kind in ("coe", "mif"):
        return memories.stream_words(path, kind, layout, hints)
    if kind == "text":
        reader = TextReader(path, layout, hints)
        halves = bool(reader.table.sample) and reader.radix != "dec" and layout.complex
        return (
            _interleaved(path, reader.pieces())
            if halves and not (reader.packed or reader.paired)
            else reader.pieces()
        )
    readers = {"dat": memories.ccs, "npy": binary.npy, "mat": binary.mat, "sigmf": binary.sigmf}
    return readers[kind](path, layout, hints)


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
        yield Piece(
            parts if plain else parts.astype(np.int64 if meaning == "words" else np.float64),
            meaning,
            piece.lines,
        )
        before += len(parts)


def _unpack(path: Path, layout: Layout, hints: Hints, piece: Piece) -> Piece:
    bits = layout.bits if hints.unpadded else 8 * layout.part_bytes
    try:
        words = [signed(word, 2 * bits) for word in piece.parts[:, 0].tolist()]
    except ValueError as error:
        raise InputError(f"{path} holds {error}, which is wider than a word of {layout.name}") from None
    return replace(piece, parts=unpacked(words, bits, 2, hints.half_order or "real-low"))


def _interleaved(path: Path, pieces: Iterator[Piece]) -> Iterator[Piece]:
    spare = np.zeros(0, np.int64)
    for piece in pieces:
        values = np.concatenate([spare, piece.parts[:, 0]])
        lines = None if piece.lines is None else piece.lines[1 - len(spare) :: 2]
        whole = len(values) // 2 * 2
        spare = values[whole:]
        if whole:
            yield Piece(values[:whole].reshape(-1, 2), piece.meaning, lines)
    if len(spare):
        raise InputError(f"{path} ends with an I that has no Q (is it cut short?)")
