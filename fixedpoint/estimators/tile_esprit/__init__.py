"""The bit-true mirror of `golden.estimators.tile_esprit`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.tile_esprit.cordic import angle
from fixedpoint.estimators.tile_esprit.delay_choice import around, count_above, delays_of, strongest
from fixedpoint.estimators.tile_esprit.eigenvalues import eigenvalues
from fixedpoint.estimators.tile_esprit.qr import GramSchmidt
from fixedpoint.estimators.tile_esprit.shift_invariance import shift_matrix
from fixedpoint.estimators.tile_esprit.subspace import track
from fixedpoint.estimators.tile_greedy import FIT, correlations, interpolate, longest_delay, search
from fixedpoint.kernels.tiles.pursuit import pursue
from fixedpoint.kernels.tiles.slot import pilot_estimates
from golden.plumbing.arrays import Array, State

_QR = GramSchmidt("column", "coefficient", "energy", "inverse", "basis")


def esprit(basis: Fixed, counts: Array, tables: WordsByName, dsp: Datapath) -> Array:
    """Return rising delays (F, Lm) from the first `counts` columns of each basis."""
    y = shift_matrix(dsp, "shift", _QR._replace(unit="aligned"), basis, counts)
    values = eigenvalues(dsp, "eigenvalues", _QR._replace(unit="givens"), y, counts)
    turns = angle(dsp, "angle", values, tables["arctan"])
    return delays_of(dsp, "coarse", turns, counts, tables["synthesis"].size, longest_delay(tables))


def refine(
    ls: Fixed, coarse: Array, margin: Array, tables: WordsByName, dsp: Datapath
) -> tuple[Array, Fixed]:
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


def estimate(y: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> Fixed:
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
