"""Least-squares estimation of the taps at a few marker samples, with interpolation between them.

Stamoulis, Diggavi and Al-Dhahir, "Intercarrier Interference in MIMO OFDM", 2002, section V.
"""

from typing import Literal, TypeAlias

import numpy as np

from golden.link import pilots
from golden.link.channel import steering
from golden.link.ici import jakes_root
from golden.plumbing.arrays import Array, State
from golden.plumbing.errors import InputError

Interpolation: TypeAlias = Literal["linear", "jakes"]
Scheme: TypeAlias = Literal["A", "B", "C", "D", "full"]


def interpolation(n: int, markers: Array, kind: Interpolation, doppler: float) -> Array:
    """Return the weights a_n of eq. 29, shape (N, M). Linear ones run straight on past the outer markers.

    >>> interpolation(3, np.array([0, 2]), "linear", 0.0)
    array([[1. , 0. ],
           [0.5, 0.5],
           [0. , 1. ]])
    """
    t = np.arange(n)
    if kind == "jakes":
        root = jakes_root(t, doppler / n)
        if np.isinf(pilots.condition(root[markers].T)) or len(markers) > root.shape[1]:
            raise InputError(
                f"at doppler = {doppler:g}, {len(markers)} markers are too alike for Jakes weights "
                "(use fewer markers, or linear weights)"
            )
        return np.asarray(root @ np.linalg.pinv(root[markers]))
    if len(markers) == 1:
        return np.ones((n, 1))
    left = np.clip(np.searchsorted(markers, t, side="right") - 1, 0, len(markers) - 2)
    share = (t - markers[left]) / np.diff(markers)[left]
    weights = np.zeros((n, len(markers)))
    weights[t, left], weights[t, left + 1] = 1 - share, share
    return weights


def scheme_tones(n: int, scheme: Scheme, count: int, taps: int, markers: int) -> Array:
    """Return `count` pilot tones: spread evenly (A), in one group (B), in M groups (C) or in L groups (D).

    >>> scheme_tones(64, "D", 16, taps=4, markers=2)[:8]
    array([ 6,  7,  8,  9, 22, 23, 24, 25])
    """
    if scheme == "full":
        return np.arange(n)
    groups = {"A": count, "B": 1, "C": markers, "D": taps}[scheme]
    if count > n or count % groups:
        raise InputError(
            f"scheme {scheme} cannot put {count} pilots in {groups} equal groups on {n} tones "
            f"(make pilot_count a multiple of {groups}, at most n)"
        )
    size = count // groups
    # The paper's groups are centred, but those of scheme C sit one tone higher.
    starts = ((2 * np.arange(groups) + 1) * n - size * groups) // (2 * groups) + (scheme == "C")
    return np.sort(np.ravel(starts[:, None] + np.arange(size)) % n)


def qpsk(shape: tuple[int, ...], seed: int) -> Array:
    """Return pseudo-random QPSK pilots that no library upgrade can change."""
    return np.asarray(pilots.signs(2 * int(np.prod(shape)), seed).view(complex).reshape(shape) / np.sqrt(2))


def model(sent: Array, tones: Array, delays: Array, vectors: Array) -> Array:
    """Return B of eq. 43, (P, TX L M): what `tones` receive of the pilots `sent` (TX, N), by unknown."""
    waves = np.fft.ifft(sent[:, None, :] * steering(len(vectors), delays).T)
    return np.fft.fft(waves[:, :, None, :] * vectors.T)[..., tones].reshape(-1, len(tones)).T


def weights(sent: Array, tones: Array, delays: Array, vectors: Array) -> Array:
    """Return the pseudo-inverse (TX L M, P) of `model`, or refuse pilots that cannot fix the markers."""
    matrix = model(sent, tones, delays, vectors)
    if len(tones) < matrix.shape[1]:
        raise InputError(
            f"too few pilots: {len(tones)} for {matrix.shape[1]} unknowns "
            "(add pilots, or lower taps, markers or transmitters)"
        )
    if np.isinf(pilots.condition(matrix)):
        raise InputError(
            "the pilots are singular: they cannot tell the taps and markers apart "
            "(change pilot_seed, vary the pilot values, or use scheme D)"
        )
    return np.linalg.pinv(matrix)


def schedule(phase: int, frames: int, period: int) -> tuple[Array, int]:
    """Mark the frames at which tracking starts afresh, and return the phase of the frame after them.

    The phase is 0 at reset. It counts frames modulo `period`, or stays at 1 if there is no training.
    """
    count = phase + np.arange(frames + 1)
    phases = count % period if period else np.minimum(count, 1)
    return phases[:-1] == 0, int(phases[-1])


def track(fresh: Array, restarts: Array, forgetting: float, state: State) -> Array:
    """Return markers[f] = forgetting markers[f - 1] + (1 - forgetting) fresh[f], or fresh[f] on a restart."""
    markers = fresh.copy()
    for f in np.flatnonzero(~restarts):
        markers[f] += forgetting * ((markers[f - 1] if f else state["markers"]) - fresh[f])
    state["markers"] = markers[-1].copy()
    return markers
