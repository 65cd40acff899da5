"""The data on one OFDM symbol: uncoded, or one interleaved codeword."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from golden.link import coding, qam
from golden.plumbing.arrays import Array
from golden.plumbing.errors import InputError

Code: TypeAlias = Literal["none", "hard", "soft"]


@dataclass(frozen=True)
class Payload:
    """Bits on `count` data tones. `code` names the Viterbi decoder's input, or is "none".

    >>> payload = Payload(32, "qpsk", "soft")
    >>> bits = payload.draw(np.random.default_rng(1), frames=2)
    >>> bool(np.all(payload.receive(payload.transmit(bits), 1.0) == bits))
    True
    """

    count: int
    modulation: qam.Modulation
    code: Code = "none"

    @property
    def _capacity(self) -> int:
        return self.count * qam.BITS[self.modulation]

    @property
    def length(self) -> int:
        """The information bits."""
        return self._capacity if self.code == "none" else self._capacity // 2 - coding.TAIL

    def draw(self, rng: np.random.Generator, frames: int) -> Array:
        """Return random information bits (F, B)."""
        if self.code != "none" and self.length < 1:
            raise InputError(f"{self.count} data tones cannot hold a codeword (raise n, or set code=none)")
        return rng.integers(2, size=(frames, self.length), dtype=np.uint8)

    def encode(self, bits: Array) -> Array:
        """Return the bits that are sent for these information bits, in the order of the tones."""
        if self.code == "none":
            return bits
        padded = np.zeros((len(bits), (self._capacity + 1) // 2), np.uint8)
        padded[:, : self.length] = bits
        return coding.encode(padded).take(_interleaver(self._capacity), axis=1)

    def decode(self, soft_bits: Array) -> Array:
        """Return the information bits of a codeword from its soft bits, in the order of the tones."""
        ratios = np.empty(soft_bits.shape)
        ratios[:, _interleaver(self._capacity)] = soft_bits
        ratios = ratios[:, : self._capacity // 2 * 2]
        return coding.decode(ratios if self.code == "soft" else np.sign(ratios))[:, : -coding.TAIL]

    def transmit(self, bits: Array) -> Array:
        """Return the symbols (F, count) that carry `bits`."""
        return (
            qam.modulate(self.encode(bits), self.modulation) if self.count else np.zeros(bits.shape, complex)
        )

    def receive(self, symbols: Array, weight: Array | float) -> Array:
        """Return the information bits from unbiased `symbols` whose SINR is `weight`."""
        if self.code == "none":
            return qam.demodulate(symbols, self.modulation)
        return self.decode(qam.soft_bits(symbols, self.modulation, weight))


@lru_cache(maxsize=16)
def _interleaver(length: int) -> Array:
    # Steps of the golden ratio put neighbouring coded bits far apart, whatever the length.
    return np.argsort(np.arange(length) * 0x9E3779B1 % (1 << 32))
