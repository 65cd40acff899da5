"""The bit-true mirror of `golden.estimators.windowed_reduction`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.window import by_phase, gather
from fixedpoint.kernels.products.matvec import matvec
from golden.plumbing.arrays import State


def estimate(y: Fixed, tables: WordsByName, state: State, dsp: Datapath) -> Fixed:
    """Return the M central diagonals (F, N, M) of G for the symbol `reach` before each one of y (F, N)."""
    weights, basis = tables["weights"], tables["basis"]
    pilots, phases = gather(y, tables, weights.shape[-1], state)
    folded = by_phase(lambda phase, some: matvec(dsp, "folded", weights[phase], some), pilots, phases)
    folded = dsp.keep("folded", folded.reshape(len(y), -1, basis.shape[1]))
    return matvec(dsp, "bands", basis, folded).swapaxes(1, 2)
