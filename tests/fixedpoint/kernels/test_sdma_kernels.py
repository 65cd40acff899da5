"""The kernels of the multi-user blocks, against big integers and dense float algebra."""

from fractions import Fraction
from itertools import pairwise, product
from math import floor

import numpy as np
import pytest

from fixedpoint import Datapath, Fixed, Format
from fixedpoint.equalizers.m_sic.tentative import best_end
from fixedpoint.estimators.pic_ddce import inverse_halvings
from fixedpoint.estimators.pic_ddce.prediction import lift, lower, predict
from fixedpoint.kernels.elementwise.slicer import decide, places
from fixedpoint.kernels.solvers.loaded_qr import loaded_qr
from fixedpoint.kernels.transforms.fft import fft
from fixedpoint.quantize import quantize, quantize_table
from golden.fft import twiddles
from golden.link.channel import noise
from golden.link.lattice import Lattice

pytestmark = pytest.mark.slow
Q12, WHOLE = Format(16, 12), Format(8, 0)
LIFTS = {"lift": WHOLE, "lifted": Q12, "out": Q12}


def drawn(seed, shape, format, bits=None, complex=True):
    top = 1 << (bits or format.bits) - 1
    raw = np.random.default_rng(seed).integers(-top, top, (*shape, 2) if complex else shape)
    return Fixed.from_raw(raw, format, complex=complex)


def half_up(words, shift):
    return np.vectorize(lambda word, by: floor(Fraction(int(word), 1 << int(by)) + Fraction(1, 2)))(
        words, shift
    )


def test_predict_wraps_its_sum_and_rounds_once():
    c, history = drawn(1, (3, 9), Format(16, 14), complex=False), drawn(2, (9, 2, 3, 5), Q12)
    exact = np.einsum("lt,tpljz->pljz", c.raw, history.raw)
    held = (exact + 2**31) % 2**32 - 2**31
    dsp = Datapath({"out": Format(32, 23)})
    assert np.array_equal(predict(dsp, "out", c, history).raw, half_up(held, 3))
    assert dsp.events["out"]["wrapped_sums"] == np.sum(held != exact) > 0


