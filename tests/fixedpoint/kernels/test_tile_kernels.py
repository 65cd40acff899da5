"""The kernels of the uplink estimators, against Python's big integers and against LAPACK."""

from fractions import Fraction
from math import floor

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import ofdmfx
from fixedpoint import Datapath, Fixed, Format
from fixedpoint.estimators.tile_esprit.block_float import TALLY, copy, normalise, stacked, unstacked
from fixedpoint.estimators.tile_esprit.cordic import angle, arctangents
from fixedpoint.estimators.tile_esprit.delay_choice import around, delays_of, strongest
from fixedpoint.estimators.tile_esprit.eigenvalues import eigenvalues
from fixedpoint.estimators.tile_esprit.qr import COLUMN, GramSchmidt, new_scratch, next_column
from fixedpoint.estimators.tile_esprit.shift_invariance import shift_matrix
from fixedpoint.estimators.tile_esprit.subspace import track
from fixedpoint.kernels.elementwise.reciprocal import rsqrt
from fixedpoint.kernels.tiles.delay_grid import correlate, synthesise
from fixedpoint.kernels.tiles.pursuit import Pursuit, pursue
from fixedpoint.quantize import quantize
from golden import subspace
from golden.link.channel import noise
from golden.plumbing.errors import InputError
from golden.plumbing.jit import compiled
from vectors.search.corners import corners

pytestmark = pytest.mark.slow
QR = GramSchmidt("column", "coefficient", "energy", "inverse", "basis")


def datapath(**settings):
    return Datapath(ofdmfx.block("tile-esprit", **settings).formats)


def words(rng, shape, bits=16, frac=12):
    top = 1 << (bits - 1)
    raw = np.clip(rng.integers(-2 * top, 2 * top, (*shape, 2)), -top, top - 1)
    return Fixed.from_raw(raw, Format(bits, frac), complex=True)


def narrowed(value, shift, bits=16):
    return min(
        max(floor(value / Fraction(2) ** shift + Fraction(1, 2)), -(1 << bits - 1)), (1 << bits - 1) - 1
    )


def products(a, b, conj=False):
    """Return the exact sum of a b or a conj(b) over lists of [real, imaginary]."""
    s = -1 if conj else 1
    pairs = list(zip(a, b, strict=True))
    return [
        sum(x[0] * y[0] - s * x[1] * y[1] for x, y in pairs),
        sum(s * x[0] * y[1] + x[1] * y[0] for x, y in pairs),
    ]


def stored(parts, shift):
    return [narrowed((part + 2**31) % 2**32 - 2**31, shift) for part in parts]


def inverse_root(word, frac, to_frac):
    return int(
        rsqrt(Datapath({"r": Format(32, to_frac)}), "r", Fixed(np.array([word]), None, Format(32, frac))).re[
            0
        ]
    )


def test_tile_linear_on_corners():
    block = ofdmfx.block("tile-linear", "small")
    y, count = corners(block, 16, 1)["y"], block.config.tile_count
    got = block.bittrue({"y": y}).outputs["bands"].raw.reshape(16, 3, count, 4, 2)
    slots, weights = y.raw.reshape(got.shape), [(16384, 0), (10923, 5461), (5461, 10923), (0, 16384)]
    for f, t, k, part in np.ndindex(16, count, 4, 2):
        edges = []
        for s in range(2):
            ls = [
                narrowed(int(slots[f, 2 * s, t, 3 * e, part] * block.link.pilots[s, e * count + t]), 0)
                for e in range(2)
            ]
            edges.append(narrowed(weights[k][0] * ls[0] + weights[k][1] * ls[1], 14))
        assert got[f, :, t, k, part].tolist() == [edges[0], narrowed(sum(edges), 1), edges[1]]


