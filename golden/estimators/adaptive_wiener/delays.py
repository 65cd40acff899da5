"""The grid of delays on which `adaptive-wiener` sees a channel: the way to it from the pilots, and on to the tones.

The response is H[k] = sum_j x_j exp(-2j pi (k - centre) tau_j / N), on J delays tau_j that lie closer together than
the used tones can resolve. So many x fit the same pilots. They differ by the `free` vectors, which the pilots
hardly see.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from golden.estimators.grid_pilots import Layout
from golden.link.grid import ResourceGrid
from golden.plumbing.arrays import Array

_LEAST_PRICE = 2e-4
"""Of a move along a vector that the pilots do not see at all. It keeps the factor within its words."""
_RIDGES, _FIT_ROUNDS = (2e-4, 6, 0.1), 3
"""The fit's least ridge, its rise to the farthest delay and its limit; and how often it fits what is left."""
_FILL = 0.82
"""The share that the window takes at most, of the delays that one symbol's pilots tell apart."""
_KNOT_FILL, _KNOTS_A_TONE = 0.47, 6
"""The share that it takes of the delays that the knots tell apart, and the knots that are joined for a tone."""
_SEEN = 0.6
"""The pilots' value for a vector stands if they see more than this share of its power."""
_MOST_PROBES = _MOST_SAMPLES = 16


def _widest_gap(row: Array) -> int:
    """Return the widest step between neighbouring pilots of a symbol, in used tones, or K if it has too few."""
    places = np.flatnonzero(row)
    return (
        int(max(np.diff(places).max(), places[0], len(row) - 1 - places[-1])) if len(places) > 3 else len(row)
    )


def rich_layout(grid: ResourceGrid) -> Layout:
    """Return the layout without the symbols whose pilots are more than twice as far apart as in the best."""
    gaps = np.array([_widest_gap(row) for row in grid.pilots])
    return Layout.of(replace(grid, port_pilots=grid.port_pilots * (gaps <= 2 * gaps.min())[:, None]))


def pilot_spacing(layout: Layout) -> float:
    """Return the widest step between neighbouring pilots of one symbol, in tones."""
    step = np.median(np.diff(layout.grid.tones)) if len(layout.grid.tones) > 1 else 1
    return float(step * max(_widest_gap(row) for row in layout.grid.pilots[: layout.period] if row.any()))


def usual_window(layout: Layout) -> tuple[float, float]:
    """Return the earliest and the latest delay: the prefix with a margin on either side, if the pilots allow."""
    n = layout.grid.n
    early, late = max(n / 64, 2), float(np.median(layout.grid.prefixes)) + n / 128
    share = min(_FILL * n / pilot_spacing(layout) / (early + late), 1)
    return -early * share, late * share


