"""The bit-true mirror of `golden.estimators.ls_interp`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.ls_interp.sparse_matvec import sparse_matvec
from fixedpoint.estimators.window import by_phase, gather
from golden.plumbing.arrays import Array, State


def estimate(y: Fixed, tables: WordsByName, bands: int, dsp: Datapath) -> Fixed:
    """Return the M central diagonals (F, N, M) of G, of which only the main one is not zero."""
    means = sparse_matvec(dsp, "means", tables["weights"], tables["tones"].re, y)
    main = sparse_matvec(dsp, "bands", tables["shares"], tables["neighbours"].re, means)
    return on_the_diagonal(main, bands)


def window_estimate(
    y: Fixed, tables: WordsByName, length: int, bands: int, state: State, dsp: Datapath
) -> Fixed:
    """Return the same for the symbol `reach` before each one of y (F, N), from the last `length` pilots."""
    pilots, phases = gather(y, tables, length, state)

    def step(stage: str, table: Fixed, places: Fixed, x: Fixed) -> Fixed:
        out = by_phase(lambda p, some: sparse_matvec(dsp, stage, table[p], places.re[p], some), x, phases)
        return dsp.keep(stage, out)

    means = step("means", tables["weights"], tables["tones"], pilots)
    return on_the_diagonal(step("bands", tables["shares"], tables["neighbours"], means), bands)


def on_the_diagonal(main: Fixed, bands: int) -> Fixed:
    """Return M diagonals, as a new last axis, of which all but the main one are zero."""

    def centred(plane: Array) -> Array:
        out = np.zeros((*plane.shape, bands), main.format.dtype)
        out[..., bands // 2] = plane
        return out

    return main.map(centred)