def test_correlation_and_synthesis_wrap_round_and_saturate():
    rng, dsp = np.random.default_rng(1), Datapath({"c": Format(16, 12), "e": Format(16, 12)})
    x, circle, bins = words(rng, (3, 2, 5)), words(rng, (32,), frac=14), np.array([1, 4, 17, 20, 31])
    wanted, delays = rng.random((3, 9)) < 0.7, np.array([[0, 3, 8, 5, 1], [7, -1, -1, -1, -1], [-1] * 5])
    c, e = correlate(dsp, "c", x, circle, bins, wanted), synthesise(dsp, "e", x, delays, circle, bins)
    for f, s, l in np.ndindex(c.shape):
        want = stored(products(x.raw[f, s].tolist(), circle.raw[bins * l % 32].tolist()), 14)
        assert c.raw[f, s, l].tolist() == (want if wanted[f, l] else [0, 0])
    for f, s, k in np.ndindex(e.shape):
        used = delays[f] >= 0
        terms = x.raw[f, s, used].tolist(), circle.raw[bins[k] * delays[f, used] % 32].tolist()
        assert e.raw[f, s, k].tolist() == stored(products(*terms), 14)
    assert all(dsp.events[name]["wrapped_sums"] and dsp.events[name]["over"] for name in "ce")


@compiled
def column_by_column(first, last, rules, q, exponent, norms, scales, tally):
    scratch = new_scratch(q.shape[1], q.shape[3])
    for f in range(first, last):
        for j in range(q.shape[1]):
            copy(q[f, j], scratch[1])
            shift = normalise(scratch[1], scratch[0], scales[0], rules[COLUMN], tally)
            norms[f, j] = next_column(q[f], j, exponent + shift, scratch, rules, scales, tally)


def qr(dsp, stages, diagonal, columns):
    """Q and the diagonal of R, by the tracker's steps."""
    (entries, scales), q, norms = (
        stages.rules(dsp),
        stacked(columns),
        dsp.empty(diagonal, *columns.shape[:2]).real,
    )
    given = q, norms.format.frac - columns.format.frac, norms.re, scales, np.zeros(TALLY, np.int64)
    dsp.launch(column_by_column, len(q), [*entries, dsp.own(diagonal)], *given)
    return unstacked(q, dsp.formats[stages.unit]), norms


def test_qr_word_for_word():
    def mantissas(vector):
        shift = max(abs(part) for element in vector for part in element).bit_length() - 14
        return [[narrowed(part, shift) for part in element] for element in vector], shift

    columns = words(np.random.default_rng(2), (1, 4, 36))
    q, diagonal = qr(datapath(), QR, "strength", columns)
    basis = []
    for j, column in enumerate(columns.raw[0].tolist()):
        v, exponent = mantissas(column)
        for _ in range(2):
            shares = [[narrowed(part, 17) for part in products(v, other, conj=True)] for other in basis]
            taken = [products(shares, [other[i] for other in basis]) for i in range(36)]
            v, shift = mantissas([[(v[i][p] << 11) - taken[i][p] for p in range(2)] for i in range(36)])
            exponent += shift - 11
        energy = narrowed(products(v, v, conj=True)[0], 4, 32)
        inverse = inverse_root(energy, 24, 26)
        basis.append([[narrowed(part * inverse, 26) for part in element] for element in v])
        assert diagonal.raw[0, j] == narrowed(energy * inverse, 50 - 14 - exponent + 12 - 15, 32)
    assert q.raw[0].tolist() == basis


# A coefficient is off by at most 2^-11 / sqrt(2), and a mantissa vector is at least 1/2 long.
@pytest.mark.parametrize("bits, error", [(16, 7e-4), (32, 1e-6)])
def test_qr_stays_orthonormal_on_near_dependent_dependent_and_zero_columns(bits, error):
    rng = np.random.default_rng(3)
    columns = noise(rng, (20, 1, 36), 1.0) + noise(rng, (20, 8, 36), 1e-5)
    columns[:, 5], columns[:, 6] = 0, columns[:, 0]
    given = quantize(columns, Format(16, 12))
    q, diagonal = (part.to_float() for part in qr(datapath(word_bits=bits), QR, "strength", given))
    assert np.abs(q @ q.conj().swapaxes(1, 2) - np.eye(8)).max() < error
    r = np.linalg.qr(given.to_float()[:, :5].swapaxes(1, 2))[1]
    np.testing.assert_allclose(diagonal[:, :5], np.abs(np.diagonal(r, 0, 1, 2)), rtol=0.02)
    assert not diagonal[:, 5].any() and diagonal[:, 6].max() < 4e-3