def test_lift_takes_the_largest_shift_that_fits_and_lower_undoes_it():
    edges = [(15 << 23 >> shift) + over for shift in (1, 2, 3) for over in (0, 1)]
    raw = np.array([[[-(total // 2), 0], [3, total - total // 2 - 3]] for total in [*edges, 6]])
    dsp = Datapath(LIFTS)
    shifts, lifted = lift(dsp, ("lift", "lifted"), Fixed.from_raw(raw, Format(32, 24), complex=True), 3)
    assert shifts.re.tolist() == [1, 0, 2, 1, 3, 2, 3]
    assert np.array_equal(lifted.raw, half_up(raw, 12 - shifts.re[:, None, None]))
    assert np.array_equal(
        lower(dsp, "out", lifted, shifts).raw, half_up(lifted.raw, shifts.re[:, None, None])
    )


def test_a_lifted_transform_does_not_overflow_when_all_taps_add_in_phase():
    levels = np.linspace(0.3, 7.4, 200)[:, None]
    dsp = Datapath(LIFTS)
    shifts, lifted = lift(
        dsp, ("lift", "lifted"), quantize(levels * np.ones(64) / 64 + 0j, Format(32, 24)), 3
    )
    tones = fft(dsp, "out", lifted, quantize_table(twiddles(64), Format(16, 14)), [False] * 6)
    assert set(shifts.re) == {0, 1, 2, 3}
    assert tones.re.max() > 30000
    assert dsp.events["out"]["over"] == 0


def test_the_inverse_fft_never_skips_two_halvings_in_a_row_or_the_first():
    for passes, gain in product(range(2, 13), range(1, 9)):
        halvings = inverse_halvings(1 << passes, gain)
        assert halvings[0] and all(a or b for a, b in pairwise(halvings))
        assert halvings.count(False) == min(gain, passes // 2)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam"])
def test_every_word_has_the_place_of_its_nearest_point(modulation):
    lattice = Lattice.of(modulation)
    words = Fixed.from_raw(np.array(list(product(range(-128, 128), repeat=2))), WHOLE, complex=True)
    nearest = np.abs(words.to_float()[:, None] - lattice.points).argmin(axis=1)
    assert np.array_equal(places(Datapath({}), "any", words, lattice), nearest)
    assert np.array_equal(lattice.index(words.to_float()), nearest)


def test_decide_divides_by_the_gain_without_a_divider():
    lattice, x = Lattice.of("64qam"), drawn(3, (4000,), Q12)
    gain = drawn(4, (4000,), Format(16, 14), complex=False)
    unbiased = x.to_float() / np.maximum(gain.to_float(), 1e-6)
    nearest = lattice.points[np.abs(unbiased[:, None] - lattice.points).argmin(axis=1)]
    assert np.array_equal(decide(Datapath({"s": WHOLE}), "s", x, gain, lattice).to_float(), nearest)


@pytest.mark.parametrize(
    ("users", "receivers", "sort"), [(4, 4, False), (4, 4, True), (5, 2, True), (1, 3, True)]
)
def test_loaded_qr_keeps_the_weak_pivots_that_squaring_would_lose(users, receivers, sort):
    rng = np.random.default_rng(5)
    g = noise(rng, (50, users, receivers), 0.5)
    g[:, -1] = g[:, 0] + noise(rng, g[:, 0].shape, 1e-4)
    columns, y = quantize(g, Q12), quantize(noise(rng, (50, receivers), 1.0), Q12)
    formats = {"power": Format(32, 24), "inverse": Format(32, 16), "unit": Format(16, 14), "l": Q12, "v": Q12}
    factor, inverse, v, order = loaded_qr(Datapath(formats), tuple(formats), columns, y, 29, sort)
    for b in range(50):
        stacked = np.vstack([columns.to_float()[b, order[b]].T, 29 / 4096 * np.eye(users)])
        q, r = np.linalg.qr(stacked)
        signs = np.sign(r.diagonal().real)
        np.testing.assert_allclose(inverse.to_float()[b] * np.abs(r.diagonal()), 1, atol=0.03)
        found = factor.to_float()[b]
        np.testing.assert_allclose(found @ found.conj().T, stacked.conj().T @ stacked, atol=2e-3)
        assert v.to_float()[b, 0] == pytest.approx(
            signs[0] * q[:receivers, 0].conj() @ y.to_float()[b], abs=2e-3
        )
        shortest = np.linalg.norm(columns.to_float()[b], axis=1).argmin()
        assert order[b, 0] == (shortest if sort else 0)


@pytest.mark.parametrize(("modulation", "users"), [("bpsk", 4), ("qpsk", 3), ("16qam", 2)])
def test_the_full_tree_finds_the_least_exact_distance(modulation, users):
    lattice, small = Lattice.of(modulation), Format(16, 0)
    factor = drawn(6, (60, users, users), small, bits=6)
    factor = Fixed(np.tril(factor.re), np.tril(factor.imag, -1), small)
    v, bias = drawn(7, (60, users), small, bits=8), drawn(8, (lattice.size,), Format(32, 0), 9, complex=False)
    dsp = Datapath({"gap": small, "distance": Format(32, 0), "x": WHOLE})
    x = best_end(dsp, ("gap", "distance", "x"), factor, v, bias, lattice, lattice.size, users - 1).to_float()

    def distances(paths):
        gaps = v.to_float()[:, None] - paths @ factor.to_float().conj()
        return np.sum(gaps.real**2 + gaps.imag**2 - bias.re[lattice.index(paths)], axis=-1)

    everything = distances(np.array(list(product(lattice.points, repeat=users))))
    assert np.array_equal(distances(x[:, None])[:, 0], everything.min(axis=1))
