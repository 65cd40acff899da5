"""The last stages and tables of an estimator that ends with a few coefficients for each tap."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from fixedpoint.kernels.transforms.tap_spectrum import shared_tones
from golden.estimators.expansion import Expansion
from golden.link.channel import steering
from golden.plumbing.arrays import Array, Arrays
from vectors.blocks.interface import Signal, Table
from vectors.links.ofdm import OfdmConfig

Output: TypeAlias = Literal["bands", "taps"]


@dataclass(frozen=True)
class Estimate:
    """The form in which a channel is given: the taps at every sample, or `bands` diagonals of G."""

    config: OfdmConfig
    bands: int
    output: Output

    def truth(self, truth: Arrays) -> Arrays:
        """Return the output of a perfect estimator, from the link's own truth."""
        return self.config.true_channel(truth, self.output, self.bands)

    def signals(self, links: tuple[int, ...] = ()) -> dict[str, Signal]:
        """Declare the output, and the stage before it. `links` are the antenna axes."""
        n, taps = self.config.n, self.config.taps
        if self.output == "taps":
            return {
                "taps": Signal(
                    "output",
                    (*links, n, taps),
                    12,
                    "h_l[t]",
                    scales=True,
                    axes="symbol, receiver, transmitter, sample, tap",
                )
            }
        return {
            "folded": Signal(
                "stage",
                (*links, self.bands, taps),
                12,
                "each tap's share of each diagonal",
                axes="symbol, receiver, transmitter, diagonal, tap",
            ),
            "bands": Signal(
                "output",
                (*links, n, self.bands),
                12,
                "G[k + d - M//2, k]",
                scales=True,
                axes="symbol, receiver, transmitter, tone, diagonal",
            ),
        }

    def twiddles(self) -> dict[str, Table]:
        """Return the table that spreads `folded` over the tones, if there is that stage."""
        values = steering(self.config.n, self.config.tap_delays)[: shared_tones(self.config.n)].T
        table = Table(values, "w^(k delay) for the first N/4 tones", frac=15, axes="tap, tone")
        return {"twiddles": table} if self.output == "bands" else {}

    def tables(self, expansion: Expansion, against: str) -> dict[str, Table]:
        """Return the tables that turn the stage `against` into the output."""
        tables = {
            "delays": Table(
                self.config.tap_delays, "tap delays in samples", online=self.output == "bands", axes="tap"
            )
        }
        if self.output == "taps":
            return tables | {
                "vectors": Table(
                    expansion.vectors, "interpolation weights", against=against, axes="sample, coefficient"
                )
            }
        tables["fold"] = Table(
            expansion.fold,
            "FFT of the interpolation weights, over N",
            against=against,
            axes="diagonal, coefficient",
        )
        return tables | self.twiddles()

    def expand(self, coefficients: Array, expansion: Expansion) -> Arrays:
        """Run the float model of these stages."""
        return expansion.taps(coefficients) if self.output == "taps" else expansion.bands(coefficients)

    def aliased(self, parameters: dict[str, int]) -> dict[str, int]:
        """Add the names BASIS, EXPANDED and OUT, which let one reference design serve both outputs."""
        own = ("VECTORS", "TAPS", "TAPS") if self.output == "taps" else ("FOLD", "FOLDED", "BANDS")
        aliases = {
            f"{alias}_{field}": parameters[f"{name}_{field}"]
            for alias, name in zip(("BASIS", "EXPANDED", "OUT"), own, strict=True)
            for field in ("BITS", "FRAC", "MODE")
        }
        return {"TWIDDLES_BITS": 16, "TWIDDLES_FRAC": 15} | parameters | aliases