def test_formats_that_cannot_be_aligned_are_refused():
    with pytest.raises(InputError, match="cannot be aligned"):
        QR.rules(datapath(formats={"coefficient": {"frac": 60}}))


@pytest.mark.parametrize("level", [1, 2**-5])
def test_the_tracker_agrees_with_float_through_halvings(level):
    rng = np.random.default_rng(4)
    x = noise(rng, (30, 2, 3), 1.0) * [1, 0.3, 0.1] @ noise(rng, (3, 36), 1.0) + noise(rng, (30, 2, 36), 1e-4)
    given = quantize(level * x, Format(16, 12))
    got = track(datapath(), QR, "strength", "overlap", given, 8, 12, {})
    bases, strengths, _ = subspace.track(given.to_float(), 8, 12, {})
    overlap = np.abs(np.sum(got.basis.to_float()[-1, :3].conj() * bases[-1, :3], axis=1))
    np.testing.assert_allclose(overlap, 1, atol=1e-3)
    np.testing.assert_allclose(got.strength.to_float()[-1, :3], strengths[-1, :3], rtol=0.01)


def farthest(got, want):
    gaps = np.abs(got[:, None] - want)
    return gaps[linear_sum_assignment(gaps)].max()


def eigenvalues_of(matrices, sizes):
    dsp = datapath()
    given = quantize(matrices, dsp.formats["shift"], complex=True)
    return eigenvalues(dsp, "eigenvalues", QR._replace(unit="givens"), given, np.array(sizes)).to_float()


@pytest.mark.parametrize("size", [1, 2, 3, 6, 15])
def test_eigenvalues_of_near_unitary_matrices(size):
    rng = np.random.default_rng(size)
    matrices = np.linalg.qr(noise(rng, (50, size, size), 1.0))[0] + noise(rng, (50, size, size), 1e-3)
    padded = np.pad(matrices, [(0, 0), (0, 1), (0, 1)], constant_values=1)
    got = eigenvalues_of(padded, [size] * 50)
    # A quarter of a sample of delay is 2.3e-3 radians in the paper's system.
    assert max(map(farthest, got[:, :size], np.linalg.eigvals(matrices))) < 2.3e-3
    assert not got[:, size].any()


@pytest.mark.parametrize(
    "matrix", [np.roll(np.eye(n), 1, 0) for n in (2, 3, 4, 8)] + [np.zeros((3, 3)), np.eye(3)]
)
def test_eigenvalues_where_the_plain_shift_stalls(matrix):
    assert farthest(eigenvalues_of(matrix[None], [len(matrix)])[0], np.linalg.eigvals(matrix)) < 2.3e-3


def test_the_shift_matrix_has_the_eigenvalues_of_the_least_squares_solution():
    dsp, rng = datapath(), np.random.default_rng(5)
    basis = quantize(np.linalg.qr(noise(rng, (10, 36, 6), 1.0))[0].swapaxes(1, 2), dsp.formats["basis"])
    y = shift_matrix(dsp, "shift", QR._replace(unit="aligned"), basis, np.full(10, 4)).to_float()
    for got, columns in zip(y, basis.to_float(), strict=True):
        want = np.linalg.eigvals(np.linalg.lstsq(*np.split(columns[:4].T, 2))[0])
        assert farthest(np.linalg.eigvals(got[:4, :4]), want) < 2e-3
        assert not got[4:].any() and not got[:, 4:].any()


@pytest.mark.parametrize("bits", [5, 16, 32])
def test_cordic_meets_its_error_bound_on_the_axes_the_corners_and_between(bits):
    top = 1 << (bits - 1)
    edges = [-top, -top + 1, -2, -1, 0, 1, 2, top - 1]
    raw = np.vstack(
        [[(a, b) for a in edges for b in edges], np.random.default_rng(6).integers(-top, top, (2000, 2))]
    )
    z, table = Fixed.from_raw(raw, Format(bits, 0), complex=True), quantize(arctangents(14), Format(32, 30))
    got = angle(Datapath({"a": Format(24, 23)}), "a", z, table).to_float()
    assert np.abs(np.angle(np.exp(2j * np.pi * got - 1j * np.angle(z.to_float())))).max() < 2**-13 + 1e-6


