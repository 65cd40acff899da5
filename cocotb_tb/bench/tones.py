"""Which elements of a signal a port carries in each symbol, and in what order."""

import numpy as np

from cocotb_tb.bench.wiring import FILLER
from cocotb_tb.dut.portmap import Pins
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError
from vectors.judge.causes import bit_reversed
from vectors.judge.scope import empty_elements
from vectors.links.link import ToneAxis
from vectors.sets.stored import VectorSet


def carried(vectors: VectorSet, name: str, pins: Pins) -> list[Array]:
    """Return the elements of each symbol, until they repeat. A `FILLER` is a word that the signal does not have."""
    layout, tones, axes = (
        vectors.layout(name),
        vectors.block.tone_axis,
        vectors.block.signals[name].axis_names,
    )
    elements, key = np.arange(layout.size).reshape(layout.shape), f"ports.{name}"
    symbols = [elements]
    if pins.tones or pins.tone_major or not pins.preamble or pins.order in ("fft", "centred"):
        if tones is None or "tone" not in axes:
            raise InputError(f"{name} is not on the tones of a resource grid (give {key}.order as a list)")
        symbols = [
            _on_tones(elements, axes.index("tone"), tones, row, pins) for row in range(tones.grid.period)
        ]
    elif tones and not vectors.block.modelled and "sample" in axes:
        symbols = [elements[..., -tones.grid.n - prefix :] for prefix in tones.grid.prefixes]
    empty = empty_elements(vectors.block, name)
    ordered = [_ordered(symbol.ravel(), pins, key, empty) for symbol in symbols[: vectors.manifest.trial]]
    if not any(map(len, ordered)):
        raise InputError(f"{key} would carry nothing, as no symbol has such tones (change its tones)")
    return _one_pattern(ordered)


def _on_tones(elements: Array, axis: int, on: ToneAxis, row: int, pins: Pins) -> Array:
    """Return the elements on one symbol's chosen tones."""
    grid, payload = on.grid, on.grid.data[row]
    if grid.packets and grid.signalling is not None:
        payload = payload | grid.signalling[row]  # a packet's header is on its data tones
    tones = pins.tones or ("all" if on.in_fft_order else "used")
    bins = {"all": np.arange(grid.n), "used": grid.bins, "data": grid.bins[payload]}[tones]
    if pins.order == "fft":
        bins = np.sort(bins)
    elif pins.order == "centred":
        bins = bins[np.argsort((bins + grid.n // 2) % grid.n)]
    if not (pins.preamble or payload.any()):
        bins = bins[:0]
    places = np.arange(grid.n)
    if not on.in_fft_order:
        places = np.full(grid.n, FILLER)
        places[grid.bins] = np.arange(len(grid.bins))
    by_tone = np.moveaxis(elements, axis, 0)[places[bins]]
    by_tone[places[bins] == FILLER] = FILLER
    return np.asarray(by_tone if pins.tone_major else np.moveaxis(by_tone, 0, axis))


def permutation(size: int, pins: Pins) -> Array:
    """Return which of a symbol's `size` words comes at each place."""
    if size and isinstance(pins.order, tuple):
        return np.array(pins.order)
    return bit_reversed(size) if size and pins.order == "bit-reversed" else np.arange(size)


def _ordered(elements: Array, pins: Pins, key: str, empty: Array) -> Array:
    size = len(elements)
    if pins.order == "bit-reversed" and size & size - 1:
        raise InputError(f"{key}.order is bit-reversed, but a frame has {size:,} elements (give a list)")
    order = permutation(size, pins)
    left_out = elements[np.setdiff1d(np.arange(size), order)] if isinstance(pins.order, tuple) else order[:0]
    if len(left_out) + len(order) != size or not empty[left_out[left_out != FILLER]].all():
        but = ", or leave out only those on empty tones" if empty.any() else ""
        raise InputError(f"{key}.order is no permutation (list each of 0 to {size - 1} once{but})")
    return np.asarray(elements[order])


def _one_pattern(symbols: list[Array]) -> list[Array]:
    """Return the fewest symbols from which the others follow by repetition."""
    count = len(symbols)
    for length in (length for length in range(1, count) if count % length == 0):
        if all(np.array_equal(symbol, symbols[row % length]) for row, symbol in enumerate(symbols)):
            return symbols[:length]
    return symbols
