"""The bit-true mirror of `golden.estimators.tile_esprit`."""

import numpy as np

from fixedpoint.datapath import Datapath
from fixedpoint.estimators.tile_greedy import FIT, Tables, correlations, interpolate, longest_delay, search
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.cordic import angle
from fixedpoint.kernels.delay_choice import around, count_above, delays_of, strongest
from fixedpoint.kernels.eigenvalues import eigenvalues
from fixedpoint.kernels.pursuit import pursue
from fixedpoint.kernels.qr import GramSchmidt
from fixedpoint.kernels.shift_invariance import shift_matrix
from fixedpoint.kernels.slot import pilot_estimates
from fixedpoint.kernels.subspace import track
from golden.arrays import Array, State

_QR = GramSchmidt("column", "coefficient", "energy", "inverse", "basis")


def esprit(basis: Fixed, counts: Array, tables: Tables, dsp: Datapath) -> Array:
    """Return rising delays (F, Lm) from the first `counts` columns of each basis."""
    y = shift_matrix(dsp, "shift", _QR._replace(unit="aligned"), basis, counts)
    turns = angle(
        dsp,
        "angle",
        eigenvalues(dsp, "eigenvalues", _QR._replace(unit="givens"), y, counts),
        tables["arctan"],
    )
    return delays_of(dsp, "coarse", turns, counts, tables["synthesis"].size, longest_delay(tables))


def refine(ls: Fixed, coarse: Array, margin: Array, tables: Tables, dsp: Datapath) -> tuple[Array, Fixed]:
    """Return the delays that the paper's refinement finds around `coarse`, and their gains."""
    prefix, gram, floor = longest_delay(tables), tables["gram"], tables["floor"]
    first = np.arange(prefix + 1) == 0
    wide = first | around(dsp, "delays", coarse[:, 1:], margin, prefix)
    c = correlations(ls, wide, tables, dsp)
    lags, gains = pursue(dsp, FIT, c, wide, gram, floor, int(wide.sum(axis=1).max()))
    peaks = strongest(dsp, "delays", lags, gains, coarse[:, 1:], margin)
    return pursue(
        dsp, FIT, c, first | around(dsp, "delays", peaks, 0 * margin, prefix), gram, floor, coarse.shape[1]
    )


def estimate(y: Fixed, tables: Tables, state: State, dsp: Datapath) -> Fixed:
    """Return the channel (F, 12 T, 1) on every tone of each slot."""
    most, levels = tables["margins"].size, tables["levels"]
    ls = pilot_estimates(dsp, "ls", y, tables["pilots"])
    basis, strength, held = track(dsp, _QR, "strength", "overlap", ls, most, levels.size, state)
    counts = count_above(dsp, "paths", strength, levels[held - 1])
    coarse = esprit(basis, counts, tables, dsp)
    margin = tables["margins"].raw[counts - 1]
    if "thresholds" not in tables:
        return interpolate(*refine(ls, coarse, margin, tables, dsp), tables, dsp)
    allowed = around(dsp, "delays", np.pad(coarse, [(0, 0), (1, 0)]), margin, longest_delay(tables))
    return interpolate(*search(ls, allowed, tables, most, state, dsp), tables, dsp)
