"""The shared kernels against the recipes of docs/arithmetic.md in big integers, and against what they mean."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import Datapath, Fixed
from fixedpoint.equalizers.fir_mmse.band_gram import band_gram
from fixedpoint.format import OVERFLOWS, ROUNDINGS, Format
from fixedpoint.kernels.elementwise.arithmetic import multiply
from fixedpoint.kernels.elementwise.reciprocal import reciprocal, rsqrt
from fixedpoint.kernels.products.inner import energy, inner
from fixedpoint.kernels.products.matvec import matvec
from fixedpoint.kernels.solvers.cholesky import cholesky, forward
from fixedpoint.kernels.transforms.fft import fft
from fixedpoint.kernels.transforms.tap_spectrum import shared_tones, tap_spectrum
from fixedpoint.quantize import quantize, quantize_table
from golden.fft import halvings, transform, twiddles
from golden.link.channel import noise, steering
from golden.plumbing.errors import InputError

from ..oracle import big, limited, narrowed, rounded, stored, words, wrapped

MODES = [("half-up", "saturate"), ("floor", "wrap"), ("half-even", "saturate")]
# Half of the draws have the default modes, for which the kernels have loops of their own.
ANY_MODE = st.just(MODES[0]) | st.tuples(st.sampled_from(ROUNDINGS), st.sampled_from(OVERFLOWS))
SUM_BITS = st.sampled_from([32, 32, 40, 53, 64])
SEEDS = st.integers(0, 2**32)


def width(a, b, sum_bits):
    return sum_bits if a.bits + b.bits <= sum_bits else 64


def times(a, b, conj=False):
    (ar, ai), (br, bi) = a, (b[0], -b[1] if conj else b[1])
    return np.array([ar * br - ai * bi, ar * bi + ai * br], object)


def check_sums(dsp, out, totals, a, b):
    """Compare the words and the overflow counts with exact `totals` (2, ...) of products of a and b."""
    to, frac, bits = out.format, a.frac + b.frac, width(a, b, dsp.sum_bits)
    np.testing.assert_array_equal([out.re, out.imag], stored(totals, frac, bits, to))
    whole, events = [rounded(wrapped(t, bits), frac, to) for t in totals.flat], dsp.events["out"]
    assert (events["over"], events["under"]) == (
        sum(w > to.high for w in whole),
        sum(w < to.low for w in whole),
    )
    wraps = sum(wrapped(total, bits) != total for total in totals.flat)
    # A 64-bit sum is checked after every term, so it also counts a wrap that a later term undoes.
    assert events["wrapped_sums"] == wraps if a.bits + b.bits < 58 else events["wrapped_sums"] >= wraps


@st.composite
def operands(draw, bits=(16, 16, 5, 17, 26, 27, 31, 32), longest=32):
    """Draw two factors' formats, a datapath whose stage `out` takes their sums, and how quiet they are."""
    a, b = (Format(draw(st.sampled_from(bits)), draw(st.integers(0, 30))) for _ in range(2))
    out_bits = draw(st.sampled_from([16, longest]))
    shift = max(a.bits + b.bits - out_bits, 0) + draw(st.integers(-4, 3))
    to = Format(out_bits, a.frac + b.frac - shift, *draw(ANY_MODE))
    return a, b, Datapath({"out": to}, draw(SUM_BITS), draw(st.booleans())), draw(st.integers(0, 4))


@pytest.mark.parametrize(("rounding", "overflow"), list(product(ROUNDINGS, OVERFLOWS)))
def test_every_complex_product_of_three_bit_words(rounding, overflow):
    x = Fixed.from_raw(np.array(list(product(range(-4, 4), repeat=2))), Format(3, 2), complex=True)
    for conj in False, True:
        dsp = Datapath({"out": Format(3, 2, rounding, overflow)})
        out = multiply(dsp, "out", x[:, None], x, conj=conj)
        check_sums(dsp, out, times(big(x[:, None]), big(x), conj), x.format, x.format)


@pytest.mark.parametrize(("sum_bits", "imaginary", "wraps"), [(32, -(2**31), 1), (33, 2**31, 0)])
def test_the_square_of_minus_one_minus_j_needs_33_bits(sum_bits, imaginary, wraps):
    x = Fixed.from_raw(np.array([[-32768, -32768]]), Format(16, 15), complex=True)
    dsp = Datapath({"out": Format(40, 30)}, sum_bits)
    assert multiply(dsp, "out", x, x).raw.tolist() == [[0, imaginary]]
    assert dsp.events["out"]["wrapped_sums"] == wraps


