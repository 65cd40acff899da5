"""Decision-directed estimation with parallel interference cancellation (Muenster and Hanzo, 2005)."""

import numpy as np

from golden.estimators import joint_fit
from golden.plumbing.arrays import Array, Arrays, State


def estimate(y: Array, sent: Array, coefficients: Array, basis: Array, state: State) -> Arrays:
    """Return the `channel` (F, P, L, K) that each frame predicts for the next one, and the stages.

    `y` (F, P, K) was received and `sent` (F, L, K) holds the decided symbols. `coefficients` is (L, order),
    or (L, K0, order) with a predictor for each tap.
    `basis` is the orthonormal U (K, K0), or for the DFT just the numbers (K0,) of the taps kept.

        residual = y - sum_l sent_l channel_l          posterior_l = channel_l + residual / sent_l
        taps = U^H posterior / sqrt(K)                 predicted = sum_t c[t] taps[n - t]
        channel = sqrt(K) U predicted

    The first line equals eq. 3, but cancels the interference once for all users.

    >>> estimate(np.full((2, 1, 4), 2j), np.ones((2, 1, 4)), np.array([[0.5, 0.25]]), np.arange(1), {})[
    ...     "channel"
    ... ][:, 0, 0, 0].imag
    array([1. , 1.5])
    """
    (_, receivers, n), users = y.shape, len(coefficients)
    channel = state.get("channel", np.zeros((receivers, users, n), complex))
    frames = []
    for received, symbols in zip(y, sent, strict=True):
        residual = received - np.sum(symbols * channel, axis=1)
        posterior = channel + residual[:, None] / symbols
        taps = _analyse(posterior, basis)
        predicted = _predict(taps, coefficients, state)
        channel = _synthesise(predicted, basis, n)
        frames.append((residual, posterior, taps, predicted, channel))
    state["channel"] = channel
    names = "residual", "posterior", "taps", "predicted", "channel"
    return dict(zip(names, map(np.stack, zip(*frames, strict=True)), strict=True))


def estimate_jointly(y: Array, sent: Array, coefficients: Array, kept: Array, state: State) -> Arrays:
    """`estimate` on the DFT taps `kept`, with a least-squares fit of all users in place of the cancellation."""
    stages = joint_fit.fit(y, sent, kept)
    predicted = np.stack([_predict(taps, coefficients, state) for taps in stages["taps"]])
    return stages | {"predicted": predicted, "channel": _synthesise(predicted, kept, y.shape[-1])}


def _predict(taps: Array, coefficients: Array, state: State) -> Array:
    history = state.get("history", np.zeros((coefficients.shape[-1], *taps.shape), complex))
    state["history"] = history = np.concatenate([taps[None], history[:-1]])
    return np.asarray(
        np.einsum("lt,tplj->plj" if coefficients.ndim == 2 else "ljt,tplj->plj", coefficients, history)
    )


def _analyse(tones: Array, basis: Array) -> Array:
    if basis.ndim == 1:
        return np.asarray(np.fft.ifft(tones)[..., basis])
    return np.asarray(tones @ basis.conj() / np.sqrt(len(basis)))


def _synthesise(taps: Array, basis: Array, n: int) -> Array:
    if basis.ndim == 2:
        return np.asarray(taps @ basis.T * np.sqrt(n))
    padded = np.zeros((*taps.shape[:-1], n), complex)
    padded[..., basis] = taps
    return np.fft.fft(padded)
