"""The least-squares fit of all users' taps at once, which is the baseline of Muenster and Hanzo (2005).

They credit it to Li, Seshadri and Ariyavisitakul, "Channel Estimation for OFDM Systems with Transmitter Diversity
in Mobile Wireless Channels", 1999. We have it from their outline, and not from that paper.
"""

import numpy as np

from golden.plumbing.arrays import Array, Arrays

LOADING = 2.0**-12
"""Added to the diagonal, so that symbols which cannot tell the users apart still give a defined fit."""


def gram_places(users: int, kept: Array, n: int) -> Array:
    """Return (U, U), for U = L K0: where element (i, j <= i) of the Gram matrix is among the flattened `lags`."""
    user, tap = np.repeat(np.arange(users), len(kept)), np.tile(kept, users)
    pair = (user * (user + 1) // 2)[:, None] + user
    return np.asarray(np.tril(pair * n + (tap[:, None] - tap) % n))


def noise_gain(users: int, k0: int, n: int) -> float:
    """Return about how much the other users' random symbols raise the noise of a tap: (K - K0) / (K - L K0).

    >>> noise_gain(4, 64, 512)
    1.75
    """
    return max(n - k0, 1) / max(n - users * k0, 1)


def fit(y: Array, sent: Array, kept: Array) -> Arrays:
    """Return the `taps` (F, P, L, K0) that minimise |y - sum_l sent_l FFT(taps_l)|^2 for each antenna.

    `y` is (F, P, K) and `sent` is (F, L, K). The Gram matrix has a Toeplitz block for each pair of users
    a >= b, whose `lags` are the inverse FFT of conj(sent_a) sent_b.

    >>> sent = np.array([[[1, 1, 1, 1], [1, -1, 1, -1]]])
    >>> fit(np.array([[[3.0, 1, 3, 1]]]), sent, np.arange(1))["taps"].real.round(2).ravel()
    array([2., 1.])
    """
    (frames, receivers, n), users = y.shape, sent.shape[1]
    first, second = np.tril_indices(users)
    lags = np.fft.ifft(sent[:, first].conj() * sent[:, second])
    posterior = y[:, :, None] * sent[:, None].conj()
    matched = np.fft.ifft(posterior)[..., kept]
    places, taps = gram_places(users, kept, n), np.empty_like(matched)
    for frame in range(frames):
        lower = np.tril(lags[frame].take(places))
        gram = lower + np.tril(lower, -1).conj().T + LOADING * np.eye(len(lower))
        taps[frame] = np.linalg.solve(gram, matched[frame].reshape(receivers, -1).T).T.reshape(taps.shape[1:])
    return {"lags": lags, "posterior": posterior, "matched": matched, "taps": taps}
