"""The bit-true mirror of `golden.estimators.ls_interp`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.ls_interp.sparse_matvec import sparse_matvec
from golden.plumbing.arrays import Array


def estimate(y: Fixed, tables: WordsByName, bands: int, dsp: Datapath) -> Fixed:
    """Return the M central diagonals (F, N, M) of G, of which only the main one is not zero."""
    means = sparse_matvec(dsp, "means", tables["weights"], tables["tones"].re, y)
    main = sparse_matvec(dsp, "bands", tables["shares"], tables["neighbours"].re, means)

    def centred(plane: Array) -> Array:
        out = np.zeros((*plane.shape, bands), main.format.dtype)
        out[..., bands // 2] = plane
        return out

    return main.map(centred)
