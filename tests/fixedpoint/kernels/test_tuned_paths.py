"""Every tuned path gives the words and the counts of its kernel's plain definition."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ofdmfx
from fixedpoint import Datapath, Format
from fixedpoint.format import OVERFLOWS, ROUNDINGS
from fixedpoint.kernels.elementwise.arithmetic import add, multiply, narrow
from fixedpoint.kernels.elementwise.reciprocal import reciprocal
from fixedpoint.kernels.products.inner import inner
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.tiles.slot import across_tiles, fill_slot
from fixedpoint.kernels.transforms.fft import fft
from fixedpoint.kernels.transforms.tap_spectrum import shared_tones, tap_spectrum
from fixedpoint.quantize import quantize_table
from golden.fft import twiddles
from golden.link.channel import steering
from vectors.blocks.catalogue import built_in
from vectors.search.corners import corners

from ..oracle import words

# Half of the draws have the default modes, for which the tuning goes furthest.
MODES = st.just(("half-up", "saturate")) | st.tuples(st.sampled_from(ROUNDINGS), st.sampled_from(OVERFLOWS))
BITS = st.sampled_from([16, 16, 16, 7, 24, 32])


def spectrum(dsp, x, w, n):
    delays = np.array([0, 1, 2, 7, 4])
    table = quantize_table(steering(n, delays)[: shared_tones(n)].T, Format(w.format.bits, w.format.bits - 1))
    return tap_spectrum(dsp, "out", x[:, :5], table, delays, n)


def transform(dsp, x, w):
    table = quantize_table(twiddles(32), Format(w.format.bits, w.format.bits - 2))
    return fft(dsp, "out", x, table, (True, False, True, True, False))


KERNELS = {
    "narrow": lambda dsp, x, w: narrow(dsp, "out", x),
    "add": lambda dsp, x, w: add(dsp, "out", x, w, subtract=True),
    "multiply": lambda dsp, x, w: multiply(dsp, "out", x, w),
    "multiply by a conjugate": lambda dsp, x, w: multiply(dsp, "out", x, w, conj=True),
    "scale": lambda dsp, x, w: multiply(dsp, "out", x.real, w, conj=True),
    "reciprocal": lambda dsp, x, w: reciprocal(dsp, "out", x.real),
    "inner": lambda dsp, x, w: inner(dsp, "out", x, w),
    "inner of one term": lambda dsp, x, w: inner(dsp, "out", x[..., None], w[..., None]),
    "matvec by row": lambda dsp, x, w: matvec(dsp, "out", w[:3], x),
    "matvec by column": lambda dsp, x, w: matvec(dsp, "out", w[:, :3], x[:, :3]),
    "real matvec by column": lambda dsp, x, w: matvec(dsp, "out", w[:, :3].real, x[:, :3]),
    "tap spectrum": partial(spectrum, n=16),
    "tap spectrum with no shared tones": partial(spectrum, n=10),
    "fft": transform,
    "across tiles": lambda dsp, x, w: across_tiles(dsp, "out", x, w[:4, :2].real),
    "fill slot": lambda dsp, x, w: fill_slot(dsp, "out", x.reshape(-1, 2, 16)),
}


def counts(events, trace):
    """Ties are counted in full only in a traced run."""
    return {name: {k: v for k, v in e.items() if trace or "ties" not in k} for name, e in events.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", KERNELS)
@given(
    st.tuples(BITS, BITS, BITS), MODES, st.sampled_from([32, 40, 64]), st.integers(0, 2**32), st.booleans()
)
def test_each_tuned_kernel(name, bits, modes, sum_bits, seed, trace):
    x, w = (words(seed + i, (40, 32), Format(b, b - 2), quiet=seed % 5) for i, b in enumerate(bits[:2]))
    formats = {"out": Format(bits[2], bits[2] - 2 - seed % 3, *modes)}
    tuned, plain = (Datapath(formats, sum_bits, trace, tuned=tuned) for tuned in (True, False))
    assert KERNELS[name](tuned, x, w) == KERNELS[name](plain, x, w)
    assert counts(tuned.events, trace) == counts(plain.events, trace)


@pytest.mark.parametrize("settings", [{}, {"word_bits": 11, "rounding": "floor"}], ids=["16", "11-floor"])
@pytest.mark.parametrize("name", built_in())
def test_each_block_on_its_corners(name, settings, monkeypatch):
    block = ofdmfx.block(name, "small", **settings)
    given = corners(block, 24, seed=1)
    tuned = block.bittrue(given)
    monkeypatch.setattr("vectors.blocks.interface.block.Datapath", partial(Datapath, tuned=False))
    plain = block.bittrue(given)
    assert tuned.stages | tuned.outputs == plain.stages | plain.outputs
    assert (counts(tuned.events, False), tuned.ops) == (counts(plain.events, False), plain.ops)
