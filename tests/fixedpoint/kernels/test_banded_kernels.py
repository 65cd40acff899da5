"""The sparse, smoothing and banded kernels against Python's unbounded integers, on words of any size."""

from itertools import product

import numpy as np
import pytest

from fixedpoint import Datapath, Fixed, Format
from fixedpoint.estimators.ls_interp.sparse_matvec import sparse_matvec
from fixedpoint.estimators.marker_ls.smooth import smooth
from fixedpoint.kernels.products.normal_equations import normal_equations
from fixedpoint.kernels.solvers.band_cholesky import band_cholesky, substitute
from fixedpoint.kernels.solvers.cholesky import cholesky, forward
from golden.link.antennas import Equations

from ..oracle import big, stored, words

pytestmark = pytest.mark.parametrize(("bits", "quiet"), [(7, 0), (16, 0), (16, 4), (32, 0), (32, 5)])


@pytest.mark.parametrize("complex_table", [True, False])
def test_sparse_matvec(bits, quiet, complex_table):
    to = Format(bits, bits - 2)
    table, x = words(1, (5, 3), to, quiet, complex_table), words(2, (4, 6), to)
    places = np.random.default_rng(3).integers(6, size=(5, 3))
    out = sparse_matvec(Datapath({"out": to}), "out", table, places, x)
    (tr, ti), (xr, xi) = big(table), big(x[:, places])
    for got, total in (out.re, tr * xr - ti * xi), (out.im, tr * xi + ti * xr):
        np.testing.assert_array_equal(
            got, stored(total.sum(axis=-1), 2 * to.frac, 32 if bits <= 16 else 64, to)
        )


def test_smooth(bits, quiet):
    to = Format(bits, bits - 2)
    x, before, weights = words(1, (6, 3), to), words(2, (3,), to), words(3, (2,), to, quiet, complex=False)
    restarts = np.array([False, False, True, False, True, False])
    out = smooth(Datapath({"out": to}), "out", x, before, weights, restarts)
    (old, new), last = big(weights)[0], before.raw
    for f in range(6):
        total = old * last.astype(object) + new * x.raw[f].astype(object)
        last = x.raw[f] if restarts[f] else stored(total, 2 * to.frac, 32 if bits <= 16 else 64, to)
        np.testing.assert_array_equal(out.raw[f], last)


@pytest.mark.parametrize("antennas", [(1, 1, 1), (2, 2, 1), (2, 1, 2)])
def test_normal_equations(bits, quiet, antennas):
    equations = Equations(8, np.array([0, 2]), *antennas)
    (rows, count), size = equations.columns.shape, equations.unknowns
    given, to = Format(bits, bits - 4), Format(min(2 * bits, 32), min(2 * bits, 32) - 8)
    h, y = words(1, (1, rows, count), given, quiet), words(2, (1, rows), given, quiet)
    dsp, noise = Datapath({"gram": to, "matched": to}), Fixed(np.array([77]), None, to)
    gram, matched = normal_equations(dsp, ("gram", "matched"), equations, h, y, noise, equations.width)

    # The samples go in a last column, so one dense product gives both results.
    re, im = np.zeros((2, rows, size + 1), object)
    place = np.arange(rows)[:, None], equations.columns
    re[place], im[place] = (plane[0] * equations.signs.astype(object) for plane in big(h))
    re[:, size], im[:, size] = (plane[0] for plane in big(y))
    im[equations.mirrored] *= -1
    sums = np.stack([re.T @ re + im.T @ im, re.T @ im - im.T @ re], axis=-1)
    dense = stored(sums, 2 * given.frac, 32 if bits <= 16 else 64, to)
    dense[range(size), range(size), 0] = np.minimum(dense[range(size), range(size), 0] + 77, to.high)
    np.testing.assert_array_equal(matched.raw[0], dense[:size, size])
    assert not np.tril(dense[:size, :size, 0], -equations.width - 1).any()
    for i, e in product(range(size), range(equations.width + 1)):
        assert gram.raw[0, i, e].tolist() == (dense[i, i - e].tolist() if e <= i else [0, 0])


def unbanded(band):
    size, length = band.shape[-2:]
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    inside = (lag >= 0) & (lag < length)
    return band.map(lambda plane: plane[:, np.arange(size)[:, None], lag % length] * inside)


@pytest.fixture
def factored(bits, quiet):
    wide = min(2 * bits, 32)
    formats = {"l": Format(bits, bits - 4), "p": Format(wide, wide - 10), "r": Format(wide, wide - 8)}
    dsp = Datapath(formats | {"u": Format(bits, bits - 5)})
    band = words(1, (3, 7, 3), formats["r"], 2 * quiet)
    if quiet:
        band.re[..., 0] = formats["r"].high >> 5
    least = Fixed(np.array([9]), None, formats["r"])
    return dsp, band, least, band_cholesky(dsp, ("l", "p", "r"), band, least)


def test_the_banded_factor_has_the_words_of_the_dense_one(factored):
    dsp, band, least, factor = factored
    dense = cholesky(dsp, ("l", "p", "r"), unbanded(band), least)
    assert (unbanded(factor.lower), factor.inverse) == (dense.lower, dense.inverse)
    b = words(2, (3, 7), dsp.formats["r"], 6)
    assert substitute(dsp, "u", factor, b[:, None])[:, 0] == forward(dsp, "u", dense, b)


def test_back_substitution(factored, bits):
    dsp, _, _, factor = factored
    r, u = dsp.formats["r"], dsp.formats["u"]
    b = words(2, (3, 2, 7), u, 3)
    out = substitute(dsp, "u", factor, b, backward=True)
    (lr, li), (ur, ui) = big(unbanded(factor.lower)), big(out)
    sums = np.stack([ur @ lr + ui @ li, ui @ lr - ur @ li], axis=-1)
    sums = stored(sums, factor.lower.format.frac + u.frac, 32 if bits <= 16 else 64, r)
    rest = np.clip(stored(b.raw.astype(object), u.frac, 64, r) - sums, r.low, r.high).astype(object)
    scaled = rest * big(factor.inverse)[0][:, None, :, None]
    np.testing.assert_array_equal(out.raw, stored(scaled, r.frac + factor.inverse.format.frac, 64, u))