def test_every_angle_gives_the_nearest_delay():
    raw = np.arange(-16400, 16400)
    turns = Fixed(raw[:, None], None, Format(16, 15))
    got = delays_of(datapath(), "coarse", turns, np.ones(len(raw), int), 2048, 512)[:, 0]
    for word, delay in zip(raw[::7].tolist(), got[::7], strict=True):
        lag = Fraction(-word, 32768) % 1 * Fraction(2048, 3)
        lag -= Fraction(2048, 3) * (lag >= (Fraction(2048, 3) + 512) / 2)
        assert delay == min(max(floor(lag + Fraction(1, 2)), 0), 512)


def test_windows_are_clipped_and_merged_and_a_tie_takes_the_lower_delay():
    dsp, centres, margin = datapath(), np.array([[1, 3, 9, -1]]), np.array([1])
    assert np.flatnonzero(around(dsp, "delays", centres, margin, 9)).tolist() == [0, 1, 2, 3, 4, 8, 9]
    parts = np.array([[[5, 1, -5, -(2**31), -(2**31) + 1]] * 2])
    gains = Fixed(parts, parts, Format(32, 16))
    assert strongest(dsp, "delays", np.array([[0, 1, 2, 3, 4]]), gains, centres, margin).tolist() == [
        [0, 3, 9, -1]
    ]


@pytest.mark.parametrize("seed, shift", [(7, 0), (8, 3), (9, 6)])
def test_the_search_word_for_word(seed, shift):
    block, rng = ofdmfx.block("tile-greedy", "small"), np.random.default_rng(seed)
    history, allowed = words(rng, (4, 65)).map(lambda plane: plane >> shift), rng.random((1, 65)) < 0.6
    tables, stages = block.tables, Pursuit("factor", "pivot", "gains", "correlation", "score")
    level, dsp = tables["thresholds"][:1], Datapath(block.formats)
    delays, gains = pursue(dsp, stages, history, allowed, tables["gram"], tables["floor"], 6, level)

    def less(word, total):
        return [narrowed(a - b, 0) for a, b in zip(word, stored(total, 14), strict=True)]

    def scaled(word, pivot):
        return [narrowed(part * pivot[0], 29 - pivot[1]) for part in word]

    gram, c = tables["gram"].raw.tolist(), history.raw.swapaxes(0, 1).tolist()
    left = dict.fromkeys(np.flatnonzero(allowed).tolist(), gram[64][0])
    g, steps = {lag: [] for lag in left}, []
    while len(steps) < 6:
        scores = {l: Fraction(narrowed(products(c[l], c[l], True)[0], 1, 32), left[l]) for l in left}
        p = max(scores, key=scores.get)
        if scores[p] <= Fraction(int(level.re[0]), gram[64][0]):
            break
        lift = (15 - left[p].bit_length()) // 2
        pivot = inverse_root(left.pop(p), 14, 29 - lift), lift
        b = [scaled(word, pivot) for word in c[p]]
        steps.append((p, pivot, b[-2:]))
        for l in list(left):
            new = scaled(less(gram[64 + l - p], products(g[l], g[p], True)), pivot)
            g[l].append(new)
            c[l] = [less(word, products([new], [share])) for word, share in zip(c[l], b, strict=True)]
            left[l] = less([left[l], 0], products([new], [new], True))[0]
            if left[l] < tables["floor"].re[0]:
                del left[l]
    assert delays[0].tolist() == [step[0] for step in steps]
    for s in range(2):
        h = []
        for k, (_, pivot, b) in reversed(list(enumerate(steps))):
            h.insert(
                0, scaled(less(b[s], products(h, [g[step[0]][k] for step in steps[k + 1 :]], True)), pivot)
            )
        assert gains.raw[0, s].tolist() == h
