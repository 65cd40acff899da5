"""The bit-true mirror of `golden.estimators.decision_training`."""

import numpy as np

from fixedpoint import Datapath, Fixed, Format, WordsByName
from fixedpoint.kernels.elementwise.arithmetic import add, multiply
from fixedpoint.kernels.elementwise.slicer import decide
from fixedpoint.quantize import quantize_table
from golden.estimators.decision_training import STEP
from golden.link.lattice import Lattice
from golden.plumbing.arrays import Arrays


def formats(y: Format, gain: Format) -> dict[str, Format]:
    """Return the format of each stage, from those of the tones and of the equaliser's bias."""
    point = Format(y.bits, y.bits - 2, y.rounding, y.overflow)
    own = {"spacing": gain, "levels": Format(8, 0), "sent": point, "share": point}
    return own | dict.fromkeys(("expected", "error", "change", "training"), y)


def refreshed(
    training: Fixed, y: Fixed, equalised: WordsByName, tones: Arrays, lattice: Lattice, dsp: Datapath
) -> Fixed:
    """Return the training (1, N) after one symbol. `tones` and the lattice's unit are tables."""
    unit, signs, known, step = (
        quantize_table(values, dsp.formats["sent"])
        for values in (
            np.array([lattice.unit]),
            lattice.unit * tones["signs"],
            tones["known"] * tones["signs"],
            np.array([STEP]),
        )
    )
    levels = decide(dsp, "levels", equalised["x"], multiply(dsp, "spacing", equalised["gain"], unit), lattice)
    decided, pilots = multiply(dsp, "sent", levels, signs), tones["known"] != 0
    sent = Fixed(np.where(pilots, known.re, decided.re), np.where(pilots, 0, decided.imag), decided.format)
    error = add(dsp, "error", y, multiply(dsp, "expected", training, sent), subtract=True)
    change = multiply(dsp, "change", error, multiply(dsp, "share", sent, step), conj=True)
    return add(dsp, "training", training, change)
