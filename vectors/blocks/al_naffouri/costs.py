"""The real-time operation counts of Tables II and III of Al-Naffouri, Islam, Al-Dhahir and Lu (2010).

The paper turns them into time at one FLOP for each of the C6455's 8000 million instructions a second.
"""

from fixedpoint.cost import Ops
from vectors.blocks.interface import PaperCost

FLOP_PER_US = 8000


def model_reduction(n: int, taps: int, bands: int, vectors: int, training: int) -> list[PaperCost]:
    """Return Table II as printed, then the two formulas that give the times in the paper's text.

    >>> [round(cost.value / FLOP_PER_US, 2) for cost in model_reduction(1024, 3, 3, 3, 93)]
    [20.81, 25.42, 9.79]
    """
    unknowns = vectors * taps
    alpha = Ops(cmul=training * unknowns, cadd=(training - 1) * unknowns)
    adds = n * bands * (unknowns - 1)
    printed = Ops(cmul=n * bands * vectors * (taps - 1) + bands * vectors, cadd=adds)
    exact = Ops(cmul=adds + bands * vectors, cadd=adds)
    circulant = Ops(cmul=n * unknowns, cadd=n * (unknowns - 1))
    return [
        _cost("Table II as printed", 25.42, alpha=alpha, bands=printed),
        _cost("Table II with N M (Nd L - 1) multiplies", 25.42, inferred=True, alpha=alpha, bands=exact),
        _cost("circulant basis, N Nd L multiplies", 9.79, inferred=True, alpha=alpha, bands=circulant),
    ]


def mostofi_cox(n: int, taps: int, bands: int, training: int) -> list[PaperCost]:
    """Return Table III as printed. Its slopes are our stage `folded`; its FFT and last row are `bands`.

    >>> mostofi_cox(1024, 3, 3, 93)[0].value
    155340
    """
    pilots = training * (2 * bands - 1)
    means = Ops(cdiv=pilots, cmul=3 * taps * pilots, cadd=3 * taps * (pilots - 1), rdiv=3 * taps)
    slopes = Ops(cadd=2 * taps, rdiv=2 * taps)
    spectra = Ops(cmul=3 * n * bands, cadd=3 * n * (bands - 1)) + Ops(cmul=2 * n * bands, cadd=2 * n * bands)
    return [_cost("Table III as printed", 19.42, means=means, folded=slopes, bands=spectra)]


def _cost(label: str, printed_us: float, inferred: bool = False, **stages: Ops) -> PaperCost:
    flops: dict[str, float] = {name: ops.flops for name, ops in stages.items()}
    return PaperCost(label, sum(flops.values()), "FLOP", printed_us, "us", inferred, flops)
