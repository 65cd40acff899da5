"""Decision-directed estimation with parallel interference cancellation (Muenster and Hanzo, 2005)."""

import numpy as np

from golden.plumbing.arrays import Array, Arrays, State


def estimate(y: Array, sent: Array, coefficients: Array, basis: Array, state: State) -> Arrays:
    """Return the `channel` (F, P, L, K) that each frame predicts for the next one, and the stages.

    `y` (F, P, K) was received and `sent` (F, L, K) holds the decided symbols. `coefficients` is (L, order).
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
    (_, receivers, n), (users, order) = y.shape, coefficients.shape
    channel = state.get("channel", np.zeros((receivers, users, n), complex))
    history = state.get("history", np.zeros((order, receivers, users, basis.shape[-1]), complex))
    frames = []
    for received, symbols in zip(y, sent, strict=True):
        residual = received - np.sum(symbols * channel, axis=1)
        posterior = channel + residual[:, None] / symbols
        taps = _analyse(posterior, basis)
        history = np.concatenate([taps[None], history[:-1]])
        predicted = np.einsum("lt,tplj->plj", coefficients, history)
        channel = _synthesise(predicted, basis, n)
        frames.append((residual, posterior, taps, predicted, channel))
    state.update(channel=channel, history=history)
    names = "residual", "posterior", "taps", "predicted", "channel"
    return dict(zip(names, map(np.stack, zip(*frames, strict=True)), strict=True))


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
