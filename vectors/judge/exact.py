"""Counts how a design's words differ from the bit-true model's."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.formats.layout import Layout
from vectors.judge.findings import Exact, Fault, Place
from vectors.judge.observation import Words
from vectors.judge.scope import empty_elements
from vectors.readers.pieces import UnknownBits
from vectors.sets.mismatch import likely_cause, shown
from vectors.sets.stored import VectorSet

_CAUSE_WORDS = 4096
_OFF_GRID = 0.1
"""LSBs by which a printed real value may miss a word and still stand for it."""


def tally(stored: VectorSet, words: Words, lsb: int | None) -> Exact:
    """Hold every word to within `lsb` of the model's, if that is given, and their number to the set's."""
    stream = words.stream()
    layout, model = stream.layout, stored.layout(stream.layout.name)
    count = differing = mismatches = max_lsb = 0
    energy, faults = 0.0, list[Fault]()
    # No tolerance looks at an empty tone.
    empty = empty_elements(stored.block, model.name) & (model.role == "output" and lsb != 0)

    def at(element: int) -> Place:
        return Place(model.name, model.shape, element)

    try:
        for chunk, expected in _paired(stream.chunks, stored.parts(model.name)):
            got, between = _nearest_words(chunk[: len(expected)])
            if stream.carried is not None or empty.any():
                ignored = empty.take(np.arange(count, count + len(got)), mode="wrap")
                ignored |= ~stream.carries(count, len(got))
                got, expected = got * ~ignored[:, None], expected * ~ignored[:, None]
                between &= ~ignored
            if between.any() and lsb == 0:
                off_grid = words.locate(Fault("data", "", at(count + int(between.argmax()))))
                raise InputError(
                    f"{words.source} {off_grid.place and off_grid.place.position} lies between two {model.format} "
                    "words (dump raw words or more digits, or allow a tolerance with --lsb or --sqnr)"
                )
            if between.any() or layout.frac != model.frac or not np.array_equal(expected, got):
                errors = _distance(got, layout, expected, model)
                worst = errors.max(axis=1, initial=0)
                energy += float(np.sum(errors.astype(float) ** 2))
                max_lsb = max(max_lsb, int(worst.max(initial=0)))
                differing += int(np.count_nonzero((worst > 0) | between))
                if lsb is not None and (wrong := np.flatnonzero(worst > lsb)).size:
                    first = int(wrong[0])
                    if not mismatches:
                        shift, off = layout.frac - model.frac, int(worst[first])
                        onward = expected[first:], got[first:]
                        fault = _wrong_word(at(count + first), *onward, shift, model.bits, off, lsb)
                        faults.append(words.locate(fault))
                    mismatches += len(wrong)
            count += len(chunk)
    except UnknownBits as error:
        faults.append(_unknown(model, count, error))
    else:
        faults += _length(model, count)
    rms_lsb = (energy / max(min(count, model.count) * model.width, 1)) ** 0.5
    gaps = () if stream.carried is None else (f"the words of {model.name} that its port does not carry",)
    figures = count, differing, mismatches, max_lsb, rms_lsb
    return Exact(model.name, model.count, *figures, faults=tuple(faults), not_checked=gaps)


def count_words(stored: VectorSet, words: Words) -> list[Fault]:
    """Hold the number of words to the set's, whatever their values."""
    stream, count = words.stream(), 0
    layout = stored.layout(stream.layout.name)
    try:
        for chunk in stream.chunks:
            count += len(chunk)
    except UnknownBits as error:
        return [_unknown(layout, count, error)]
    return _length(layout, count)


def _unknown(layout: Layout, count: int, error: UnknownBits) -> Fault:
    return Fault("unknown", str(error), Place(layout.name, layout.shape, min(count, layout.count)))


def _length(layout: Layout, count: int) -> list[Fault]:
    if count == layout.count:
        return []
    how = "empty" if not count else "short" if count < layout.count else "long"
    what = f"the dump is {how}: it has {count:,} words, not {layout.count:,}"
    where = Place(layout.name, layout.shape, min(count, layout.count))
    return [Fault("extra" if how == "long" else "missing", what, where)]


def _paired(chunks: Iterable[Array], expected: Iterator[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield each chunk with as many expected words, or with all that are left."""
    held = next(expected)
    for chunk in chunks:
        while len(held) < len(chunk) and (more := next(expected, None)) is not None:
            held = np.vstack([held, more])
        yield chunk, held[: len(chunk)]
        held = held[len(chunk) :]


def _nearest_words(parts: Array) -> tuple[Array, Array]:
    """Return the nearest words, and which elements lie between two."""
    if parts.dtype.kind != "f":
        return parts, np.zeros(len(parts), bool)
    rounded = np.round(np.clip(parts, -(2.0**62), 2.0**62))
    return rounded.astype(np.int64), np.asarray((np.abs(parts - rounded) > _OFF_GRID).any(axis=1))


def _distance(design: Array, layout: Layout, expected: Array, model: Layout) -> Array:
    """Return each part's distance in LSBs of the coarser format, rounded up, with no loss in long words."""
    if layout.frac == model.frac:
        # Unsigned, so that no difference of 64-bit words can wrap.
        larger, smaller = np.maximum(design, expected), np.minimum(design, expected)
        return np.asarray(larger.astype(np.uint64) - smaller.astype(np.uint64))
    frac = max(layout.frac, model.frac)
    up, down = frac - layout.frac, frac - model.frac
    kind: Any = np.int64 if max(8 * layout.part_bytes + up, model.bits + down) < 63 else object
    gaps = np.abs((design.astype(kind) << up) - (expected.astype(kind) << down))
    return np.asarray(-(-gaps >> max(up, down)))


def _wrong_word(
    place: Place, expected: Array, got: Array, shift: int, bits: int, off: int, lsb: int
) -> Fault:
    """Describe the first of these words. The design's have `shift` more fraction bits than the model's."""
    right = expected[0].tolist()
    if shift:
        right = [round(part * 2.0**shift) for part in right]
    what = f"expected {shown(right)}  got {shown(got[0])}  off by {off:,} LSB"
    if lsb:
        what += f", over the {lsb:,} allowed"
    cause = None if shift else likely_cause(expected[:_CAUSE_WORDS], got[:_CAUSE_WORDS], bits)
    return Fault("data", what, place, right, got[0].tolist(), likely_cause=cause)
