"""Piecewise-linear taps through the mean taps of three symbols.

Mostofi and Cox, "ICI Mitigation for Pilot-Aided OFDM Mobile Systems", 2005, is the baseline of Al-Naffouri,
Islam, Al-Dhahir and Lu (2010), who list its steps but not its equations. This is our reading of that list.
"""

import numpy as np

from golden.link.channel import steering
from golden.link.pilots import Pilots, condition
from golden.plumbing.arrays import Array, Arrays, State
from golden.plumbing.errors import InputError

_LEAST_NOISE = 1e-4


def weights(pilots: Pilots, delays: Array, noise: float = 0.0) -> Array:
    """Return (L, P): the least-squares fit of constant taps to all P pilots, with ICI left as `noise`.

    Where the pilots leave a stretch of tones unseen, as a guard band does, that fit is free there and its taps
    explode. It then gives way to the MMSE fit of taps that have the power 1 / L each.
    """
    n, tones, taps = len(pilots.values), np.flatnonzero(pilots.values), len(delays)
    model = pilots.values[tones, None] * steering(n, delays)[tones]
    used = pilots.data | (pilots.values != 0)
    if (len(tones) < taps and used.all()) or not len(tones):
        raise InputError(f"too few pilots: {len(tones)} for {taps} taps (add pilots, or lower taps)")
    noise, spread = max(noise, _LEAST_NOISE), condition(model) if len(tones) >= taps else np.inf
    if spread <= 10:
        return np.linalg.pinv(model)
    if np.isfinite(spread) and 10 * max(noise, 1e-3) * np.sum(np.abs(fit := np.linalg.pinv(model)) ** 2) < 1:
        return fit
    gram = model.conj().T @ model
    # What the pilots would leave unknown on the used tones, even with hardly any noise.
    unseen = _LEAST_NOISE * np.linalg.inv(gram + _LEAST_NOISE * taps * np.eye(taps))
    responses = steering(n, delays)[used]
    if np.isinf(spread) and (used.all() or np.vdot(responses, responses @ unseen).real > 0.1 * used.sum()):
        raise InputError("the pilots are singular: they cannot tell the taps apart (spread them more widely)")
    return np.linalg.solve(gram + noise * taps * np.eye(taps), model.conj().T)


def idft_weights(pilots: Pilots, delays: Array) -> Array:
    """Return (L, P): each pilot divided out, then the P-point inverse DFT, as if the pilots were equally spaced.

    This is what the paper's Table III counts. It is exact only if they are so spaced, from tone 0.
    """
    values = pilots.values[np.flatnonzero(pilots.values)]
    if len(values) <= delays.max():
        raise InputError(
            f"too few pilots: an inverse DFT of {len(values)} has no tap at delay {delays.max()} (add pilots)"
        )
    return np.asarray(
        np.exp(2j * np.pi * np.outer(delays, np.arange(len(values))) / len(values)) / values / len(values)
    )


def scale(count: int) -> float:
    """Return P over the next power of two.

    The weights are scaled by this and the lines by its inverse. Weights of one size, 1 / P, would all round
    the same way, and their errors would add up; weights of a power of two are exact.
    """
    return count / (1 << (count - 1).bit_length())


def lines(n: int, prefix: int) -> Array:
    """Return (N, 3): the weight of the previous, the current and the next mean tap at each sample.

    >>> lines(3, prefix=1)
    array([[0.25, 0.75, 0.  ],
           [0.  , 1.  , 0.  ],
           [0.  , 0.75, 0.25]])
    """
    time = (np.arange(n) - (n - 1) / 2) / (n + prefix)
    return np.asarray(np.maximum(1 - np.abs(time[:, None] - [-1, 0, 1]), 0))


def knots(y: Array, tones: Array, table: Array, state: State) -> Arrays:
    """Return each symbol's mean taps, `means` (F, L), and those of the last three, `knots` (F, L, 3).

    After reset, the first symbol also stands for the two before it.
    """
    means = y[:, tones] @ table.T
    history = np.concatenate([state.get("means", means[[0, 0]]), means])
    state["means"] = history[-2:]
    return {"means": means, "knots": np.stack([history[:-2], history[1:-1], history[2:]], axis=-1)}
