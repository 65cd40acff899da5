"""The uplink tiles of IEEE 802.16e PUSC: 4 tones by 3 symbols, with a pilot in each corner.

A slot of T tiles is held flat, as 12 T values in the order (symbol, tile, tone).
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from golden.link.pilots import signs
from golden.plumbing.arrays import Array

GROUPS = 6
"""Tiles in a subchannel: one from each sixth of the band."""
WIDTH = 4
SYMBOLS = 3
SPAN = WIDTH - 1
"""Tones between the two pilots of a tile, t_s."""

_PERMUTATION_2048 = (
    6, 48, 58, 57, 50, 1, 13, 26, 46, 44, 30, 3, 27, 53, 22, 18, 61, 7, 55, 36, 45, 37, 52, 15,
    40, 2, 20, 4, 34, 31, 10, 5, 41, 9, 69, 63, 21, 11, 12, 19, 68, 56, 43, 23, 25, 39, 66, 42,
    16, 47, 51, 8, 62, 14, 33, 24, 32, 17, 54, 29, 67, 49, 65, 35, 38, 59, 64, 28, 60, 0,
)  # fmt: skip


def subchannel_count(n: int) -> int:
    """Return the subchannels of an N-tone band: 70 at N = 2048, and in proportion elsewhere."""
    return 70 * n // 2048


def permutation(n: int) -> Array:
    """Return the standard's tile permutation for N = 2048, and a fixed shuffle of ours for other sizes."""
    if n == 2048:
        return np.array(_PERMUTATION_2048)
    digest = hashlib.shake_128(b"tiles").digest(4 * subchannel_count(n))
    return np.argsort(np.frombuffer(digest, "<u4"), kind="stable")


def allocate(n: int, subchannels: Iterable[int], base: int) -> Array:
    """Return the tiles of these subchannels in rising order: S g + (P[(s + g) mod S] + base) mod S.

    >>> first_tones(2048, allocate(2048, [16], base=5)).tolist()
    [448, 512, 984, 1189, 1505, 1753]
    """
    count, group = subchannel_count(n), np.arange(GROUPS)
    places = permutation(n)[(np.array(list(subchannels))[:, None] + group) % count]
    return np.sort(count * group + (places + base) % count, axis=None)


def first_tones(n: int, tiles: Array) -> Array:
    """Return where each tile starts, counted from the lower band edge. DC, at N/2, is skipped."""
    start = n // 2 + WIDTH * (tiles - GROUPS * subchannel_count(n) // 2)
    return np.asarray(start + (start >= n // 2))


def fft_bins(n: int, tiles: Array) -> Array:
    """Return the FFT bins (4 T,) of the tiles' tones, with DC at bin 0."""
    return np.ravel((first_tones(n, tiles)[:, None] + np.arange(WIDTH) - n // 2) % n)


def pilot_places(tiles: int) -> Array:
    """Return where a slot's pilots are, (2, 2 T): in each outer symbol, every lower one, then every upper."""
    lower = WIDTH * np.arange(tiles)
    first = np.concatenate([lower, lower + SPAN])
    return np.stack([first, first + (SYMBOLS - 1) * WIDTH * tiles])


def pilot_signs(tiles: int, seed: int) -> Array:
    """Return the BPSK pilots (2, 2 T) as whole numbers, in the order of `pilot_places`."""
    return signs(4 * tiles, seed).astype(np.int64).reshape(2, -1)


def pilot_estimates(y: Array, pilots: Array) -> Array:
    """Return the least-squares channel (F, 2, 2 T) at the pilots of slots `y` (F, 12 T)."""
    return np.asarray(y.take(pilot_places(pilots.shape[1] // 2), axis=1) * pilots)


def fill_slot(edges: Array) -> Array:
    """Return the slots (F, 12 T, 1) whose middle symbol is the mean of the outer two, `edges` (F, 2, 4 T)."""
    first, last = edges[:, 0], edges[:, 1]
    return np.concatenate([first, (first + last) / 2, last], axis=1)[..., None]
