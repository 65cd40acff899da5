"""The bit-true mirror of `golden.estimators.mostofi_cox`."""

from collections.abc import Mapping

import numpy as np

from fixedpoint.datapath import Datapath
from fixedpoint.estimators.expansion import expand
from fixedpoint.fixed import Fixed
from fixedpoint.kernels.matvec import matvec
from golden.arrays import State


def estimate(y: Fixed, tables: Mapping[str, Fixed], state: State, dsp: Datapath) -> dict[str, Fixed]:
    """Return the channel of the symbol before each one of `y` (F, N)."""
    means = matvec(dsp, "means", tables["weights"], y.map(lambda plane: plane.take(tables["tones"].re, 1)))
    history = Fixed.concatenate([state.get("means", means[[0, 0]]), means])
    state["means"] = history[-2:]
    knots = history.map(lambda plane: np.stack([plane[:-2], plane[1:-1], plane[2:]], axis=-1))
    return expand(knots, tables, y.shape[1], dsp)
