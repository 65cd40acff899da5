"""The one-tap and the FIR-MMSE equaliser for several antennas, on the used tones of a grid.

`y` is (F, RX, K), `bands` is (F, RX, K, M), and `loading` (F, 1) is the noise that the equaliser assumes.
"""

import numpy as np

from golden.equalizers import fir_mmse as one_antenna
from golden.link.ici import offsets
from golden.plumbing.arrays import Array, Arrays

LEAST_POWER = 2.0**-24
"""A smaller divisor counts as this."""


def _power(h: Array) -> Array:
    return np.asarray(np.sum(h.real**2 + h.imag**2, axis=1))


def one_tap(y: Array, bands: Array, loading: Array, zero_forcing: bool) -> Arrays:
    """Return x = h^H y / (|h|^2 + loading) and its bias `gain`, or x = h^H y / |h|^2 and its `sinr`.

    >>> one_tap(np.array([[[1j], [2]]]), np.array([[[[1j]], [[2]]]]), np.array([[5.0]]), False)["x"]
    array([[0.5+0.j]])
    """
    h = bands[..., bands.shape[-1] // 2]
    power, matched = _power(h), np.sum(h.conj() * y, axis=1)
    if zero_forcing:
        return {"power": power, **_forced(matched, power, power, loading)}
    inverse = 1 / np.maximum(power + loading, LEAST_POWER)
    return {
        "power": power,
        "matched": matched,
        "inverse": inverse,
        "x": matched * inverse,
        "gain": power * inverse,
    }


def _forced(matched: Array, bias: Array, power: Array, loading: Array) -> Arrays:
    sinr = power / np.maximum(loading, LEAST_POWER)
    return {"matched": matched, "x": matched / np.maximum(bias, LEAST_POWER), "sinr": sinr}


def adjacent(tones: Array, n: int, bands: int) -> Array:
    """Mark (K, M) the entries of `bands` whose row is a used tone, with no unused one on the way to it.

    >>> adjacent(np.array([-2, -1, 1]), 8, 3).astype(int).tolist()
    [[0, 1, 1], [1, 1, 0], [0, 1, 0]]
    """
    return np.asarray((tones[rows_of(len(tones), bands)] - tones[:, None] - offsets(bands)) % n == 0)


def rows_of(tones: int, bands: int) -> Array:
    """Return the row (K, M) of each entry of `bands`, counted cyclically among the used tones."""
    return (np.arange(tones)[:, None] + offsets(bands)) % tones


def fir_mmse(y: Array, bands: Array, kept: Array, loading: Array, zero_forcing: bool) -> Arrays:
    """Combine the antennas of each received tone along its h / |h|, and equalise as for one antenna.

    Only the entries of `bands` that are `kept` (K, M) count. To force zeros, the filter is made for no noise and
    freed of its bias. Its `sinr` is then that of the main diagonal alone.
    """
    bands = bands * kept
    h = bands[..., bands.shape[-1] // 2]
    power = _power(h)
    if h.shape[1] > 1:
        along = h.conj() / np.sqrt(np.maximum(power, LEAST_POWER))[:, None]
        y, bands = along * y, along[..., rows_of(*kept.shape)] * bands
    noise = LEAST_POWER if zero_forcing else np.maximum(loading, LEAST_POWER)
    values = one_antenna.equalize(y.sum(axis=1), bands.sum(axis=1), noise)
    if zero_forcing:
        values |= _forced(values.pop("x"), values.pop("gain"), power, loading)
    return values