@given(operands(longest=64), SEEDS, st.booleans(), st.booleans())
def test_multiply(drawn, seed, conj, complex):
    first, second, dsp, quiet = drawn
    a, b = words(seed, (12,), first), words(seed + 1, (12,), second, quiet, complex)
    check_sums(dsp, multiply(dsp, "out", a, b, conj=conj), times(big(a), big(b), conj), first, second)
    assert dsp.ops["out"].flops == 12 * (6 if complex else 2)


@given(operands(), SEEDS, st.sampled_from([(2, 9), (7, 3)]), st.booleans())
def test_matvec(drawn, seed, shape, complex):
    first, second, dsp, quiet = drawn
    table = words(seed, shape, first, quiet, complex)
    x = Fixed.concatenate([words(seed + 1, (2, shape[1]), second, level) for level in (0, 3)])
    totals = times(big(table), big(x[:, None])).sum(axis=-1)
    check_sums(dsp, matvec(dsp, "out", table, x), totals, first, second)
    rows, columns = shape
    assert dsp.ops["out"].flops == 4 * rows * (columns * (6 if complex else 2) + 2 * (columns - 1))
    assert dsp.bounds["out"].can_wrap or not any(
        wrapped(t, width(first, second, dsp.sum_bits)) != t for t in totals.flat
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(70, 40), (1100, 33), (1100, 2), (3, 2)])
@pytest.mark.parametrize("quiet", [0, 4])
def test_batches_longer_than_a_kernels_row(shape, quiet):
    q15, frames = Format(16, 15), 2500 // shape[0] + 17
    table, x = words(1, shape, q15, quiet), words(2, (frames, shape[1]), q15)
    a, b = words(3, (2500, shape[1] % 3 + 1), q15, quiet), words(4, (2500, shape[1] % 3 + 1), q15)
    for kernel, operands, totals in (
        (matvec, (table, x), times(big(table), big(x[:, None])).sum(axis=-1)),
        (inner, (a, b), times(big(b), big(a), True).sum(axis=-1)),
        (multiply, (a, b), times(big(a), big(b))),
    ):
        dsp = Datapath({"out": q15})
        check_sums(dsp, kernel(dsp, "out", *operands), totals, q15, q15)


def test_fxpmath_gives_the_same_matrix_product():
    table, x = words(1, (5, 7), Format(10, 9)), words(2, (7,), Format(12, 8), complex=False)
    out = matvec(Datapath({"out": Format(12, 8, "half-even")}), "out", table, x)
    for got, plane in (out.re, table.re), (out.im, table.im):
        want = (Fixed(plane, None, table.format).to_fxp() * x.to_fxp()).sum(axis=1)
        want.config.rounding = "around"
        want.resize(n_word=12, n_frac=8)
        np.testing.assert_array_equal(got, want.val)


@given(operands(), SEEDS)
def test_inner_product_and_energy(drawn, seed):
    first, second, dsp, quiet = drawn
    a, b = words(seed, (3, 5), first, quiet), words(seed + 1, (3, 5), second)
    check_sums(dsp, inner(dsp, "out", a, b), times(big(b), big(a), True).sum(axis=-1), first, second)
    totals, to = times(big(a), big(a), True).sum(axis=-1)[0], dsp.formats["out"]
    want = stored(totals, 2 * first.frac, width(first, first, dsp.sum_bits), to)
    np.testing.assert_array_equal(energy(dsp, "out", a).raw, want)


