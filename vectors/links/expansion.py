"""The last stages and tables of an estimator that ends with a few coefficients for each tap."""

from typing import Literal, TypeAlias

from fixedpoint.kernels.tap_spectrum import shared_tones
from golden.arrays import Array, Arrays
from golden.estimators.expansion import Expansion
from vectors.links.ofdm import BandConfig
from vectors.signals import Signal, Table

Output: TypeAlias = Literal["bands", "taps"]


def signals(config: BandConfig, output: Output, links: tuple[int, ...] = ()) -> dict[str, Signal]:
    """Declare the output, and the stage before it. `links` are the antenna axes."""
    n, taps, bands = config.n, config.taps, config.bands
    if output == "taps":
        return {"taps": Signal("output", (*links, n, taps), 12, "h_l[t]", scales=True)}
    return {
        "folded": Signal("stage", (*links, bands, taps), 12, "each tap's share of each diagonal"),
        "bands": Signal("output", (*links, n, bands), 12, "G[k + d - M//2, k]", scales=True),
    }


def tables(config: BandConfig, output: Output, expansion: Expansion, against: str) -> dict[str, Table]:
    """Return the tables that turn the stage `against` into the output."""
    delays = {"delays": Table(config.tap_delays, "tap delays in samples", online=output == "bands")}
    if output == "taps":
        return delays | {"vectors": Table(expansion.vectors, "interpolation weights", against=against)}
    twiddles = expansion.steering[: shared_tones(config.n)].T
    return delays | {
        "fold": Table(expansion.fold, "FFT of the interpolation weights, over N", against=against),
        "twiddles": Table(twiddles, "w^(k delay) for the first N/4 tones", frac=15),
    }


def expand(coefficients: Array, output: Output, expansion: Expansion) -> Arrays:
    """Run the float model of these stages."""
    return expansion.taps(coefficients) if output == "taps" else expansion.bands(coefficients)


def aliased(parameters: dict[str, int], output: Output) -> dict[str, int]:
    """Add the names BASIS, EXPANDED and OUT, which let one reference design serve both outputs."""
    own = ("VECTORS", "TAPS", "TAPS") if output == "taps" else ("FOLD", "FOLDED", "BANDS")
    aliases = {
        f"{alias}_{field}": parameters[f"{name}_{field}"]
        for alias, name in zip(("BASIS", "EXPANDED", "OUT"), own, strict=True)
        for field in ("BITS", "FRAC", "MODE")
    }
    return {"TWIDDLES_BITS": 16, "TWIDDLES_FRAC": 15} | parameters | aliases
