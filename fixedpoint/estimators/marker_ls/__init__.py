"""The bit-true mirror of `golden.estimators.marker_ls`."""

import numpy as np

from fixedpoint import Datapath, Fixed, Format, WordsByName
from fixedpoint.estimators.expansion import expand
from fixedpoint.estimators.marker_ls.smooth import smooth
from fixedpoint.kernels.products.matvec import matvec
from golden.estimators.marker_ls import schedule
from golden.plumbing.arrays import Array, State

_COUNTER = Format(16, 0)


def estimate(
    y: Fixed, tables: WordsByName, shape: tuple[int, ...], period: int, state: State, dsp: Datapath
) -> dict[str, Fixed]:
    """Return the channel for `y` (F, symbol, RX, N). One frame's markers have `shape`, (..., L, M)."""
    phase = int(state["phase"].re[0]) if state else 0
    restarts, phase = schedule(phase, len(y), period)
    markers = dsp.keep("fresh", _fit(y, restarts & (period > 0), tables, dsp).reshape(len(y), *shape))
    if "forgetting" in tables:
        before = state["markers"] if state else Fixed.zeros(shape, markers.format)
        markers = smooth(dsp, "markers", markers, before, tables["forgetting"], restarts)
        state["markers"] = markers[-1]
    if "forgetting" in tables or period:
        state["phase"] = Fixed(np.array([phase]), None, _COUNTER)
    return expand(markers, tables, y.shape[-1], dsp)


def _fit(y: Fixed, training: Array, tables: WordsByName, dsp: Datapath) -> Fixed:
    """Return the least-squares markers (F, symbol, RX, U): from all tones in training, else from pilots."""
    parts = []
    if not training.all():
        pilots = y.map(lambda plane: plane.take(tables["tones"].re, axis=-1)[~training])
        symbols = [
            matvec(dsp, "fresh", tables["weights"][s], pilots[:, s : s + 1]) for s in range(y.shape[1])
        ]
        parts.append(Fixed.concatenate(symbols, axis=1))
    if training.any():
        parts.append(matvec(dsp, "fresh", tables["training_weights"], y[training]))
    return Fixed.concatenate(parts)[np.argsort(np.argsort(training, kind="stable"))]