@pytest.mark.slow
@given(operands(), SEEDS, st.sampled_from([6, 12]))
def test_tap_spectrum(drawn, seed, n):
    first, second, dsp, quiet = drawn
    delays, shared = np.array([0, 1, 2, 3, 5]), shared_tones(n)
    table = quantize_table(steering(n, delays)[:shared].T, Format(second.bits, second.bits - 1))
    table, taps = Fixed(table.re, table.im, second), words(seed, (2, 5), first, quiet)
    turns = np.array([[1, 0], [0, -1], [-1, 0], [0, 1]], object)[np.outer(delays, np.arange(n) // shared) % 4]
    turned = times(big(table[:, np.arange(n) % shared]), np.moveaxis(turns, -1, 0))
    totals = times(big(taps[..., None]), turned).sum(axis=-2)
    check_sums(dsp, tap_spectrum(dsp, "out", taps, table, delays, n), totals, first, second)


@pytest.mark.parametrize(("bits", "quiet"), [(16, 0), (16, 2), (32, 0)])
def test_band_gram_is_the_band_of_the_dense_product(bits, quiet):
    n, count, given, to = 9, 5, Format(bits, bits - 4), Format(32, 24)
    bands, column = words(1, (1, n, count), given, quiet), np.arange(n)[:, None]
    dense = np.zeros((2, n, n), object)
    dense[:, (column + np.arange(count) - 2) % n, column] = big(bands[0])
    totals = times(dense[:, :, None], dense[:, None], True).sum(axis=-1)[:, column, column - np.arange(count)]
    want = stored(totals, 2 * given.frac, 2 * bits, to)
    want[0, :, 0] = np.minimum(want[0, :, 0] + 12345, to.high)
    out = band_gram(Datapath({"out": to}), "out", bands, Fixed(np.array([12345]), None, to))
    np.testing.assert_array_equal([out.re[0], out.im[0]], want)


def recursive_fft(x, frac, w, halves, to):
    """Decimate in time by recursion, which shares no indexing with the kernel's loops."""
    if not halves:
        return x
    even, odd = (recursive_fft(x[:, start::2], frac, w[::2], halves[:-1], to) for start in (0, 1))
    a, b = even * 2**w.format.frac, times(big(w), odd)
    scale = (to.frac if halves[:-1] else frac) + w.format.frac + halves[-1]
    return stored(np.hstack([a + b, a - b]), scale, 200, to).astype(object)


@pytest.mark.parametrize("modes", MODES)
@pytest.mark.parametrize("scaling", ["unitary", "full", "none"])
@pytest.mark.parametrize(
    ("bits", "out_bits", "table_bits"), [(16, 16, 16), (5, 7, 6), (16, 20, 16), (32, 32, 32)]
)
def test_fft(bits, out_bits, table_bits, scaling, modes):
    given, to = Format(bits, bits - 4), Format(out_bits, out_bits - 5, *modes)
    for n, inverse in (2, False), (8, True), (16, False):
        w, halves = (
            quantize_table(twiddles(n, inverse), Format(table_bits, table_bits - 2)),
            halvings(n, scaling),
        )
        x = Fixed.concatenate([words(n, (1, n), given, quiet) for quiet in (0, 2)])
        dsp = Datapath({"out": to})
        out = fft(dsp, "out", x, w, halves)
        for f in range(2):
            np.testing.assert_array_equal(
                big(out[f]), recursive_fft(np.array(big(x[f])), given.frac, w, halves, to)
            )
        assert dsp.ops["out"].flops == 2 * 5 * n * len(halves)


@pytest.mark.parametrize("inverse", [False, True])
def test_the_fft_is_the_dft_on_more_frames_than_it_has_lanes(inverse):
    x = quantize(noise(np.random.default_rng(1), (70, 256), 1.0), Format(16, 12))
    w = quantize_table(twiddles(256, inverse), Format(16, 14))
    even, up = (
        4096 * (out.to_float() - transform(x.to_float(), "unitary", inverse))
        for mode in ("half-even", "half-up")
        for out in [fft(Datapath({"out": Format(16, 12, mode)}), "out", x, w, halvings(256, "unitary"))]
    )
    assert abs(even).max() < 8
    # Half of the halved sums on the way to tone 0 are ties. Later passes add up their bias of 1/4 LSB.
    assert up[:, 0].mean() == pytest.approx((16 + 8 + 4 + 2) / 4 * (1 + 1j), abs=0.75)


def inverse_word(x, frac, to, root):
    x = max(int(x), 1)
    length = x.bit_length()
    odd = (length - frac) % 2 if root else 0
    m = x * 2 ** (31 - length) >> odd
    r = 1145307136 - (m * 654311424 >> 31) if root else 1515870810 - (m * 1010580540 >> 31)
    for _ in range(3):
        error = 8 * (2**27 - ((m * r >> 31) * r >> 31)) if root else 4 * (2**29 - (m * r >> 31))
        assert abs(error) < 2**31
        r += r * error >> 31
        assert 0 < r < 2**31
    return narrowed(r, 29 + ((length - frac + odd) // 2 if root else length - frac), to)


@pytest.mark.parametrize("modes", MODES)
@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize(("frac", "bits", "to_frac"), [(24, 32, 16), (5, 32, 28), (-3, 12, 14)])
def test_reciprocal_and_root_follow_their_recipe(frac, bits, to_frac, root, modes):
    to, rng = Format(bits, to_frac, *modes), np.random.default_rng(1)
    powers = [2**p + d for p in range(8, 31) for d in (-1, 0, 1)]
    x = np.array([-(2**31), 2**31 - 1, *range(-2, 256), *powers, *rng.integers(2**31, size=100)])
    out = (rsqrt if root else reciprocal)(Datapath({"out": to}), "out", Fixed(x, None, Format(32, frac)))
    assert out.raw.tolist() == [inverse_word(word, frac, to, root) for word in x]


@pytest.mark.parametrize(("kernel", "power"), [(reciprocal, 1), (rsqrt, 0.5)])
def test_reciprocal_and_root_are_good_to_23_bits(kernel, power):
    x = Fixed(np.linspace(2**29, 2**31 - 1, 200_001).astype(np.int64), None, Format(32, 29))
    out = kernel(Datapath({"out": Format(32, 30)}), "out", x)
    assert abs(out.to_float() * x.to_float() ** power - 1).max() < 2**-23


def factor_formats(bits, modes=MODES[0]):
    long = min(2 * bits, 32)
    sizes = {"l": (bits, 4), "inverse": (long, 12), "residual": (long, 8), "u": (bits, 3)}
    return {name: Format(size, size - whole, *modes) for name, (size, whole) in sizes.items()}


@pytest.mark.parametrize("modes", MODES)
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_cholesky_and_substitution_follow_their_recipe_on_any_words(bits, modes):
    to = factor_formats(bits, modes)
    residual, floor, dsp = to["residual"], 5, Datapath(to)
    a = Fixed.concatenate([words(quiet, (2, 4, 4), residual, quiet) for quiet in (0, 5, 9)])
    a.re[2:, range(4), range(4)] = residual.high >> 4
    b = words(2, (6, 4), to["l"], 2)
    factor = cholesky(dsp, ("l", "inverse", "residual"), a, Fixed(np.array([floor]), None, residual))
    u = forward(dsp, "u", factor, b)

    def less(given, row, other, conj):
        total = times(big(row), big(other), conj).sum(axis=-1)
        parts = stored(
            total, row.format.frac + other.format.frac, width(row.format, other.format, 32), residual
        )
        return [
            limited(narrowed(int(value), given.format.frac, residual) - int(part), residual)
            for value, part in zip(given.raw, parts, strict=True)
        ]

    def scaled(parts, inverse, stage):
        return [
            narrowed(part * int(inverse), residual.frac + to["inverse"].frac, to[stage]) for part in parts
        ]

    for f, i in product(range(6), range(4)):
        lower, inverse = factor.lower[f], factor.inverse.re[f]
        for j in range(i):
            assert lower.raw[i, j].tolist() == scaled(
                less(a[f, i, j], lower[i, :j], lower[j, :j], True), inverse[j], "l"
            )
        pivot = less(a[f, i, i], lower[i, :i], lower[i, :i], True)[0]
        assert inverse[i] == inverse_word(max(pivot, floor), residual.frac, to["inverse"], True)
        assert not lower.raw[i, i:].any()
        assert u.raw[f, i].tolist() == scaled(less(b[f, i], lower[i, :i], u[f, :i], False), inverse[i], "u")


def test_the_factor_is_that_of_lapack():
    to = factor_formats(16)
    g = noise(np.random.default_rng(1), (50, 5, 8), 1 / 8)
    a = quantize(g @ g.conj().swapaxes(1, 2) + 0.1 * np.eye(5), to["residual"])
    factor = cholesky(Datapath(to), ("l", "inverse", "residual"), a, Fixed(np.array([1]), None, a.format))
    lower = factor.lower.to_float() + np.eye(5) / factor.inverse.to_float()[..., None]
    np.testing.assert_allclose(lower, np.linalg.cholesky(a.to_float()), atol=1e-3)


def test_factors_that_could_wrap_the_machine_word_are_refused():
    x, dsp = words(1, (4,), Format(33, 0)), Datapath({"out": Format(16, 0)})
    with pytest.raises(InputError, match="at most 32 bits"):
        multiply(dsp, "out", x, x)
    with pytest.raises(InputError, match="two integer bits"):
        fft(
            dsp, "out", words(1, (4,), Format(16, 0)), quantize_table(twiddles(4), Format(16, 15)), [True] * 2
        )
