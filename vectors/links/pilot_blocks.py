"""The link of Cui, Tellambura and Wu: 64 BPSK tones over a six-path urban channel."""

from typing import Any

import numpy as np

from golden.link.channel import Link
from golden.link.pilot_blocks import CyclicLink
from golden.link.profiles import PROFILES
from golden.link.qam import Modulation
from golden.plumbing.errors import InputError
from vectors.config import setting
from vectors.links.ofdm import MAX_TONES, OfdmConfig, check_bands

SMALL: dict[str, Any] = {"n": 16, "delays": (0, 1, 3)}
MAX_DENSE_TONES = 256


class CuiConfig(OfdmConfig):
    """The paper's system. Unless a channel is given, it is COST 207 TU with its delays rounded to samples."""

    n: int = setting(64, "tones, N", 4, MAX_TONES)
    prefix: int = setting(16, "cyclic prefix in samples; N/4 unless set", 0, MAX_TONES)
    sample_rate_mhz: float = setting(6.0, "sample rate, for profiles and the symbol period", 1e-3, 1e4)
    modulation: Modulation = setting("bpsk", "data constellation")
    cyclic: bool = setting(True, "paths beyond the prefix still see a cyclic block, as in the paper")
    symbols: int = setting(1, "data blocks in a frame, S", 1, 64)

    def resolve(self) -> None:
        given = self.profile, self.delays, self.delays_us, self.powers_db
        if set(given) == {None} and "taps" not in self.model_fields_set:
            urban = PROFILES["cost207-tu"]
            self.derive("delays", tuple(np.round(urban.delays(self.sample_rate_mhz)).tolist()))
            self.derive("powers_db", tuple(map(float, urban.powers_db)))
        super().resolve()
        self.derive("prefix", self.n // 4)

    @property
    def given_bands(self) -> int:
        """The diagonals of G that a detector is given, or 0 if it is given the taps."""
        return 0

    def per_symbol(self, *shape: int) -> tuple[int, ...]:
        """Return the shape of a frame that holds `shape` for each data block. One block has no axis."""
        return shape if self.symbols == 1 else (self.symbols, *shape)

    def realisation(self, rng: np.random.Generator) -> Link:
        """Return a new realisation of the channel."""
        return (CyclicLink if self.cyclic else Link)(self.channel(), rng)

    def limit_tones(self) -> None:
        """Refuse more tones than a block with dense matrices can take."""
        if self.n > MAX_DENSE_TONES:
            raise InputError(f"n must be at most {MAX_DENSE_TONES} for this block's matrices, got {self.n}")


class CuiBandConfig(CuiConfig):
    """The paper's system, for a receiver that keeps 2P + 1 diagonals."""

    bands: int = setting(9, "central diagonals of G, 2P + 1; 9, or as many as n allows, unless set", 1, 15)

    def resolve(self) -> None:
        self.derive("bands", min(9, ((self.n + 1) // 2 - 1) | 1))
        super().resolve()
        check_bands(self.bands, self.n)
