"""The detectors' kernels against their documented steps in Python integers, on corner input."""

from itertools import product

import numpy as np
import pytest

import ofdmfx
from vectors.search.corners import corners

PROFILES = [{}, {"word_bits": 10, "rounding": "floor", "overflow": "wrap"}, {"word_bits": 32}]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("profile", PROFILES, ids=["c64x", "10-floor-wrap", "32"]),
]
ONE, J = np.eye(2, dtype=int).astype(object), np.array([[0, -1], [1, 0]], object)


def times(a, b):
    return (a[0] * ONE + a[1] * J).dot(b)


def dot(pairs, conjugate=False):
    """Return the sum of a b, or of conj(a) b."""
    return sum((times(a * [1, -1] if conjugate else a, b) for a, b in pairs), np.zeros(2, object))


def signed(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


class Steps:
    """The words of one frame as Python integers, and the steps by which values enter stages."""

    def __init__(self, block, words):
        self.block, self.words = block, words

    def __getitem__(self, name):
        return self.words[name].raw.astype(object)

    def limit(self, stage, value):
        to = self.block.formats[stage]
        if to.overflow == "wrap":
            return signed(value, to.bits)
        return np.frompyfunc(lambda v: min(max(v, to.low), to.high), 1, 1)(value)

    def narrow(self, stage, value, *factors):
        to = self.block.formats[stage]
        shift = sum(self.block.formats[name].frac for name in factors) - to.frac
        if shift <= 0:
            return self.limit(stage, value * (1 << -shift))
        return self.limit(stage, (value + (to.rounding == "half-up") * (1 << shift - 1)) >> shift)

    def store(self, stage, total, *factors):
        short = sum(self.block.formats[name].bits for name in factors) <= 32
        return self.narrow(stage, signed(total, 32 if short else 64), *factors)

    def less(self, stage, value, total, *factors):
        return self.limit(stage, value - self.store(stage, total, *factors))


def frames(name, profile, **settings):
    block = ofdmfx.block(name, delays=(0, 1, 3), doppler=0.5, snr_db=12, **profile, **settings)
    words = corners(block, 20, seed=1)
    run = block.bittrue(words)
    every = words | run.stages | run.outputs
    return [Steps(block, block.tables | {k: v[f] for k, v in every.items()}) for f in range(20)]


def check_gram(s, stage, source, loading, real=False):
    rows, got = s[source], s[stage]
    for i, j in product(range(len(rows)), repeat=2):
        value = s.store(stage, dot(zip(rows[i], rows[j], strict=True), True), source, source)
        value = [s.limit(stage, value[0] + loading), 0] if i == j else [value[0], 0 if real else value[1]]
        assert list(got[i, j]) == (value if j <= i else [0, 0])


def check_factor(s, matrix, factor, inverse, order, floor):
    a, inverses, n = s[matrix], s[inverse], len(s[order])
    tones, rows, diagonal = list(range(n)), np.zeros((n, n, 2), object), list(a[range(n), range(n), 0])
    for j in range(n):
        least = tones.index(min(tones[j:], key=diagonal.__getitem__))
        tones[j], tones[least] = tones[least], tones[j]
        k, pivot = tones[j], max(diagonal[tones[j]], floor)
        to = s.block.formats[inverse]
        exact = 2.0 ** (to.frac + s.block.formats[matrix].frac / 2) / pivot**0.5
        assert exact > to.high - 1 or abs(inverses[j] - exact) <= 1 + exact * 2**-22
        rows[k, j, 0] = s.narrow(factor, pivot * inverses[j], matrix, inverse)
        for i in tones[j + 1 :]:
            given = a[i, k] if i > k else a[k, i] * [1, -1]
            rest = s.less(
                matrix, given, dot(zip(rows[k, :j], rows[i, :j], strict=True), True), factor, factor
            )
            rows[i, j] = s.narrow(factor, rest * inverses[j], matrix, inverse)
            diagonal[i] = s.less(matrix, diagonal[i], sum(rows[i, j] ** 2), factor, factor)
    assert list(s[order]) == tones
    assert np.array_equal(s[factor], rows[tones])


def test_vblast(profile):
    for s in frames("vblast", profile, n=8, modulation="16qam"):
        check_gram(s, "gram", "columns", s["loading"][0])
        check_factor(s, "gram", "factor", "inverse", "order", s["loading"][0])
        lower, b = s["factor"], s["nulling"]
        for c, r in product(range(8), repeat=2):
            total = dot(zip(lower[r, :r], b[c, :r], strict=True))
            rest = s.less("gram", np.array([s["root"][0] * (r == c), 0], object), total, "factor", "nulling")
            assert list(b[c, r]) == list(s.narrow("nulling", rest * s["inverse"][r], "gram", "inverse"))
        check_gram(s, "covariance", "nulling", 0)
        check_factor(s, "covariance", "feedback", "sharpness", "turns", 1)
        c, w, one = s["feedback"], s["surprise"], s["one"][0]
        for i, place in enumerate(s["turns"]):
            total = dot(zip(c[i, :i], w[:i], strict=True))
            u = s.less("estimate", s["estimate"][place], total, "feedback", "surprise")
            gain = s.limit("estimate", one - s.narrow("estimate", c[i, i, 0] ** 2, "feedback", "feedback"))
            x = np.array([2 * sum(part > t * gain for t in (-2, 0, 2)) - 3 for part in u], object)
            assert list(s["x"][s["order"][place]]) == list(x)
            error = s.limit("estimate", u - x * one) * s["sharpness"][i]
            assert list(w[i]) == list(s.narrow("surprise", error, "estimate", "sharpness"))


def walk(s, levels, axes, cap):
    """Search by recursion, and return the best point and the nodes."""
    lower, v, n = s["factor"], s["whitened"], len(s["order"])
    lift = s.block.formats["factor"].frac - s.block.formats["whitened"].frac
    point, found = np.zeros((n, 2), object), {"radius": np.inf, "nodes": 0}

    def visit(depth, distance):
        i, part = n - 1 - depth // axes, depth % axes
        rest = (v[i, part] << lift) - dot(zip(lower[i + 1 :, i], point[i + 1 :], strict=True), True)[part]
        root, top = lower[i, i, 0], levels[-1]
        tried = [2 * sum(rest > (level + 1) * root for level in levels[:-1]) - top]
        while len(tried) < len(levels):
            low, high = min(tried), max(tried)
            tried.append(
                high + 2 if low == -top or (high < top and 2 * rest > root * (low + high)) else low - 2
            )
        for level in tried:
            if found["nodes"] == cap:
                return
            found["nodes"] += 1
            point[i, part] = level
            gap = s.narrow("gap", rest - root * level, "factor")
            total = s.limit("distance", distance + s.narrow("distance", gap**2, "gap", "gap"))
            if total >= found["radius"]:
                return
            if depth == n * axes - 1:
                found.update(radius=total, best=point.copy())
                return
            visit(depth + 1, total)

    visit(0, 0)
    return found["best"], found["nodes"]


@pytest.mark.parametrize(
    ("modulation", "levels", "axes"), [("bpsk", [-1, 1], 1), ("16qam", [-3, -1, 1, 3], 2)]
)
def test_sphere(profile, modulation, levels, axes):
    for s in frames("sphere", profile, n=8, modulation=modulation, max_nodes=120):
        check_gram(s, "gram", "columns", s["loading"][0], real=axes == 1)
        check_factor(s, "gram", "factor", "inverse", "order", s["loading"][0])
        best, nodes = walk(s, levels, axes, 120)
        assert (s["x"][list(s["order"])].tolist(), s["nodes"][0]) == (best.tolist(), nodes)


def test_ile(profile):
    points = [np.array(point, object) for point in product((-1, 1), repeat=2)]
    for s in frames("ile", profile, n=7, bands=3, modulation="qpsk", group=2, passes=2):
        g = np.zeros((7, 7, 2), object)
        for k, d in product(range(7), range(3)):
            g[k, (k + d - 1) % 7] = s["scaled"][k, d]

        def inner(a, b, second, s=s):
            return s.store("gram", dot(zip(a, b, strict=True), True), "scaled", second)

        def moved(e, k, step, s=s, g=g):
            return s.limit(
                "residual", e + s.narrow("residual", np.array([times(h, step) for h in g[k]]), "scaled")
            )

        def choose(columns, e, old):
            c = [inner(column, e, "residual") for column in columns]
            a = [[inner(first, second, "scaled") for second in columns] for first in columns]

            def change(trial):
                steps, size = [was - now for was, now in zip(old, trial, strict=True)], range(len(old))
                cross = [c[i] + dot((a[i][j], steps[j]) for j in range(i)) for i in size]
                return sum(sum(steps[i] * (2 * cross[i] + a[i][i][0] * steps[i])) for i in size)

            return list(min(product(points, repeat=len(old)), key=change))

        e = s.narrow("residual", s["y"], "y")
        x = [choose([g[k, k : k + 1]], e[k : k + 1], [0 * points[0]])[0] for k in range(7)]
        assert np.array_equal(s["start"], x)
        for k in range(7):
            e = moved(e, k, -x[k])
        for first in [0, 2, 4, 6] * 2:
            for k, new in enumerate(choose(g[first : first + 2], e, x[first : first + 2]), first):
                e, x[k] = moved(e, k, x[k] - new), new
        assert np.array_equal(s["x"], x)
        assert np.array_equal(s["residual"], e)
