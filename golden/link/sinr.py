"""What ICI costs: its power, the SINR of a linear filter on the true channel, and the bit rate.

Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002, sections III and IV.
"""

import numpy as np

from golden.link.channel import steering
from golden.link.ici import jakes_root
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


def on_tones(weights: Array, tones: Array, n: int, symbols: int = 1) -> Array:
    """Turn weights (F, TX, K, symbol RX), each on one received tone, into filters (F, TX, K, rows)."""
    waves = np.exp(2j * np.pi * np.outer(tones, np.arange(n)) / n) / np.sqrt(n)
    by_symbol = np.stack([waves, waves.conj()][:symbols], axis=1)[:, :, None]
    return np.reshape(
        weights.reshape(*weights.shape[:3], symbols, -1, 1) * by_symbol, (*weights.shape[:3], -1)
    )


def powers(filters: Array, tones: Array, paths: Array, delays: Array, noise: float) -> tuple[Array, Array]:
    """Return the wanted power and the power of all else, each (F, TX, K), after filters (F, TX, K, rows).

    Their ratio is the SINR of eq. 20. The channel is `paths` (F, symbol, RX, TX, N, P), and two symbols are
    an Alamouti pair. Each stream is scored on its own output, with the other streams as interference.

    >>> filters = on_tones(np.ones((1, 1, 1, 1)), np.array([2]), 4)
    >>> wanted, rest = powers(filters, np.array([2]), np.ones((1, 1, 1, 1, 4, 1)), np.zeros(1), noise=0.1)
    >>> (wanted / rest).round(6)
    array([[[10.]]])
    """
    frames, symbols, receivers, streams, n, _ = paths.shape
    w = filters.reshape(frames, streams, len(tones), symbols, receivers, n)
    response = _through(w[:, :, :, 0].conj(), paths[:, 0], delays)
    if symbols == 2:
        second = _through(w[:, :, :, 1], paths[:, 1], delays).conj()
        response += second[..., ::-1, :] * np.array([[1], [-1]])
    power = response.real**2 + response.imag**2
    own = np.arange(streams)[:, None], np.arange(len(tones)), np.arange(streams)[:, None], tones
    wanted = power[:, *own]
    power[:, *own] = 0
    return wanted, power.sum(axis=(-2, -1)) + noise * np.sum(filters.real**2 + filters.imag**2, axis=-1)


def _through(w: Array, paths: Array, delays: Array) -> Array:
    """Return (F, stream, K, TX, N): sum_t w[t] y[t] when one antenna sends a one on one tone."""
    w, paths = (np.require(value, complex, ["C", "W"]) for value in (w, paths))
    whole = np.floor(delays).astype(np.int64)
    response = np.zeros((*w.shape[:3], *paths.shape[2:4]), complex)
    # Whole delays are shifts in time, so paths need separate transforms only if their fractions differ.
    for fraction in np.unique(delays - whole):
        sums = np.zeros_like(response)
        _gather(w, paths, whole, np.flatnonzero(delays - whole == fraction), sums)
        response += np.fft.ifft(sums, norm="ortho") * steering(w.shape[-1], np.array([fraction]))[:, 0]
    return response


@compiled
def _gather(w: Array, paths: Array, delays: Array, chosen: Array, sums: Array) -> None:
    frames, streams, tones, receivers, n = w.shape
    for f, r, a in np.ndindex(frames, receivers, paths.shape[2]):
        for p in chosen:
            h, shift = paths[f, r, a, :, p].copy(), delays[p] % n
            for s, k in np.ndindex(streams, tones):
                row, out = w[f, s, k, r], sums[f, s, k, a]
                for t in range(n):
                    out[t - shift] += row[t] * h[t]


def ici_covariance(
    tone: int, doppler: float, delays: Array, path_powers: Array, inputs: Array, receivers: int = 1
) -> Array:
    """Return the covariance (RX, RX) of the ICI on one tone, by eqs. 13 to 16, for independent Jakes links.

    `inputs` is the trace of E[X(p) X(q)^H]: (N, N), or (N,) if the tones are uncorrelated. With unit-power
    data it is the number of transmitters on every tone. The result is always a multiple of I.

    >>> power = ici_covariance(0, 0.1, np.zeros(1), np.ones(1), np.full(64, 2.0))
    >>> print(f"{10 * np.log10(power[0, 0]):.1f} dB")
    -14.9 dB
    """
    n = len(inputs)
    spread = np.fft.fft(jakes_root(np.arange(n), doppler / n), axis=0, norm="forward")
    spread = spread[(tone - np.arange(n)) % n]
    spread[tone] = 0
    if inputs.ndim == 1:
        power = path_powers.sum() * inputs @ np.sum(np.abs(spread) ** 2, axis=1)
    else:
        turns = steering(n, delays)
        power = np.sum(inputs * (spread @ spread.conj().T) * (turns * path_powers @ turns.conj().T)).real
    return np.asarray(power * np.eye(receivers))


def snr_gap(
    error_rate: float = 1e-7, margin_db: float = 0, coding_gain_db: float = 0, neighbours: float = 4
) -> float:
    """Return the gap of eq. 21: margin / (3 coding gain) times Qinv(error_rate / neighbours)^2.

    >>> print(f"{10 * np.log10(snr_gap(4e-7)):.1f} dB")
    9.5 dB
    """
    from scipy.special import ndtri

    return float(10 ** ((margin_db - coding_gain_db) / 10) / 3 * ndtri(error_rate / neighbours) ** 2)


def bit_rate(sinr: Array, gap: float) -> Array:
    """Return the bits that each tone can carry, log2(1 + SINR / gap). Their sum is eq. 21."""
    return np.asarray(np.log2(1 + sinr / gap))
