"""The bit-true mirror of `golden.equalizers.ile`."""

from fixedpoint import Datapath, Fixed
from fixedpoint.equalizers.ile.band_descent import band_descent
from fixedpoint.kernels.elementwise.arithmetic import multiply
from golden.link.lattice import Lattice


def detect(
    y: Fixed, bands: Fixed, unit: Fixed, lattice: Lattice, group: int, passes: int, dsp: Datapath
) -> Fixed:
    """Return the decisions (F, N) for tones y (F, N) and `bands` (F, N, M)."""
    return band_descent(dsp, y, multiply(dsp, "scaled", bands, unit), lattice, group, passes)
