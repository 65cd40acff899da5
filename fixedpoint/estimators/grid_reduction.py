"""The bit-true mirror of `golden.estimators.grid_reduction`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.grid_pilots import least_squares, recall
from fixedpoint.estimators.window import by_phase
from fixedpoint.kernels.products.matvec import matvec
from golden.estimators.grid_pilots import next_phases
from golden.plumbing.arrays import State


def estimate(words: WordsByName, tables: WordsByName, state: State, dsp: Datapath) -> Fixed:
    """Return `bands` (F, RX, K, M) for the symbol `reach` before each frame."""
    (frames, receivers, _), size = words["y"].shape, tables["basis"].shape[1]
    phases = next_phases(frames, len(tables["patterns"]), state)
    patterns = tables["patterns"].re[phases]
    ls = least_squares(words, tables, patterns, dsp)
    projected = Fixed.zeros((0, receivers, size), dsp.formats["projected"])
    if len(ls):
        projected = by_phase(
            lambda p, some: matvec(dsp, "projected", tables["projections"][p], some),
            ls,
            patterns[patterns >= 0],
        )
    window = recall(projected, tables, phases, state, dsp)
    folded = by_phase(lambda p, some: matvec(dsp, "folded", tables["weights"][p], some), window, phases)
    folded = dsp.keep("folded", folded.reshape(frames, receivers, -1, size))
    return matvec(dsp, "bands", tables["basis"], folded).swapaxes(-1, -2)
