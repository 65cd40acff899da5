"""Explains a wide miss by the usual differences of convention, alone or together, on inputs and outputs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from golden.plumbing.arrays import Array, Arrays
from vectors.judge.frames import Stream, decibels, input_windows, split, united, windows
from vectors.judge.references import run_golden
from vectors.sets.sources import channel_frames
from vectors.sets.stored import VectorSet

_FRAMES, _MOST_DELAY = 6, 4
_EXPLAINED_DB, _BETTER_DB = 15.0, 10.0
_FEWEST_WORDS = 8
_WORDING = {
    "bit-reversed": "{} in bit-reversed order",
    "centred": "{} centred, with tone 0 in the middle",
    "swapped": "{} with I and Q swapped",
    "conjugate": "{} conjugated",
    "negated": "{} negated",
}
_PARTS: dict[str, Callable[[Array], Array]] = {
    "swapped": lambda parts: parts[..., ::-1],
    "conjugate": lambda parts: parts * [1, -1],
}


@dataclass(frozen=True)
class Cause:
    """One difference of convention.

    `kind` is "bit-reversed", "centred", "swapped", "conjugate", "negated", "scale" (the words are 2^`amount` too
    large) or "delay" (they come `amount` frames late).
    """

    kind: str
    signal: str
    amount: int = 0
    is_input: bool = False

    def __str__(self) -> str:
        if self.kind == "scale":
            size = "large" if self.amount > 0 else "small"
            return f"{self.signal} is a factor of {2 ** abs(self.amount):,} too {size}"
        if self.kind == "delay":
            return f"{self.signal} comes {self.amount} frame{'s' if self.amount > 1 else ''} late"
        return _WORDING[self.kind].format(f"{self.signal} is {'taken' if self.is_input else 'given'}")


@dataclass(frozen=True)
class Explanation:
    """Causes that together would bring an output to `sqnr_db`, on the first few frames."""

    causes: tuple[Cause, ...]
    sqnr_db: float


def explain(stored: VectorSet, stream: Stream) -> Explanation | None:
    """Return the fewest causes that bring an output near the golden model, if any do. It reads a few frames.

    >>> import ofdmfx, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stored = ofdmfx.export(ofdmfx.block("fft", "small"), f"{folder}/set")
    ...     found = explain(stored, Stream(stored.layout("y"), (p[:, ::-1] >> 3 for p in stored.parts("y"))))
    >>> [str(cause) for cause in found.causes]
    ['y is given with I and Q swapped', 'y is a factor of 8 too small']
    """
    layout = stream.layout
    frames = min(_FRAMES, channel_frames(stored.manifest) or 1)
    words = next(windows(stream, frames + _MOST_DELAY), None)
    if words is None:
        return None
    design = words * 2.0**-layout.frac
    inputs = {name: value.to_float() for name, value in next(input_windows(stored, frames)).items()}
    top = 2.0 ** (layout.bits - 1 - layout.frac)
    fits = []
    for before, changed in _input_variants(stored, inputs):
        golden = np.nan_to_num(split(run_golden(stored.block, changed, {})[layout.name], layout))
        for (after, given), delay in product(_variants(design, layout.name, False), range(_MOST_DELAY + 1)):
            count = min(len(golden), len(given) - delay)
            if count * layout.size >= _FEWEST_WORDS:
                late = (Cause("delay", layout.name, delay),) if delay else ()
                scaled, sqnr_db = _fit(given[delay : delay + count], golden[:count], top, layout.name)
                fits.append(Explanation((*before, *after, *scaled, *late), sqnr_db))
                if not (before or after or late):
                    as_it_is = _sqnr_db(given[:count], golden[:count])
    best = max((fit.sqnr_db for fit in fits), default=-math.inf)
    if best < _EXPLAINED_DB or best < as_it_is + _BETTER_DB or as_it_is == math.inf:
        return None
    return min((fit for fit in fits if fit.sqnr_db >= best - 3), key=lambda fit: _oddness(fit.causes))


def _oddness(causes: Sequence[Cause]) -> tuple[int, int]:
    """Prefer what a port map can mend, then fewer causes. An FFT cannot tell two swaps from two conjugates."""
    return sum(1 + 2 * (c.kind == "negated") for c in causes), sum(c.kind == "conjugate" for c in causes)


def _sqnr_db(values: Array, golden: Array) -> float:
    signal = float(np.sum(golden**2))
    return decibels(signal, float(np.sum((values - golden) ** 2))) if signal else -math.inf


def _fit(values: Array, golden: Array, top: float, name: str) -> tuple[tuple[Cause, ...], float]:
    """Take out the nearest signed power of two. Parts at the design's rail say nothing of the scale."""
    free = np.abs(values) < 0.99 * top
    match, energy = float(np.sum(values * golden * free)), float(np.sum(golden**2 * free))
    if not match or free.sum() < max(_FEWEST_WORDS, free.size / 10):
        return (), -math.inf
    shift = round(math.log2(abs(match) / energy))
    negated = (Cause("negated", name),) if match < 0 else ()
    scaled = (Cause("scale", name, shift),) if shift else ()
    return negated + scaled, _sqnr_db(values[free] / math.copysign(2.0**shift, match), golden[free])


def bit_reversed(size: int) -> Array:
    """Return the permutation that reverses the bits of each index.

    >>> bit_reversed(8).tolist()
    [0, 4, 2, 6, 1, 5, 3, 7]
    """
    return np.arange(size).reshape((2,) * (size.bit_length() - 1)).T.ravel()


def _variants(parts: Array, name: str, is_input: bool) -> Iterator[tuple[tuple[Cause, ...], Array]]:
    """Yield parts (frames, size, width) under each convention, the plain one first. Each is its own inverse."""
    size = parts.shape[1]
    orders: dict[str, Any] = {"": slice(None)}
    if size > 2 and not size & (size - 1):
        orders["bit-reversed"] = bit_reversed(size)
    if size % 2 == 0:
        orders["centred"] = np.roll(np.arange(size), size // 2)
    for order, halves in product(orders, ["", *_PARTS] if parts.shape[2] == 2 else [""]):
        changed = _PARTS[halves](parts) if halves else parts
        yield tuple(Cause(k, name, 0, is_input) for k in (order, halves) if k), changed[:, orders[order]]


def _input_variants(stored: VectorSet, inputs: Arrays) -> Iterator[tuple[tuple[Cause, ...], Arrays]]:
    """Yield the inputs as they are, then under each convention: on each input alone, and on all that it fits."""
    yield (), inputs
    alike: dict[tuple[str, ...], list[tuple[tuple[Cause, ...], Arrays]]] = {}
    for name, values in inputs.items():
        layout = stored.layout(name)
        for causes, parts in _variants(split(values, layout), name, True):
            if causes and not stored.block.ports("input")[name].exact:
                changed = {name: united(parts, layout).astype(values.dtype)}
                alike.setdefault(tuple(cause.kind for cause in causes), []).append((causes, changed))
                yield causes, inputs | changed
    for group in alike.values():
        if len(group) > 1:
            yield (
                tuple(cause for causes, _ in group for cause in causes),
                inputs | {name: values for _, changed in group for name, values in changed.items()},
            )
