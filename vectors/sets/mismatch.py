"""Words that differ: how to name their place, and what their pattern suggests."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from golden.plumbing.arrays import Array

_ENOUGH = 4
"""Differing words that a cause must explain, so that chance does not suggest it."""


def place(signal: str, shape: Sequence[int], beat: int) -> str:
    """Name the element that is number `beat` in a signal's stream.

    >>> place("bands", (64, 3), 200)
    'bands[frame 1, index 8 = (2, 2)]'
    """
    frame, index = divmod(beat, math.prod(shape))
    axes = f" = {tuple(map(int, np.unravel_index(index, tuple(shape))))}" if len(shape) > 1 else ""
    return f"{signal}[frame {frame}, index {index}{axes}]"


def shown(parts: Iterable[int]) -> str:
    """Write a word as (real, imaginary), or as one number."""
    values = [str(int(part)) for part in parts]
    return values[0] if len(values) == 1 else f"({', '.join(values)})"


def likely_cause(expected: Array, got: Array, bits: int) -> str | None:
    """Say what turns `expected` into `got`, both parts of shape (count, 1 or 2), if a common fault does.

    >>> words = np.array([[1, 2], [30, -4], [5, 60], [-7, 8]])
    >>> likely_cause(words, words[:, ::-1], 16)
    'I and Q are swapped'
    """
    count = min(len(expected), len(got))
    want, have = expected[:count].astype(np.int64), got[:count].astype(np.int64)
    wrong = want != have
    top = (1 << (bits - 1)) - 1
    if not wrong.any():
        return None
    if np.all((np.abs(want[wrong]) >= top) & (np.abs(want[wrong] - have[wrong]) > 2)) and have.any():
        return "only saturated words differ: the design may wrap where it should saturate, or not wrap a sum"
    if bits % 8 and np.array_equal(want & ((1 << bits) - 1), have):
        return "the parts are not sign-extended to whole bytes"
    if np.count_nonzero(wrong.any(axis=1)) >= min(_ENOUGH, count):
        for cause, guess in _rearranged(want, bits):
            if np.array_equal(np.clip(guess, -top - 1, top) if bits % 8 == 0 else guess, have):
                return cause
        if cause_or_none := _shifted(want, have) or _scaled(want, have, top):
            return cause_or_none
    return _rounding(want[wrong], (have - want)[wrong], wrong.size)


def _rearranged(want: Array, bits: int) -> Iterable[tuple[str, Array]]:
    yield "the output is all zeros", 0 * want
    yield "the sign is inverted", -want
    size = -(-bits // 8)
    swapped = want.astype(f"i{size}").byteswap().astype(np.int64) if size in (2, 4) else want
    yield "the bytes of each part are swapped", swapped
    if want.shape[1] == 2:
        yield "I and Q are swapped", want[:, ::-1]
        yield "the bytes of each word are reversed", swapped[:, ::-1]
        yield "the output is conjugated", want * [1, -1]


def _shifted(want: Array, have: Array) -> str | None:
    start = int(np.argmax(np.any(want != have, axis=1)))
    want, have = want[start:], have[start:]
    for lag in range(1, min(len(want) // 2, 1024) + 1):
        for first, second, word in (want, have, "late"), (have, want, "early"):
            if np.array_equal(first[0], second[lag]) and np.array_equal(first[:-lag], second[lag:]):
                if len(np.unique(first[:-lag], axis=0)) < _ENOUGH:
                    continue
                return f"the words are shifted: they come {lag} sample{'s' if lag > 1 else ''} {word}"
    return None


def _scaled(want: Array, have: Array, top: int) -> str | None:
    for power in (1, -1, 2, -2, 3, -3, 4, -4):
        scaled = want * 2.0**power
        inside = np.abs(scaled) < top
        if np.sum(inside & (np.abs(want) > 64)) >= _ENOUGH and np.all(
            np.abs(scaled - have)[inside] <= max(2**power, 1)
        ):
            size = "large" if power > 0 else "small"
            return f"the words are a factor of {2 ** abs(power)} too {size}: check the shift"
    return None


def _rounding(want: Array, errors: Array, parts: int) -> str | None:
    many = len(errors) >= max(_ENOUGH, parts / 5)
    # Two stages that floor can leave a word 2 LSB low.
    if many and errors.max() == -1 and errors.min() >= -2:
        return "floor in place of rounding"
    if np.abs(errors).max() > 1:
        return None
    if not many:
        return "a few words are off by 1 LSB: check the rounding of ties, and the tables"
    if np.all(errors * want < 0):
        return "truncation toward zero in place of rounding"
    return "many words are off by 1 LSB: check the rounding of an earlier stage"
