"""The time-domain filter that maximises the SINR of every tone.

Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002, section IV. The paper
forms W = H^H (H H^H + noise I)^-1. That equals (H^H H + noise I)^-1 H^H, which is one banded solve.
"""

import numpy as np

from golden import banded
from golden.fft import halvings, transform
from golden.link.antennas import Equations
from golden.plumbing.arrays import Array, Arrays


def probes(equations: Equations) -> Array:
    """Return (TX, U): for each stream, a one at the middle sample of the symbol."""
    return np.asarray(np.arange(equations.unknowns) == equations.places[:, equations.n // 2, None])


def equalize(y: Array, taps: Array, equations: Equations, noise: float) -> Arrays:
    """Return x = Q S^-1 H^H Q^H y and its bias `gain`, both (F, TX, N), where S = H^H H + noise I.

    `y` is (F, [symbol, RX,] N) and `taps` is (F, [symbol, RX, TX,] N, L). The exact bias, 1 - noise
    diag(Q S^-1 Q^H), is a mean over all N columns of S^-1. `gain` takes it from the middle one alone.

    >>> flat = equalize(np.full((1, 4), 2.0), np.ones((1, 4, 1)), Equations(4, np.array([0])), noise=1.0)
    >>> flat["x"].real.round(9), flat["gain"].round(9)
    (array([[[1., 1., 1., 1.]]]), array([[[0.5, 0.5, 0.5, 0.5]]]))
    """
    n, places = equations.n, equations.places
    samples = transform(y.reshape(len(y), -1, n), "unitary", inverse=True).reshape(len(y), -1)
    stages = banded.solve(
        equations, equations.entries(taps), samples, noise, noise * probes(equations), equations.width
    )
    filtered = stages["solution"][:, 0, places]
    error = stages["solution"][:, 1 + np.arange(len(places))[:, None], np.roll(places, -(n // 2), axis=1)]
    # The two transforms halve log2(N) times between them, even when neither can be unitary.
    x = np.fft.fft(filtered) * 2.0 ** sum(halvings(n, "unitary")) / n
    mse = np.fft.fft(error)
    last = {"filtered": filtered, "error": error, "mse": mse, "x": x, "gain": 1 - mse.real}
    return {"samples": samples} | stages | last


def filters(taps: Array, equations: Equations, noise: float, tones: Array) -> Array:
    """Return the filters w (F, TX, K, rows) of K `tones`: x[a, tone] = w^H times the unitary samples."""
    streams, n = equations.places.shape
    wanted = np.zeros((streams, len(tones), equations.unknowns), complex)
    for stream, places in enumerate(equations.places):
        wanted[stream][:, places] = np.exp(2j * np.pi * np.outer(tones, np.arange(n)) / n) / np.sqrt(n)
    entries = equations.entries(taps)
    silence, extra = np.zeros(entries.shape[:2]), wanted.reshape(-1, equations.unknowns)
    solved = banded.solve(equations, entries, silence, noise, extra, equations.width)["solution"]
    return banded.product(equations, entries, solved[:, 1:]).reshape(len(taps), streams, len(tones), -1)
