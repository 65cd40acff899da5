"""The bit-true mirror of `golden.equalizers.ile`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.equalizers.ile.band_descent import band_descent
from fixedpoint.equalizers.normal_equations import all_diagonals
from fixedpoint.kernels.elementwise.arithmetic import multiply
from golden.link.lattice import Lattice


def detect(
    words: WordsByName,
    tables: WordsByName,
    bands: int,
    lattice: Lattice,
    group: int,
    passes: int,
    dsp: Datapath,
) -> Fixed:
    """Return the decisions (F, N) for the tones `y` (F, N), and `bands` (F, N, M) or else `taps` (F, N, L)."""
    if "bands" in words:
        scaled = multiply(dsp, "scaled", words["bands"], tables["unit"])
    else:
        diagonals = all_diagonals("scaled", words["taps"], tables, dsp).swapaxes(1, 2)
        scaled = dsp.keep("scaled", diagonals.map(lambda plane: np.fft.fftshift(plane, axes=-1)))
    return band_descent(dsp, words["y"], scaled, bands, lattice, group, passes)
