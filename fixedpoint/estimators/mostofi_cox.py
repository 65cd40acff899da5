"""The bit-true mirror of `golden.estimators.mostofi_cox`."""

import numpy as np

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.expansion import expand
from fixedpoint.kernels.products.matvec import matvec
from golden.plumbing.arrays import State


def estimate(y: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> dict[str, Fixed]:
    """Return the channel of the symbol before each one of `y` (F, N)."""
    means = matvec(dsp, "means", tables["weights"], y.map(lambda plane: plane.take(tables["tones"].re, 1)))
    history = Fixed.concatenate([state.get("means", means[[0, 0]]), means])
    state["means"] = history[-2:]
    knots = history.map(lambda plane: np.stack([plane[:-2], plane[1:-1], plane[2:]], axis=-1))
    return expand(knots, tables, y.shape[1], dsp)
