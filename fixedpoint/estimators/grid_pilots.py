"""The bit-true mirror of `golden.estimators.grid_pilots`."""

from fixedpoint import Datapath, Fixed, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import multiply
from golden.estimators import grid_pilots as golden
from golden.plumbing.arrays import Array, State


def least_squares(words: WordsByName, tables: WordsByName, patterns: Array, dsp: Datapath) -> Fixed:
    """Return y / pilot (F', RX, W) of the frames that have pilots, given each frame's pattern."""
    chosen, own = patterns >= 0, patterns[patterns >= 0]
    places = tables["places"].re[own]
    if not len(own):
        return Fixed.zeros((0, words["y"].shape[1], places.shape[1]), dsp.formats["ls"])
    y, pilots = (
        words[name][chosen].map(lambda plane: golden.at_pilots(plane, places)) for name in ("y", "pilots")
    )
    scaled = multiply(dsp, "scaled", pilots, tables["scales"][own])
    return multiply(dsp, "ls", y, scaled[:, None], conj=True)


def recall(rows: Fixed, tables: WordsByName, phases: Array, state: State, dsp: Datapath) -> Fixed:
    """Return the stage `window` (F, RX, S W), from the `rows` of the frames that have pilots."""
    ages = tables["ages"].re
    layout = tables["patterns"].re[phases] >= 0, ages[phases], int(ages.max()) + 1
    re, im = (
        golden.recall(plane.astype(rows.format.dtype), *layout, state.setdefault(name, {}))
        for name, plane in (("re", rows.re), ("im", rows.imag))
    )
    return dsp.keep("window", Fixed(re, im, rows.format))
