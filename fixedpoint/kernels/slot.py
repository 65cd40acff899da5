"""Steps on a slot of uplink tiles: take the pilots, interpolate across each tile, and fill the middle."""

import numpy as np

from fixedpoint.cost.loop import Loop
from fixedpoint.cost.ops import Ops
from fixedpoint.datapath import Datapath, Entry
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.scalar import HALF_UP, limit, narrow, store_row, wide
from golden.arrays import Array
from golden.jit import compiled
from golden.link.tiles import pilot_places


def pilot_estimates(dsp: Datapath, stage: str, y: Fixed, pilots: Fixed) -> Fixed:
    """Return the words (F, 2, 2 T) of `y` (F, 12 T) at the pilots, negated where `pilots` is negative."""
    out, places = dsp.empty(stage, len(y), pilots.size), pilot_places(pilots.size // 4).ravel()
    planes = y.planes(dtype="int16" if y.format.bits <= 16 else "int32")
    signs = np.where(pilots.re.ravel() < 0, -1, 1)
    dsp.launch(
        _signed,
        len(y),
        [Entry(stage, y.format.frac)],
        *planes,
        places,
        signs,
        out.re,
        out.imag,
        work=len(places),
    )
    dsp.count(stage, Ops(), Loop(2 * len(y), out.size, memory=2.5, l=2, alu=1))
    return dsp.keep(stage, out.reshape(len(y), *pilots.shape))


def across_tiles(dsp: Datapath, stage: str, ls: Fixed, weights: Fixed) -> Fixed:
    """Return out[..., 4 t + k] = weights[k, 0] ls[..., t] + weights[k, 1] ls[..., T + t] for real weights."""
    entry, size = dsp.products(stage, ls.format, weights.format), ls.shape[-1]
    worst, rows = weights.row_gain * -ls.format.low, ls.size // size
    dsp.bound(entry, worst)
    out = dsp.empty(stage, 1, 2 * ls.size, dtype=dsp.formats[stage].dtype)
    sums = np.zeros(0, np.int32 if entry.sum_bits == 32 and worst < 1 << 31 else np.int64)
    planes = (*ls.planes(rows, size), weights.raw, out.re[0], out.imag[0], sums)
    dsp.launch(_across, rows, [entry], *planes, work=8 * size)
    dsp.count(
        stage, Ops(rmul=4, cadd=1) * out.size, Loop(rows, ls.size // 2, m=8, memory=5, s=12, ls=2, alu=8)
    )
    return dsp.keep(stage, out.reshape(*ls.shape[:-1], 2 * size))


def fill_slot(dsp: Datapath, stage: str, edges: Fixed) -> Fixed:
    """Return the slots (F, 12 T, 1): (a + a) / 2, (a + b) / 2 and (b + b) / 2 for `edges` (F, 2, 4 T)."""
    frames, _, width = edges.shape
    out, short = dsp.empty(stage, frames, 3 * width, dtype=dsp.formats[stage].dtype), edges.format.bits <= 16
    planes = (*edges.planes(dtype="int16" if short else "int32"), out.re, out.imag)
    dsp.launch(_fill, frames, [Entry(stage, edges.format.frac + 1)], *planes, work=3 * width)
    dsp.count(stage, Ops(cadd=frames * width), Loop(frames, frames * width, m=1, memory=2.5))
    return dsp.keep(stage, out.reshape(frames, 3 * width, 1))


@compiled
def _signed(
    first: int,
    last: int,
    rules: Array,
    re: Array,
    im: Array,
    places: Array,
    signs: Array,
    out_re: Array,
    out_im: Array,
) -> None:
    rule = rules[0]
    for f in range(first, last):
        for i in range(len(places)):
            a, b = signs[i] * re[f, places[i]], signs[i] * im[f, places[i]]
            if rule.shift:
                out_re[f, i], out_im[f, i] = narrow(a, rule), narrow(b, rule)
            else:
                out_re[f, i], out_im[f, i] = limit(a, rule), limit(b, rule)


@compiled
def _across(
    first: int,
    last: int,
    rules: Array,
    re: Array,
    im: Array,
    weights: Array,
    out_re: Array,
    out_im: Array,
    sums: Array,
) -> None:
    tiles = re.shape[1] // 2
    totals = np.empty(4 * tiles * 16, sums.dtype)
    for ls, out in (re, out_re), (im, out_im):
        # Several rows are narrowed at once, as one alone is too short to vectorise well.
        for start in range(first, last, 16):
            rows = min(16, last - start)
            for row in range(rows):
                lower, upper, part = ls[start + row], ls[start + row, tiles:], totals[4 * tiles * row :]
                for t in range(tiles):
                    for k in range(4):
                        part[4 * t + k] = weights[k, 0] * lower[t] + weights[k, 1] * upper[t]
            store_row(totals, out[4 * tiles * start : 4 * tiles * (start + rows)], rules[0])


@compiled
def _fill(first: int, last: int, rules: Array, re: Array, im: Array, out_re: Array, out_im: Array) -> None:
    rule, width = rules[0], re.shape[2]
    # Between equal formats the mean cannot overflow, so it needs no checks.
    plain = rule.shift == 1 and rule.bits >= 8 * re.itemsize and rule.rounding == HALF_UP and not rule.trace
    totals = np.empty(3 * width, np.int64)
    for edges, out in (re, out_re), (im, out_im):
        for f in range(first, last):
            a, b, row = edges[f, 0], edges[f, 1], out[f]
            if plain:
                middle, end = row[width:], row[2 * width :]
                for k in range(width):
                    row[k], middle[k], end[k] = a[k], (wide(a[k]) + b[k] + 1) >> 1, b[k]
            else:
                for k in range(width):
                    totals[k], totals[width + k], totals[2 * width + k] = (
                        2 * wide(a[k]),
                        wide(a[k]) + b[k],
                        2 * wide(b[k]),
                    )
                store_row(totals, row, rule)
