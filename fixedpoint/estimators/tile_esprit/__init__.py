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


def most_candidates(margins: Array, searched: bool, prefix: int) -> int:
    """Return the most delays that the windows of any number of paths can hold."""
    # The search has a window round every path, and half of one at 0. The paper fixes one path at 0.
    windows = np.arange(len(margins)) + searched
    return min(int(np.max(1 + searched * margins + windows * (2 * margins + 1))), prefix + 1)


def _widest(tables: WordsByName, allowed: Array, dsp: Datapath) -> Array:
    """Return `allowed`, or in a run at the cap as many delays as it could ever mark."""
    most = most_candidates(tables["margins"].raw, "thresholds" in tables, longest_delay(tables))
    return dsp.capped(allowed, _first(most, allowed))


def _first(count: int, like: Array) -> Array:
    return np.broadcast_to(np.arange(like.shape[1]) < count, like.shape)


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
    wide = _widest(tables, first | around(dsp, "delays", coarse[:, 1:], margin, prefix), dsp)
    c = correlations(ls, wide, tables, dsp)
    lags, gains = pursue(dsp, FIT, c, wide, gram, floor, int(wide.sum(axis=1).max()))
    peaks = strongest(dsp, "delays", lags, gains, coarse[:, 1:], margin)
    found, most = first | around(dsp, "delays", peaks, 0 * margin, prefix), coarse.shape[1]
    return pursue(dsp, FIT, c, dsp.capped(found, _first(most, found)), gram, floor, most)


def estimate(y: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> Fixed:
    """Return the channel (F, 12 T, 1) on every tone of each slot."""
    most, levels = tables["margins"].size, tables["levels"]
    ls = pilot_estimates(dsp, "ls", y, tables["pilots"])
    basis, strength, held = track(dsp, _QR, "strength", "overlap", ls, most, levels.size, state)
    counts = count_above(dsp, "paths", strength, levels[held - 1])
    counts = dsp.capped(counts, np.full_like(counts, most))
    coarse = esprit(basis, counts, tables, dsp)
    margins = tables["margins"].raw
    margin = dsp.capped(margins[counts - 1], np.full_like(counts, margins.max()))
    if "thresholds" not in tables:
        return interpolate(*refine(ls, coarse, margin, tables, dsp), tables, dsp)
    allowed = around(dsp, "delays", np.pad(coarse, [(0, 0), (1, 0)]), margin, longest_delay(tables))
    return interpolate(*search(ls, _widest(tables, allowed, dsp), tables, most, state, dsp), tables, dsp)