@dataclass(frozen=True, eq=False)
class Delays:
    """J delays from `earliest` to `latest`. An FFT of `size` points turns them into knots, `step` tones apart."""

    layout: Layout
    earliest: float
    latest: float
    oversampling: float  # the least number of delays in the span that the used tones resolve

    @cached_property
    def _lattice(self) -> tuple[int, int]:
        grid = self.layout.grid
        least = self.oversampling * (np.ptp(grid.tones) + 1)
        widest = min(max(int(_KNOT_FILL * grid.n / max(self.latest - self.earliest, 1)), 1), 8)
        sizes = {step: 1 << max(math.ceil(math.log2(least / step)), 3) for step in range(1, widest + 1)}
        step = min(sizes, key=lambda step: (step * sizes[step], -step))
        return sizes[step], step

    @property
    def size(self) -> int:
        """The points of the FFT."""
        return self._lattice[0]

    @property
    def step(self) -> int:
        """The tones from one knot to the next."""
        return self._lattice[1]

    @cached_property
    def numbers(self) -> Array:
        """The delays (J,), in steps of N / (size step) samples. J is a multiple of 4 where the FFT has room."""
        unit = self.layout.grid.n / (self.size * self.step)
        first, last = math.floor(self.earliest / unit), math.ceil(self.latest / unit)
        count = min(-(-(last - first + 1) // 4) * 4, self.size)
        return np.arange(count) + (first + last + 1 - count) // 2

    def _steering(self, tones: Array) -> Array:
        return np.asarray(np.exp(-2j * np.pi / (self.size * self.step) * np.outer(tones, self.numbers)))

    @property
    def _centre(self) -> int:
        """The tone of knot 0."""
        return int(self.layout.grid.tones[[0, -1]].sum() // 2)

    @cached_property
    def _patterns(self) -> list["_Pattern"]:
        layout, found = self.layout, []
        for pattern, scales in enumerate(layout.scales):
            tones = layout.grid.tones[layout.tones_of(pattern)]
            middle, sizes = tones[[0, -1]].mean(), scales[: len(tones)] ** -0.5
            covered = np.ptp(tones) * len(tones) / (len(tones) - 1)
            gain = covered / (self.size * self.step) / float(np.sum(sizes**2))
            found.append(_Pattern(self._steering(tones - middle) * sizes[:, None], sizes, middle, gain))
        return found

    @property
    def noise_gain(self) -> float:
        """The noise on x, where the pilots see it, for unit noise on a tone."""
        return float(np.mean([pattern.gain for pattern in self._patterns]))

    @cached_property
    def free(self) -> tuple[Array, Array]:
        """The real vectors (E, J) that the pilots hardly see, and the price (E,) of moving x along each.

        With g the share of a vector's power that they see, its length is sqrt(1 - g), and its price is a little over g.
        """
        gram = np.mean([pattern.gram.real for pattern in self._patterns], axis=0)
        shares, vectors = np.linalg.eigh(gram)
        count = max(-(-int(np.sum(shares < _SEEN)) // 2) * 2, 2)
        # Rounding error would choose among the vectors that are not seen at all. This chooses alike everywhere.
        unseen = vectors[:, shares < 1e-7]
        vectors[:, : unseen.shape[1]] = unseen @ _by_delay(unseen)
        shares, vectors = shares[:count].clip(0, 0.99), _upright(vectors[:, :count])
        return (vectors * np.sqrt(1 - shares)).T, shares + _LEAST_PRICE

    @cached_property
    def centring(self) -> Array:
        """(patterns, J): moves the origin of the tones from the middle of a pattern to the centre."""
        return self._steering(np.array([self._centre - pattern.middle for pattern in self._patterns]))

    @cached_property
    def _line_errors(self) -> Array:
        """(J,): the share of a path's power that straight lines between the pilots miss, at each delay."""
        turns = 2 * np.pi * self.numbers / (self.size * self.step) * pilot_spacing(self.layout)
        return np.asarray(turns**4 / 120)

    @cached_property
    def _likely(self) -> Array:
        """A power for each delay, highest where straight lines between the pilots would do best."""
        powers = 1 / (1e-3 + self._line_errors)
        return np.asarray(powers / powers.sum())

    def _fit(self, pattern: "_Pattern") -> Array:
        """Return (J, W), which fits x to the pilots.

        Past the last pilot the fit extrapolates. Its ridge is small only where straight lines do well, so that it
        is exact for those delays and makes little of the noise. Later rounds take the ridge's bias off the others.
        """
        least, rise, most = _RIDGES
        ridges = np.minimum(least + rise * self._line_errors / self._line_errors.max(), most)
        matched = pattern.gain * pattern.steering.conj().T
        inverse, fit = np.linalg.inv(pattern.gram + np.diag(ridges)), np.zeros_like(matched)
        for _ in range(_FIT_ROUNDS):
            fit = inverse @ (matched + ridges[:, None] * fit)
        return np.asarray(fit)

    @cached_property
    def probes(self) -> int:
        """The sums of pilots that hold no channel, and so measure the noise."""
        empty = [np.sum(np.linalg.eigvalsh(self._covariance(own)) < 2e-5) for own in self._patterns]
        return int(np.clip(min(empty), 1 + (self.samples > 4), _MOST_PROBES))

    @property
    def samples(self) -> int:
        """The tones at which the channel is taken, to see how fast it changes."""
        return min(min(len(pattern.sizes) for pattern in self._patterns) // 2, _MOST_SAMPLES)

    def _covariance(self, pattern: "_Pattern") -> Array:
        seen = pattern.steering * np.sqrt(self._likely / np.mean(pattern.sizes**2))
        return np.asarray(seen @ seen.conj().T)

    @cached_property
    def projections(self) -> Array:
        """(patterns, J + samples + probes, W): takes y / pilot to the fit of x, the samples and the probes."""
        count, tones = len(self.numbers), self.layout.grid.tones
        places = tones[
            ((0.15 + 0.7 * (np.arange(self.samples) + 0.5) / self.samples) * len(tones)).astype(int)
        ]
        out = np.zeros((len(self._patterns), count + self.samples + self.probes, self.layout.width), complex)
        for table, own in zip(out, self._patterns, strict=True):
            covariance = self._covariance(own)
            cross = self._steering(places - own.middle) * self._likely @ own.steering.conj().T
            ridged = covariance + 1e-4 * np.eye(len(covariance))
            samples = np.linalg.solve(ridged, cross.conj().T).conj().T / np.mean(own.sizes**2)
            values, vectors = np.linalg.eigh(covariance)
            empty = vectors[:, : max(self.probes, int(np.sum(values < 1e-7)))]
            probes = _upright(
                (empty @ _by_delay(empty))[:, np.arange(self.probes) * empty.shape[1] // self.probes]
            )
            table[:, : len(own.sizes)] = np.vstack([self._fit(own), samples, probes.conj().T]) * own.sizes
        return out

    @property
    def sample_noise_gain(self) -> float:
        """The noise on all the samples together, for unit noise on a tone."""
        rows = self.projections[:, len(self.numbers) :][:, : self.samples]
        return float(np.mean(np.sum(np.abs(rows) ** 2 * self.layout.scales[:, None], axis=(1, 2))))

    @cached_property
    def joins(self) -> Array:
        """(step, T): the weights of T knots in a row, for each tone that follows the knot before their middle."""
        if self.step == 1:
            return np.ones((1, 1), complex)
        knots = self._steering((np.arange(_KNOTS_A_TONE) - (_KNOTS_A_TONE - 1) // 2) * self.step)
        size = self._likely**0.125
        wanted = self._steering(np.arange(self.step))
        gram = (knots * size).conj() @ (knots * size).T
        ridge = 1e-8 * np.trace(gram).real * np.eye(_KNOTS_A_TONE)
        return np.linalg.solve(gram + ridge, (knots * size).conj() @ (wanted * size).T).T

    @property
    def first_knot(self) -> int:
        """The first knot that a used tone needs. Knots count cyclically."""
        lowest = (int(self.layout.grid.tones[0]) - self._centre) // self.step
        return int(lowest - (self.joins.shape[1] - 1) // 2) % self.size

    @cached_property
    def places(self) -> Array:
        """(K,): where each used tone lies among those that the joins give, from the first knot on."""
        tones = self.layout.grid.tones - self._centre
        return np.asarray(tones - tones[0] // self.step * self.step)


@dataclass(frozen=True, eq=False)
class _Pattern:
    """What one symbol's pilots receive from each delay, with its tones counted from their `middle`."""

    steering: Array  # (W, J)
    sizes: Array  # (W,): |pilot|
    middle: float
    gain: float  # makes the eigenvalues of `gram` 1 for what the pilots see, and 0 for the rest

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.gain * self.steering.conj().T @ self.steering)


def _by_delay(vectors: Array) -> Array:
    """Return the rotation that puts each of these orthonormal columns at a place of its own."""
    places = np.arange(len(vectors))[:, None]
    return np.linalg.eigh(vectors.conj().T @ (places * vectors))[1]


def _upright(vectors: Array) -> Array:
    """Return the columns with the sign, or phase, that they have on every machine."""
    turn = np.cos(np.arange(len(vectors)) ** 2.0) @ vectors
    return np.asarray(vectors * np.abs(turn) / turn)
