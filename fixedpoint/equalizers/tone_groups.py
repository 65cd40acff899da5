"""The bit-true mirror of `golden.equalizers.tone_groups`."""

import numpy as np

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.elementwise.arithmetic import add, multiply
from fixedpoint.kernels.elementwise.slicer import decide
from fixedpoint.kernels.products.inner import energy, inner
from golden.equalizers.tone_groups import Groups
from golden.link.lattice import Lattice


def small_systems(
    y: Fixed, bands: Fixed, unit: Fixed, groups: Groups, lattice: Lattice, dsp: Datapath
) -> tuple[Fixed, Fixed]:
    """Return the columns (F N / B, B, R) and the isolated rows (F N / B, R) of every group."""
    g = multiply(dsp, "columns", bands, unit)
    centre = g[..., groups.diagonals // 2]
    tentative, power = (
        multiply(dsp, "tentative", y, centre, conj=True),
        energy(dsp, "power", centre[..., None]),
    )
    start = dsp.keep("start", decide(dsp, "start", tentative, power, lattice))
    tones, diagonals = groups.columns, np.arange(groups.diagonals)
    conjugates = Fixed(start.re, -start.imag, start.format).map(
        lambda plane: plane[:, tones] * groups.outside
    )
    others = inner(dsp, "others", conjugates, g.map(lambda plane: plane[:, tones, diagonals]))
    isolated = add(dsp, "isolated", y.map(lambda plane: plane[:, groups.rows]), others, subtract=True)
    columns = dsp.keep("columns", g.map(groups.dense))
    return columns, isolated.reshape(len(columns), -1)
