"""A training symbol that follows the channel through a packet, refreshed by each symbol's decisions.

With s the decided symbol over the training's values, on each tone:  training += STEP (y - training s) conj(s).
"""

import numpy as np

from golden.link.lattice import Lattice
from golden.plumbing.arrays import Array

STEP = 0.5


def refreshed(
    training: Array, y: Array, equalised: dict[str, Array], tones: dict[str, Array], lattice: Lattice
) -> Array:
    """Return the training (1, N) after one symbol, which the equaliser turned into `x` and `gain`.

    In `tones`, `signs` is the training as sent, and `known` has this symbol's pilots and is zero elsewhere.
    """
    levels = lattice.points[
        lattice.index(equalised["x"] / np.maximum(equalised["gain"] * lattice.unit, 1e-9))
    ]
    sent = np.where(tones["known"], tones["known"], levels * lattice.unit) * tones["signs"]
    return np.asarray(training + STEP * (y - training * sent) * sent.conj())
