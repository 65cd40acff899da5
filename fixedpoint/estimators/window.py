"""The bit-true mirror of `golden.estimators.window`."""

from collections.abc import Callable

import numpy as np

from fixedpoint import Fixed, WordsByName
from golden.estimators import window
from golden.plumbing.arrays import Array, State


def gather(y: Fixed, tables: WordsByName, length: int, state: State) -> tuple[Fixed, Array]:
    """Return the last `length` pilots (F, T) once each symbol of y (F, N) has arrived, and the phases (F,)."""
    layout = tables["training"].re, tables["counts"].re, length
    re, phases = window.gather(y.re, *layout, state.setdefault("re", {}))
    im, _ = window.gather(y.imag, *layout, state.setdefault("im", {}))
    return Fixed(re, im, y.format), phases


def by_phase(step: Callable[[int, Fixed], Fixed], x: Fixed, phases: Array) -> Fixed:
    """Return step(phase, frames) for the frames of x that have each phase, back in their order."""
    parts = [step(int(phase), x[phases == phase]) for phase in np.unique(phases)]
    return Fixed.concatenate(parts)[np.argsort(np.argsort(phases, kind="stable"))]
