"""Steps on a slot of uplink tiles: take the pilots, interpolate across each tile, and fill the middle."""

import numpy as np

from fixedpoint import Datapath, Entry, Fixed
from fixedpoint.kernels.cost import tiles as cost
from fixedpoint.kernels.scalar import add, store, wide
from fixedpoint.kernels.tuned import slot as tuned
from fixedpoint.kernels.tuned.rows import store_row
from golden.link.tiles import pilot_places
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _signed(
    first: int, last: int, rules: Array, re: Array, im: Array, places: Array, signs: Array,
    out_re: Array, out_im: Array,
) -> None:  # fmt: skip
    values = np.empty(len(places), np.int64)
    for y, out in (re, out_re), (im, out_im):
        for f in range(first, last):
            for i, place in enumerate(places):
                values[i] = signs[i] * y[f, place]
            store_row(values, out[f], rules[0])


@compiled
def _across(
    first: int, last: int, rules: Array, re: Array, im: Array, weights: Array, out_re: Array, out_im: Array
) -> None:
    rule, tiles = rules[0], re.shape[1] // 2
    for ls, out in (re, out_re), (im, out_im):
        for row in range(first, last):
            for t, k in np.ndindex(tiles, 4):
                total = add(weights[k, 0] * ls[row, t], weights[k, 1] * ls[row, tiles + t], rule)
                out[4 * (tiles * row + t) + k] = store(total, rule)


@compiled
def _fill(first: int, last: int, rules: Array, re: Array, im: Array, out_re: Array, out_im: Array) -> None:
    rule, width = rules[0], re.shape[2]
    for edges, out in (re, out_re), (im, out_im):
        for f in range(first, last):
            for symbol, k in np.ndindex(3, width):
                a, b = wide(edges[f, 0, k]), wide(edges[f, 1, k])
                out[f, symbol * width + k] = store((2 - symbol) * a + symbol * b, rule)


def pilot_estimates(dsp: Datapath, stage: str, y: Fixed, pilots: Fixed) -> Fixed:
    """Return the words (F, 2, 2 T) of `y` (F, 12 T) at the pilots, negated where `pilots` is negative."""
    out, places = dsp.empty(stage, len(y), pilots.size), pilot_places(pilots.size // 4).ravel()
    planes = y.planes(dtype="int16" if y.format.bits <= 16 else "int32")
    signs = np.where(pilots.re.ravel() < 0, -1, 1)
    dsp.launch(_signed, len(y), [Entry(stage, y.format.frac)], *planes, places, signs, out, work=len(places))
    cost.pilot_estimates(dsp, stage, len(y), out.size)
    return dsp.keep(stage, out.reshape(len(y), *pilots.shape))


def across_tiles(dsp: Datapath, stage: str, ls: Fixed, weights: Fixed) -> Fixed:
    """Return out[..., 4 t + k] = weights[k, 0] ls[..., t] + weights[k, 1] ls[..., T + t] for real weights."""
    entry, size = dsp.products(stage, ls.format, weights.format), ls.shape[-1]
    worst, rows = weights.row_gain * -ls.format.low, ls.size // size
    dsp.bound(entry, worst)
    out = dsp.empty(stage, 2 * ls.size, dtype=dsp.formats[stage].dtype)
    planes = *ls.planes(rows, size), weights.raw, out.re, out.imag
    if dsp.tuned and worst < 1 << 63:
        sums = np.zeros(0, np.int32 if entry.sum_bits == 32 and worst < 1 << 31 else np.int64)
        dsp.launch(tuned.across, rows, [entry], *planes, sums, work=8 * size)
    else:
        dsp.launch(_across, rows, [entry], *planes)
    cost.across_tiles(dsp, stage, rows, ls.size // 2)
    return dsp.keep(stage, out.reshape(*ls.shape[:-1], 2 * size))


def fill_slot(dsp: Datapath, stage: str, edges: Fixed) -> Fixed:
    """Return the slots (F, 12 T, 1): (a + a) / 2, (a + b) / 2 and (b + b) / 2 for `edges` (F, 2, 4 T)."""
    frames, _, width = edges.shape
    out, short = dsp.empty(stage, frames, 3 * width, dtype=dsp.formats[stage].dtype), edges.format.bits <= 16
    planes = (*edges.planes(dtype="int16" if short else "int32"), out.re, out.imag)
    alike = str(out.format) == str(edges.format) and out.format.rounding == "half-up"
    kernel = tuned.fill if dsp.tuned and alike and not (dsp.trace or dsp.modes) else _fill
    dsp.launch(kernel, frames, [Entry(stage, edges.format.frac + 1)], *planes, work=3 * width)
    cost.fill_slot(dsp, stage, frames, width)
    return dsp.keep(stage, out.reshape(frames, 3 * width, 1))


def keep_whole(dsp: Datapath, stage: str, values: Array) -> Array:
    """Record whole numbers as the value of `stage`, and return them."""
    dsp.keep(stage, Fixed(values, None, dsp.formats[stage]))
    return values
