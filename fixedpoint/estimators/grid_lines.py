"""The bit-true mirror of `golden.estimators.grid_lines`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.estimators.grid_pilots import least_squares, recall
from fixedpoint.estimators.ls_interp import on_the_diagonal
from fixedpoint.estimators.ls_interp.sparse_matvec import sparse_matvec
from fixedpoint.estimators.window import by_phase
from golden.estimators.grid_pilots import next_phases
from golden.plumbing.arrays import State


def estimate(words: WordsByName, tables: WordsByName, bands: int, state: State, dsp: Datapath) -> Fixed:
    """Return `bands` (F, RX, K, M), zero off the main diagonal, for the symbol `reach` before each frame."""
    frames, receivers, _ = words["y"].shape
    phases = next_phases(frames, len(tables["patterns"]), state)
    window = recall(
        least_squares(words, tables, tables["patterns"].re[phases], dsp), tables, phases, state, dsp
    )
    means = by_phase(
        lambda p, some: sparse_matvec(dsp, "means", tables["weights"][p], tables["sources"].re[p], some),
        window.reshape(frames * receivers, -1),
        phases.repeat(receivers),
    )
    dsp.keep("means", means.reshape(frames, receivers, -1))
    main = sparse_matvec(dsp, "bands", tables["shares"], tables["neighbours"].re, means)
    return on_the_diagonal(main.reshape(frames, receivers, -1), bands)
