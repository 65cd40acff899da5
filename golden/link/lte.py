"""LTE's synchronisation signals and broadcast channel: TS 36.211, 6.6 and 6.11, and TS 36.212, 5.3.1."""

import binascii
from dataclasses import dataclass
from functools import cache

import numpy as np

from golden.link.standards import gold_qpsk, shift_register
from golden.plumbing.arrays import Array

SPACING_HZ = 15_000
BANDWIDTHS = 6, 15, 25, 50, 75, 100
SYNC_TONES = np.r_[-31:0, 1:32]
PBCH_TONES = 72
"""The broadcast channel lies on this many central tones of the first four symbols of a frame's second slot."""
_CRC_MASKS = {1: 0, 2: 0xFFFF, 4: 0x5555}
_GENERATORS = 0o133, 0o171, 0o165
_MESSAGE_BITS = 40


def primary(sector: int) -> Array:
    """Return the primary synchronisation signal (62,) of a cell whose identity is `sector` modulo 3."""
    n = np.r_[:31, 32:63]
    return np.asarray(np.exp(-1j * np.pi * (25, 29, 34)[sector] * n * (n + 1) / 63))


@cache
def secondary(sector: int) -> Array:
    """Return the secondary signals (168, 2, 62): of each cell 3 group + sector, in each half of a frame."""
    s, c, z = (
        1.0 - 2 * shift_register(np.arange(5) == 4, taps, 31) for taps in ((0, 2), (0, 3), (0, 1, 2, 4))
    )
    group, n = np.arange(168)[:, None], np.arange(31)
    q = (group + group // 30 * (group // 30 + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    shifts = np.stack([m % 31, (m % 31 + m // 31 + 1) % 31], axis=1)
    even = s[(n + shifts) % 31] * c[(n + sector) % 31]
    odd = s[(n + shifts[:, ::-1]) % 31] * c[(n + sector + 3) % 31] * z[(n + shifts % 8) % 31]
    return np.stack([even, odd], axis=-1).reshape(168, 2, 62)


def sync_symbols(per_slot: int, tdd: bool) -> tuple[int, int]:
    """Return the symbols of a half frame that hold the primary and the secondary signal."""
    return (2 * per_slot + 2, 2 * per_slot - 1) if tdd else (per_slot - 1, per_slot - 2)


def pbch_places(cell_id: int, extended_prefix: bool) -> Array:
    """Mark (4, 72) the tones of the broadcast channel, which leaves room for the pilots of four ports."""
    places = np.ones((4, PBCH_TONES), bool)
    places[[0, 1, 3] if extended_prefix else [0, 1], cell_id % 3 :: 3] = False
    return places


@dataclass(frozen=True)
class Mib:
    """A master information block: its 24 bits, and the last two bits of the frame's number."""

    payload: int
    quarter: int

    @property
    def prb(self) -> int:
        """The cell's bandwidth in resource blocks."""
        return BANDWIDTHS[self.payload >> 21]

    @property
    def frame_number(self) -> int:
        """The system frame number."""
        return 4 * (self.payload >> 10 & 0xFF) + self.quarter


def _with_crc(payload: int, ports: int) -> Array:
    data = payload.to_bytes(3)
    return np.unpackbits(
        np.frombuffer(data + (binascii.crc_hqx(data, 0) ^ _CRC_MASKS[ports]).to_bytes(2), np.uint8)
    )


def _mapping(cell_id: int, length: int) -> tuple[Array, Array]:
    """Return, for each bit (4, length) of four frames, its place in the codeword (40, 3) and its scrambling sign."""
    columns = np.array([int(f"{column:05b}"[::-1], 2) ^ 1 for column in range(32)])
    order = (columns[:, None] + [0, 32]).ravel() - (64 - _MESSAGE_BITS)
    places = np.concatenate([3 * order[order >= 0] + branch for branch in range(3)])
    signs = np.sign(gold_qpsk(np.array(cell_id), 2 * length).view(float))
    return np.resize(places, (4, length)), signs.reshape(4, length)


def _branch_signs() -> Array:
    """Return (128, 3): +1 for a coded 0 and -1 for a 1, by the encoder's seven bits with the newest on top."""
    return np.array([[1 - 2 * ((bits & g).bit_count() & 1) for g in _GENERATORS] for bits in range(128)])


def pbch_signs(mib: Mib, cell_id: int, ports: int, length: int) -> Array:
    """Return the `length` parts, real then imaginary, that one frame sends: +1 for a 0 and -1 for a 1."""
    bits = _with_crc(mib.payload, ports).astype(int)
    registers = sum(np.roll(bits, age) << 6 - age for age in range(7))
    places, signs = _mapping(cell_id, length)
    return np.asarray(_branch_signs()[registers].ravel()[places[mib.quarter]] * signs[mib.quarter])


def read_mib(soft: Array, cell_id: int, ports: int) -> Mib | None:
    """Decode one frame's soft parts, as `pbch_signs` orders them. Return None unless the CRC is valid."""
    places, signs = _mapping(cell_id, len(soft))
    combined = np.array([np.bincount(own, soft * sign) for own, sign in zip(places, signs, strict=True)])
    for quarter, bits in enumerate(_tail_biting(combined.reshape(4, _MESSAGE_BITS, 3))):
        mib = Mib(int.from_bytes(np.packbits(bits[:24]).tobytes()), quarter)
        # Soft bits that say nothing decode to zeros, whose CRC is valid.
        heard = np.count_nonzero(combined[quarter]) > _MESSAGE_BITS
        if (
            heard
            and np.array_equal(bits, _with_crc(mib.payload, ports))
            and mib.payload >> 21 < len(BANDWIDTHS)
        ):
            return mib
    return None


def _tail_biting(soft: Array) -> Array:
    """Return the likeliest bits (B, K) for soft (B, K, 3): the middle turn of Viterbi's way three times round."""
    length, words = soft.shape[1], np.arange(len(soft))
    branches = np.tile(soft @ _branch_signs().T, (1, 3, 1))
    scores, oldest = np.zeros((len(soft), 64)), []
    for step in range(3 * length):
        rivals = (np.tile(scores, 2) + branches[:, step]).reshape(-1, 64, 2)
        scores = rivals.max(axis=-1)
        oldest.append(rivals.argmax(axis=-1))
    state, bits = scores.argmax(axis=1), np.empty((len(soft), 3 * length), np.uint8)
    for step in reversed(range(3 * length)):
        bits[:, step] = state >> 5
        state = (state << 1 | oldest[step][words, state]) & 63
    return bits[:, length : 2 * length]


def diversity_branches(y: Array, h: Array) -> tuple[Array, Array]:
    """Return what two antennas would see of each symbol that 2 or 4 ports sent as pairs: TS 36.211, 6.3.4.3.

    `y` is (..., R) on the tones in their order, and `h` is (ports, ..., R). Both results are (..., 2, R). Combining
    them by maximal ratio is Alamouti's receiver. With one port there is one branch. Values only move or change sign.
    """
    if len(h) == 1:
        return y[..., None, :], h[0][..., None, :]
    tones = np.arange(y.shape[-1])
    first, second = h if len(h) == 2 else (np.where(tones // 2 % 2, h[p + 1], h[p]) for p in (0, 2))
    mirrored = np.where(tones % 2, -1, 1) * second[..., tones ^ 1].conj()
    return np.stack([y, y[..., tones ^ 1].conj()], axis=-2), np.stack([first, mirrored], axis=-2)
