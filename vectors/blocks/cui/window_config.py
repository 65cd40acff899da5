"""The settings of the estimators that work from a window of whole pilot blocks."""

import math
import re
from dataclasses import replace
from typing import Literal

import numpy as np

from golden.estimators.bem import Prior
from golden.estimators.pilot_search import search
from golden.link.pilot_blocks import Window
from golden.link.pilots import signs
from golden.plumbing.errors import InputError
from vectors.blocks.interface import Caseless, setting
from vectors.links.pilot_blocks import CuiBandConfig

PAPER_PILOT = 0x0EF2C902262EB60C
"""The default for 64 tones. The paper does not print its own pilot."""
_MAX_WEIGHTS = 1 << 23


class WindowConfig(CuiBandConfig):
    """M pilot blocks, one in every K blocks, from which the first S data blocks among them are estimated."""

    pilot_blocks: int = setting(6, "pilot blocks in a window, M", 2, 16)
    spacing: int = setting(2, "blocks from one pilot block to the next, K", 2, 16)
    symbols: int = setting(5, "data blocks estimated from a window, S; all (M - 1)(K - 1) unless set", 1, 64)
    pilot: Caseless | None = setting(
        None, "the BPSK pilot as 0x and hex digits: top bit is tone 0, and 0 is +1"
    )
    pilot_search: int = setting(
        0, "sweeps of the search for a better pilot; exhaustive up to 12 tones", 0, 16
    )
    output: Literal["bands", "taps"] = setting("taps", "the taps at every sample, or the diagonals of G")

    def resolve(self) -> None:
        super().resolve()
        self.limit_tones()
        gap, gaps = self.spacing - 1, self.pilot_blocks - 1
        self.derive("symbols", gap * min(gaps, 64 // gap))
        if self.symbols % gap or self.symbols > gap * gaps:
            raise InputError(
                f"symbols must fill 1 to {gaps} whole gaps of {gap} blocks, got {self.symbols} (try {gap})"
            )
        if self.pilot is not None and (
            not re.fullmatch("0x[0-9a-fA-F]+", self.pilot) or int(self.pilot, 16) >> self.n
        ):
            raise InputError(f"pilot must be 0x and hex digits for at most {self.n} bits, got {self.pilot!r}")

    @property
    def advance(self) -> int:
        """The blocks from the start of one window to the start of the next."""
        return self.symbols // (self.spacing - 1) * self.spacing

    def limit_weights(self, count: int) -> None:
        """Refuse a table too large to build."""
        if count > _MAX_WEIGHTS:
            raise InputError(
                f"the weights would have {count:,} entries, more than {_MAX_WEIGHTS:,} "
                "(lower symbols, taps, n or pilot_blocks)"
            )

    def prior(self) -> Prior:
        """Return what the design assumes: independent taps with the true powers and Doppler."""
        return Prior(self.tap_delays, self.tap_powers, self.doppler, self.design_noise)

    def window(self) -> Window:
        """Return the pilot pattern, after the search if there is one."""
        pilot = signs(self.n, 0)
        if self.pilot is not None or self.n == 64:
            bits = PAPER_PILOT if self.pilot is None else int(self.pilot, 16)
            pilot = np.array([1.0 - 2 * int(bit) for bit in f"{bits:0{self.n}b}"])
        window = Window(pilot, self.prefix, self.pilot_blocks, self.spacing, self.symbols)
        if self.pilot_search:
            return replace(window, pilot=search(window, self.prior(), self.pilot_search))
        return window


class ExpansionConfig(WindowConfig):
    """A window whose taps are sums of exp(2j pi q t / (G N)) for |q| <= Q."""

    oversampling: int = setting(20, "period of the basis in blocks of N samples, G", 1, 4096)
    harmonics: int = setting(2, "highest harmonic, Q; ceil(doppler G) unless set", 0, 32)

    def resolve_basis(self, samples: int) -> None:
        """Derive Q, and refuse more coefficients than the `samples` that they are fitted to."""
        self.derive("harmonics", math.ceil(round(self.doppler * self.oversampling, 9)))
        if self.harmonics > 32:
            raise InputError(f"the basis would need {self.harmonics} harmonics, over 32 (lower oversampling)")
        if self.unknowns > samples:
            raise InputError(
                f"too few pilots: {samples} samples for {self.unknowns} coefficients "
                "(lower taps, harmonics or oversampling, or raise n)"
            )

    @property
    def functions(self) -> int:
        """The basis functions, J = 2Q + 1."""
        return 2 * self.harmonics + 1

    @property
    def unknowns(self) -> int:
        """The coefficients of one expansion, L (2Q + 1)."""
        return self.taps * self.functions
