"""The data on one OFDM symbol: uncoded, or one interleaved codeword."""

from dataclasses import dataclass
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
    def _interleaver(self) -> Array:
        # Steps of the golden ratio put neighbouring coded bits far apart, whatever the length.
        return np.argsort(np.arange(self._capacity) * 0x9E3779B1 % (1 << 32))

    def draw(self, rng: np.random.Generator, frames: int) -> Array:
        """Return random information bits (F, B)."""
        length = self._capacity if self.code == "none" else self._capacity // 2 - coding.TAIL
        if self.code != "none" and length < 1:
            raise InputError(f"{self.count} data tones cannot hold a codeword (raise n, or set code=none)")
        return rng.integers(2, size=(frames, length), dtype=np.uint8)

    def transmit(self, bits: Array) -> Array:
        """Return the symbols (F, count) that carry `bits`."""
        if self.code != "none":
            coded = coding.encode(np.pad(bits, [(0, 0), (0, coding.TAIL)]))
            bits = np.pad(coded, [(0, 0), (0, self._capacity % 2)])[:, self._interleaver]
        return qam.modulate(bits, self.modulation) if self.count else np.zeros(bits.shape, complex)

    def receive(self, symbols: Array, weight: Array | float) -> Array:
        """Return the information bits from unbiased `symbols` whose SINR is `weight`."""
        if self.code == "none":
            return qam.demodulate(symbols, self.modulation)
        ratios = np.empty((len(symbols), self._capacity))
        ratios[:, self._interleaver] = qam.soft_bits(symbols, self.modulation, weight)
        ratios = ratios[:, : self._capacity // 2 * 2]
        return coding.decode(ratios if self.code == "soft" else np.sign(ratios))[:, : -coding.TAIL]
