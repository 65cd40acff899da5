"""A 2 x 2 filter on each tone of an Alamouti pair of symbols, which treats ICI as noise.

Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002, section IV-D.
"""

import numpy as np

from golden import banded
from golden.link.antennas import Equations
from golden.plumbing.arrays import Array, Arrays


def tone_equations(receivers: int) -> Equations:
    """Return the equations of one tone, which are those of a symbol with one sample and one tap."""
    return Equations(1, np.zeros(1, int), transmitters=2, receivers=receivers, symbols=2)


def by_tone(values: Array) -> Array:
    """Rearrange (F, ..., N) as (F N, ...)."""
    return np.moveaxis(values, -1, 1).reshape(-1, *values.shape[1:-1])


def equalize(y: Array, responses: Array, noise: float, joint: bool = True) -> Arrays:
    """Return x = (A^H A + noise I)^-1 A^H v and its bias `gain`, both (F, 2, N).

    `y` is (F, symbol, RX, N) and `responses` (F, symbol, RX, TX, N) is the main diagonal of G. For each
    receiver, v holds y1 and conj(y2), and A the rows (g11, g12) and (conj(g22), -conj(g21)) of eq. 28.
    Unless `joint`, the off-diagonal of A^H A is left out, which gives Alamouti's own combiner.

    >>> y, responses = np.array([3.0, -1.0]).reshape(1, 2, 1, 1), np.ones((1, 2, 1, 2, 1))
    >>> equalize(y, responses, noise=1e-12)["x"].real.round(6).ravel()
    array([1., 2.])
    """
    frames, _, receivers, n = y.shape
    equations = tone_equations(receivers)
    entries, samples = equations.entries(by_tone(responses)), by_tone(y).reshape(frames * n, -1)
    solved = banded.solve(equations, entries, samples, noise, noise * np.eye(2), int(joint))
    stages = {name: value.reshape(frames, n, *value.shape[1:]) for name, value in solved.items()}
    x, mse = stages["solution"][:, :, 0], stages["solution"][:, :, [1, 2], [0, 1]].real
    return stages | {"x": x.swapaxes(1, 2), "gain": 1 - mse.swapaxes(1, 2)}


def filters(responses: Array, noise: float, joint: bool = True) -> Array:
    """Return w (F, TX, N, symbol RX), such that x = w^H v on each tone."""
    frames, _, receivers, _, n = responses.shape
    equations = tone_equations(receivers)
    entries = equations.entries(by_tone(responses))
    solved = banded.solve(equations, entries, np.zeros(entries.shape[:2]), noise, np.eye(2), int(joint))
    weights = banded.product(equations, entries, solved["solution"][:, 1:])
    return weights.reshape(frames, n, 2, -1).swapaxes(1, 2)
