"""The search for a BPSK pilot block that Cui, Tellambura and Wu (2005) propose under eqs. 18 and 24."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from golden.estimators.bem import Prior
from golden.link.pilot_blocks import Window
from golden.plumbing.arrays import Array

EXHAUSTIVE_TONES = 12
_BETTER = 1 - 1e-7
"""The margin keeps rounding error from choosing between pilots that are equally good."""


def pilot_cost(window: Window, prior: Prior) -> Callable[[Array], float]:
    """Return the function from a pilot (N,) to the NMSE of the Wiener estimate of the data blocks' taps.

    With taps T u and pilot samples Z u + noise for white u, that is tr(T (I + Z^H Z / noise)^-1 T^H).
    """
    fading = window.fading_root(prior.doppler)
    scale = np.repeat(np.sqrt(prior.powers), fading.shape[1])
    wanted, heard = fading[window.data_times], fading[window.pilot_times]
    weight = np.kron(np.diag(prior.powers), wanted.T @ wanted)

    def cost(pilot: Array) -> float:
        seen = replace(window, pilot=pilot).response(prior.delays, heard) * scale
        information = np.eye(len(scale)) + seen.conj().T @ seen / prior.noise
        return float(np.trace(np.linalg.solve(information, weight)).real / np.trace(weight))

    return cost


def search(window: Window, prior: Prior, sweeps: int) -> Array:
    """Return a pilot (N,) of +1 and -1 whose cost is no higher than that of `window.pilot`.

    Up to 12 tones every pilot is tried. Beyond that, each of at most `sweeps` sweeps flips the tones in
    turn and keeps every flip that helps, which finds a local minimum.

    >>> prior = Prior(np.arange(2), np.array([0.5, 0.5]), doppler=0.1, noise=0.01)
    >>> window = Window(np.ones(8), prefix=2, blocks=3, spacing=2, symbols=2)
    >>> cost = pilot_cost(window, prior)
    >>> cost(search(window, prior, sweeps=1)) < cost(window.pilot)
    True
    """
    cost = pilot_cost(window, prior)
    best, lowest = window.pilot, cost(window.pilot)

    def improves(pilot: Array) -> bool:
        nonlocal best, lowest
        value = cost(pilot)
        if value >= lowest * _BETTER:
            return False
        best, lowest = pilot, value
        return True

    if window.n <= EXHAUSTIVE_TONES:
        # A pilot and its negative cost the same.
        for signs in product((1.0, -1.0), repeat=window.n - 1):
            improves(np.array((1.0, *signs)))
        return best
    for _ in range(sweeps):
        if not sum(improves(best * flip) for flip in 1 - 2 * np.eye(window.n)):
            break
    return best
