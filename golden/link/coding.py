"""The rate 1/2, K = 7 convolutional code (133, 171) and its Viterbi decoder."""

from functools import reduce

import numpy as np

from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled

GENERATORS = (0o133, 0o171)
TAIL = 6
"""Zeros that return the encoder to its first state."""


def encode(bits: Array) -> Array:
    """Encode bits (..., K) from the zero state into (..., 2K).

    >>> np.packbits(encode(np.unpackbits(np.array([0xB1, 0x30, 0], np.uint8)))).tobytes().hex()
    'd1a1023e7000'
    """
    length = bits.shape[-1]
    padded = np.concatenate([np.zeros((*bits.shape[:-1], TAIL), np.uint8), bits.astype(np.uint8)], axis=-1)
    coded = np.empty((*bits.shape, 2), np.uint8)
    for branch, generator in enumerate(GENERATORS):
        taps = (padded[..., start : start + length] for start in range(TAIL + 1) if generator >> start & 1)
        coded[..., branch] = reduce(np.bitwise_xor, taps)
    return coded.reshape(*bits.shape[:-1], -1)


def decode(ratios: Array) -> Array:
    """Return the likeliest bits (..., K), the last six of them zero, from likelihood ratios (..., 2K).

    A ratio is positive for a 1 and zero for an erasure. Pass +1 and -1 for hard decisions.
    """
    flat = np.ascontiguousarray(ratios, np.float32).reshape(-1, ratios.shape[-1])
    # A state holds the last six bits, newest on top. These are the branches from state 2i on input 0.
    signs = np.array([[2 * ((2 * i & g).bit_count() & 1) - 1 for i in range(32)] for g in GENERATORS])
    bits = np.empty((len(flat), flat.shape[1] // 2), np.uint8)
    _viterbi(flat, signs.astype(np.float32), bits)
    return bits.reshape(*ratios.shape[:-1], -1)


@compiled
def _viterbi(ratios: Array, signs: Array, bits: Array) -> None:
    steps = bits.shape[1]
    from_odd = np.empty((steps, 64), np.bool_)
    score = np.empty(64, np.float32)
    even = np.empty(32, np.float32)
    odd = np.empty(32, np.float32)
    for word in range(len(bits)):
        score[:] = -1e30
        score[0] = 0
        for step in range(steps):
            first, second, level = ratios[word, 2 * step], ratios[word, 2 * step + 1], score[0]
            for i in range(32):
                even[i], odd[i] = score[2 * i] - level, score[2 * i + 1] - level
            # Both generators tap both ends, so flipping the input or the oldest bit flips both outputs.
            for i in range(32):
                branch = signs[0, i] * first + signs[1, i] * second
                a, b, c, d = even[i] + branch, odd[i] - branch, even[i] - branch, odd[i] + branch
                score[i], score[i + 32] = a if a > b else b, c if c > d else d
                from_odd[step, i], from_odd[step, i + 32] = b > a, d > c
        state = 0
        for step in range(steps - 1, -1, -1):
            bits[word, step] = state >> 5
            state = (state << 1 & 63) | from_odd[step, state]
