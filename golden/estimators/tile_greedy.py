"""A greedy search for the path delays. This is our extension: it is not in Eldar et al. (2006).

Lists of delays are rows of whole samples, padded with -1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from golden.link.tiles import fill_slot, pilot_estimates, pilot_places
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.jit import compiled

INDEPENDENCE = 2.0**-6
"""The search drops a delay once less than this share of its response is outside the span of those chosen."""


@dataclass(frozen=True)
class Grid:
    """The whole delays 0 to `prefix`, as the FFT `bins` (4 T,) of one user see them."""

    n: int
    prefix: int
    bins: Array

    @cached_property
    def pilot_bins(self) -> Array:
        """The bins (Kp,) of the pilots."""
        return np.asarray(self.bins[pilot_places(len(self.bins) // 4)[0]])

    @cached_property
    def twiddles(self) -> Array:
        """exp(-2j pi i / N) for i < N."""
        return np.exp(-2j * np.pi * np.arange(self.n) / self.n)

    def responses(self, bins: Array, delays: Array) -> Array:
        """Return the rows `bins` and the columns `delays` of the DFT matrix."""
        return np.asarray(self.twiddles[np.outer(bins, delays) % self.n])

    @cached_property
    def analysis(self) -> Array:
        """conj(f_l) / Kp in column l, where f_l is the response of delay l on the pilots."""
        return self.responses(self.pilot_bins, -np.arange(self.prefix + 1)) / len(self.pilot_bins)

    @cached_property
    def gram(self) -> Array:
        """f_l^H f_m / Kp at index l - m + prefix."""
        return np.asarray(
            self.responses(self.pilot_bins, np.arange(self.prefix, -self.prefix - 1, -1)).mean(0)
        )

    def thresholds(self, noise: float, window: int) -> Array:
        """Return the score that noise alone seldom gives any delay, after 1 to `window` slots."""
        symbols = 2 * np.arange(1, window + 1)
        return np.asarray(noise / len(self.pilot_bins) * (symbols**0.5 + np.log(self.prefix + 2) ** 0.5) ** 2)


def fit(ls: Array, delays: Array, grid: Grid) -> Array:
    """Return the least-squares gains (F, 2, P) of `delays` (F, P) for the pilot estimates (F, 2, Kp)."""
    gains = np.zeros((len(ls), 2, delays.shape[1]), complex)
    for slot, row in enumerate(delays):
        responses = grid.responses(grid.pilot_bins, row[row >= 0])
        gains[slot][:, row >= 0] = np.linalg.lstsq(responses, ls[slot].T)[0].T
    return gains


def interpolate(ls: Array, delays: Array, grid: Grid) -> Arrays:
    """Fit the gains of `delays`, and return them with their response on every tone of the slot."""
    gains = fit(ls, delays, grid)
    edges = gains @ grid.twiddles[delays[..., None] * grid.bins % grid.n]
    return {"delays": delays, "gains": gains, "edges": edges, "bands": fill_slot(edges)}


def search(ls: Array, allowed: Array, grid: Grid, thresholds: Array, limit: int, state: State) -> Array:
    """Return up to `limit` delays for each slot, from those `allowed` (F, D), in the order chosen.

    Each step adds the delay that most lowers the least-squares residual of the last len(thresholds)
    slots, until none lowers it by more than the threshold.
    """
    window = len(thresholds)
    past = state.get("history", np.zeros((2 * window - 2, grid.prefix + 1), complex))
    history = np.concatenate([past, ls.reshape(-1, ls.shape[-1]) @ grid.analysis])
    seen = np.minimum(state.get("seen", 0) + 1 + np.arange(len(ls)), window)
    state["history"], state["seen"] = history[2 * len(ls) :], seen[-1]
    delays = np.full((len(ls), limit), -1)
    _search(history, np.array(allowed), grid.gram, thresholds[seen - 1], delays)
    return delays


def estimate(y: Array, pilots: Array, grid: Grid, thresholds: Array, limit: int, state: State) -> Arrays:
    """Search the whole prefix for the delays, then fit their gains in each pilot symbol.

    `y` is (F, 12 T), `pilots` is (2, 2 T), and `bands` is (F, 12 T, 1).

    >>> from golden.link import tiles
    >>> grid = Grid(2048, 512, tiles.fft_bins(2048, tiles.allocate(2048, range(3), 0)))
    >>> y = np.tile(grid.responses(grid.bins, np.array([7, 300])) @ [1, 0.5j], (1, 3))
    >>> estimate(y, np.ones((2, 36)), grid, grid.thresholds(1e-3, 3), 4, {})["delays"].tolist()
    [[7, 300, -1, -1]]
    """
    ls = pilot_estimates(y, pilots)
    allowed = np.ones((len(y), grid.prefix + 1), bool)
    return {"ls": ls} | interpolate(ls, search(ls, allowed, grid, thresholds, limit, state), grid)


@compiled
def _search(history: Array, allowed: Array, gram: Array, thresholds: Array, delays: Array) -> None:
    """A Cholesky factorisation of the Gram matrix that pivots on |correlation|^2 / (share left)."""
    symbols, centre = len(history) - 2 * len(delays) + 2, len(gram) // 2
    for slot in range(len(delays)):
        lags = np.flatnonzero(allowed[slot])
        c = np.empty((len(lags), symbols), np.complex128)
        for l in range(len(lags)):
            for w in range(symbols):
                c[l, w] = history[2 * slot + w, lags[l]]
        left, factor = np.ones(len(lags)), np.empty((len(lags), delays.shape[1]), np.complex128)
        for step in range(delays.shape[1]):
            best, pivot = thresholds[slot], -1
            for l in range(len(lags)):
                score = 0.0
                for w in range(symbols):
                    score += c[l, w].real ** 2 + c[l, w].imag ** 2
                if left[l] >= INDEPENDENCE and score > best * left[l]:
                    best, pivot = score / left[l], l
            if pivot < 0:
                break
            delays[slot, step] = lags[pivot]
            inverse = left[pivot] ** -0.5
            projection = c[pivot].copy()
            for l in range(len(lags)):
                g = gram[centre + lags[l] - lags[pivot]]
                for i in range(step):
                    g -= factor[l, i] * np.conj(factor[pivot, i])
                g *= inverse
                factor[l, step] = g
                left[l] -= g.real**2 + g.imag**2
                for w in range(symbols):
                    c[l, w] -= g * (projection[w] * inverse)
